//! The one owner of an open repository's threads and connections. They end when it is dropped.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::format::LocationEntry;
use crate::location::{Connector, Location};
use crate::options::OpenOptions;
use crate::report::Warning;
use crate::repository::{Listing, Local};
use crate::transfer::Failure;
use crate::transfer::idle::IdleHandles;
use crate::transfer::source::Source;

pub(crate) struct Network {
    pub(crate) connector: Connector,
    /// The locations that some reader is using, by name, so that others share their connections.
    in_use: Mutex<HashMap<String, Weak<Source>>>,
    pub(super) idle: IdleHandles,
}

/// One of a repository's locations, ready for use.
pub(crate) struct Remote {
    pub(crate) entry: LocationEntry,
    pub(crate) location: Arc<dyn Location>,
    pub(super) source: Arc<Source>,
}

impl Remote {
    /// What it holds now. What it was last seen to hold may save it from sending all that again.
    pub(crate) fn list(&self, local: &Local) -> Result<Listing> {
        let earlier = local.records.listed_ids(&self.entry)?;
        self.location.list(&local.records.records_of(&self.entry, &earlier))
    }
}

impl Network {
    pub(crate) fn new(options: &OpenOptions) -> Self {
        Self {
            connector: Connector::new(options),
            in_use: Mutex::default(),
            idle: IdleHandles::default(),
        }
    }

    pub(crate) fn connect(&self, local: &Local, entry: LocationEntry) -> Result<Remote> {
        let location = self.connector.connect_entry(local, &entry)?;
        Ok(self.remote(entry, location))
    }

    /// Makes a remote of a location that has been connected already.
    pub(crate) fn remote(&self, entry: LocationEntry, location: Arc<dyn Location>) -> Remote {
        let source = Source::new(&entry.name, location.clone(), &self.connector.clock);
        Remote { entry, location, source }
    }

    /// Connects to the locations called `names`, or to all if there are none. Gives those that are ready,
    /// and the failures of the others.
    pub(crate) fn connect_all(
        &self,
        local: &Local,
        names: &[String],
    ) -> Result<(Vec<Remote>, Vec<Failure>)> {
        for name in names {
            local.config.remote(name)?;
        }
        let (mut remotes, mut failures) = (Vec::new(), Vec::new());
        for entry in local.config.read()?.locations {
            if !entry.is_remote() || !(names.is_empty() || names.contains(&entry.name)) {
                continue;
            }
            let name = entry.name.clone();
            match self.connect(local, entry) {
                Ok(remote) => remotes.push(remote),
                Err(error @ Error::UnsupportedLocation(_)) if names.is_empty() => {
                    local.options.warn(&Warning::SkippedLocation(name, error));
                }
                Err(error) => failures.push(Failure::new(&name, None, error)),
            }
        }
        Ok((remotes, failures))
    }

    /// Connects to all locations, and only warns of those that cannot be asked.
    pub(crate) fn connect_or_warn(&self, local: &Local) -> Result<Vec<Remote>> {
        let (remotes, failures) = self.connect_all(local, &[])?;
        for Failure { location, error, .. } in failures {
            local.options.warn(&Warning::Unconfirmed(location.unwrap_or_default(), error));
        }
        Ok(remotes)
    }

    /// A location to read files from, on the connection of any other reader that has it open.
    pub(super) fn shared_source(
        &self,
        local: &Local,
        entry: &LocationEntry,
    ) -> Result<Arc<Source>> {
        let mut in_use = self.in_use.lock();
        if let Some(source) = in_use.get(&entry.name).and_then(Weak::upgrade) {
            return Ok(source);
        }
        let source = self.connect(local, entry.clone())?.source;
        in_use.insert(entry.name.clone(), Arc::downgrade(&source));
        Ok(source)
    }
}
