//! Marks that say why a packet is not present. They are packhorse's own, and other tools ignore them.

use std::collections::BTreeSet;
use std::path::PathBuf;

use crate::disk::{self, Access, Batch};
use crate::error::Result;
use crate::format::{Limit, PacketId, Record};
use crate::repository::layout::Area;
use crate::repository::own_file;
use crate::repository::records::{Records, ids_in, read_record};

impl Records {
    /// The packets that a repair withdrew, and that have not become present again, ascending.
    pub(crate) fn withdrawn_ids(&self) -> Result<Vec<PacketId>> {
        let mut ids = self.ever_withdrawn_ids()?;
        ids.retain(|id| !self.is_present(*id));
        Ok(Vec::from_iter(ids))
    }

    /// Either of a withdrawn packet's two files is enough to show that it was.
    pub(crate) fn ever_withdrawn_ids(&self) -> Result<BTreeSet<PacketId>> {
        let names = disk::names_in::<String>(&self.layout.area(Area::Withdrawn))?;
        Ok(names.iter().filter_map(|name| name.trim_end_matches(".json").parse().ok()).collect())
    }

    /// The local record that a packet had until it was withdrawn.
    pub(crate) fn withdrawn_record(&self, id: PacketId) -> Result<Option<Record>> {
        read_record(&self.layout.marker(Area::Withdrawn, id), id)
    }

    /// Keeps what is left of metadata that cannot be mended, since it may still name some files.
    pub(crate) fn keep_remains(&self, batch: &Batch, id: PacketId) -> Result<()> {
        let remains = self.unchecked_text(id).unwrap_or_default();
        let file = batch.write_temp(&remains, Access::Writable)?;
        batch.flush()?;
        Ok(batch.rename(&file, &self.remains_path(id))?)
    }

    /// Whatever is left of a packet's metadata, however damaged.
    pub(crate) fn unchecked_remains(&self, id: PacketId) -> Vec<u8> {
        if let Ok(text) = self.unchecked_text(id) {
            return text;
        }
        own_file::read(&self.remains_path(id), Limit::METADATA).ok().flatten().unwrap_or_default()
    }

    /// Forgets that a packet was withdrawn.
    pub(crate) fn clear_marks(&self, batch: &Batch, id: PacketId) -> Result<()> {
        batch.remove(&self.remains_path(id))?;
        Ok(batch.remove(&self.layout.marker(Area::Withdrawn, id))?)
    }

    /// Whether a packet was purged, and may never come back.
    pub(crate) fn is_purged(&self, id: PacketId) -> bool {
        self.layout.marker(Area::Purged, id).exists()
    }

    /// The packets that were purged, ascending.
    pub(crate) fn purged_ids(&self) -> Result<Vec<PacketId>> {
        ids_in(&self.layout.area(Area::Purged))
    }

    fn remains_path(&self, id: PacketId) -> PathBuf {
        self.layout.marker(Area::Withdrawn, id).with_extension("json")
    }
}
