//! Converts the older layout, in which a location's folder is named by an id.
//!
//! Each folder is renamed, and then the ids are dropped from the configuration. In between, the
//! layout finds a folder under either name.

use std::collections::HashSet;

use crate::disk::{self, Batch};
use crate::error::{Error, Result};
use crate::format::{Config, LocationEntry, PacketId, check_portable_name};
use crate::repository::Local;
use crate::repository::layout::Layout;

/// Returns the repository as it is afterwards, or `None` if it has the current layout already.
pub(crate) fn migrate(local: &Local) -> Result<Option<Local>> {
    let _locks = (local.locks.upkeep()?, local.locks.stop_writers()?, local.config.lock()?);
    let mut config = local.config.read()?;
    if !config.has_older_layout() {
        return Ok(None);
    }
    check_names(&config)?;
    let operation = local.journal.begin("migrate")?;
    for location in &config.locations {
        rename_folder(&operation, &local.layout, location)?;
    }
    local.records.drop_r_index(&operation)?;
    config.drop_ids();
    let layout = Layout::new(local.root().to_owned(), &config);
    operation.create_folder(layout.local_records())?;
    local.config.write(&operation, &config)?;
    Ok(Some(Local::new(&local.options, layout)))
}

fn rename_folder(batch: &Batch, layout: &Layout, location: &LocationEntry) -> Result<()> {
    let from = layout.records(location);
    let to = from.with_file_name(&location.name);
    if from == to || !from.exists() {
        return Ok(());
    }
    // R 2 ignores the ids, so it may have put records of its own under the name.
    for name in disk::names_in::<PacketId>(&to)?.iter().map(PacketId::to_string) {
        if !from.join(&name).exists() {
            batch.rename(&to.join(&name), &from.join(&name))?;
        }
    }
    batch.flush()?;
    batch.remove(&to)?;
    Ok(batch.rename(&from, &to)?)
}

/// Fails unless each location's name can be the name of a folder.
fn check_names(config: &Config) -> Result<()> {
    let ids = config.locations.iter().filter(|location| location.folder() != location.name);
    let mut taken: HashSet<_> = ids.map(|location| location.folder().to_lowercase()).collect();
    for LocationEntry { name, .. } in &config.locations {
        if check_portable_name(name).is_err() || !taken.insert(name.to_lowercase()) {
            return Err(Error::CannotConvert(format!(
                "the location {name:?} cannot have a folder of that name; `packhorse location rename` gives it another"
            )));
        }
    }
    Ok(())
}
