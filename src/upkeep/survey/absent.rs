//! Finds the packets that are not present, and whose files may be wanted all the same.

use std::collections::HashSet;

use rayon::prelude::*;

use crate::disk;
use crate::error::Result;
use crate::format::{Hash, ORPHAN, Packet, PacketId};
use crate::upkeep::Doubt;
use crate::upkeep::survey::{Claim, Standing, Survey};

/// What is here of a packet that is not present. Files are only seen to exist, and are not read.
pub(in crate::upkeep) struct Remains {
    /// Whether all of its files are.
    pub(in crate::upkeep) is_whole: bool,
    /// Whether any is that nothing else accounts for.
    pub(in crate::upkeep) has_own_files: bool,
}

impl Survey<'_> {
    /// Finds packets that another location lists and that have files of their own here. Those may be
    /// merely cached, but the packet may also have lost its local record, or have been an orphan until
    /// a fetch. This reads the metadata of every known packet, so it is a step of its own.
    pub(in crate::upkeep) fn find_lost_records(&mut self) -> Result<Vec<PacketId>> {
        let local = self.local;
        let mut candidates = self.unclaimed(self.listed.iter().copied());
        if let Some(orphans) = local.config.read()?.location(ORPHAN) {
            candidates.retain(|id| !local.records.lists(orphans, *id));
        }
        if candidates.is_empty() {
            return Ok(Vec::new());
        }
        let in_use = self.content_in_use();
        let claim = |&id: &PacketId| {
            let packet = local.records.packet(id).ok()?;
            if !self.remains(&packet, &in_use).has_own_files {
                return None;
            }
            Some((id, Claim::of_packet(&packet, Standing::InDoubt(Doubt::Unrecorded))))
        };
        let found: Vec<_> = candidates.par_iter().filter_map(claim).collect();
        let ids = found.iter().map(|(id, _)| *id).collect();
        self.packets.extend(found);
        Ok(ids)
    }

    /// The packets that have all their files here, and lack only a local record.
    pub(in crate::upkeep) fn whole_but_unrecorded(&self) -> Vec<PacketId> {
        let mut ids = Vec::new();
        for (&id, claim) in &self.packets {
            if claim.doubt() == Some(Doubt::Unrecorded)
                && let Some(packet) = self.absent_packet(id)
                && self.remains(&packet, &HashSet::new()).is_whole
            {
                ids.push(id);
            }
        }
        ids
    }

    /// The metadata of a packet that is not present, if it can be trusted to say which files are its.
    pub(in crate::upkeep) fn absent_packet(&self, id: PacketId) -> Option<Packet> {
        let records = &self.local.records;
        if let Ok(packet) = records.packet(id) {
            return Some(packet);
        }
        match records.withdrawn_record(id) {
            Ok(Some(record)) => records.packet_with_hash(id, &record.hash).ok(),
            // Without any record there is no hash to check it against.
            _ if !self.listed.contains(&id) => Some(records.unchecked_packet(id).ok()?.0),
            _ => None,
        }
    }

    /// The content that is accounted for beyond doubt.
    pub(in crate::upkeep) fn content_in_use(&self) -> HashSet<Hash> {
        let mut content = HashSet::from_iter(self.announced.incoming.content.iter().copied());
        for (_, claim) in self.claims() {
            if !matches!(claim.standing, Standing::InDoubt(_) | Standing::Expected) {
                content.extend(&claim.content);
            }
        }
        content
    }

    pub(in crate::upkeep) fn remains(&self, packet: &Packet, in_use: &HashSet<Hash>) -> Remains {
        let store = &self.local.store;
        let has_store = self.local.settings().use_file_store;
        let folder = store.archive_folder(packet).filter(|folder| folder.exists());
        let mut remains = Remains { is_whole: true, has_own_files: folder.is_some() };
        for file in &packet.files {
            if has_store && store.stored_path(&file.hash).exists() {
                remains.has_own_files |= !in_use.contains(&file.hash);
            } else if !folder.as_ref().is_some_and(|folder| file.path.under(folder).exists()) {
                remains.is_whole = false;
            }
        }
        remains
    }

    pub(super) fn read_absent(&mut self, with_metadata: &[PacketId]) -> Result<()> {
        let records = &self.local.records;
        for id in self.unclaimed(records.unmigrated_ids()?) {
            self.add_claim(id, Standing::Unmigrated);
        }
        for id in self.unclaimed(records.withdrawn_ids()?) {
            self.add_claim(id, Standing::InDoubt(Doubt::Withdrawn));
        }
        if let Some(orphans) = self.local.config.read()?.location(ORPHAN) {
            for id in self.unclaimed(records.listed_ids(orphans)?) {
                if !records.is_marked_removed(orphans, id) {
                    self.add_claim(id, Standing::InDoubt(Doubt::Orphaned));
                }
            }
        }
        let unlisted = with_metadata.iter().copied().filter(|id| !self.listed.contains(id));
        let mut unlisted = self.unclaimed(unlisted);
        if !unlisted.is_empty() {
            self.add_lost_dependencies(&mut unlisted);
            self.add_unrecorded(unlisted);
        }
        Ok(())
    }

    /// Takes from `unlisted` the packets that a present one depends on, directly or through others.
    fn add_lost_dependencies(&mut self, unlisted: &mut Vec<PacketId>) {
        let mut lost: HashSet<_> = unlisted.iter().copied().collect();
        let present = self.packets.values().filter(|claim| claim.is_present());
        let mut pending = Vec::from_iter(present.flat_map(|claim| &claim.depends).copied());
        while let Some(id) = pending.pop() {
            if lost.remove(&id) {
                pending.extend(&self.add_claim(id, Standing::Expected).depends);
            }
        }
        unlisted.retain(|id| lost.contains(id));
    }

    /// Metadata that no location lists is in doubt, unless nothing of its packet is here.
    fn add_unrecorded(&mut self, mut unlisted: Vec<PacketId>) {
        let announced = &self.announced;
        let explained: HashSet<_> =
            announced.abandoned.iter().chain(&announced.incoming.packets).collect();
        unlisted.retain(|id| !explained.contains(id));
        let in_use = self.content_in_use();
        for id in unlisted {
            let path = self.local.records.metadata_path(id);
            if disk::idle_time(&path) < self.settling_time {
                self.add_claim(id, Standing::Expected);
                continue;
            }
            let is_in_doubt = match self.absent_packet(id) {
                Some(packet) => {
                    let remains = self.remains(&packet, &in_use);
                    remains.is_whole || remains.has_own_files
                }
                None => path.exists(),
            };
            if is_in_doubt {
                self.add_claim(id, Standing::InDoubt(Doubt::Unrecorded));
            }
        }
    }

    fn add_claim(&mut self, id: PacketId, standing: Standing) -> &Claim {
        let claim = match self.absent_packet(id) {
            Some(packet) => Claim::of_packet(&packet, standing),
            None => Claim::of_damaged(self.local, id, standing),
        };
        self.packets.entry(id).or_insert(claim)
    }

    /// Those of `ids` that have no claim yet, and could have one.
    pub(super) fn unclaimed(&self, ids: impl IntoIterator<Item = PacketId>) -> Vec<PacketId> {
        let is_open = |id: &PacketId| {
            !self.packets.contains_key(id)
                && !self.released.contains(id)
                && !self.local.records.is_purged(*id)
        };
        ids.into_iter().filter(is_open).collect()
    }
}
