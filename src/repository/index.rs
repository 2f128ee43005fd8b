//! A cache of every packet's summary, so that a search need not read all metadata.
//!
//! It never says which packets there are: each search lists the folders, and takes from here only
//! the summaries of metadata files that are still there. Metadata never changes, so no clock is
//! involved. The cache is one file with a checksum, replaced whole, so writers need no lock and
//! whatever happens to it costs only time.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Number;

use crate::disk::{self, Access, for_each_entry, if_exists};
use crate::error::Result;
use crate::format::{Hash, HashAlgorithm, Limit, Packet, PacketId, PacketName, Summary, Value};
use crate::repository::Local;

const HEADER: &[u8] = b"packhorse index 1\n";

/// A summary, and the inode of the metadata file that it was read from.
pub(super) type Entry = (Summary, u64);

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

impl Local {
    /// The metadata files, ascending, each with its inode.
    pub(super) fn metadata_files(&self) -> Result<Vec<(PacketId, u64)>> {
        let mut files = Vec::new();
        let note = |name: &[u8], inode| files.extend(PacketId::read(name).map(|id| (id, inode)));
        if_exists(for_each_entry(&self.layout.metadata_folder(), note))?;
        files.sort_unstable_by_key(|(id, _)| *id);
        Ok(files)
    }

    /// The entries, ascending. There are none if the index is absent or damaged.
    pub(super) fn read_index(&self) -> Vec<Entry> {
        disk::read(&self.layout.index(), Limit::INDEX)
            .ok()
            .and_then(|bytes| decode(&bytes))
            .unwrap_or_default()
    }

    /// Drops the index if it disagrees with metadata that has been checked, as it does if it was made
    /// while that was damaged.
    pub(crate) fn check_index(&self, packets: &[Packet]) {
        let entries = self.read_index();
        let disagrees = |packet: &Packet| {
            let found = entries.binary_search_by_key(&packet.id, |(summary, _)| summary.id);
            found.is_ok_and(|index| entries[index].0 != Summary::from(packet))
        };
        if packets.iter().any(disagrees) {
            let _ = fs_err::remove_file(self.layout.index());
        }
    }

    /// A repository that cannot be written to works without one.
    pub(super) fn write_index(&self, entries: &[Entry]) {
        let write = || -> Result<()> {
            let work = self.journal.begin_unflushed("index")?;
            let bytes = encode(entries).unwrap_or_default();
            Limit::INDEX.check(bytes.len() as u64)?;
            let file = work.write_temp(&bytes, Access::Writable)?;
            Ok(work.rename(&file, &self.layout.index())?)
        };
        if let Err(error) = write() {
            tracing::info!("not saving the index: {error}");
        }
    }
}

fn encode(entries: &[Entry]) -> Option<Vec<u8>> {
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

fn decode(bytes: &[u8]) -> Option<Vec<Entry>> {
    let (_, body) = bytes
        .strip_prefix(HEADER)?
        .split_at_checked(64)
        .filter(|(sum, body)| *sum == checksum(body).as_bytes())?;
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
