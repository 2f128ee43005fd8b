//! Moves files to the trash, puts back what is needed, and deletes bins.
//!
//! A bin is deleted only after its grace period, after every operation of ours that was running
//! when it was filled has ended, and after a last survey. The second condition makes our own writers
//! safe with any grace period; other tools have only the period.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rayon::prelude::*;
use walkdir::WalkDir;

use crate::disk::if_exists;
use crate::error::Result;
use crate::format::{Amount, Hash, PacketId};
use crate::repository::{
    Bin, BinKind, ContentRef, Item, Liveness, Local, Operation, is_intact, is_real_copy,
};
use crate::upkeep::plan::garbage::Garbage;
use crate::upkeep::plan::needs::Needs;

/// Files that a desktop leaves in any folder that it shows.
const LITTER: [&str; 2] = [".DS_Store", "Thumbs.db"];

/// How long a purge waits for running operations, which may be using the same content.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

pub(super) struct Sweep<'a> {
    pub(super) local: &'a Local,
    pub(super) operation: &'a Operation,
}

impl Sweep<'_> {
    /// Moves `garbage` into a new bin.
    pub(super) fn fill(&self, garbage: &[Garbage], kind: BinKind) -> Result<Option<Bin>> {
        let Self { local, operation } = self;
        if garbage.is_empty() {
            return Ok(None);
        }
        let bin = local.trash.new_bin(operation)?;
        let progress =
            local.options.progress("sweeping", Amount { files: garbage.len() as u64, bytes: 0 });
        // Metadata is moved last, since it is needed to find the archive folder of its packet.
        let (metadata, files): (Vec<_>, Vec<_>) =
            garbage.iter().partition(|(item, _)| matches!(item, Item::Metadata(_)));
        for turn in [files, metadata] {
            turn.par_iter().try_for_each(|(item, path)| {
                local.options.interrupt.check()?;
                progress.file_done();
                self.move_to_bin(*item, path, &bin, kind)
            })?;
            operation.flush()?;
        }
        self.label(&bin, kind)?;
        Ok(Some(bin))
    }

    /// Waits a while for the operations that hold a bin back. One that cannot be seen to live may well
    /// be dead, and is not waited for.
    pub(super) fn wait_for_operations(&self, bin: &Bin) -> Result<()> {
        let start = Instant::now();
        while start.elapsed() < LONGEST_WAIT {
            let mut others = self.local.journal.unfinished()?;
            others.retain(|other| other.state == Liveness::Running && bin.awaits(&other.staging));
            if others.is_empty() {
                break;
            }
            self.local.options.interrupt.check()?;
            std::thread::sleep(Duration::from_millis(100));
        }
        Ok(())
    }

    /// A bin has no label if its collection was cut off, and then its wait starts now.
    pub(super) fn label_unfinished_bins(&self) -> Result<()> {
        for bin in self.local.trash.bins()? {
            if bin.age().is_none() {
                self.label(&bin, BinKind::Unused)?;
            }
        }
        Ok(())
    }

    /// Puts back whatever in the trash is needed, and says how many things that was.
    pub(super) fn put_back(&self, needs: &Needs) -> Result<usize> {
        let mut count = 0;
        for bin in self.local.trash.bins()? {
            for item in bin.items()? {
                if needs.is_claimed(item) && self.put_back_one(&bin, item)? {
                    count += 1;
                }
            }
        }
        self.operation.flush()?;
        Ok(count)
    }

    pub(super) fn rescue_from_bins(&self, bins: &[Bin], needs: &Needs) -> Result<usize> {
        let mut doomed = Vec::new();
        for bin in bins {
            doomed.extend(bin.items()?.into_iter().map(|item| (item, bin.place_of(item))));
        }
        self.rescue(&doomed, needs)
    }

    /// What is about to be deleted may hold the last good copy of content that another packet needs.
    /// Any such copy is kept by hash instead, where readers and a repair find it.
    pub(super) fn rescue(&self, doomed: &[Garbage], needs: &Needs) -> Result<usize> {
        let store = self.local.store.quiet();
        let mut copies = HashMap::<Hash, Vec<PathBuf>>::new();
        for (item, place) in doomed {
            for (path, hash) in self.files_in(*item, place) {
                if needs.is_content_claimed(&hash) {
                    copies.entry(hash).or_default().push(path);
                }
            }
        }
        let wanted = Vec::from_iter(copies.keys().copied().map(ContentRef::from));
        let mut count = 0;
        for hash in store.missing(&wanted)? {
            if let Some(copy) = copies[&hash].iter().find(|path| is_real_copy(path, &hash)) {
                // A file from an old archive may be a hard link to one that a user can still edit.
                let own_copy = self.operation.temp_path();
                self.operation.copy(copy, &own_copy)?;
                self.operation.flush()?;
                self.local.store.place(
                    self.operation,
                    &own_copy,
                    &store.stored_path(&hash),
                    &hash,
                )?;
                count += 1;
            }
        }
        self.operation.flush()?;
        Ok(count)
    }

    /// Deletes these bins, and any that are empty. Says how much that freed.
    pub(super) fn delete(&self, ripe: &[Bin]) -> Result<Amount> {
        let mut freed = Amount::default();
        for bin in self.local.trash.bins()? {
            let amount = bin.measure();
            if ripe.contains(&bin) || amount.files == 0 {
                self.operation.remove(bin.path())?;
                freed = freed + amount;
            }
        }
        self.operation.flush()?;
        Ok(freed)
    }

    fn move_to_bin(&self, item: Item, from: &Path, bin: &Bin, kind: BinKind) -> Result<()> {
        let to = bin.place_of(item);
        let Item::Archived(id) = item else {
            if_exists(self.operation.rename(from, &to))?;
            return Ok(());
        };
        if kind == BinKind::Unused {
            self.set_aside_edits(id, from)?;
        }
        if if_exists(self.operation.rename(from, &to)).is_err() {
            // The archive is on another disk.
            for file in files_under(from) {
                self.operation.rename(&file, &to.join(file.strip_prefix(from).unwrap_or(&file)))?;
            }
            self.operation.flush()?;
            self.operation.remove(from)?;
        }
        if let Some(folder_of_name) = from.parent() {
            // This fails, as it should, while the name has other packets.
            let _ = fs_err::remove_dir(folder_of_name);
        }
        Ok(())
    }

    /// A file in a packet's folder that is not as the packet has it is someone's work.
    fn set_aside_edits(&self, id: PacketId, folder: &Path) -> Result<()> {
        let own = HashMap::<_, _>::from_iter(self.files_in(Item::Archived(id), folder));
        for file in files_under(folder) {
            let is_own = own.get(&file).is_some_and(|hash| is_intact(&file, hash));
            if !is_own && !LITTER.iter().any(|name| file.ends_with(name)) {
                self.local.store.set_aside(self.operation, &file)?;
            }
        }
        Ok(())
    }

    fn put_back_one(&self, bin: &Bin, item: Item) -> Result<bool> {
        let Self { local, operation } = self;
        let bins = std::slice::from_ref(bin);
        match item {
            Item::Content(hash) => {
                // Whatever has taken its place may be damaged, or another tool's unfinished copy.
                let home = local.store.stored_path(&hash);
                if home.exists()
                    && !is_intact(&home, &hash)
                    && is_intact(&bin.place_of(item), &hash)
                {
                    local.store.set_aside(operation, &home)?;
                }
                local.store.reclaim_content(operation, bins, &hash)
            }
            Item::Metadata(id) => local.records.reclaim_metadata(operation, bins, id),
            Item::Archived(id) => match local.records.unchecked_packet(id) {
                Ok((packet, _)) => local.store.reclaim(operation, bins, &packet),
                Err(_) => Ok(false),
            },
        }
    }

    /// The files that an item at `place` should have, each with the hash that it should have.
    fn files_in(&self, item: Item, place: &Path) -> Vec<(PathBuf, Hash)> {
        match item {
            Item::Content(hash) => vec![(place.to_owned(), hash)],
            Item::Metadata(_) => Vec::new(),
            Item::Archived(id) => {
                let packet = self.local.records.unchecked_packet(id);
                let files = packet.map(|(packet, _)| packet.files).unwrap_or_default();
                files.iter().map(|file| (file.path.under(place), file.hash)).collect()
            }
        }
    }

    fn label(&self, bin: &Bin, kind: BinKind) -> Result<()> {
        let mut running = self.local.journal.live_names()?;
        running.remove(self.operation.name());
        bin.label(self.operation, kind, &running)
    }
}

/// The bins that need wait no longer. Without a grace period, only those of purges can be.
pub(super) fn ripe_bins(local: &Local, grace: Option<Duration>) -> Result<Vec<Bin>> {
    let mut bins = local.trash.bins()?;
    bins.retain(|bin| match (bin.age(), bin.kind()) {
        (None, _) => false,
        (Some(_), BinKind::Purged) => true,
        (Some(age), BinKind::Unused) => grace.is_some_and(|grace| age >= grace),
    });
    let running = local.journal.live_names()?;
    bins.retain(|bin| !running.iter().any(|name| bin.awaits(name)));
    Ok(bins)
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = WalkDir::new(folder).into_iter().flatten();
    entries.filter(|entry| !entry.file_type().is_dir()).map(walkdir::DirEntry::into_path).collect()
}
