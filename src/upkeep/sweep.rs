//! Moves what is unused to the trash, and deletes what has waited there long enough.
//!
//! A bin is deleted only after its grace period, after every operation of ours that was running
//! when it was filled has ended, and after a last scan. The second condition makes our own writers
//! safe with any grace period; other tools have only the period.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rayon::prelude::*;
use walkdir::WalkDir;

use crate::disk::if_exists;
use crate::error::Result;
use crate::format::{Amount, PacketId};
use crate::repository::{Bin, BinKind, Item, Local, Operation, is_intact};
use crate::upkeep::needs::Needs;

/// Something unused, and where it is now.
pub(super) type Garbage = (Item, PathBuf);

pub(super) struct Sweep<'a> {
    pub(super) repository: &'a Local,
    pub(super) work: &'a Operation,
}

impl Sweep<'_> {
    /// Moves `garbage` into a new bin.
    pub(super) fn fill(&self, garbage: &[Garbage], purged: bool) -> Result<Option<Bin>> {
        if garbage.is_empty() {
            return Ok(None);
        }
        let bin = self.repository.trash.new_bin(self.work)?;
        let progress = self
            .repository
            .options
            .progress("sweeping", Amount { files: garbage.len() as u64, bytes: 0 });
        // Metadata says whose an archive folder is, so it goes last.
        for is_metadata in [false, true] {
            let turn = garbage
                .par_iter()
                .filter(|(item, _)| matches!(item, Item::Metadata(_)) == is_metadata);
            turn.try_for_each(|(item, path)| {
                self.repository.options.interrupt.check()?;
                progress.file_done();
                match item {
                    Item::Archived(id) => self.move_folder(*id, path, &bin.place_of(*item), purged),
                    _ => Ok(if_exists(self.work.rename(path, &bin.place_of(*item))).map(drop)?),
                }
            })?;
            self.work.flush()?;
        }
        self.label(&bin, purged).map(|()| Some(bin))
    }

    /// Scans again, puts back what is needed, and deletes the bins that are ripe. Says how much
    /// it put back and how much it deleted.
    pub(super) fn empty(
        &self,
        needs: &mut Needs,
        grace: Option<Duration>,
    ) -> Result<(usize, Amount)> {
        let bins = self.repository.trash.bins()?;
        // A bin has no label if its collection was cut off, and then its wait starts now.
        bins.iter().filter(|bin| bin.age().is_none()).try_for_each(|bin| self.label(bin, false))?;
        let ripe = ripe_bins(self.repository, grace)?;
        needs.scan(self.repository, &BTreeSet::new())?;
        let mut restored = 0;
        for bin in &bins {
            for item in bin.items()?.into_iter().filter(|item| needs.includes(*item)) {
                restored += usize::from(self.put_back(bin, item)?);
            }
        }
        self.work.flush()?;

        let freed = ripe.iter().map(measure).sum();
        let is_spent = |bin: &&Bin| {
            ripe.iter().any(|ripe| ripe.path() == bin.path()) || measure(bin).files == 0
        };
        bins.iter().filter(is_spent).try_for_each(|bin| self.work.remove(bin.path()))?;
        self.work.flush()?;
        Ok((restored, freed))
    }

    /// Whatever has taken the item's place may be damaged, or another tool's unfinished copy.
    fn put_back(&self, bin: &Bin, item: Item) -> Result<bool> {
        let Self { repository, work } = self;
        let bins = std::slice::from_ref(bin);
        match item {
            Item::Content(hash) => {
                let home = repository.store.stored_path(&hash);
                if home.exists()
                    && !is_intact(&home, &hash)
                    && is_intact(&bin.place_of(item), &hash)
                {
                    repository.store.set_aside(work, &home)?;
                }
                repository.store.reclaim_content(work, bins, &hash)
            }
            Item::Metadata(id) => repository.records.reclaim_metadata(work, bins, id),
            Item::Archived(id) => repository
                .records
                .unchecked_packet(id)
                .map(|(packet, _)| packet)
                .map_or(Ok(false), |packet| repository.store.reclaim(work, bins, &packet)),
        }
    }

    /// Unless the packet is purged, a file that is not as the packet has it is someone's work.
    fn move_folder(&self, id: PacketId, from: &Path, to: &Path, purged: bool) -> Result<()> {
        let packet = self.repository.records.unchecked_packet(id).map(|(packet, _)| packet).ok();
        let own: HashMap<_, _> = packet
            .iter()
            .flat_map(|packet| &packet.files)
            .map(|file| (file.path.under(from), file.hash))
            .collect();
        let litter = [".DS_Store", "Thumbs.db"].map(std::ffi::OsStr::new);
        let files = || {
            WalkDir::new(from)
                .into_iter()
                .filter_map(Result::ok)
                .filter(|entry| !entry.file_type().is_dir())
        };
        for file in files().filter(|file| !purged && !litter.contains(&file.file_name())) {
            if !own.get(file.path()).is_some_and(|hash| is_intact(file.path(), hash)) {
                self.repository.store.set_aside(self.work, file.path())?;
            }
        }
        if if_exists(self.work.rename(from, to)).is_err() {
            // The archive is on another disk.
            for file in files() {
                self.work.rename(
                    file.path(),
                    &to.join(file.path().strip_prefix(from).unwrap_or(file.path())),
                )?;
            }
            self.work.flush()?;
            self.work.remove(from)?;
        }
        // This fails, as it should, while the name has other packets.
        let _ = from.parent().map(fs_err::remove_dir);
        Ok(())
    }

    fn label(&self, bin: &Bin, purged: bool) -> Result<()> {
        let mut running = self.repository.journal.live_names()?;
        running.remove(self.work.name());
        bin.label(self.work, if purged { BinKind::Purged } else { BinKind::Unused }, &running)
    }
}

/// The bins that need wait no longer. Without a grace period, only those of purges can be.
pub(super) fn ripe_bins(repository: &Local, grace: Option<Duration>) -> Result<Vec<Bin>> {
    let mut bins = repository.trash.bins()?;
    bins.retain(|bin| bin.age().is_some());
    let running = repository.journal.live_names()?;
    bins.retain(|bin| {
        (bin.kind() == BinKind::Purged || (grace.is_some() && bin.age() >= grace))
            && !running.iter().any(|name| bin.awaits(name))
    });
    Ok(bins)
}

pub(super) fn measure(bin: &Bin) -> Amount {
    bin.measure()
}
