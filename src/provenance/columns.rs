//! Reads a small JSON file of each packet as columns, so that results can be compared side by side.

use std::io::Read;
use std::sync::Arc;

use serde_json::{Map, Value};

use crate::error::Result;
use crate::format::{Limit, PacketId, PacketPath, parse_json};
use crate::transfer::PacketFiles;

/// The values in a packet's file, of which there are none if it has no such file. A nested key is joined to
/// those around it with dots, and a file that is no object gives one column, under its own name.
pub(crate) fn read_columns(
    files: PacketFiles,
    id: PacketId,
    path: &PacketPath,
) -> Result<Map<String, Value>> {
    let packet = Arc::new(files.local.records.packet(id)?);
    let mut columns = Map::new();
    let Some(file) = packet.file(path) else { return Ok(columns) };
    let read = || -> Result<Value> {
        Limit::COLUMNS.check(file.size)?;
        let mut bytes = Vec::new();
        files.open_in(&packet, file).read_to_end(&mut bytes)?;
        Ok(parse_json(&bytes)?)
    };
    match unboxed(read().map_err(|error| error.in_file(path))?) {
        Value::Object(fields) => flatten("", fields, &mut columns),
        other => drop(columns.insert(path.to_string(), other)),
    }
    Ok(columns)
}

fn flatten(prefix: &str, fields: Map<String, Value>, columns: &mut Map<String, Value>) {
    for (key, value) in fields {
        match unboxed(value) {
            Value::Object(inner) => flatten(&format!("{prefix}{key}."), inner, columns),
            other => drop(columns.insert(format!("{prefix}{key}"), other)),
        }
    }
}

/// R writes a single number, or a table of one row, as a list of one.
fn unboxed(value: Value) -> Value {
    match value {
        Value::Array(mut items) if items.len() == 1 => items.remove(0),
        other => other,
    }
}
