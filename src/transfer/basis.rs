//! Chooses, for each large file, the earlier one that it most likely resembles.
//!
//! That is the file at the same path in a packet of the same name: with the same parameters if there
//! is one, and sent in this transfer or else held by the receiver. A wrong guess costs only a signature.

use std::collections::{HashMap, HashSet};

use crate::format::bulk::SMALL_FILE;
use crate::format::{Hash, Packet, PacketFile, PacketId, PacketName, PacketPath, Summary};
use crate::repository::Records;

/// A file waits for its basis if both are in one transfer. From this size on, each version is compared
/// with the one before. Smaller ones are all compared with the first, and so can travel together.
const WORTH_A_ROUND_TRIP: u64 = 4 << 20;

/// A file that has grown or shrunk by more than this factor has too little in common with its basis.
const MAX_GROWTH: u64 = 8;

/// How many held packets of a family are looked in.
const NEAREST: usize = 3;

/// A name, with one set of parameters or with any.
type Family = (PacketName, Option<String>);

type FilesByPath = HashMap<PacketPath, PacketFile>;

pub(super) struct BasisFinder<'a> {
    records: &'a Records,
    /// What the receiver is thought to hold, ascending.
    held: Vec<&'a Summary>,
    /// The same by name and parameters, once that is needed.
    families: HashMap<PacketName, HashMap<Option<String>, Vec<PacketId>>>,
    sent: HashMap<Family, FilesByPath>,
}

impl<'a> BasisFinder<'a> {
    pub(super) fn new(records: &'a Records, held: Vec<&'a Summary>) -> Self {
        Self { records, held, families: HashMap::new(), sent: HashMap::new() }
    }

    /// The basis of each of the `missing` files that has one. A basis is held, or comes earlier
    /// among the packets.
    pub(super) fn find(
        &mut self,
        packets: &[&Packet],
        missing: &HashSet<Hash>,
    ) -> HashMap<Hash, PacketFile> {
        let (mut bases, mut seen) = (HashMap::new(), HashSet::new());
        for packet in packets {
            let large = Vec::from_iter(packet.files.iter().filter(|file| file.size > SMALL_FILE));
            if large.is_empty() {
                continue;
            }
            let mut left = large.clone();
            left.retain(|file| missing.contains(&file.hash) && seen.insert(file.hash));
            let (_, parameters) = Summary::from(*packet).kind();
            for parameters in [Some(parameters), None] {
                let family = (packet.name.clone(), parameters);
                if let Some(sent) = self.sent.get(&family) {
                    take_matches(&mut left, sent, &mut bases);
                }
                for id in self.nearest_held(&family, packet.id) {
                    if !left.is_empty() {
                        let mut held = self.files_of(id);
                        // Content that the receiver turns out to lack may be waiting for this very file.
                        held.retain(|_, file| !missing.contains(&file.hash));
                        take_matches(&mut left, &held, &mut bases);
                    }
                }
                self.note_sent(family, &large);
            }
        }
        bases
    }

    /// The last few before `id`, and then the first few after it.
    fn nearest_held(&mut self, (name, parameters): &Family, id: PacketId) -> Vec<PacketId> {
        if self.families.is_empty() {
            for packet in &self.held {
                let families = self.families.entry(packet.name.clone()).or_default();
                for parameters in [Some(packet.kind().1), None] {
                    families.entry(parameters).or_default().push(packet.id);
                }
            }
        }
        let ids = self.families.get(name).and_then(|families| families.get(parameters));
        let ids = ids.map_or(&[][..], Vec::as_slice);
        let (before, after) = ids.split_at(ids.partition_point(|other| *other < id));
        before.iter().rev().chain(after).take(NEAREST).copied().collect()
    }

    fn files_of(&self, id: PacketId) -> FilesByPath {
        let files = self.records.unchecked_packet(id).map(|(packet, _)| packet.files);
        let large = files.unwrap_or_default().into_iter().filter(|file| file.size > SMALL_FILE);
        large.map(|file| (file.path.clone(), file)).collect()
    }

    fn note_sent(&mut self, family: Family, files: &[&PacketFile]) {
        let sent = self.sent.entry(family).or_default();
        for &file in files {
            if file.size >= WORTH_A_ROUND_TRIP || !sent.contains_key(&file.path) {
                sent.insert(file.path.clone(), file.clone());
            }
        }
    }
}

/// Takes out of `files` each that has a likely basis among `earlier`.
fn take_matches(
    files: &mut Vec<&PacketFile>,
    earlier: &FilesByPath,
    bases: &mut HashMap<Hash, PacketFile>,
) {
    files.retain(|file| match earlier.get(&file.path) {
        Some(basis)
            if basis.hash != file.hash
                && file.size.max(basis.size) / MAX_GROWTH <= file.size.min(basis.size) =>
        {
            bases.insert(file.hash, basis.clone());
            false
        }
        _ => true,
    });
}
