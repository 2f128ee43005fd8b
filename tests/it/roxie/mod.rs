//! What a package map means.

mod compare;
mod edit;
mod hostile;
mod model;
mod published;
mod validate;

use packhorse::roxie::{PackageMap, Report};

/// A map with this inside its root.
fn map(content: &str) -> PackageMap {
    PackageMap::parse("test.pkg", format!("<RoxiePackages>{content}</RoxiePackages>").as_bytes())
        .unwrap()
}

fn codes(report: &Report) -> Vec<String> {
    report.errors.iter().chain(&report.warnings).map(|finding| finding.code.to_string()).collect()
}
