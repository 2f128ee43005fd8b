//! Adds and drops records, and keeps R's index from outliving what it describes.

use std::path::{Path, PathBuf};

use crate::clock;
use crate::disk::{self, Access, Batch};
use crate::error::Result;
use crate::format::{Hash, LocationEntry, ORPHAN, PacketId, Record};
use crate::repository::layout::Area;
use crate::repository::records::Records;
use crate::repository::trash::{self, Bin, Item};

impl Records {
    /// Drops a location's records of these packets.
    pub(crate) fn forget(&self, location: &LocationEntry, ids: &[PacketId]) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        }
        let operation = self.journal.begin("fetch")?;
        for id in ids {
            operation.remove(&self.layout.record(location, *id))?;
        }
        self.drop_r_index(&operation)?;
        Ok(operation.flush()?)
    }

    /// Makes packets absent, given dependants first. One that no other location lists stays known,
    /// as an orphan.
    pub(crate) fn unlist(&self, batch: &Batch, records: &[Record]) -> Result<()> {
        let others = self.other_locations()?;
        let mut orphans = Vec::new();
        for Record { packet, hash, .. } in records {
            if self.has_metadata(*packet) && !others.iter().any(|other| self.lists(other, *packet))
            {
                orphans.push(clock::new_record(*packet, *hash));
            }
        }
        if !orphans.is_empty() {
            let location = self.config.orphan_location(batch)?;
            write_records(batch, &orphans, |id| self.layout.record(&location, id))?;
        }
        for record in records {
            disk::remove_links(&self.layout.view(record.packet));
            batch.remove(&self.layout.local_record(record.packet))?;
        }
        self.drop_r_index(batch)?;
        Ok(batch.flush()?)
    }

    /// Makes packets present whose files are all here, given dependencies first.
    pub(crate) fn relist(&self, batch: &Batch, records: &[Record]) -> Result<()> {
        write_records(batch, records, |id| self.layout.local_record(id))?;
        let config = self.config.read()?;
        for record in records {
            if let Some(orphans) = config.location(ORPHAN) {
                batch.remove(&self.layout.record(orphans, record.packet))?;
            }
            self.clear_withdrawn_mark(batch, record.packet)?;
            self.clear_removed_mark(batch, record.packet)?;
        }
        self.drop_r_index(batch)?;
        Ok(batch.flush()?)
    }

    /// Makes damaged packets absent, and keeps their records so that a later repair can bring them back.
    pub(crate) fn withdraw(&self, batch: &Batch, records: &[Record]) -> Result<()> {
        write_records(batch, records, |id| self.layout.marker(Area::Withdrawn, id))?;
        self.unlist(batch, records)
    }

    /// Drops other locations' records of packets that are not present, and then their metadata.
    pub(crate) fn erase(&self, batch: &Batch, ids: &[PacketId]) -> Result<()> {
        for location in &self.other_locations()? {
            self.forget(location, ids)?;
        }
        for &id in ids {
            self.clear_withdrawn_mark(batch, id)?;
            self.clear_removed_mark(batch, id)?;
            for trashed in self.trash.places_of(Item::Metadata(id)) {
                batch.remove(&trashed)?;
            }
            disk::remove_links(&self.layout.view(id));
            batch.remove(&self.layout.metadata(id))?;
        }
        self.drop_indexes(batch)?;
        Ok(batch.flush()?)
    }

    /// Gives flushed metadata its name. Metadata that is already there is never overwritten.
    pub(in crate::repository) fn place_metadata(
        &self,
        batch: &Batch,
        file: &Path,
        id: PacketId,
        hash: &Hash,
    ) -> Result<()> {
        if batch.rename_new(file, &self.layout.metadata(id))? {
            return Ok(());
        }
        self.confirm(id, hash)
    }

    /// Puts metadata back if it is in one of these bins. Says whether it was.
    pub(crate) fn reclaim_metadata(
        &self,
        batch: &Batch,
        bins: &[Bin],
        id: PacketId,
    ) -> Result<bool> {
        let trashed = bins.iter().rev().map(|bin| bin.place_of(Item::Metadata(id)));
        trash::put_back(batch, trashed, &self.layout.metadata(id))
    }

    /// R's index notices packets that are added, but not those that go. R builds it again.
    pub(crate) fn drop_r_index(&self, batch: &Batch) -> Result<()> {
        Ok(batch.remove(&self.layout.r_index())?)
    }

    /// Drops R's index and ours, after metadata has been replaced or erased.
    pub(crate) fn drop_indexes(&self, batch: &Batch) -> Result<()> {
        self.drop_r_index(batch)?;
        batch.remove(&self.layout.memos())?;
        Ok(batch.remove(&self.layout.index())?)
    }
}

fn write_records(
    batch: &Batch,
    records: &[Record],
    place_of: impl Fn(PacketId) -> PathBuf,
) -> Result<()> {
    let mut files = Vec::new();
    for record in records {
        files.push(batch.write_temp(&record.to_bytes(), Access::Writable)?);
    }
    batch.flush()?;
    for (file, record) in files.iter().zip(records) {
        batch.rename(file, &place_of(record.packet))?;
    }
    Ok(batch.flush()?)
}
