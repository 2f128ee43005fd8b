//! Adding, renaming and removing locations in the configuration, together with their records.
//!
//! Other tools fail on a folder of records that the configuration does not name, so each change
//! is ordered to leave none even if it is interrupted.

use std::collections::HashSet;

use serde_json::{Map, Value};

use crate::error::{Error, Result};
use crate::format::{Config, FormatError, LOCAL, ORPHAN, PacketId, check_portable_name};
use crate::repository::Local;
use crate::repository::config::remote_entry;

impl Local {
    pub(crate) fn rename_location_entry(&self, old: &str, new: &str) -> Result<()> {
        let _lock = self.config.lock()?;
        let mut config = self.config.read()?;
        let before = remote_entry(&config, old)?;
        check_new_name(&config, new)?;
        let mut after = before.clone();
        new.clone_into(&mut after.name);

        let batch = self.journal.begin("location")?;
        let position = config.locations.iter().take_while(|location| location.name != old).count();
        config.locations.insert(position, after.clone());
        let (from, to) = (self.layout.records(&before), self.layout.records(&after));
        if from != to && from.exists() {
            batch.remove(&to)?;
            self.config.write(&batch, &config)?;
            batch.rename(&from, &to)?;
            batch.remove(&self.layout.r_index())?;
        }
        config.locations.retain(|location| location.name != old);
        self.config.write(&batch, &config)
    }

    /// Returns the packets that become orphans.
    pub(crate) fn remove_location_entry(&self, name: &str) -> Result<Vec<PacketId>> {
        let _lock = self.config.lock()?;
        let mut config = self.config.read()?;
        let location = remote_entry(&config, name)?;
        let orphans = self.listed_only_by(name)?;

        let batch = self.journal.begin("location")?;
        if !orphans.is_empty() {
            let orphanage = self.config.ensure_orphan_location(&batch, &mut config)?;
            for &id in &orphans {
                batch.rename(
                    &self.layout.record(&location, id),
                    &self.layout.record(&orphanage, id),
                )?;
            }
            batch.flush()?;
        }
        batch.remove(&self.layout.records(&location))?;
        batch.remove(&self.layout.r_index())?;
        config.locations.retain(|location| location.name != name);
        self.config.write(&batch, &config)?;
        Ok(orphans)
    }

    /// The packets that no other location lists, and that removing this one would orphan.
    pub(crate) fn listed_only_by(&self, name: &str) -> Result<Vec<PacketId>> {
        let config = self.config.read()?;
        let mut ids = self.records.listed_ids(&remote_entry(&config, name)?)?;
        for other in config.locations.iter().filter(|other| other.name != name) {
            let elsewhere: HashSet<_> = self.records.listed_ids(other)?.into_iter().collect();
            ids.retain(|id| !elsewhere.contains(id));
        }
        Ok(ids)
    }

    pub(crate) fn add_location_entry(
        &self,
        name: &str,
        kind: &str,
        args: Map<String, Value>,
    ) -> Result<()> {
        let _lock = self.config.lock()?;
        let mut config = self.config.read()?;
        check_new_name(&config, name)?;
        let location = config.add_location(name, kind, args);
        let batch = self.journal.begin("location")?;
        // pyorderly leaves a location's records behind when it renames it.
        batch.remove(&self.layout.records(&location))?;
        self.config.write(&batch, &config)
    }
}

/// A name becomes a folder, and on Windows and macOS folders that differ only by case are one.
fn check_new_name(config: &Config, name: &str) -> Result<()> {
    let invalid = |reason: &str| FormatError::invalid("location name", name, reason);
    check_portable_name(name).map_err(|reason| invalid(&reason))?;
    if name.len() > 255 || name.ends_with(['.', ' ']) {
        return Err(invalid("it is longer than 255 bytes, or ends with a dot or a space").into());
    }
    let folded = name.to_lowercase();
    if [LOCAL, ORPHAN].contains(&folded.as_str()) {
        return Err(Error::ReservedLocation(name.to_owned()));
    }
    match config.locations.iter().find(|location| location.name.to_lowercase() == folded) {
        Some(taken) => Err(Error::LocationExists(taken.name.clone())),
        None => Ok(()),
    }
}
