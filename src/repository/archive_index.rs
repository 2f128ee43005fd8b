//! Which files in the archive should have which content.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use parking_lot::{Mutex, MutexGuard};

use crate::error::Result;
use crate::format::{Hash, Packet, PacketId};
use crate::repository::Local;
use crate::repository::layout::Layout;

/// An index in memory, filled when first needed. It may be out of date in either direction, since
/// every copy that it suggests is checked against its hash.
#[derive(Debug, Default)]
pub(super) struct ArchiveIndex(Mutex<Entries>);

#[derive(Debug, Default)]
struct Entries {
    in_use: bool,
    packets: HashSet<PacketId>,
    paths: HashMap<Hash, Vec<PathBuf>>,
}

impl ArchiveIndex {
    /// The `number`th place, counting from 0, that should hold this content.
    pub(super) fn path(&self, hash: &Hash, number: usize) -> Option<PathBuf> {
        self.entries().paths.get(hash)?.get(number).cloned()
    }

    /// Takes in the packets that have become present since the last time.
    pub(super) fn refresh(&self, repository: &Local) -> Result<()> {
        let mut entries = self.entries();
        entries.in_use = true;
        for id in repository.present_ids()? {
            // Whoever reads the catalog has been warned of unreadable metadata already.
            if !entries.packets.contains(&id)
                && let Ok(packet) = repository.packet(id)
            {
                entries.add(&repository.layout, &packet);
            }
        }
        Ok(())
    }

    /// Takes in a packet that this process has just added.
    pub(super) fn add(&self, layout: &Layout, packet: &Packet) {
        let mut entries = self.entries();
        if entries.in_use {
            entries.add(layout, packet);
        }
    }

    fn entries(&self) -> MutexGuard<'_, Entries> {
        self.0.lock()
    }
}

impl Entries {
    fn add(&mut self, layout: &Layout, packet: &Packet) {
        if let Some(folder) = layout.archived(packet)
            && self.packets.insert(packet.id)
        {
            for file in &packet.files {
                self.paths.entry(file.hash).or_default().push(file.path.under(&folder));
            }
        }
    }
}
