//! A draft on disk: a header, and for each rank a folder of notes that are only ever added.
//!
//! This form is frozen, since a draft may stay open across an upgrade.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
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
        let header: Option<Header> = own_file::read_json(&path, Limit::METADATA)?;
        match header {
            _ if self.local.records.any_record(self.id)?.is_some() => {
                Err(Error::DraftCommitted(self.id))
            }
            None => Err(Error::UnknownDraft(self.id)),
            Some(header) if header.format == FORMAT => Ok(header),
            Some(_) => Err(Error::Unreadable {
                path,
                cause: FormatError::Json("it needs a newer packhorse".to_owned()),
            }),
        }
    }

    /// The ranks that have said anything.
    pub(super) fn ranks(&self) -> Result<BTreeMap<u32, Ledger>> {
        let read_rank = |rank: u32| {
            let folder = self.rank_folder(rank);
            let mut ledger = None::<Ledger>;
            for name in disk::names_in::<PacketId>(&folder)? {
                if let Some(note) =
                    own_file::read_json(&folder.join(name.to_string()), Limit::METADATA)?
                {
                    ledger.get_or_insert_default().apply(note);
                }
            }
            Ok(ledger.map(|ledger| (rank, ledger)))
        };
        let numbers =
            disk::names_in(&self.folder())?.into_par_iter().filter(|rank| *rank < super::MAX_RANKS);
        numbers.map(read_rank).filter_map(Result::transpose).collect()
    }
}
