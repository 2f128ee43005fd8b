//! Metadata and location records, which answer: what does this packet say, and who holds it?
//!
//! Metadata is handed out only once it has matched the hash in a record. The few callers that have a
//! use for it as it is stored ask under a name that starts with `unchecked`.

mod group;
mod learn;
mod marks;
mod metadata;
mod write;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

pub(crate) use metadata::confirm_same;
use rayon::iter::Either;
use rayon::prelude::*;

use crate::disk::{self, if_exists};
use crate::error::{Error, Result};
use crate::format::{LOCAL, Limit, LocationEntry, PacketId, Record, check_portable_name};
use crate::repository::config::ConfigFile;
use crate::repository::journal::Journal;
use crate::repository::layout::Layout;
use crate::repository::own_file;
use crate::repository::trash::Trash;

#[derive(Debug, Clone)]
pub(crate) struct Records {
    pub(super) layout: Arc<Layout>,
    pub(super) config: ConfigFile,
    pub(super) journal: Journal,
    pub(super) trash: Trash,
}

/// What a location says that it holds.
#[derive(Debug, Default)]
pub(crate) struct Listing {
    /// Ascending, and each packet once.
    pub(crate) records: Vec<Record>,
    /// Entries that could not be read, each with its id if that much could be.
    pub(crate) unreadable: Vec<(Option<PacketId>, Error)>,
}

impl Records {
    pub(crate) fn is_present(&self, id: PacketId) -> bool {
        self.layout.local_record(id).exists()
    }

    /// The ids of the present packets, ascending.
    pub(crate) fn present_ids(&self) -> Result<Vec<PacketId>> {
        ids_in(self.layout.local_records())
    }

    /// The same, with any whose writer died after committing them.
    pub(crate) fn committed_ids(&self) -> Result<Vec<PacketId>> {
        // A reader who may not write lists what is in place, and the rest follows later.
        let _ = self.finish_groups();
        self.present_ids()
    }

    /// The ids that a location lists, ascending.
    pub(crate) fn listed_ids(&self, location: &LocationEntry) -> Result<Vec<PacketId>> {
        ids_in(&self.layout.records(location))
    }

    pub(crate) fn lists(&self, location: &LocationEntry, id: PacketId) -> bool {
        self.layout.record(location, id).exists()
    }

    /// The ids that have a metadata file, ascending, whether or not any location lists them.
    pub(crate) fn metadata_ids(&self) -> Result<Vec<PacketId>> {
        ids_in(&self.layout.metadata_folder())
    }

    /// The ids that have metadata here and that some location lists.
    pub(crate) fn known_ids(&self) -> Result<BTreeSet<PacketId>> {
        let mut known = BTreeSet::new();
        for location in &self.config.read()?.locations {
            known.extend(self.listed_ids(location)?);
        }
        let with_metadata = self.metadata_ids()?;
        known.retain(|id| with_metadata.binary_search(id).is_ok());
        Ok(known)
    }

    /// In the older layout, the packets that R 2 has recorded where only a migration looks, since it
    /// ignores the ids of locations.
    pub(crate) fn unmigrated_ids(&self) -> Result<Vec<PacketId>> {
        let mut ids = Vec::new();
        for location in &self.config.read()?.locations {
            let folder = self.layout.records(location);
            if !folder.ends_with(&location.name) && check_portable_name(&location.name).is_ok() {
                ids.extend(ids_in(&folder.with_file_name(&location.name))?);
            }
        }
        Ok(ids)
    }

    pub(crate) fn record(&self, location: &LocationEntry, id: PacketId) -> Result<Option<Record>> {
        read_record(&self.layout.record(location, id), id)
    }

    /// Fails with [`Error::NotPresent`] if there is none.
    pub(crate) fn local_record(&self, id: PacketId) -> Result<Record> {
        read_record(&self.layout.local_record(id), id)?.ok_or(Error::NotPresent(id))
    }

    /// The readable records that locations other than `local` have of a packet.
    pub(crate) fn other_records(&self, id: PacketId) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        for location in &self.other_locations()? {
            if let Ok(Some(record)) = self.record(location, id) {
                records.push(record);
            }
        }
        Ok(records)
    }

    /// A packet's local record, or else the first that another location has.
    pub(crate) fn any_record(&self, id: PacketId) -> Result<Option<Record>> {
        match self.local_record(id) {
            Ok(record) => Ok(Some(record)),
            Err(_) => Ok(self.other_records(id)?.first().copied()),
        }
    }

    /// A location's readable records of these packets, in the same order.
    pub(crate) fn records_of(&self, location: &LocationEntry, ids: &[PacketId]) -> Vec<Record> {
        ids.par_iter().filter_map(|id| self.record(location, *id).ok()?).collect()
    }

    /// The records of the present packets.
    pub(crate) fn listing(&self) -> Result<Listing> {
        let read = |id| match self.local_record(id) {
            Ok(record) => Either::Left(record),
            Err(error) => Either::Right((Some(id), error)),
        };
        let (records, unreadable) = self.committed_ids()?.into_par_iter().partition_map(read);
        Ok(Listing { records, unreadable })
    }

    /// Every location but `local`.
    pub(crate) fn other_locations(&self) -> Result<Vec<LocationEntry>> {
        let mut locations = self.config.read()?.locations;
        locations.retain(|location| location.name != LOCAL);
        Ok(locations)
    }

    // These paths are for telling a user about a file, and for mending it.

    pub(crate) fn local_folder(&self) -> &Path {
        self.layout.local_records()
    }

    pub(crate) fn local_record_path(&self, id: PacketId) -> PathBuf {
        self.layout.local_record(id)
    }

    pub(crate) fn record_path(&self, location: &LocationEntry, id: PacketId) -> PathBuf {
        self.layout.record(location, id)
    }

    pub(crate) fn metadata_path(&self, id: PacketId) -> PathBuf {
        self.layout.metadata(id)
    }
}

fn read_record(path: &Path, id: PacketId) -> Result<Option<Record>> {
    const STILL_WRITING: Duration = Duration::from_secs(2);
    const PAUSE: Duration = Duration::from_millis(10);

    let mut waited = Duration::ZERO;
    loop {
        let Some(bytes) = own_file::read(path, Limit::RECORD)? else { return Ok(None) };
        // Other tools write straight to the final name, so a record that is new may still be empty.
        if bytes.is_empty() && waited < STILL_WRITING && disk::idle_time(path) <= STILL_WRITING {
            std::thread::sleep(PAUSE);
            waited += PAUSE;
            continue;
        }
        return Record::parse(id, &bytes).map(Some).map_err(|cause| own_file::damaged(path, cause));
    }
}

/// The entries of `folder` that are ids, ascending. Anything else, such as `.DS_Store`, is not ours.
fn ids_in(folder: &Path) -> Result<Vec<PacketId>> {
    let mut ids = Vec::new();
    if_exists(disk::for_each_entry(folder, |name, _| ids.extend(PacketId::read(name))))?;
    ids.sort_unstable();
    Ok(ids)
}
