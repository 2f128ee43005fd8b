//! Lists the folders, reads the metadata that the index lacks, and saves it again.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::iter::Either;
use rayon::prelude::*;

use crate::disk::{Access, for_each_entry, if_exists};
use crate::error::{Error, Result};
use crate::format::{Limit, LocationEntry, PacketId, Summary};
use crate::repository::index::file::{self, IndexFile};
use crate::repository::index::freshness::Observation;
use crate::repository::index::{Entry, Index, Known};

/// With fewer packets than this, reading their metadata is about as quick as reading an index.
const TOO_FEW_TO_INDEX: usize = 64;

/// Reading any file costs at least as much as reading this many bytes.
const SMALL_PACKET: usize = 4096;

/// What was read from metadata files.
struct Read {
    entries: Vec<Entry>,
    unreadable: Vec<(PacketId, Error)>,
    /// As a number of small packets.
    cost: usize,
}

impl Index<'_> {
    pub(super) fn refresh(&self) -> Result<Known> {
        let list = |location: &LocationEntry| {
            Ok((location.name.clone(), self.local.records.listed_ids(location)?))
        };
        let ((locations, files), stored): ((Result<Vec<_>>, _), _) = rayon::join(
            || {
                rayon::join(
                    || self.config.locations.par_iter().map(list).collect(),
                    || self.metadata_files(),
                )
            },
            || self.file.as_ref().and_then(IndexFile::read_all),
        );
        let (locations, files) = (locations?, files?);
        // Each list is already ascending, so a stable sort only has to merge them.
        let mut listed: Vec<_> = locations.iter().flat_map(|(_, ids)| ids).copied().collect();
        listed.sort();
        listed.dedup();

        let mut entries = stored.unwrap_or_default().entries;
        let indexed = entries.len();
        let unread = keep_current(&mut entries, &listed, &files);
        let has_stale_entries = entries.len() < indexed;
        let Read { entries: new, unreadable, cost } = self.read_metadata(unread, &files);
        entries.extend(new);
        entries.sort_by_key(|(summary, _)| summary.id);

        // Saving costs about as much as reading a hundredth of the metadata. A stale entry may be
        // that of a purged packet, so it never stays.
        let is_due = has_stale_entries || cost >= TOO_FEW_TO_INDEX.max(indexed / 200);
        // Metadata that cannot be read may be half written, and finishing it changes no stamp.
        let observation = self.observation.as_ref().filter(|_| unreadable.is_empty());
        let could_be_fresh = entries.len() >= TOO_FEW_TO_INDEX
            && observation.is_some_and(Observation::seems_settled);
        if (is_due || could_be_fresh)
            && let Err(error) = self.save(&entries, &locations, observation, is_due)
        {
            // A repository that cannot be written to works without an index.
            tracing::info!("not saving the index: {error}");
        }
        Ok(Known {
            packets: entries.into_iter().map(|(summary, _)| summary).collect(),
            locations,
            unreadable,
        })
    }

    /// The metadata files, ascending, each with its inode.
    fn metadata_files(&self) -> Result<Vec<(PacketId, u64)>> {
        let mut files = Vec::new();
        let note = |name: &[u8], inode| files.extend(PacketId::read(name).map(|id| (id, inode)));
        if_exists(for_each_entry(&self.local.layout.metadata_folder(), note))?;
        files.sort_unstable_by_key(|(id, _)| *id);
        Ok(files)
    }

    fn read_metadata(&self, ids: Vec<PacketId>, files: &[(PacketId, u64)]) -> Read {
        let cost = AtomicUsize::new(0);
        let progress = self.local.options.progress_if_many("indexing", ids.len());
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
        let (entries, unreadable) = ids.into_par_iter().partition_map(read);
        Read { entries, unreadable, cost: cost.into_inner() / SMALL_PACKET }
    }

    /// Unless it `is_due`, it is saved only if it will then be fresh.
    fn save(
        &self,
        entries: &[Entry],
        locations: &[(String, Vec<PacketId>)],
        observation: Option<&Observation>,
        is_due: bool,
    ) -> Result<()> {
        let path = self.local.layout.index();
        let operation = self.local.journal.begin_unflushed("index")?;
        let folders =
            observation.filter(|seen| seen.is_settled(&operation)).map(|seen| seen.folders.clone());
        if !is_due && folders.is_none() {
            return Ok(());
        }
        let listings = Vec::from_iter(locations.iter().map(|(_, ids)| ids.as_slice()));
        let bytes = file::encode(entries, &listings, folders).unwrap_or_default();
        Limit::INDEX.check(bytes.len() as u64)?;
        Ok(operation.rename(&operation.write_temp(&bytes, Access::Writable)?, &path)?)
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
