//! One operation of this process: a batch of writes that the journal accounts for.

use std::ops::Deref;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::disk::{self, Batch, Lock};
use crate::error::Result;
use crate::format::PacketId;
use crate::interrupt::Busy;
use crate::repository::journal::{Journal, PINS, entry};
use crate::repository::layout::Area;

/// A [`Batch`] whose scratch folder is a staging folder. Dropping it ends the operation.
#[derive(Debug)]
pub(crate) struct Operation {
    // Fields are dropped in order, so the staging folder goes before its entry.
    batch: Batch,
    entry: HeldEntry,
    is_resumable: AtomicBool,
}

#[derive(Debug)]
struct HeldEntry {
    journal: Journal,
    name: String,
    _lock: Lock,
    _busy: Busy,
}

impl Operation {
    pub(super) fn begin(journal: Journal, operation: &str) -> Result<Self> {
        let busy = journal.options.interrupt.busy()?;
        let folder = journal.layout.area(Area::Journal);
        fs_err::create_dir_all(&folder)?;
        let (name, lock) = loop {
            let name = entry::new_name();
            let path = journal.entry_of(&name);
            let lock = Lock::create(&path, &entry::describe(operation, &name))?;
            // In the instant before it was locked, another process may have cleared it as dead.
            if path.exists() {
                break (name, lock);
            }
        };
        let (staging, is_durable) = (journal.staging_of(&name), journal.options.sync);
        let entry = HeldEntry { journal, name, _lock: lock, _busy: busy };
        if is_durable {
            disk::flush_folder(&folder)?;
        }
        let batch = Batch::at(staging, is_durable)?;
        Ok(Self { batch, entry, is_resumable: AtomicBool::new(false) })
    }

    pub(crate) fn name(&self) -> &str {
        &self.entry.name
    }

    pub(super) fn journal(&self) -> &Journal {
        &self.entry.journal
    }

    /// Keeps these packets from being removed until the operation ends. One may have been removed
    /// just before, so the caller must check afterwards that they are present.
    pub(crate) fn pin(&self, ids: impl IntoIterator<Item = PacketId>) -> Result<()> {
        let folder = self.scratch().join(PINS);
        for id in ids {
            fs_err::create_dir_all(&folder)?;
            fs_err::write(folder.join(id.to_string()), "")?;
        }
        Ok(())
    }

    /// Has whatever was downloaded, and not committed, kept for another attempt.
    pub(in crate::repository) fn make_resumable(&self) {
        self.is_resumable.store(true, Ordering::Relaxed);
    }

    pub(in crate::repository) fn is_resumable(&self) -> bool {
        self.is_resumable.load(Ordering::Relaxed)
    }
}

impl Deref for Operation {
    type Target = Batch;

    fn deref(&self) -> &Batch {
        &self.batch
    }
}

impl Drop for Operation {
    fn drop(&mut self) {
        let journal = &self.entry.journal;
        if self.is_resumable() || journal.options.interrupt.is_triggered() {
            journal.partial.keep_downloads_in(self.batch.scratch());
        }
    }
}

impl Drop for HeldEntry {
    fn drop(&mut self) {
        if !self.journal.staging_of(&self.name).exists() {
            let _ = fs_err::remove_file(self.journal.entry_of(&self.name));
        }
    }
}
