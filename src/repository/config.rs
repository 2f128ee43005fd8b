//! Reads and writes the configuration, which is `config.json` and the locations kept apart from it.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use serde_json::Map;

use crate::disk::{Access, Batch, Lock};
use crate::error::{Error, Result};
use crate::format::{
    Config, FormatError, LOCAL, Limit, LocationEntry, ORPHAN, PacketPath, Settings,
};
use crate::repository::layout::Layout;
use crate::repository::own_file;

/// The configuration on disk. Other tools change it too, so it is read afresh each time.
#[derive(Debug, Clone)]
pub(crate) struct ConfigFile {
    layout: Arc<Layout>,
}

impl ConfigFile {
    pub(super) fn new(layout: Arc<Layout>) -> Self {
        Self { layout }
    }

    pub(crate) fn read(&self) -> Result<Config> {
        read_config(&self.layout.root)
    }

    /// The location called `name`, which must be neither `local` nor `orphan`.
    pub(crate) fn remote(&self, name: &str) -> Result<LocationEntry> {
        remote_entry(&self.read()?, name)
    }

    /// The location `local`.
    pub(crate) fn local(&self) -> Result<LocationEntry> {
        self.read()?.location(LOCAL).cloned().ok_or_else(|| Error::unknown_location(LOCAL, []))
    }

    /// The location `orphan`, which is added if the repository has none yet.
    pub(super) fn orphan_location(&self, batch: &Batch) -> Result<LocationEntry> {
        let _lock = self.lock()?;
        self.ensure_orphan_location(batch, &mut self.read()?)
    }

    /// The same, for a caller that holds the lock and has read `config`.
    pub(super) fn ensure_orphan_location(
        &self,
        batch: &Batch,
        config: &mut Config,
    ) -> Result<LocationEntry> {
        if let Some(location) = config.location(ORPHAN) {
            return Ok(location.clone());
        }
        let location = config.add_location(ORPHAN, ORPHAN, Map::new());
        self.write(batch, config)?;
        Ok(location)
    }

    pub(crate) fn set_settings(&self, batch: &Batch, settings: Settings) -> Result<()> {
        let _lock = self.lock()?;
        let mut config = self.read()?;
        config.set_settings(settings);
        self.write(batch, &config)
    }

    /// Whoever changes the configuration holds this from reading it to writing it.
    pub(super) fn lock(&self) -> Result<Lock> {
        Ok(Lock::acquire(&self.layout.lock("config"))?)
    }

    /// Flushes what the batch has done so far, and then replaces the configuration.
    pub(super) fn write(&self, batch: &Batch, config: &Config) -> Result<()> {
        let shared_path = Layout::config_of(&self.layout.root);
        let own_path = Layout::own_config_of(&self.layout.root);

        let shared = batch.temp_path();
        let permissions = fs_err::metadata(&shared_path)?.permissions();
        batch.write(&shared, Access::Writable, |file| {
            // Other tools keep tokens here, so someone may have made the file private. Some shares
            // have no permissions to set, which is no reason to fail.
            let _ = file.set_permissions(permissions);
            file.write_all(&config.to_bytes())
        })?;
        let own = match config.own_to_bytes() {
            Some(bytes) => Some(batch.write_temp(&bytes, Access::Writable)?),
            None => None,
        };
        batch.flush()?;

        batch.rename(&shared, &shared_path)?;
        match own {
            Some(own) => batch.rename(&own, &own_path)?,
            None => batch.remove(&own_path)?,
        }
        Ok(batch.flush()?)
    }
}

pub(super) fn read_config(root: &Path) -> Result<Config> {
    let path = Layout::config_of(root);
    let Some(bytes) = own_file::read(&path, Limit::CONFIG)? else {
        return Err(Error::NoRepository(root.to_owned()));
    };
    let mut config = Config::parse(&bytes).map_err(|cause| own_file::damaged(&path, cause))?;
    let path = Layout::own_config_of(root);
    if let Some(bytes) = own_file::read(&path, Limit::CONFIG)? {
        config.parse_own(&bytes).map_err(|cause| own_file::damaged(&path, cause))?;
    }
    Ok(config)
}

pub(super) fn remote_entry(config: &Config, name: &str) -> Result<LocationEntry> {
    if [LOCAL, ORPHAN].contains(&name) {
        return Err(Error::ReservedLocation(name.to_owned()));
    }
    let known = config.locations.iter().map(|location| &location.name);
    config.location(name).cloned().ok_or_else(|| Error::unknown_location(name, known))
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
