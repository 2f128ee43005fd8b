//! Finds out what content and which packets are in use.

use std::collections::{BTreeSet, HashSet};

use rayon::prelude::*;

use crate::disk;
use crate::error::{Error, Result};
use crate::format::{Hash, Packet, PacketId, Summary, covered_bytes};
use crate::repository::{Draft, Item, Local};

/// What is in use. Scanning again only adds to it, and reads only what is new.
#[derive(Default)]
pub(super) struct Needs {
    content: HashSet<Hash>,
    /// The packets whose files are to be kept.
    packets: HashSet<PacketId>,
    /// The packets that some location lists.
    listed: HashSet<PacketId>,
    /// The packets that are kept though they are not present.
    pub(super) spared: Vec<PacketId>,
}

impl Needs {
    pub(super) fn includes(&self, item: Item) -> bool {
        match item {
            Item::Content(hash) => self.content.contains(&hash),
            Item::Archived(id) => self.packets.contains(&id),
            Item::Metadata(id) => self.listed.contains(&id) || self.packets.contains(&id),
        }
    }

    /// Takes in everything but `to_remove`, which in a dry run are still present.
    pub(super) fn scan(
        &mut self,
        repository: &Local,
        to_remove: &BTreeSet<PacketId>,
    ) -> Result<()> {
        // A draft becomes a packet before it goes, so in this order it cannot be missed as both.
        for draft in Draft::all(repository)? {
            let needs = draft.needs()?;
            self.content.extend(needs.0);
        }
        for location in &repository.config.read()?.locations {
            self.listed.extend(repository.records.listed_ids(location)?);
        }
        let unmigrated = repository.records.unmigrated_ids()?;
        self.listed.extend(&unmigrated);
        if !repository.layout.local_records().exists()
            && disk::names_in(&repository.layout.metadata_folder())?
                .iter()
                .any(|id| !self.listed.contains(id))
        {
            return Err(Error::CannotCollect(format!(
                "{} is missing",
                repository.layout.local_records().display()
            )));
        }
        let mut is_new = |id: &PacketId| !to_remove.contains(id) && self.packets.insert(*id);
        let present: Vec<_> =
            repository.records.present_ids()?.into_iter().filter(&mut is_new).collect();
        let mut kept: Vec<_> = repository
            .records
            .withdrawn_ids()?
            .into_iter()
            .chain(unmigrated)
            .filter(is_new)
            .collect();

        let progress = repository.options.progress_if_many("finding what is in use", present.len());
        let of_present = |id: &PacketId| {
            progress.file_done();
            hashes_of(repository, *id)
                .map_err(|error| Error::CannotCollect(format!("packet {id}: {error}")))
        };
        let (mut hashes, depends): (Vec<_>, Vec<_>) =
            present.par_iter().map(of_present).collect::<Result<_>>()?;
        let mut depends: Vec<_> = depends.into_iter().flatten().collect();
        while !kept.is_empty() || !depends.is_empty() {
            // A dependency that is here, but that nothing lists, has lost its record.
            let is_lost = |id: &PacketId| {
                !self.listed.contains(id)
                    && repository.records.has_metadata(*id)
                    && !repository.records.is_purged(*id)
                    && self.packets.insert(*id)
            };
            kept.extend(depends.drain(..).filter(is_lost));
            for id in kept.drain(..) {
                self.spared.push(id);
                hashes.push(mentioned_hashes(repository, id));
                depends.extend(
                    repository
                        .records
                        .unchecked_packet(id)
                        .map(|(packet, _)| packet)
                        .iter()
                        .flat_map(|packet| Summary::from(packet).depends),
                );
            }
        }
        if repository.settings().use_file_store {
            self.content.extend(hashes.into_iter().flatten());
        }
        Ok(())
    }

    /// Keeps a packet that another tool may be about to finish.
    pub(super) fn add_unfinished(&mut self, repository: &Local, id: PacketId) {
        self.packets.insert(id);
        self.content.extend(mentioned_hashes(repository, id));
    }
}

/// Damage to metadata could make a file look unused, so it is checked against its record.
fn hashes_of(repository: &Local, id: PacketId) -> Result<(Vec<Hash>, Vec<PacketId>)> {
    let bytes = repository.records.unchecked_text(id)?;
    let packet =
        Packet::parse(id, covered_bytes(&bytes, &repository.records.local_record(id)?.hash)?)?;
    Ok((packet.files.iter().map(|file| file.hash).collect(), Summary::from(&packet).depends))
}

/// Every hash in what is left of a packet's metadata, however damaged that is.
pub(super) fn mentioned_hashes(repository: &Local, id: PacketId) -> Vec<Hash> {
    let text = repository.records.unchecked_remains(id);
    String::from_utf8_lossy(&text).split('"').filter_map(|word| word.parse().ok()).collect()
}
