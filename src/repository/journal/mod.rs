//! The write-ahead journal, which answers: what is being written now?
//!
//! An operation makes an entry before it makes its staging folder, and clears the entry once that
//! folder is gone. While its process lives, it holds a lock on the entry. A lock may not reach other
//! machines, so only the entry's own machine takes a free lock to mean that the process has died.

mod announcement;
mod entry;
mod operation;
mod remote;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use announcement::{Announced, Announcement, Incoming};
use entry::Owner;
pub use entry::{Liveness, Unfinished};
pub(crate) use operation::Operation;
pub(crate) use remote::RemoteEntry;

use crate::disk::{self, Lock, LockState, if_exists};
use crate::error::Result;
use crate::format::{Amount, Limit, PacketId};
use crate::options::OpenOptions;
use crate::repository::layout::{Area, Layout};
use crate::repository::partial::PartialDownloads;

/// How long work whose process cannot be seen must lie untouched before it counts as dead.
const ABANDONED_AFTER: Duration = Duration::from_hours(7 * 24);

/// The same for a push over SSH, which keeps touching its staging folder, and fails if it finds that
/// it was taken for dead.
const PUSH_ABANDONED_AFTER: Duration = Duration::from_hours(1);

/// The file, in a staging folder, that stands for the lock which a commit over SSH cannot take.
const COMMITTING: &str = "committing";

/// The folder, in a staging folder, that has an empty file for each packet that is pinned.
const PINS: &str = "needs";

#[derive(Debug, Clone)]
pub(crate) struct Journal {
    layout: Arc<Layout>,
    options: OpenOptions,
    pub(crate) partial: PartialDownloads,
}

impl Journal {
    pub(super) fn new(layout: Arc<Layout>, options: OpenOptions) -> Self {
        Self { partial: PartialDownloads::new(&layout), layout, options }
    }

    /// Begins an operation, whose name is shown by `status`.
    pub(crate) fn begin(&self, operation: &str) -> Result<Operation> {
        Operation::begin(self.clone(), operation)
    }

    /// Begins an operation that writes only a cache, and so need not flush.
    pub(crate) fn begin_unflushed(&self, operation: &str) -> Result<Operation> {
        let options = self.options.clone().sync(false);
        Operation::begin(Self { options, ..self.clone() }, operation)
    }

    /// The operations that have begun and not ended, oldest first.
    pub(crate) fn unfinished(&self) -> Result<Vec<Unfinished>> {
        let mut all = Vec::new();
        for name in self.names()? {
            let Some((state, _lock)) = self.examine(&name) else { continue };
            let entry = disk::read(&self.entry_of(&name), Limit::RECORD).unwrap_or_default();
            let described = serde_json::from_slice(&entry).unwrap_or_default();
            let staged = disk::measure(&self.staging_of(&name));
            all.push(Unfinished { staging: name, state, staged, ..described });
        }
        all.sort_by_key(|operation| operation.started.map(|time| time.seconds().to_bits()));
        Ok(all)
    }

    /// The names of the operations that may be running.
    pub(crate) fn live_names(&self) -> Result<BTreeSet<String>> {
        let mut names = self.names()?;
        names.retain(|name| self.may_be_running(name));
        Ok(names)
    }

    /// The packets that running operations depend on.
    pub(crate) fn pinned(&self) -> Result<Vec<PacketId>> {
        let mut ids = Vec::new();
        for name in self.live_names()? {
            ids.extend(disk::names_in::<PacketId>(&self.staging_of(&name).join(PINS))?);
        }
        Ok(ids)
    }

    /// Whether a push over SSH may be in the middle of its commit.
    pub(crate) fn has_remote_commit(&self) -> Result<bool> {
        Ok(self.live_names()?.iter().any(|name| self.staging_of(name).join(COMMITTING).exists()))
    }

    /// Clears up after dead processes, keeping what a later transfer can reuse. Says what it freed.
    pub(crate) fn recover(&self) -> Result<Amount> {
        let mut freed = Amount::default();
        for name in self.names()? {
            let Some((Liveness::Dead, _lock)) = self.examine(&name) else { continue };
            let staging = self.staging_of(&name);
            self.partial.keep_downloads_in(&staging);
            let amount = disk::measure(&staging);
            // We may not be allowed to remove what a colleague left, and then its entry stays too.
            if if_exists(disk::remove_folder(&staging)).is_ok() {
                let _ = fs_err::remove_file(self.entry_of(&name));
                freed = freed + amount;
            }
        }
        Ok(freed)
    }

    fn may_be_running(&self, name: &str) -> bool {
        self.examine(name).is_some_and(|(state, _)| state != Liveness::Dead)
    }

    /// A power cut may keep a staging folder whose entry had been cleared, so both are listed.
    fn names(&self) -> Result<BTreeSet<String>> {
        let mut names = BTreeSet::<String>::new();
        for area in [Area::Staging, Area::Journal] {
            names.extend(disk::names_in(&self.layout.area(area))?);
        }
        names.retain(|name| Owner::of(name).is_some());
        Ok(names)
    }

    /// Whether an operation's process lives, or `None` if the operation has ended. If nobody held
    /// the lock on its entry, the caller now does.
    fn examine(&self, name: &str) -> Option<(Liveness, Option<Lock>)> {
        let owner = Owner::of(name)?;
        let (entry, staging) = (self.entry_of(name), self.staging_of(name));
        // On NFS, closing a second handle would release this process's own lock.
        if owner == Owner::ThisProcess && entry.exists() {
            return Some((Liveness::Running, None));
        }
        let (is_unlocked, lock) = match if_exists(Lock::try_acquire(&entry)) {
            Ok(Some(LockState::Held)) => return Some((Liveness::Running, None)),
            Ok(Some(LockState::Free(lock))) => (true, Some(lock)),
            Ok(None) => (true, None),
            Ok(Some(LockState::Unknown)) | Err(_) => (false, None),
        };
        let idle_time = || disk::idle_time(&entry).min(disk::idle_time(&staging));
        let is_dead = match owner {
            Owner::ThisProcess | Owner::ThisMachine if is_unlocked => true,
            Owner::OverSsh => idle_time() > PUSH_ABANDONED_AFTER,
            _ => idle_time() > ABANDONED_AFTER,
        };
        if !entry.exists() && !staging.exists() {
            return None;
        }
        Some((if is_dead { Liveness::Dead } else { Liveness::Unknown }, lock))
    }

    fn entry_of(&self, name: &str) -> PathBuf {
        self.layout.area(Area::Journal).join(name)
    }

    fn staging_of(&self, name: &str) -> PathBuf {
        self.layout.area(Area::Staging).join(name)
    }
}
