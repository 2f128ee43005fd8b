//! Where things wait between being found unused and being deleted.
//!
//! Other tools take no locks, and reuse old files without touching them, so what looks unused may be
//! needed a moment later. Readers therefore look here too, and whoever finds that something here is
//! needed puts it back. Each collection has a folder of its own, called a bin.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::clock;
use crate::disk::{self, Access, Batch, if_exists};
use crate::error::Result;
use crate::format::{Amount, FileName, Hash, PacketId};
use crate::repository::layout::{Area, Layout};

#[derive(Debug, Clone)]
pub(crate) struct Trash {
    folder: PathBuf,
}

/// Something that can be in the trash.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Item {
    /// A file that is kept by hash.
    Content(Hash),
    /// A packet's folder in the archive.
    Archived(PacketId),
    /// A packet's metadata.
    Metadata(PacketId),
}

impl Trash {
    pub(super) fn new(layout: &Layout) -> Self {
        Self { folder: layout.area(Area::Trash) }
    }

    /// The bins, oldest first.
    pub(crate) fn bins(&self) -> Result<Vec<Bin>> {
        let names = disk::names_in::<PacketId>(&self.folder)?;
        Ok(names.iter().map(|name| Bin(self.folder.join(name.to_string()))).collect())
    }

    /// Makes an empty bin, and flushes it so that nothing can be moved into a folder that is lost.
    pub(crate) fn new_bin(&self, batch: &Batch) -> Result<Bin> {
        let bin = Bin(self.folder.join(clock::new_id().to_string()));
        for folder in bin.folders() {
            batch.create_folder(&folder)?;
        }
        batch.flush()?;
        Ok(bin)
    }

    /// Whether any bin has `item`. It is not read.
    pub(crate) fn holds(&self, item: Item) -> bool {
        self.places_of(item).iter().any(|path| path.exists())
    }

    /// Every place in the trash where `item` could be.
    pub(crate) fn places_of(&self, item: Item) -> Vec<PathBuf> {
        self.bins().unwrap_or_default().iter().map(|bin| bin.place_of(item)).collect()
    }
}

/// Moves the first of `trashed` that exists to `home`, unless something is there. Says whether it did.
pub(super) fn put_back(
    batch: &Batch,
    trashed: impl ExactSizeIterator<Item = PathBuf>,
    home: &Path,
) -> Result<bool> {
    if trashed.len() == 0 || home.exists() {
        return Ok(false);
    }
    for path in trashed {
        // Another process may put it back first.
        if path.exists() && if_exists(batch.rename(&path, home))?.is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// What one collection moved to the trash. It is labelled with empty files, since even a full disk
/// has room for those.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Bin(PathBuf);

/// Why a bin was filled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum BinKind {
    /// Its items are unused, and wait out a grace period.
    Unused,
    /// Its items were purged, and have no grace period.
    Purged,
}

/// This label is made last, and its time says when the bin was filled.
const FILLED: &str = "filled";
const PURGED: &str = "purged";
/// This label goes on with the name of an operation that was running when the bin was filled.
const AWAITS: &str = "awaits-";

impl Bin {
    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn place_of(&self, item: Item) -> PathBuf {
        let [files, archive, metadata] = self.folders();
        match item {
            Item::Content(hash) => files.join(FileName(hash).to_string()),
            Item::Archived(id) => archive.join(id.to_string()),
            Item::Metadata(id) => metadata.join(id.to_string()),
        }
    }

    /// Metadata comes first, since it says where the files of an archive folder belong.
    pub(crate) fn items(&self) -> Result<Vec<Item>> {
        let [files, _, metadata] = self.folders();
        let mut items = Vec::from_iter(disk::names_in(&metadata)?.into_iter().map(Item::Metadata));
        items.extend(disk::names_in(&files)?.into_iter().map(|FileName(hash)| Item::Content(hash)));
        items.extend(self.archived_ids()?.into_iter().map(Item::Archived));
        Ok(items)
    }

    /// The packets whose archive folders it holds.
    pub(super) fn archived_ids(&self) -> Result<Vec<PacketId>> {
        let [_, archive, _] = self.folders();
        Ok(disk::names_in(&archive)?)
    }

    pub(crate) fn measure(&self) -> Amount {
        self.folders().iter().map(|folder| disk::measure(folder)).sum()
    }

    /// Marks the bin as filled, while the operations called `running` may still use what is in it.
    pub(crate) fn label(
        &self,
        batch: &Batch,
        kind: BinKind,
        running: &BTreeSet<String>,
    ) -> Result<()> {
        let mut labels = Vec::from_iter(running.iter().map(|name| format!("{AWAITS}{name}")));
        if kind == BinKind::Purged {
            labels.push(PURGED.to_owned());
        }
        labels.push(FILLED.to_owned());
        for label in labels {
            batch.rename(&batch.write_temp(b"", Access::Writable)?, &self.0.join(label))?;
        }
        Ok(())
    }

    pub(crate) fn kind(&self) -> BinKind {
        if self.0.join(PURGED).exists() { BinKind::Purged } else { BinKind::Unused }
    }

    /// How long ago it was filled, or `None` if the collection that was filling it was cut off.
    pub(crate) fn age(&self) -> Option<Duration> {
        let label = self.0.join(FILLED);
        label.exists().then(|| disk::idle_time(&label))
    }

    /// Whether this operation was running when the bin was filled.
    pub(crate) fn awaits(&self, operation: &str) -> bool {
        self.0.join(format!("{AWAITS}{operation}")).exists()
    }

    fn folders(&self) -> [PathBuf; 3] {
        ["files", "archive", "metadata"].map(|folder| self.0.join(folder))
    }
}
