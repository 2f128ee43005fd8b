//! Which files in the archive should have which content.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use crate::error::Result;
use crate::format::{Hash, ORPHAN, Packet, PacketId, PacketPath};
use crate::repository::store::Store;
use crate::repository::trash::{Bin, Item};

/// An index in memory, filled when it is first needed. It may be wrong in either direction, since
/// every copy that it suggests is checked against its hash.
#[derive(Debug, Default)]
pub(super) struct ArchiveIndex(Mutex<Entries>);

#[derive(Debug, Default)]
struct Entries {
    is_in_use: bool,
    /// The time of the folder of local records at the last refresh, if any later change would alter it.
    records_time: Option<SystemTime>,
    packets: HashSet<PacketId>,
    copies: HashMap<Hash, Vec<ArchivedCopy>>,
}

/// One file of one packet.
#[derive(Debug, Clone)]
pub(super) struct ArchivedCopy {
    folder: Arc<ArchiveFolder>,
    path: PacketPath,
}

#[derive(Debug)]
struct ArchiveFolder {
    packet: PacketId,
    /// A repository that has turned its archive off may still have folders in the trash.
    place: Option<PathBuf>,
}

impl ArchivedCopy {
    pub(super) fn place(&self) -> Option<PathBuf> {
        Some(self.path.under(self.folder.place.as_ref()?))
    }

    pub(super) fn place_in(&self, bin: &Bin) -> PathBuf {
        self.path.under(&bin.place_of(Item::Archived(self.folder.packet)))
    }
}

impl ArchiveIndex {
    /// One of the files that should hold this content, counting from 0. New ones come at the end.
    pub(super) fn copy(&self, hash: &Hash, number: usize) -> Option<ArchivedCopy> {
        self.0.lock().copies.get(hash)?.get(number).cloned()
    }

    pub(super) fn count(&self, hash: &Hash) -> usize {
        self.0.lock().copies.get(hash).map_or(0, Vec::len)
    }

    /// Takes in the packets that have become present, or been orphaned or withdrawn, since the last time.
    pub(super) fn refresh(&self, store: &Store) -> Result<()> {
        // Some file systems keep times no more finely than this.
        const GRANULARITY: Duration = Duration::from_secs(2);

        if store.archive().is_none() {
            return Ok(());
        }
        let records = &store.records;
        let mut entries = self.0.lock();
        let time = records.local_folder().metadata().and_then(|folder| folder.modified()).ok();
        if time.is_some() && time == entries.records_time {
            return Ok(());
        }
        let settled_time = time.filter(|time| time.elapsed().is_ok_and(|age| age > GRANULARITY));

        let mut ids = records.present_ids()?;
        ids.extend(records.withdrawn_ids()?);
        if let Some(orphans) = records.config.read()?.location(ORPHAN) {
            ids.extend(records.listed_ids(orphans)?);
        }
        entries.add_ids(store, ids);
        entries.is_in_use = true;
        entries.records_time = settled_time;
        Ok(())
    }

    /// Takes in the packets whose folders are in these bins.
    pub(super) fn add_trashed(&self, store: &Store, bins: &[Bin]) -> Result<()> {
        for bin in bins {
            let ids = bin.archived_ids()?;
            self.0.lock().add_ids(store, ids);
        }
        Ok(())
    }

    pub(super) fn add_if_in_use(&self, store: &Store, packet: &Packet) {
        let mut entries = self.0.lock();
        if entries.is_in_use {
            entries.add(store, packet);
        }
    }
}

impl Entries {
    /// Unreadable metadata is passed over. Whoever reads the catalog is warned of it.
    fn add_ids(&mut self, store: &Store, ids: Vec<PacketId>) {
        for id in ids {
            if !self.packets.contains(&id)
                && let Ok((packet, _)) = store.records.unchecked_packet(id)
            {
                self.add(store, &packet);
            }
        }
    }

    fn add(&mut self, store: &Store, packet: &Packet) {
        if !self.packets.insert(packet.id) {
            return;
        }
        let folder =
            Arc::new(ArchiveFolder { packet: packet.id, place: store.archive_folder(packet) });
        for file in &packet.files {
            let copy = ArchivedCopy { folder: Arc::clone(&folder), path: file.path.clone() };
            self.copies.entry(file.hash).or_default().push(copy);
        }
    }
}
