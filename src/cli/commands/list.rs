//! `list`

use std::collections::BTreeSet;

use packhorse::{Catalog, Description, PacketPath, Parameters, Repository, Scope, Summary};
use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::cli::failure::Usage;
use crate::cli::output::Output;
use crate::cli::select::{self, ScopeArgs};
use crate::cli::{Context, Exit, Result, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse list fit --latest --columns metrics.json --csv")]
pub(in crate::cli) struct List {
    /// Only these packets; a name means all that have it
    query: Option<String>,
    /// Only the latest for each name and set of parameters
    #[arg(long)]
    latest: bool,
    /// Add a column for each value in this JSON file of each packet; may be repeated
    #[arg(long, value_name = "FILE", value_parser = PacketPath::from_typed)]
    columns: Vec<PacketPath>,
    /// Write CSV, with a column for each parameter and custom field
    #[arg(long)]
    csv: bool,
    #[command(flatten)]
    scope: ScopeArgs,
}

#[derive(Serialize)]
struct Row<'c> {
    id: String,
    name: &'c str,
    parameters: Parameters,
    present: bool,
    locations: Vec<&'c str>,
    #[serde(flatten)]
    about: Description,
    #[serde(skip_serializing_if = "Option::is_none")]
    columns: Option<Map<String, Value>>,
}

impl List {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = self.scope.reader(context)?;
        let scope = self.scope.prepare(context, &repository)?;
        let catalog = repository.catalog()?;
        let packets = self.find(context, &catalog, scope)?;
        let read = |packet| self.read_row(&repository, &catalog, packet);
        let mut rows = Vec::new();
        for (row, failures) in packets.into_par_iter().map(read).collect::<Vec<_>>() {
            for failure in failures {
                context.console.warning(format_args!("packet {}: {failure}", row.id));
            }
            rows.push(row);
        }
        if !rows.is_empty()
            && rows.iter().all(|row| row.columns.as_ref().is_some_and(Map::is_empty))
        {
            context.console.warning(format_args!(
                "none of these packets has values in {}",
                text::join(&self.columns, " or ")
            ));
        }
        if self.csv && context.wants_json() {
            return Err(Usage("--csv and --json cannot be used together".to_owned()).into());
        } else if self.csv {
            write_csv(&context.out, &rows)?;
            return Ok(Exit::Done);
        }
        context.report(&rows, |out| print_table(out, &rows))
    }

    /// What cannot be read leaves its cells empty.
    fn read_row<'c>(
        &self,
        repository: &Repository,
        catalog: &'c Catalog,
        packet: &'c Summary,
    ) -> (Row<'c>, Vec<packhorse::Error>) {
        let (mut columns, mut failures) = (Map::new(), Vec::new());
        for path in &self.columns {
            match repository.columns(packet.id, path) {
                Ok(values) if self.columns.len() == 1 => columns = values,
                Ok(values) => columns.extend(
                    values.into_iter().map(|(key, value)| (format!("{path}:{key}"), value)),
                ),
                Err(error) => failures.push(error),
            }
        }
        let about = repository.description(packet.id).map_err(|error| failures.push(error));
        let row = Row {
            id: packet.id.to_string(),
            name: packet.name.as_str(),
            parameters: packet.parameters(),
            present: catalog.is_present(packet.id),
            locations: catalog.locations_of(packet.id),
            about: about.unwrap_or_default(),
            columns: (!self.columns.is_empty()).then_some(columns),
        };
        (row, failures)
    }

    fn find<'c>(
        &self,
        context: &Context,
        catalog: &'c Catalog,
        scope: Scope,
    ) -> Result<Vec<&'c Summary>> {
        let mut packets = catalog.packets(&scope)?;
        if let Some(text) = &self.query {
            let (query, bindings) = (&select::all_of(text)?, select::environment());
            let ids = catalog.search(query, &scope, &bindings)?;
            packets.retain(|packet| ids.binary_search(&packet.id).is_ok());
            if packets.is_empty() {
                context.console.note(format_args!("no packet matches {query}"));
                select::explain_no_match(context, catalog, query, &scope, &bindings);
            }
        } else if packets.is_empty() {
            match catalog.packets(&scope.allow_remote(true))?.len() {
                0 => context.console.note("no packets"),
                known => context
                    .console
                    .note(format_args!("none present; --allow-remote lists {known} known")),
            }
        }
        Ok(if self.latest { Catalog::latest_of_each(&packets) } else { packets })
    }
}

