//! A cache of every packet's summary, so that a search need not read all metadata.
//!
//! It never says which packets there are: each search lists the folders, and takes from here only
//! the summaries of metadata files that are still there. Metadata never changes, so no clock is
//! involved. The cache is one file with a checksum, replaced whole, so writers need no lock and
//! whatever happens to it costs only time.
//!
//! Summaries are made from unchecked metadata. They serve to find packets, and whatever then acts
//! on one reads it again, checked.

mod encoding;

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::iter::Either;
use rayon::prelude::*;

use crate::disk::{self, Access, for_each_entry, if_exists};
use crate::error::{Error, Result};
use crate::format::{Limit, Packet, PacketId, Summary};
use crate::repository::Local;

/// With fewer packets than this, reading their metadata is about as quick as reading an index.
const TOO_FEW_TO_INDEX: usize = 64;

/// Reading any file costs at least as much as reading this many bytes.
const SMALL_PACKET: usize = 4096;

/// A summary, and the inode of the metadata file that it was read from.
type Entry = (Summary, u64);

pub(crate) struct Index<'l> {
    local: &'l Local,
}

impl<'l> Index<'l> {
    pub(crate) fn of(local: &'l Local) -> Self {
        Self { local }
    }

    /// The entries, ascending. There are none if the index is absent or damaged.
    pub(super) fn load(&self) -> Vec<Entry> {
        let bytes = disk::read(&self.local.layout.index(), Limit::INDEX).unwrap_or_default();
        encoding::decode(&bytes).unwrap_or_default()
    }

    /// The metadata files, ascending, each with its inode.
    pub(super) fn metadata_files(&self) -> Result<Vec<(PacketId, u64)>> {
        let mut files = Vec::new();
        let note = |name: &[u8], inode| files.extend(PacketId::read(name).map(|id| (id, inode)));
        if_exists(for_each_entry(&self.local.layout.metadata_folder(), note))?;
        files.sort_unstable_by_key(|(id, _)| *id);
        Ok(files)
    }

    /// The summaries of the `listed` packets, and those that cannot be read. It takes what it can
    /// from `entries`, reads the rest, and saves the index if that was much work.
    pub(super) fn summaries(
        &self,
        listed: &[PacketId],
        files: &[(PacketId, u64)],
        mut entries: Vec<Entry>,
    ) -> (Vec<Summary>, Vec<(PacketId, Error)>) {
        let indexed = entries.len();
        let unread = keep_current(&mut entries, listed, files);
        let has_stale_entries = entries.len() < indexed;

        let cost = AtomicUsize::new(0);
        let progress = self.local.options.progress_if_many("indexing", unread.len());
        let read = |id: PacketId| {
            progress.file_done();
            match self.local.records.unchecked_packet(id) {
                Ok((packet, length)) => {
                    cost.fetch_add(length.max(SMALL_PACKET), Ordering::Relaxed);
                    let position = files.binary_search_by_key(&id, |(id, _)| *id);
                    Either::Left((
                        Summary::from(&packet),
                        position.map_or(0, |index| files[index].1),
                    ))
                }
                Err(error) => Either::Right((id, error)),
            }
        };
        let mut outcome = (entries, Vec::new());
        outcome.par_extend(unread.into_par_iter().map(read));
        let (mut entries, unreadable) = outcome;
        entries.sort_by_key(|(summary, _)| summary.id);

        // Saving costs about as much as reading a hundredth of the metadata. A stale entry may be
        // that of a purged packet, so it never stays.
        let is_worth_saving =
            cost.into_inner() / SMALL_PACKET >= TOO_FEW_TO_INDEX.max(indexed / 200);
        if (has_stale_entries || is_worth_saving)
            && let Err(error) = self.save(&entries)
        {
            // A repository that cannot be written to works without an index.
            tracing::info!("not saving the index: {error}");
        }
        (entries.into_iter().map(|(summary, _)| summary).collect(), unreadable)
    }

    /// Drops the index if it disagrees with checked metadata, as it does if it was made while that
    /// was damaged.
    pub(crate) fn drop_if_wrong(&self, checked: &[Packet]) {
        let entries = self.load();
        let disagrees = |packet: &Packet| {
            let found = entries.binary_search_by_key(&packet.id, |(summary, _)| summary.id);
            found.is_ok_and(|index| entries[index].0 != Summary::from(packet))
        };
        if checked.iter().any(disagrees) {
            let _ = fs_err::remove_file(self.local.layout.index());
        }
    }

    fn save(&self, entries: &[Entry]) -> Result<()> {
        let bytes = encoding::encode(entries).unwrap_or_default();
        Limit::INDEX.check(bytes.len() as u64)?;
        let operation = self.local.journal.begin_unflushed("index")?;
        let file = operation.write_temp(&bytes, Access::Writable)?;
        Ok(operation.rename(&file, &self.local.layout.index())?)
    }
}

/// Keeps the entries that are listed and whose metadata file is still the same, and returns the listed
/// ids that have no such entry. All three lists ascend, so one pass through them is enough.
fn keep_current(
    entries: &mut Vec<Entry>,
    listed: &[PacketId],
    files: &[(PacketId, u64)],
) -> Vec<PacketId> {
    let mut files = files.iter().peekable();
    let mut listed = listed.iter().copied().peekable();
    let mut unread = Vec::new();
    entries.retain(|(summary, inode)| {
        while files.next_if(|(id, _)| *id < summary.id).is_some() {}
        while let Some(id) = listed.next_if(|id| *id < summary.id) {
            unread.push(id);
        }
        files.peek() == Some(&&(summary.id, *inode)) && listed.next_if_eq(&summary.id).is_some()
    });
    unread.extend(listed);
    unread
}
