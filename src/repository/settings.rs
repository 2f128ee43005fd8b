//! Changes the stored settings, and keeps writers that read the old ones from acting on them.

use crate::disk::{Batch, Lock};
use crate::error::{Error, Result};
use crate::format::{FormatError, PacketPath, Settings};
use crate::repository::layout::Layout;
use crate::repository::{Local, config};

/// Writers share this lock, and a conversion takes it alone for its last step.
const LOCK: &str = "layout";

impl Local {
    /// This repository as it would be with other settings. Nothing is stored.
    pub(crate) fn with_settings(&self, settings: Settings) -> Self {
        self.options.with_layout(self.layout.with_settings(settings))
    }

    /// Keeps the repository as it was opened until the result is dropped, or fails if it no longer is.
    pub(crate) fn hold_layout(&self) -> Result<Lock> {
        let lock = Lock::share(&self.layout.lock(LOCK))?;
        self.check_layout().map(|()| lock)
    }

    /// Fails if the repository has been converted since it was opened.
    pub(crate) fn check_layout(&self) -> Result<()> {
        let now = Layout::new(self.root().to_owned(), &self.config()?);
        // Any algorithm can be read, so a writer may go on with the one that it knows.
        let settings =
            Settings { hash_algorithm: self.settings().hash_algorithm, ..now.settings.clone() };
        if settings != *self.settings() || now.local_records() != self.layout.local_records() {
            return Err(Error::SettingsChanged);
        }
        Ok(())
    }

    /// Waits for the commits that are under way, and holds back any others.
    pub(crate) fn stop_writers(&self) -> Result<Lock> {
        self.lock(LOCK)
    }

    /// Waits for the operations that take things away or move them.
    pub(crate) fn lock_upkeep(&self) -> Result<Lock> {
        self.lock("sweep")
    }

    /// Stores this value's settings.
    pub(crate) fn store_settings(&self, batch: &Batch) -> Result<()> {
        let _lock = self.lock(config::LOCK)?;
        let mut config = self.config()?;
        config.set_settings(self.settings().clone());
        batch.remove(&self.layout.r_index())?;
        self.write_config(batch, &config)
    }
}

/// Settings that packhorse is to store. The archive must be a folder of its own inside the root.
pub(crate) fn checked_settings(mut settings: Settings) -> Result<Settings> {
    settings.check()?;
    if let Some(archive) = &mut settings.path_archive {
        let path = archive.trim_end_matches('/').parse::<PacketPath>().ok();
        let Some(path) = path.filter(|path| !path.is_in_tool_folder()) else {
            let reason =
                "it must be a relative path inside the repository, outside .outpack and .git";
            return Err(FormatError::invalid("archive folder", archive, reason).into());
        };
        *archive = path.to_string();
    }
    Ok(settings)
}
