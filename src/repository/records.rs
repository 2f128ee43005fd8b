//! Reading and writing the records that say which location has which packet.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;

use rayon::iter::Either;
use rayon::prelude::*;

use crate::disk::{self, Access, Batch, if_exists};
use crate::error::{Error, Result};
use crate::format::{
    Document, Hash, Limit, LocationEntry, ORPHAN, Packet, PacketId, Record, covered_bytes,
};
use crate::repository::{Local, own_file};

/// What a location says that it holds.
#[derive(Debug, Default)]
pub(crate) struct Listing {
    pub(crate) records: Vec<Record>,
    /// Entries that could not be read, each with its id if that much could be.
    pub(crate) unreadable: Vec<(Option<PacketId>, Error)>,
}

impl Local {
    /// The ids that a location lists, ascending.
    pub(crate) fn listed_ids(&self, location: &LocationEntry) -> Result<Vec<PacketId>> {
        ids_in(&self.layout.records(location))
    }

    pub(crate) fn present_ids(&self) -> Result<Vec<PacketId>> {
        ids_in(self.layout.local_records())
    }

    /// The ids that have metadata here and that some location lists.
    pub(crate) fn known_ids(&self) -> Result<BTreeSet<PacketId>> {
        let mut listed = BTreeSet::new();
        for location in &self.config.read()?.locations {
            listed.extend(self.listed_ids(location)?);
        }
        Ok(ids_in(&self.layout.metadata_folder())?
            .into_iter()
            .filter(|id| listed.contains(id))
            .collect())
    }

    pub(crate) fn has_metadata(&self, id: PacketId) -> bool {
        self.layout.metadata(id).exists()
    }

    pub(crate) fn record(&self, location: &LocationEntry, id: PacketId) -> Result<Option<Record>> {
        read_record(&self.layout.record(location, id), id)
    }

    pub(crate) fn local_record(&self, id: PacketId) -> Result<Record> {
        read_record(&self.layout.local_record(id), id)?.ok_or(Error::NotPresent(id))
    }

    /// A packet's local record, or else the first that another location has.
    pub(crate) fn any_record(&self, id: PacketId) -> Result<Option<Record>> {
        if let Ok(record) = self.local_record(id) {
            return Ok(Some(record));
        }
        Ok(self
            .config
            .read()?
            .locations
            .iter()
            .find_map(|location| self.record(location, id).ok()?))
    }

    /// The readable records of a location, ascending.
    pub(crate) fn records(&self, location: &LocationEntry, ids: &[PacketId]) -> Vec<Record> {
        ids.par_iter().filter_map(|id| self.record(location, *id).ok()?).collect()
    }

    /// The records of the present packets, ascending.
    pub(crate) fn listing(&self) -> Result<Listing> {
        let (records, unreadable) =
            self.present_ids()?.into_par_iter().partition_map(|id| match self.local_record(id) {
                Ok(record) => Either::Left(record),
                Err(error) => Either::Right((Some(id), error)),
            });
        Ok(Listing { records, unreadable })
    }

    /// Fails unless the metadata that is here for `id` has this hash.
    pub(crate) fn confirm_metadata(&self, id: PacketId, hash: &Hash) -> Result<()> {
        let bytes = self.metadata_bytes(id)?;
        if covered_bytes(&bytes, hash).is_ok() {
            return Ok(());
        }
        Err(match Packet::parse(id, &bytes) {
            Ok(_) => Error::Conflict(id),
            Err(cause) => Error::Unreadable { path: self.layout.metadata(id), cause },
        })
    }

    /// Notes that `location` holds these packets, after storing the metadata of the new ones.
    /// Returns those that another program has meanwhile stored with different metadata.
    pub(crate) fn learn(
        &self,
        location: &LocationEntry,
        packets: &[(Record, Option<Document>)],
    ) -> Result<Vec<(PacketId, Error)>> {
        if packets.is_empty() {
            return Ok(Vec::new());
        }
        let batch = self.journal.begin("fetch")?;
        let write = |bytes: &[u8]| batch.write_temp(bytes, Access::Writable);
        let files: Vec<_> = packets
            .par_iter()
            .map(|(record, document)| {
                Ok((
                    write(&record.to_bytes())?,
                    document.as_ref().map(|document| write(document.bytes())).transpose()?,
                ))
            })
            .collect::<Result<_>>()?;
        batch.flush()?;

        let mut refused = Vec::new();
        let mut accepted = Vec::new();
        for ((record, _), (record_file, metadata_file)) in packets.iter().zip(&files) {
            match metadata_file.as_ref().map_or(Ok(()), |file| {
                self.place_metadata(&batch, file, record.packet, &record.hash)
            }) {
                Ok(()) => accepted.push((record.packet, record_file)),
                Err(error) => refused.push((record.packet, error)),
            }
        }
        batch.flush()?;

        for (id, file) in &accepted {
            batch.rename(file, &self.layout.record(location, *id))?;
        }
        batch.flush()?;

        let bins = self.bins()?;
        accepted
            .iter()
            .try_for_each(|(id, _)| self.reclaim_metadata(&batch, &bins, *id).map(drop))?;

        if let Some(orphanage) = self.config.read()?.location(ORPHAN) {
            let adopted: Vec<_> = accepted
                .iter()
                .map(|(id, _)| *id)
                .filter(|id| self.layout.record(orphanage, *id).exists())
                .collect();
            self.forget(orphanage, &adopted)?;
        }
        Ok(refused)
    }

    /// Drops a location's records of these packets.
    pub(crate) fn forget(&self, location: &LocationEntry, ids: &[PacketId]) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        }
        let batch = self.journal.begin("fetch")?;
        ids.iter().try_for_each(|id| batch.remove(&self.layout.record(location, *id)))?;
        batch.remove(&self.layout.r_index())?;
        Ok(batch.flush()?)
    }

    /// Gives flushed metadata its name. Metadata that is already there is never overwritten.
    pub(super) fn place_metadata(
        &self,
        batch: &Batch,
        file: &Path,
        id: PacketId,
        hash: &Hash,
    ) -> Result<()> {
        if batch.rename_new(file, &self.layout.metadata(id))? {
            Ok(())
        } else {
            self.confirm_metadata(id, hash)
        }
    }
}

pub(crate) fn read_record(path: &Path, id: PacketId) -> Result<Option<Record>> {
    let mut bytes = own_file::read(path, Limit::RECORD)?;
    // Other tools write straight to the final name, so a record that is new may still be empty.
    for _ in 0..200 {
        if bytes.as_ref().is_none_or(|bytes| !bytes.is_empty())
            || disk::idle_time(path) > Duration::from_secs(2)
        {
            break;
        }
        std::thread::sleep(Duration::from_millis(10));
        bytes = own_file::read(path, Limit::RECORD)?;
    }
    let record = bytes.map(|bytes| Record::parse(id, &bytes));
    record.transpose().map_err(|cause| Error::Unreadable { path: path.to_owned(), cause })
}

/// The entries of `folder` that are ids, ascending. Anything else, such as `.DS_Store`, is not ours.
fn ids_in(folder: &Path) -> Result<Vec<PacketId>> {
    let mut ids = Vec::new();
    if_exists(disk::for_each_entry(folder, |name, _| ids.extend(PacketId::read(name))))?;
    ids.sort_unstable();
    Ok(ids)
}
