//! Marks that say why a packet is not present. They are packhorse's own, and other tools ignore them.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde_json::json;

use crate::disk::{self, Access, Batch};
use crate::error::Result;
use crate::format::{Hash, Limit, LocationEntry, ORPHAN, PacketId, Record};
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
    fn ever_withdrawn_ids(&self) -> Result<BTreeSet<PacketId>> {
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

    /// Every hash in whatever is left of a packet's metadata, however damaged.
    pub(crate) fn unchecked_hashes(&self, id: PacketId) -> Vec<Hash> {
        let remains = || own_file::read(&self.remains_path(id), Limit::METADATA).ok().flatten();
        let text = self.unchecked_text(id).ok().or_else(remains).unwrap_or_default();
        let words = text.split(|byte| *byte == b'"');
        words.filter_map(|word| str::from_utf8(word).ok()?.parse().ok()).collect()
    }

    /// Forgets that a packet was withdrawn.
    pub(crate) fn clear_withdrawn_mark(&self, batch: &Batch, id: PacketId) -> Result<()> {
        batch.remove(&self.remains_path(id))?;
        Ok(batch.remove(&self.layout.marker(Area::Withdrawn, id))?)
    }

    /// Notes that the files of these packets were given up on purpose. Only orphans need the mark,
    /// since R orphans packets whose files are to be kept.
    pub(crate) fn mark_removed(&self, batch: &Batch, ids: &BTreeSet<PacketId>) -> Result<()> {
        let config = self.config.read()?;
        let Some(orphans) = config.location(ORPHAN) else { return Ok(()) };
        let mut marks = Vec::new();
        for &id in ids {
            if let Ok(Some(record)) =
                own_file::read(&self.layout.record(orphans, id), Limit::RECORD)
            {
                marks.push((batch.write_temp(&record, Access::Writable)?, id));
            }
        }
        batch.flush()?;
        for (file, id) in marks {
            batch.rename(&file, &self.layout.marker(Area::Removed, id))?;
        }
        Ok(batch.flush()?)
    }

    /// Whether an orphan's files were given up on purpose. The mark is a copy of its record, and so
    /// does not apply if another tool has since brought the packet back and orphaned it again.
    pub(crate) fn is_marked_removed(&self, orphans: &LocationEntry, id: PacketId) -> bool {
        let read = |path: PathBuf| own_file::read(&path, Limit::RECORD).ok().flatten();
        let mark = read(self.layout.marker(Area::Removed, id));
        mark.is_some() && mark == read(self.layout.record(orphans, id))
    }

    pub(crate) fn clear_removed_mark(&self, batch: &Batch, id: PacketId) -> Result<()> {
        Ok(batch.remove(&self.layout.marker(Area::Removed, id))?)
    }

    /// Clears the marks of packets that are present again, or are orphans no longer.
    pub(crate) fn clear_outdated_marks(&self, batch: &Batch) -> Result<()> {
        for id in self.ever_withdrawn_ids()? {
            if self.is_present(id) {
                self.clear_withdrawn_mark(batch, id)?;
            }
        }
        let config = self.config.read()?;
        for id in ids_in(&self.layout.area(Area::Removed))? {
            let is_orphan = config.location(ORPHAN).is_some_and(|orphans| self.lists(orphans, id));
            if self.is_present(id) || !is_orphan {
                self.clear_removed_mark(batch, id)?;
            }
        }
        Ok(())
    }

    /// Refuses a packet from now on, and notes the files in which some of its bytes are left.
    pub(crate) fn mark_purged(&self, batch: &Batch, id: PacketId, left: &[PathBuf]) -> Result<()> {
        let mut text = Vec::new();
        if !left.is_empty() {
            let relative = |path: &PathBuf| {
                path.strip_prefix(&self.layout.root).unwrap_or(path).to_string_lossy().into_owned()
            };
            text = json!(Vec::from_iter(left.iter().map(relative))).to_string().into_bytes();
        }
        let file = batch.write_temp(&text, Access::Writable)?;
        batch.flush()?;
        Ok(batch.rename(&file, &self.layout.marker(Area::Purged, id))?)
    }

    /// The files that a packet's purge noted as left, whether or not they still are.
    pub(crate) fn left_by_purge(&self, id: PacketId) -> Vec<PathBuf> {
        let noted = own_file::read_json(&self.layout.marker(Area::Purged, id), Limit::METADATA);
        let paths: Vec<String> = noted.ok().flatten().unwrap_or_default();
        paths.iter().map(|path| self.layout.root.join(path)).collect()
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
