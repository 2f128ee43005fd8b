//! Adding, renaming and removing locations in the configuration, together with their records.
//!
//! Other tools fail on a folder of records that the configuration does not name, so each change
//! is ordered to leave none even if it is interrupted.

use serde_json::{Map, Value};

use crate::error::{Error, Result};
use crate::format::{Config, FormatError, LOCAL, ORPHAN, PacketId, check_portable_name};
use crate::repository::Local;
use crate::repository::config::remote_entry;

pub(crate) fn add(local: &Local, name: &str, kind: &str, args: Map<String, Value>) -> Result<()> {
    let _lock = local.config.lock()?;
    let mut config = local.config.read()?;
    check_new_name(&config, name)?;
    let location = config.add_location(name, kind, args);
    let operation = local.journal.begin("location")?;
    // pyorderly leaves a location's records behind when it renames it.
    operation.remove(&local.layout.records(&location))?;
    local.config.write(&operation, &config)
}

pub(crate) fn rename(local: &Local, old: &str, new: &str) -> Result<()> {
    let _lock = local.config.lock()?;
    let mut config = local.config.read()?;
    let before = remote_entry(&config, old)?;
    check_new_name(&config, new)?;
    let mut after = before.clone();
    new.clone_into(&mut after.name);

    // The configuration has both names while the folder of records moves from one to the other.
    let operation = local.journal.begin("location")?;
    let position = config.locations.iter().take_while(|location| location.name != old).count();
    config.locations.insert(position, after.clone());
    let (from, to) = (local.layout.records(&before), local.layout.records(&after));
    if from != to && from.exists() {
        operation.remove(&to)?;
        local.config.write(&operation, &config)?;
        operation.rename(&from, &to)?;
        local.records.drop_r_index(&operation)?;
    }
    config.locations.retain(|location| location.name != old);
    local.config.write(&operation, &config)
}

/// Returns the packets that become orphans.
pub(crate) fn remove(local: &Local, name: &str) -> Result<Vec<PacketId>> {
    let _lock = local.config.lock()?;
    let mut config = local.config.read()?;
    let location = remote_entry(&config, name)?;
    let orphaned = listed_only_by(local, name)?;

    let operation = local.journal.begin("location")?;
    if !orphaned.is_empty() {
        let orphans = local.config.ensure_orphan_location(&operation, &mut config)?;
        for &id in &orphaned {
            operation
                .rename(&local.layout.record(&location, id), &local.layout.record(&orphans, id))?;
        }
        operation.flush()?;
    }
    operation.remove(&local.layout.records(&location))?;
    local.records.drop_r_index(&operation)?;
    config.locations.retain(|location| location.name != name);
    local.config.write(&operation, &config)?;
    Ok(orphaned)
}

/// The packets that no other location lists, and that removing this one would orphan.
pub(crate) fn listed_only_by(local: &Local, name: &str) -> Result<Vec<PacketId>> {
    let config = local.config.read()?;
    let mut ids = local.records.listed_ids(&remote_entry(&config, name)?)?;
    for other in config.locations.iter().filter(|other| other.name != name) {
        let elsewhere = local.records.listed_ids(other)?;
        ids.retain(|id| elsewhere.binary_search(id).is_err());
    }
    Ok(ids)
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
