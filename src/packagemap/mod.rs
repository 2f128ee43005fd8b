//! The history of Roxie package maps, and which are live, kept as ordinary packets.
//!
//! Each change to a map makes a [`Version`], and each change to what a target serves makes an
//! [`Activation`]. Nothing is rewritten, and a version with a validation error never becomes
//! active. Only what is given a [`Cluster`] touches one.
//!
//! ```
//! use packhorse::packagemap::{Change, MapId, SuperfileEdit};
//! use packhorse::roxie::PackageMap;
//! use packhorse::{Repository, Settings};
//!
//! # let root = tempfile::tempdir()?;
//! let maps = Repository::init(&root, Settings::default())?.package_maps();
//! let people = MapId::new("roxie", "people.pkg")?;
//! let content = PackageMap::parse("people.pkg", br#"
//!     <RoxiePackages>
//!       <Package id="search">
//!         <SuperFile id="key::people"><SubFile value="key::people::monday"/></SuperFile>
//!       </Package>
//!     </RoxiePackages>"#)?;
//!
//! maps.add(&people, content, &Change::new().activate(true))?;
//! let delta = SuperfileEdit::new("key::people").add("key::people::tuesday");
//! maps.edit_superfile(&people, &delta, &Change::new().message("Tuesday's delta"))?;
//! let undone = maps.rollback(people.target(), None, &Change::new())?;
//!
//! assert_eq!(maps.content(undone.version)?.subfiles("key::people", None)?, ["key::people::monday"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod activate;
mod ancestry;
mod blame;
mod capture;
mod caution;
mod chains;
mod change;
mod cluster;
mod data;
mod deploy;
mod deployment;
mod deployment_state;
mod draft;
mod drift;
mod edit;
mod effect;
mod entry_reader;
mod error;
mod event;
mod folder;
mod hint;
mod history;
mod hub;
mod live;
mod load;
mod locked_files;
mod log;
mod merge;
mod merge_options;
mod moment;
mod names;
mod order;
mod pieces;
mod promote;
mod revert;
mod review;
mod revision;
mod sending_note;
mod skim;
mod stamp;
mod stored_deployment;
mod superfile;
mod three_way;
mod transaction;
mod unused;
mod usage;

pub use blame::Blame;
pub use caution::{Caution, Mistake};
pub use change::{Change, Outcome, Take};
pub use cluster::{CallFailure, Cluster, ClusterOptions, FileCopy};
pub use deploy::{Deletion, Deploy, Deployed, Restoration, Sent};
pub use deployment_state::{DeploymentState, SuspendedQuery};
pub use drift::Drift;
pub use effect::{Effect, SubfileChange};
pub use error::{Error, Result};
pub use event::{Activation, Deployment, Entry, Event, Provenance, Version};
pub use folder::MapFolder;
pub use history::History;
pub use hub::Hub;
pub(crate) use live::{Fork, Reach, Serving};
pub use live::{Listing, Live};
pub use log::{Log, LogEntry};
pub(crate) use merge_options::MergeOption;
pub use moment::Moment;
pub use names::{MapId, Target};
pub use promote::Promotion;
pub use superfile::{EditList, SuperfileEdit};
pub use unused::{Unused, UnusedFile};
pub use usage::Usage;

use crate::format::{PacketId, Summary};
use crate::query::Query;
use crate::report::Warning;
use crate::repository::{Local, Scope};
use crate::roxie::PackageMap;

/// The package maps of a repository.
#[derive(Debug, Clone)]
pub struct PackageMaps {
    repository: Local,
}

/// Finds every packet that is part of some map's history.
pub(crate) fn every_packet() -> Query {
    Query::named_any(&[stamp::VERSION, stamp::ACTIVATION, stamp::DEPLOYMENT])
}

/// Whether a packet has the name of a version.
pub(crate) fn is_version(packet: &Summary) -> bool {
    packet.name == *stamp::VERSION
}

impl PackageMaps {
    pub(crate) fn of(local: &Local) -> Self {
        Self { repository: local.clone() }
    }

    /// Reads the present versions and activations: of every target, or of one and of the wildcard
    /// targets that match it.
    pub fn history(&self, target: Option<&Target>) -> Result<History> {
        let wanted = |other: &Target| target.is_none_or(|target| other.covers(target));
        History::read(self, &self.repository.catalog()?, &Scope::present(), wanted)
    }

    /// The map that a present version holds.
    pub fn content(&self, version: PacketId) -> Result<PackageMap> {
        Ok(self.revision(version)?.content)
    }

    /// The same, for comparing. After its deletion, a map has no packages.
    pub fn content_or_empty(&self, version: PacketId) -> Result<PackageMap> {
        match self.content(version) {
            Err(Error::Deleted(..)) => Ok(PackageMap::empty("")),
            content => content,
        }
    }

    fn warn(&self, message: String) {
        self.repository.options.warn(&Warning::PackageMap(message));
    }

    /// Gives a warning that even a quiet program shows.
    fn warn_loudly(&self, message: String) {
        self.repository.options.warn(&Warning::Important(message));
    }
}
