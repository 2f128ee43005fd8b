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

impl Local {
    /// Converts the older layout, and says whether this repository had it. It can be interrupted at
    /// any point, and run again.
    pub(crate) fn migrate(&mut self) -> Result<bool> {
        let _locks = (self.locks.upkeep()?, self.locks.stop_writers()?, self.config.lock()?);
        let mut config = self.config.read()?;
        if !config.has_older_layout() {
            return Ok(false);
        }
        check_names(&config)?;
        let work = self.journal.begin("migrate")?;
        for location in &config.locations {
            self.name_folder(&work, location)?;
        }
        work.remove(&self.layout.r_index())?;
        config.drop_ids();
        let layout = Layout::new(self.root().to_owned(), &config);
        work.create_folder(layout.local_records())?;
        self.config.write(&work, &config)?;
        *self = Self::new(&self.options, layout);
        Ok(true)
    }

    fn name_folder(&self, batch: &Batch, location: &LocationEntry) -> Result<()> {
        let from = self.layout.records(location);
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
}

/// Each name is about to be a folder's.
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
