//! Decides when the index may say which packets there are, in place of the folders.
//!
//! The index keeps the stamps that the folders had just before they were listed. If they have the same
//! now, nothing has been added or removed. As with git's index, a stamp proves nothing if its folder
//! could have changed again within the same tick, so such stamps are never kept.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::clock;
use crate::disk::{self, Access, FolderStamp};
use crate::format::Config;
use crate::repository::{Local, Operation};

/// The folders that say which packets are known, and where they are.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Folders {
    metadata: FolderStamp,
    /// The name of each location, in the order of the configuration, and the stamp of its records.
    pub(super) locations: Vec<(String, FolderStamp)>,
}

/// The folders as they are before a listing.
pub(super) struct Observation {
    pub(super) folders: Folders,
    time: Instant,
}

impl Observation {
    /// `None` where folders have no stamps.
    pub(super) fn make(local: &Local, config: &Config) -> Option<Self> {
        let time = Instant::now();
        let mut locations = Vec::new();
        for location in &config.locations {
            locations
                .push((location.name.clone(), FolderStamp::of(&local.layout.records(location))?));
        }
        let metadata = FolderStamp::of(&local.layout.metadata_folder())?;
        Some(Self { folders: Folders { metadata, locations }, time })
    }

    /// A guess at [`Observation::is_settled`] by this machine's clock, which writes nothing.
    pub(super) fn seems_settled(&self) -> bool {
        self.was_settled_by(Duration::try_from_secs_f64(clock::now().seconds()).ok())
    }

    /// Whether its stamps may be kept. A server's clock may differ from ours, so the time is read from
    /// a new file.
    pub(super) fn is_settled(&self, operation: &Operation) -> bool {
        let file = operation.write_temp(&[], Access::Writable).ok();
        self.was_settled_by(file.and_then(|file| disk::change_time(&file.metadata().ok()?)))
    }

    fn was_settled_by(&self, now: Option<Duration>) -> bool {
        let Some(then) = now.and_then(|now| now.checked_sub(self.time.elapsed())) else {
            return false;
        };
        let Folders { metadata, locations } = &self.folders;
        metadata.was_settled_at(then)
            && locations.iter().all(|(_, stamp)| stamp.was_settled_at(then))
    }
}
