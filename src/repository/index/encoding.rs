//! A page of packets as bytes: a table of words, a row for each packet, and who lists it.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Number;

use crate::format::{PacketId, PacketName, Summary, Value};
use crate::repository::index::Entry;

/// Some packets that follow each other.
#[derive(Default)]
pub(super) struct Page {
    pub(super) entries: Vec<Entry>,
    /// For each location, those of them that it lists.
    pub(super) listings: Vec<Vec<PacketId>>,
}

#[derive(Serialize, Deserialize)]
struct StoredPage<'a> {
    #[serde(borrow)]
    words: Vec<&'a str>,
    rows: Vec<Row<'a>>,
    /// Positions among the rows.
    listings: Vec<Vec<usize>>,
}

/// An entry as it is stored. Names and keys are numbers in the table of words.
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

/// `listings` may have other packets too.
pub(super) fn encode(entries: &[Entry], listings: &[&[PacketId]]) -> Option<Vec<u8>> {
    let (mut words, mut numbers) = (Vec::new(), HashMap::new());
    let mut number_of = |word| {
        *numbers.entry(word).or_insert_with(|| {
            words.push(word);
            words.len() - 1
        })
    };
    let mut rows = Vec::new();
    for (summary, inode) in entries {
        rows.push(Row {
            id: summary.id.to_bytes(),
            inode: *inode,
            name: number_of(summary.name.as_str()),
            depends: summary.depends.iter().map(|id| id.to_bytes()).collect(),
            parameters: summary
                .parameters
                .iter()
                .map(|(key, value)| Some((number_of(key), Cell::of(value)?)))
                .collect::<Option<_>>()?,
        });
    }
    let (first, last) = (entries.first()?.0.id, entries.last()?.0.id);
    let positions = |ids: &&[PacketId]| {
        let within =
            &ids[ids.partition_point(|id| *id < first)..ids.partition_point(|id| *id <= last)];
        within
            .iter()
            .filter_map(|id| entries.binary_search_by_key(id, |(summary, _)| summary.id).ok())
            .collect()
    };
    postcard::to_allocvec(&StoredPage {
        words,
        rows,
        listings: listings.iter().map(positions).collect(),
    })
    .ok()
}

/// `None` if the bytes are damaged.
pub(super) fn decode(bytes: &[u8]) -> Option<Page> {
    let StoredPage { words, rows, listings } = postcard::from_bytes(bytes).ok()?;
    let keys: Vec<Arc<str>> = words.iter().map(|word| (*word).into()).collect();
    let names: Vec<Option<PacketName>> = words.iter().map(|word| word.parse().ok()).collect();
    let mut entries = Vec::with_capacity(rows.len());
    for row in rows {
        let mut parameters = Vec::with_capacity(row.parameters.len());
        for (key, cell) in row.parameters {
            parameters.push((Arc::clone(keys.get(key)?), cell.value()?));
        }
        let depends = row.depends.into_iter().map(PacketId::from_bytes).collect();
        let (id, name) = (PacketId::from_bytes(row.id), names.get(row.name)?.clone()?);
        entries.push((Summary { id, name, depends, parameters: parameters.into() }, row.inode));
    }
    let ids = |positions: Vec<usize>| {
        positions.into_iter().map(|row| Some(entries.get(row)?.0.id)).collect()
    };
    let listings = listings.into_iter().map(ids).collect::<Option<_>>()?;
    Some(Page { entries, listings })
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
