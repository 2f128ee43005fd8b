//! A draft on disk: a header, and for each rank a folder of notes that are only ever added.
//!
//! This form is frozen, since a draft may stay open across an upgrade.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::disk::{self};
use crate::error::{Error, Result};
use crate::format::{
    Dependency, FormatError, Limit, PacketFile, PacketId, PacketName, PacketPath, Parameters,
    Timestamp,
};
use crate::repository::{Draft, own_file};

pub(super) const HEADER: &str = "draft.json";
pub(super) const FORMAT: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Header {
    pub(super) format: u32,
    pub(super) name: PacketName,
    pub(super) parameters: Parameters,
    pub(super) depends: Vec<Dependency>,
    pub(super) started: Timestamp,
    pub(super) ranks: Option<u32>,
    pub(super) tags: BTreeMap<String, String>,
}

/// One `add` or `remove`.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Note {
    pub(super) files: Vec<NotedFile>,
    pub(super) empty_folders: Vec<PacketPath>,
    pub(super) removed: Vec<PacketPath>,
    pub(super) expected: Option<u64>,
    pub(super) tags: BTreeMap<String, String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct NotedFile {
    #[serde(flatten)]
    pub(super) file: PacketFile,
    pub(super) executable: bool,
}

/// What a rank's notes add up to.
#[derive(Debug, Default)]
pub(super) struct Ledger {
    pub(super) files: BTreeMap<PacketPath, NotedFile>,
    pub(super) empty_folders: BTreeSet<PacketPath>,
    pub(super) expected: Option<u64>,
    pub(super) tags: BTreeMap<String, String>,
}

impl Ledger {
    pub(super) fn has(&self, path: &PacketPath) -> bool {
        self.files.keys().chain(&self.empty_folders).any(|own| own.is_within(path))
    }

    fn apply(&mut self, note: Note) {
        for removed in &note.removed {
            self.files.retain(|path, _| !path.is_within(removed));
            self.empty_folders.retain(|path| !path.is_within(removed));
        }
        self.files.extend(note.files.into_iter().map(|noted| (noted.file.path.clone(), noted)));
        self.empty_folders.extend(note.empty_folders);
        self.expected = note.expected.or(self.expected);
        self.tags.extend(note.tags);
    }
}

impl Draft {
    /// Fails unless the draft is still open.
    pub(super) fn header(&self) -> Result<Header> {
        let path = self.folder().join(HEADER);
        let header = self.read_json::<Header>(&path);
        // A commit writes the record before it removes the header, so in this order one is seen.
        if self.local.records.any_record(self.id)?.is_some() {
            return Err(Error::DraftCommitted(self.id));
        }
        let problem = match header? {
            Some(header) if header.format == FORMAT => return Ok(header),
            Some(_) => "it needs a newer packhorse",
            None if self.folder().exists() => "it is missing",
            None => return Err(Error::UnknownDraft(self.id)),
        };
        let cause = own_file::damaged(&path, FormatError::Json(problem.to_owned()));
        Err(Error::UnreadableDraft(self.id, Box::new(cause)))
    }

    /// The ranks that have said anything.
    pub(super) fn ranks(&self) -> Result<BTreeMap<u32, Ledger>> {
        let read = |rank: u32| Ok((rank, self.ledger_of(rank)?));
        let all: Vec<_> = self.rank_numbers()?.into_par_iter().map(read).collect::<Result<_>>()?;
        Ok(all.into_iter().filter_map(|(rank, ledger)| Some((rank, ledger?))).collect())
    }

    /// The ranks that have a folder.
    pub(super) fn rank_numbers(&self) -> Result<Vec<u32>> {
        let mut numbers = disk::names_in(&self.folder())?;
        numbers.retain(|rank| *rank < super::MAX_RANKS);
        Ok(numbers)
    }

    fn ledger_of(&self, rank: u32) -> Result<Option<Ledger>> {
        let folder = self.rank_folder(rank);
        let mut ledger = None::<Ledger>;
        for name in disk::names_in::<PacketId>(&folder)? {
            if let Some(note) = self.read_json(&folder.join(name.to_string()))? {
                ledger.get_or_insert_default().apply(note);
            }
        }
        Ok(ledger)
    }

    fn read_json<T: DeserializeOwned>(&self, path: &Path) -> Result<Option<T>> {
        own_file::read_json(path, Limit::METADATA)
            .map_err(|cause| Error::UnreadableDraft(self.id, Box::new(cause)))
    }
}
