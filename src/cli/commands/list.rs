//! `list`

use packhorse::Summary;
use serde_json::json;

use crate::cli::select::{self, ScopeArgs};
use crate::cli::{Context, Result, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse list survey --allow-remote")]
pub(in crate::cli) struct List {
    /// Only these packets; a name means all that have it
    query: Option<String>,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl List {
    pub(super) fn run(self, context: &Context) -> Result {
        let query = match &self.query {
            Some(text) => Some(select::all_of(text)?),
            None => None,
        };
        let repository = context.repository()?;
        let scope = self.scope.prepare(context, &repository)?;
        let catalog = repository.catalog()?;
        let mut packets = catalog.packets(&scope)?;
        if let Some(query) = &query {
            let bindings = select::environment();
            let ids = catalog.search(query, &scope, &bindings)?;
            packets.retain(|packet| ids.binary_search(&packet.id).is_ok());
            if packets.is_empty() {
                context.console.note(format_args!("no packet matches {query}"));
                select::explain_no_match(context, &catalog, query, &scope, &bindings);
            }
        } else if packets.is_empty() {
            match catalog.packets(&scope.allow_remote(true))?.len() {
                0 => context.console.note("no packets"),
                known => context
                    .console
                    .note(format_args!("none present; --allow-remote lists {known} known")),
            }
        }

        let as_json = |packet: &&Summary| {
            json!({
                "id": packet.id,
                "name": packet.name,
                "parameters": packet.parameters(),
                "present": catalog.is_present(packet.id),
                "locations": catalog.locations_of(packet.id),
            })
        };
        let as_row = |packet: &&Summary| {
            let locations = text::join(catalog.locations_of(packet.id), ", ");
            [
                packet.id.to_string(),
                packet.name.to_string(),
                locations,
                text::parameters(&packet.parameters()),
            ]
        };
        context.report_lazily(
            || Vec::from_iter(packets.iter().map(as_json)),
            |out| {
                out.headed_table(
                    ["ID", "NAME", "HELD BY", "PARAMETERS"],
                    packets.iter().map(as_row),
                );
            },
        )
    }
}
