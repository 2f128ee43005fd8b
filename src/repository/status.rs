//! Counts what a repository holds.

use std::collections::HashMap;

use rayon::prelude::*;
use serde::Serialize;

use crate::disk;
use crate::error::Result;
use crate::format::{Amount, ORPHAN, PacketId};
use crate::repository::{Area, Bin, Local, Unfinished, draft};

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

impl Status {
    /// Counts packets and their files from their metadata, without looking at the files.
    pub(crate) fn read(local: &Local) -> Result<Self> {
        let records = &local.records;
        let present = records.present_ids()?;
        let progress = local.options.progress_if_many("counting", present.len());
        let files_of = |&id: &PacketId| {
            progress.file_done();
            let packet = local.options.or_skip(id, records.unchecked_packet(id));
            let files = packet.map(|(packet, _)| packet.files).unwrap_or_default();
            files.into_iter().map(|file| (file.hash, Amount::file(file.size)))
        };
        let files: Vec<_> = present.par_iter().flat_map_iter(files_of).collect();
        let content: Amount = files.iter().map(|(_, amount)| *amount).sum();
        let unique: Amount = HashMap::<_, _>::from_iter(files).into_values().sum();
        let saved_bytes =
            if local.settings().use_file_store { content.bytes - unique.bytes } else { 0 };
        let orphans = match local.config.read()?.location(ORPHAN) {
            Some(location) => records.listed_ids(location)?.len(),
            None => 0,
        };
        Ok(Self {
            known: records.known_ids()?.len(),
            present: present.len(),
            orphans,
            content,
            unique,
            saved_bytes,
            unfinished: local.journal.unfinished()?,
            drafts: draft::open_ids(local)?,
            runs: disk::names_in(&local.area(Area::Runs))?,
            converting: local.conversion_note.exists(),
            withdrawn: records.withdrawn_ids()?,
            partial: local.journal.partial.measure(),
            trash: local.trash.bins()?.iter().map(Bin::measure).sum(),
            set_aside: disk::measure(&local.area(Area::SetAside)),
        })
    }
}
