//! Counts what a repository holds.

use std::collections::HashMap;

use rayon::prelude::*;
use serde::Serialize;

use crate::disk;
use crate::error::Result;
use crate::format::{Amount, FileName, Hash, HashAlgorithm, ORPHAN, PacketId};
use crate::repository::{Area, Bin, Draft, Local, Unfinished};

/// How much a repository holds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// How many packets some location lists.
    pub known: usize,
    /// How many have their files here.
    pub present: usize,
    /// How many are known only because their location was removed.
    pub orphans: usize,
    /// The files of the present packets.
    pub content: Amount,
    /// The same, counting identical content once.
    pub unique: Amount,
    /// The bytes that the store saves by keeping identical content once. An archive saves none.
    pub saved_bytes: u64,
    /// Operations that have begun and not ended.
    pub unfinished: Vec<Unfinished>,
    /// The open drafts.
    pub drafts: Vec<PacketId>,
    /// The ids of the commands that are running or have failed, whose folders are in `.outpack/packhorse/runs`.
    pub runs: Vec<PacketId>,
    /// Whether a conversion has begun and not ended.
    pub converting: bool,
    /// Damaged packets that a repair stopped offering.
    pub withdrawn: Vec<PacketId>,
    /// What interrupted transfers left for the next.
    pub partial: Amount,
    /// What waits out the grace period.
    pub trash: Amount,
    /// Bytes that were in the way of good content, and that only a person deletes.
    pub set_aside: Amount,
}

impl Local {
    /// Counts packets and their files, from their metadata.
    pub(crate) fn status(&self) -> Result<Status> {
        let present = self.present_ids()?;
        let progress = self.options.progress_if_many("counting", present.len());
        let sizes = |&id| {
            progress.file_done();
            let files = self
                .options
                .or_skip(id, self.packet(id))
                .map(|packet| packet.files)
                .unwrap_or_default();
            files.into_iter().map(|file| (file.hash, Amount::file(file.size)))
        };
        let files: Vec<_> = present.par_iter().flat_map_iter(sizes).collect();
        let content: Amount = files.iter().map(|(_, amount)| *amount).sum();
        let unique: Amount = HashMap::<_, _>::from_iter(files).into_values().sum();
        Ok(Status {
            known: self.known_ids()?.len(),
            present: present.len(),
            orphans: self
                .config
                .read()?
                .location(ORPHAN)
                .map(|orphanage| self.listed_ids(orphanage))
                .transpose()?
                .map_or(0, |ids| ids.len()),
            unfinished: self.journal.unfinished()?,
            drafts: self.drafts()?.iter().map(Draft::id).collect(),
            runs: disk::names_in(&self.layout.area(Area::Runs))?,
            converting: self.layout.conversion_note().exists(),
            withdrawn: self.withdrawn()?,
            partial: self.journal.partial.measure(),
            trash: self
                .bins()?
                .iter()
                .flat_map(Bin::folders)
                .map(|folder| disk::measure(&folder))
                .sum(),
            set_aside: disk::measure(&self.layout.area(Area::SetAside)),
            content,
            unique,
            saved_bytes: if self.settings().use_file_store {
                content.bytes - unique.bytes
            } else {
                0
            },
        })
    }

    /// Measures the files in the store, or in the archive if there is no store.
    pub(crate) fn measure_files(&self) -> Amount {
        let folders = match self.layout.store() {
            // The store also has a `tmp` folder, which belongs to other tools.
            Some(store) => {
                HashAlgorithm::ALL.map(|algorithm| store.join(algorithm.name())).to_vec()
            }
            None => Vec::from_iter(self.layout.archive()),
        };
        folders.iter().map(|folder| disk::measure(folder)).sum()
    }

    /// The hashes of the files that are kept by hash, whether or not any packet uses them.
    pub(crate) fn stored_hashes(&self) -> Result<Vec<Hash>> {
        let Some(store) = self.layout.store() else {
            return Ok(disk::names_in(&self.layout.area(Area::Uploads))?
                .into_iter()
                .map(|FileName(hash)| hash)
                .collect());
        };
        let mut hashes = Vec::new();
        for algorithm in HashAlgorithm::ALL {
            let folder = store.join(algorithm.name());
            for shard in disk::names_in::<String>(&folder)?.iter().filter(|shard| shard.len() == 2)
            {
                let names = disk::names_in::<String>(&folder.join(shard))?;
                hashes.extend(
                    names.iter().filter_map(|rest| {
                        format!("{algorithm}:{shard}{rest}").parse::<Hash>().ok()
                    }),
                );
            }
        }
        Ok(hashes)
    }
}
