//! Plans and runs fetch, pull and push, writes and reads bundles, and reads files that are still elsewhere.
//!
//! A bad packet or a dead location never holds back the rest. Each operation returns a report, and
//! what could not be done is among its [`Failure`]s.

mod bundle;
mod copy;
mod fetch;
mod hedge;
mod lazy;
mod outcome;
mod probe;
mod pull;
mod push;
mod reader;
mod schedule;
mod send;
mod source;
mod unbundle;

use std::sync::Arc;

pub use bundle::{Bundle, Bundled};
pub use fetch::Fetch;
pub use outcome::{Failure, FetchReport, Fetched, TransferReport};
pub use pull::Pull;
pub use push::Push;
pub use reader::FileReader;
use source::Source;
pub use unbundle::Unbundle;

use crate::error::{Error, Result};
use crate::format::{LocationEntry, PacketId};
use crate::location::Location;
use crate::query::{Bindings, Query};
use crate::report::Warning;
use crate::repository::{Catalog, Local, Scope};

/// A location that is ready for use.
pub(crate) struct Remote {
    pub(crate) entry: LocationEntry,
    pub(crate) location: Arc<dyn Location>,
    source: Arc<Source>,
}

impl Remote {
    pub(crate) fn new(entry: LocationEntry, location: Arc<dyn Location>) -> Self {
        Self { source: Source::new(&entry.name, Arc::clone(&location)), entry, location }
    }
}

impl Local {
    /// Connects to the locations called `names`, or to all if there are none.
    pub(crate) fn remotes(
        &self,
        names: &[String],
        failures: &mut Vec<Failure>,
    ) -> Result<Vec<Remote>> {
        names.iter().try_for_each(|name| self.config.remote(name).map(drop))?;
        let chosen = |entry: &LocationEntry| {
            entry.is_remote() && (names.is_empty() || names.contains(&entry.name))
        };
        let mut remotes = Vec::new();
        for entry in self.config.read()?.locations.into_iter().filter(chosen) {
            match self.connect(&entry) {
                Ok(location) => remotes.push(Remote::new(entry, location)),
                Err(error @ Error::UnsupportedLocation(_)) if names.is_empty() => {
                    self.options.warn(&Warning::SkippedLocation(entry.name, error));
                }
                Err(error) => failures.push(Failure::new(&entry.name, None, error)),
            }
        }
        Ok(remotes)
    }
}

/// Which packets a pull or a push is about.
#[derive(Debug, Clone, Default)]
struct Selection {
    /// `None` selects all.
    query: Option<Query>,
    bindings: Bindings,
}

impl Selection {
    fn find(&self, catalog: &Catalog, scope: &Scope) -> Result<Vec<PacketId>> {
        let Some(query) = &self.query else {
            return Ok(catalog.packets(scope)?.iter().map(|packet| packet.id).collect());
        };
        catalog.require(query, scope, &self.bindings)
    }
}
