//! Finds everything that is wrong with a map in one run, without a cluster.

mod cycles;
mod loading;

use serde::Serialize;

use crate::roxie::map::Part;
use crate::roxie::model::Model;
use crate::roxie::xml::Element;
use crate::roxie::{Code, Finding, PackageMap, TooComplex};

/// The findings about a map, each list in the order of the text.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What keeps the map from becoming active.
    pub errors: Vec<Finding>,
    /// What is probably not meant.
    pub warnings: Vec<Finding>,
}

impl FromIterator<Finding> for Report {
    fn from_iter<I: IntoIterator<Item = Finding>>(findings: I) -> Self {
        let (errors, warnings) = findings.into_iter().partition(|finding| finding.code.is_error());
        Self { errors, warnings }
    }
}

impl PackageMap {
    /// Checks the map on its own.
    pub fn validate(&self) -> Report {
        let model = self.load();
        let mut findings = Findings::default();
        loading::check(&model, &mut findings);
        cycles::check(&model, &mut findings);
        findings.into_report()
    }
}

/// Where a finding points.
#[derive(Clone, Copy)]
struct Place<'a> {
    part: Part<'a>,
    offset: usize,
}

impl<'a> Part<'a> {
    /// An element in this part.
    fn at(self, element: Element<'_>) -> Place<'a> {
        Place { part: self, offset: element.span().start }
    }

    /// An attribute of an element in this part, or the element if it has none of that name.
    fn at_attribute(self, element: Element<'_>, name: &str) -> Place<'a> {
        element
            .attribute(name)
            .map_or(self.at(element), |attribute| Place { part: self, offset: attribute.offset })
    }
}

#[derive(Default)]
struct Findings(Vec<Finding>);

impl Findings {
    fn add(
        &mut self,
        code: Code,
        place: Place<'_>,
        message: impl Into<String>,
        hint: impl Into<String>,
    ) {
        let Place { part, offset } = place;
        // A document's own name says more than its part's: before it is stored, it is the file's path.
        let name = part.name.filter(|_| !part.is_root());
        self.0.push(Finding::new(
            code,
            &part.element.xml.source,
            name,
            offset,
            message.into(),
            hint.into(),
        ));
    }

    fn too_complex(&mut self, model: &Model<'_>, error: TooComplex) {
        if let Some(package) = model.packages.first() {
            self.add(
                Code::Limit,
                package.part.at(package.element),
                error.to_string(),
                "shorten the chains of bases",
            );
        }
    }

    fn into_report(mut self) -> Report {
        self.0.sort_by(|a, b| (&a.file, a.line, a.column).cmp(&(&b.file, b.line, b.column)));
        self.0.dedup();
        self.0.into_iter().collect()
    }
}
