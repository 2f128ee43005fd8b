//! The locks by which packhorse's own processes keep out of each other's way. Other tools take none.

use std::sync::Arc;

use crate::disk::{Lock, LockState, if_exists};
use crate::error::{Error, Result};
use crate::format::Settings;
use crate::repository::config::read_config;
use crate::repository::layout::Layout;

/// Commits share this lock, and a change of layout takes it alone for its last step.
const LAYOUT: &str = "layout";

/// Whatever deletes or moves things takes this lock.
const UPKEEP: &str = "sweep";

#[derive(Debug, Clone)]
pub(crate) struct Locks {
    layout: Arc<Layout>,
}

impl Locks {
    pub(super) fn new(layout: Arc<Layout>) -> Self {
        Self { layout }
    }

    /// Waits to be the only holder of the lock called `name`.
    pub(crate) fn acquire(&self, name: &str) -> Result<Lock> {
        Ok(Lock::acquire(&self.layout.lock(name))?)
    }

    /// Takes the lock called `name`, unless another is known to hold it.
    pub(crate) fn acquire_if_free(&self, name: &str) -> Result<Option<Lock>> {
        match if_exists(Lock::try_acquire(&self.layout.lock(name)))? {
            Some(LockState::Held) => Ok(None),
            Some(LockState::Free(lock)) => Ok(Some(lock)),
            Some(LockState::Unknown) | None => Ok(Some(self.acquire(name)?)),
        }
    }

    /// Waits until the only other holders of the lock called `name` share it too.
    pub(super) fn share(&self, name: &str) -> Result<Lock> {
        Ok(Lock::share(&self.layout.lock(name))?)
    }

    /// Shares the lock called `name`, unless another is known to hold it alone.
    pub(crate) fn share_if_free(&self, name: &str) -> Result<Option<Lock>> {
        Ok(Lock::try_share(&self.layout.lock(name))?)
    }

    /// Waits for any other operation that deletes or moves things. A change of layout is one, so
    /// the layout stays as it is while this lock is held.
    pub(crate) fn upkeep(&self) -> Result<Lock> {
        let lock = self.acquire(UPKEEP)?;
        self.check_layout()?;
        Ok(lock)
    }

    /// Keeps the layout as it was when the repository was opened, or fails if it has changed.
    pub(super) fn hold_layout(&self) -> Result<Lock> {
        let lock = self.share(LAYOUT)?;
        self.check_layout()?;
        Ok(lock)
    }

    /// Waits for the commits that are under way, and holds back any others.
    pub(crate) fn stop_writers(&self) -> Result<Lock> {
        self.acquire(LAYOUT)
    }

    /// Fails if the repository has been converted since it was opened.
    pub(crate) fn check_layout(&self) -> Result<()> {
        let opened = &self.layout;
        let now = Layout::new(opened.root.clone(), &read_config(&opened.root)?);
        // A change of hash algorithm does not count, since content can be read under any of them.
        let hash_algorithm = opened.settings.hash_algorithm;
        let settings = Settings { hash_algorithm, ..now.settings.clone() };
        if settings != opened.settings || now.local_records() != opened.local_records() {
            return Err(Error::SettingsChanged);
        }
        Ok(())
    }
}
