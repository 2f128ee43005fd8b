//! Counts what a repository holds.

use std::collections::HashMap;

use rayon::prelude::*;
use serde::Serialize;

use crate::disk;
use crate::error::Result;
use crate::format::{Amount, ORPHAN, PacketId};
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
        let present = self.records.present_ids()?;
        let progress = self.options.progress_if_many("counting", present.len());
        let sizes = |&id| {
            progress.file_done();
            let files = self
                .options
                .or_skip(id, self.records.packet(id))
                .map(|packet| packet.files)
                .unwrap_or_default();
            files.into_iter().map(|file| (file.hash, Amount::file(file.size)))
        };
        let files: Vec<_> = present.par_iter().flat_map_iter(sizes).collect();
        let content: Amount = files.iter().map(|(_, amount)| *amount).sum();
        let unique: Amount = HashMap::<_, _>::from_iter(files).into_values().sum();
        Ok(Status {
            known: self.records.known_ids()?.len(),
            present: present.len(),
            orphans: self
                .config
                .read()?
                .location(ORPHAN)
                .map(|orphanage| self.records.listed_ids(orphanage))
                .transpose()?
                .map_or(0, |ids| ids.len()),
            unfinished: self.journal.unfinished()?,
            drafts: self.drafts()?.iter().map(Draft::id).collect(),
            runs: disk::names_in(&self.area(Area::Runs))?,
            converting: self.layout.conversion_note().exists(),
            withdrawn: self.records.withdrawn_ids()?,
            partial: self.journal.partial.measure(),
            trash: self.trash.bins()?.iter().map(Bin::measure).sum(),
            set_aside: disk::measure(&self.area(Area::SetAside)),
            content,
            unique,
            saved_bytes: if self.settings().use_file_store {
                content.bytes - unique.bytes
            } else {
                0
            },
        })
    }
}
