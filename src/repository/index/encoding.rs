//! The index as bytes: a header, a checksum, a table of words, and a row for each packet.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Number;

use crate::format::{Hash, HashAlgorithm, PacketId, PacketName, Summary, Value};
use crate::repository::index::Entry;

const HEADER: &[u8] = b"packhorse index 1\n";

/// An entry as it is stored. Names and keys are numbers in a table of words.
#[derive(Serialize, Deserialize)]
struct Row<'a> {
    id: [u8; 12],
    inode: u64,
    name: usize,
    depends: Vec<[u8; 12]>,
    #[serde(borrow)]
    parameters: Vec<(usize, Cell<'a>)>,
}

#[derive(Serialize, Deserialize)]
enum Cell<'a> {
    Bool(bool),
    Natural(u64),
    Negative(i64),
    Float(f64),
    Text(&'a str),
}

pub(super) fn encode(entries: &[Entry]) -> Option<Vec<u8>> {
    let (mut words, mut numbers) = (Vec::new(), HashMap::new());
    let mut number_of = |word| {
        *numbers.entry(word).or_insert_with(|| {
            words.push(word);
            words.len() - 1
        })
    };
    let mut rows = Vec::new();
    for (summary, inode) in entries {
        let row = Row {
            id: summary.id.to_bytes(),
            inode: *inode,
            name: number_of(summary.name.as_str()),
            depends: summary.depends.iter().map(|id| id.to_bytes()).collect(),
            parameters: summary
                .parameters
                .iter()
                .map(|(key, value)| Some((number_of(key), Cell::of(value)?)))
                .collect::<Option<_>>()?,
        };
        rows = postcard::to_extend(&row, rows).ok()?;
    }
    let body = [postcard::to_allocvec(&words).ok()?, rows].concat();
    Some([HEADER, checksum(&body).as_bytes(), &body].concat())
}

/// `None` if the bytes are damaged in any way.
pub(super) fn decode(bytes: &[u8]) -> Option<Vec<Entry>> {
    let (sum, body) = bytes.strip_prefix(HEADER)?.split_at_checked(64)?;
    if sum != checksum(body).as_bytes() {
        return None;
    }
    let (words, mut rest): (Vec<&str>, _) = postcard::take_from_bytes(body).ok()?;
    let keys: Vec<Arc<str>> = words.iter().map(|word| (*word).into()).collect();
    let names: Vec<Option<PacketName>> = words.iter().map(|word| word.parse().ok()).collect();
    let mut entries = Vec::with_capacity(rest.len() / 32);
    while !rest.is_empty() {
        let row: Row<'_>;
        (row, rest) = postcard::take_from_bytes(rest).ok()?;
        let mut parameters = Vec::with_capacity(row.parameters.len());
        for (key, cell) in row.parameters {
            parameters.push((Arc::clone(keys.get(key)?), cell.value()?));
        }
        let depends = row.depends.into_iter().map(PacketId::from_bytes).collect();
        let (id, name) = (PacketId::from_bytes(row.id), names.get(row.name)?.clone()?);
        entries.push((Summary { id, name, depends, parameters: parameters.into() }, row.inode));
    }
    entries.is_sorted_by(|a, b| a.0.id < b.0.id).then_some(entries)
}

fn checksum(body: &[u8]) -> String {
    Hash::of(HashAlgorithm::Sha256, body).hex()
}

impl<'a> Cell<'a> {
    fn of(value: &'a Value) -> Option<Self> {
        match value {
            Value::Bool(flag) => Some(Self::Bool(*flag)),
            Value::String(text) => Some(Self::Text(text)),
            Value::Number(number) => number
                .as_u64()
                .map(Self::Natural)
                .or(number.as_i64().map(Self::Negative))
                .or(number.as_f64().map(Self::Float)),
        }
    }

    fn value(self) -> Option<Value> {
        Some(match self {
            Self::Bool(flag) => flag.into(),
            Self::Natural(number) => number.into(),
            Self::Negative(number) => number.into(),
            Self::Float(number) => Value::Number(Number::from_f64(number)?),
            Self::Text(text) => text.into(),
        })
    }
}
