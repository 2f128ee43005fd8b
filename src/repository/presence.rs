//! Takes packets off the list of those present, and puts them back on.

use crate::disk::{self, Access, Batch};
use crate::error::Result;
use crate::format::{LOCAL, ORPHAN, PacketId, Record};
use crate::repository::Local;
use crate::repository::layout::Area;

impl Local {
    /// Drops local records, given dependents first. A packet that no other location lists stays
    /// known, as an orphan.
    pub(crate) fn unlist(&self, batch: &Batch, records: &[Record]) -> Result<()> {
        let config = self.config.read()?;
        let is_listed = |id| {
            config
                .locations
                .iter()
                .any(|other| other.name != LOCAL && self.layout.record(other, id).exists())
        };
        let orphans: Vec<_> = records
            .iter()
            .filter(|record| !is_listed(record.packet) && self.has_metadata(record.packet))
            .copied()
            .collect();
        if !orphans.is_empty() {
            let orphanage = self.config.orphan_location(batch)?;
            write_records(batch, &orphans, |id| self.layout.record(&orphanage, id))?;
        }
        for record in records {
            batch.remove(&self.layout.local_record(record.packet))?;
        }
        batch.remove(&self.layout.r_index())?;
        Ok(batch.flush()?)
    }

    /// Writes local records, given dependencies first, for packets whose files are all here.
    pub(crate) fn relist(&self, batch: &Batch, records: &[Record]) -> Result<()> {
        write_records(batch, records, |id| self.layout.local_record(id))?;
        let orphanage = self.config.read()?.location(ORPHAN).cloned();
        for id in records.iter().map(|record| record.packet) {
            orphanage
                .iter()
                .try_for_each(|orphanage| batch.remove(&self.layout.record(orphanage, id)))?;
            batch.remove(&self.layout.marker(Area::Withdrawn, id))?;
        }
        batch.remove(&self.layout.r_index())?;
        Ok(batch.flush()?)
    }

    /// Unlists damaged packets, and keeps their records so that gc spares what is left of them.
    pub(crate) fn withdraw(&self, batch: &Batch, records: &[Record]) -> Result<()> {
        write_records(batch, records, |id| self.layout.marker(Area::Withdrawn, id))?;
        self.unlist(batch, records)
    }

    /// The packets that were withdrawn, and have not become present again.
    pub(crate) fn withdrawn(&self) -> Result<Vec<PacketId>> {
        let mut ids = disk::names_in(&self.layout.area(Area::Withdrawn))?;
        ids.retain(|id| !self.is_present(*id));
        Ok(ids)
    }

    /// Whether a packet was purged, and may never come back.
    pub(crate) fn is_purged(&self, id: PacketId) -> bool {
        self.layout.marker(Area::Purged, id).exists()
    }
}

fn write_records(
    batch: &Batch,
    records: &[Record],
    place: impl Fn(PacketId) -> std::path::PathBuf,
) -> Result<()> {
    let write = |record: &Record| batch.write_temp(&record.to_bytes(), Access::Writable);
    let files: Vec<_> = records.iter().map(write).collect::<Result<_, _>>()?;
    batch.flush()?;
    for (file, record) in files.iter().zip(records) {
        batch.rename(file, &place(record.packet))?;
    }
    Ok(batch.flush()?)
}
