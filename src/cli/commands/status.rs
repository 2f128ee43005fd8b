//! `status`

use indicatif::HumanBytes;
use packhorse::{LocationInfo, Settings, Status};
use serde::Serialize;

use crate::cli::commands::location::print_locations;
use crate::cli::{Context, Result, text};

#[derive(Serialize)]
struct Overview<'a> {
    root: String,
    settings: &'a Settings,
    #[serde(flatten)]
    status: Status,
    locations: Vec<LocationInfo>,
}

pub(super) fn run(context: &Context) -> Result {
    let repository = context.repository()?;
    let overview = Overview {
        root: repository.root().display().to_string(),
        settings: repository.settings(),
        status: repository.status()?,
        locations: repository.locations()?,
    };
    context.report(&overview, |out| {
        let Status { present, known, orphans, content, unique, saved_bytes, .. } = overview.status;
        let facts = [
            ("root", overview.root.clone()),
            ("storage", overview.settings.to_string()),
            ("packets", format!("{present} present, {known} known, {orphans} orphaned")),
            ("content", text::amount(content)),
            ("unique", format!("{}, saving {}", text::amount(unique), HumanBytes(saved_bytes))),
        ];
        out.table(facts.map(|(label, value)| [label.to_owned(), value]));
        out.line("");
        print_locations(out, &overview.locations);
    })
}
