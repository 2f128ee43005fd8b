//! `graph`

use std::collections::BTreeSet;

use packhorse::{Catalog, PacketId};
use serde_json::json;

use crate::cli::drawing::{Drawing, Format, Node};
use crate::cli::select::{self, ScopeArgs};
use crate::cli::{Context, Result, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse graph report --format dot | dot -Tsvg > report.svg")]
pub(in crate::cli) struct GraphArgs {
    /// These packets, and all that they depend on; a name means its latest [default: all packets]
    query: Option<String>,
    /// How to draw it; in dot and mermaid, arrows run from a packet to what is made from it
    #[arg(long, default_value = "tree")]
    format: Format,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl GraphArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let query = match &self.query {
            Some(text) => Some(select::latest_of(text)?),
            None => None,
        };
        let repository = context.repository()?;
        let (scope, bindings) = (self.scope.prepare(context, &repository)?, select::environment());
        let catalog = repository.catalog()?;
        let mut pending = match &query {
            Some(query) => catalog.require(query, &scope, &bindings)?,
            None => catalog.packets(&scope)?.iter().map(|packet| packet.id).collect(),
        };
        let mut ids = BTreeSet::new();
        while let Some(id) = pending.pop() {
            if ids.insert(id) {
                pending.extend(depends(&catalog, id));
            }
        }
        let ids = Vec::from_iter(ids);
        let as_json = |id: &PacketId| {
            let known = catalog.get(*id);
            json!({
                "id": id,
                "name": known.map(|packet| &packet.name),
                "parameters": known.map(packhorse::Summary::parameters),
                "present": catalog.is_present(*id),
                "depends": depends(&catalog, *id),
            })
        };
        let json = || Vec::from_iter(ids.iter().map(as_json));
        context.report_lazily(json, |out| {
            let nodes = ids.iter().map(|id| node(&catalog, &ids, *id)).collect();
            Drawing { subject: "packets", nodes }.print(self.format, out);
        })
    }
}

/// `ids` are those of all the nodes, ascending.
fn node(catalog: &Catalog, ids: &[PacketId], id: PacketId) -> Node {
    let (mut line, mut label) = (text::packet(catalog, id), Vec::new());
    if let Some(packet) = catalog.get(id) {
        label.extend([packet.name.to_string(), text::parameters(&packet.parameters())]);
        label.retain(|line| !line.is_empty());
        if !catalog.is_present(id) {
            line.push_str(" (not present)");
        }
    }
    label.push(id.to_string());
    let depends =
        depends(catalog, id).iter().filter_map(|used| ids.binary_search(used).ok()).collect();
    Node { key: id.to_string(), line, label, is_dashed: !catalog.is_present(id), depends }
}

fn depends(catalog: &Catalog, id: PacketId) -> &[PacketId] {
    catalog.get(id).map_or(&[], |packet| &packet.depends)
}