fn print_table(out: &Output, rows: &[Row<'_>]) {
    let keys = keys_of(rows.iter().filter_map(|row| row.columns.as_ref()));
    let label = |row: &Row<'_>| {
        let text = row.about.display.as_deref().or(row.about.long.as_deref()).unwrap_or_default();
        text.lines().next().unwrap_or_default().to_owned()
    };
    let mut headings = Vec::from(["ID", "NAME", "HELD BY", "PARAMETERS"].map(str::to_owned));
    headings.extend(keys.iter().map(|key| (*key).to_owned()));
    if rows.iter().any(|row| !label(row).is_empty()) {
        headings.push("ABOUT".to_owned());
    }
    let cells = |row: &Row<'_>| {
        let mut cells = vec![
            row.id.clone(),
            row.name.to_owned(),
            row.locations.join(", "),
            text::parameters(&row.parameters),
        ];
        cells.extend(keys.iter().map(|key| text::json(&value_in(row.columns.as_ref(), key))));
        cells.push(label(row));
        cells
    };
    if !rows.is_empty() {
        out.table(std::iter::once(headings).chain(rows.iter().map(cells)));
    }
}

fn write_csv(out: &Output, rows: &[Row<'_>]) -> Result<()> {
    let parameters = BTreeSet::from_iter(rows.iter().flat_map(|row| row.parameters.keys()));
    let fields = keys_of(rows.iter().map(|row| &row.about.fields));
    let columns = keys_of(rows.iter().filter_map(|row| row.columns.as_ref()));

    let mut headings =
        Vec::from(["id", "name", "locations", "display", "description"].map(str::to_owned));
    let named = [
        ("parameter", Vec::from_iter(parameters.iter().map(|key| key.as_str()))),
        ("custom", fields.clone()),
        ("column", columns.clone()),
    ];
    for (kind, keys) in named {
        for key in keys {
            let is_taken = headings.iter().any(|heading| heading == key);
            headings.push(if is_taken { format!("{kind}.{key}") } else { key.to_owned() });
        }
    }

    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(headings.into_iter().map(|heading| csv_cell(&heading.into())))?;
    for row in rows {
        let Description { display, long, .. } = &row.about;
        let mut values = vec![
            json!(row.id),
            json!(row.name),
            json!(row.locations.join(" ")),
            json!(display),
            json!(long),
        ];
        values.extend(parameters.iter().map(|key| json!(row.parameters.get(*key))));
        values.extend(fields.iter().map(|key| value_in(Some(&row.about.fields), key)));
        values.extend(columns.iter().map(|key| value_in(row.columns.as_ref(), key)));
        writer.write_record(values.iter().map(csv_cell))?;
    }
    Ok(out.content(writer.into_inner()?.as_slice())?)
}

/// A spreadsheet would run text that starts like a formula, unless an apostrophe comes first.
fn csv_cell(value: &Value) -> String {
    match value.as_str() {
        Some(text) if text.starts_with(['=', '+', '-', '@', '\t', '\r']) => format!("'{text}"),
        _ => text::json(value),
    }
}

/// Each key once, in the order first seen.
fn keys_of<'r>(maps: impl Iterator<Item = &'r Map<String, Value>>) -> Vec<&'r str> {
    let mut seen = BTreeSet::new();
    maps.flat_map(Map::keys).map(String::as_str).filter(|key| seen.insert(*key)).collect()
}

fn value_in(map: Option<&Map<String, Value>>, key: &str) -> Value {
    map.and_then(|map| map.get(key)).cloned().unwrap_or_default()
}
