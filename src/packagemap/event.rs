//! Versions, activations and deployments.

use serde::{Deserialize, Serialize};

use crate::format::{FormatError, Hash, PacketId, Timestamp};
use crate::packagemap::order::Vector;
use crate::packagemap::stored_deployment::{Baseline, Replaced, StoredDeployment};
use crate::packagemap::{DeploymentState, MapId, Result, SuspendedQuery};

/// A version, an activation or a deployment.
#[derive(Debug, Clone, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Entry {
    /// A change to a map.
    Version(Version),
    /// A change to what is live.
    Activation(Activation),
    /// What was seen of a version on a cluster.
    Deployment(Deployment),
}

/// What every entry in a history has.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// Its packet.
    pub id: PacketId,
    /// The map that it is about.
    #[serde(flatten)]
    pub map: MapId,
    /// When it was made, by its maker's clock. Order never depends on this.
    pub time: Timestamp,
    /// Who made it.
    pub author: String,
    /// What they said about it.
    pub message: Option<String>,
    /// What was done, for people.
    pub action: String,
    /// What it follows: nothing at the start of a chain, and several where a fork is joined.
    /// Then the first is the side that was taken, or else that of the repository that joined it.
    pub parents: Vec<PacketId>,
    /// The earlier entry of its kind that it returns to.
    pub restores: Option<PacketId>,
    #[serde(skip)]
    pub(super) vector: Vector,
}

/// One state of a map. [`PackageMaps::content`](super::PackageMaps::content) reads its XML.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Version {
    /// Who, when and why.
    #[serde(flatten)]
    pub event: Event,
    /// Whether it says that the map is gone.
    pub deleted: bool,
    /// Whether it was kept from taking effect when it was made.
    pub staged: bool,
    /// What it was copied from.
    pub origin: Option<Provenance>,
    #[serde(skip)]
    pub(super) is_sync: bool,
}

/// The version that another was copied from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Provenance {
    /// Its target.
    pub target: String,
    /// Its map's name.
    pub map: String,
    /// Its id.
    pub version: PacketId,
    /// The parts that were taken from it, unless that was all of it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<String>,
    /// Whether only its changes since the last promotion were taken.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub merged: bool,
}

impl Version {
    /// Whether its content owes nothing to its parent's.
    pub(super) fn replaces_all(&self) -> bool {
        self.event.restores.is_some()
            || self.origin.as_ref().is_some_and(Provenance::is_exact)
            || matches!(self.event.action.as_str(), "add" | "load" | "capture")
    }
}

impl Provenance {
    /// Whether the copy has exactly the content of the original.
    pub fn is_exact(&self) -> bool {
        self.parts.is_empty() && !self.merged
    }

    pub(super) fn is_from(&self, map: &MapId) -> bool {
        self.target == map.target().as_str() && self.map == map.name()
    }
}

/// A change to what a target serves on one process mask.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Activation {
    /// Who, when and why.
    #[serde(flatten)]
    pub event: Event,
    /// The process mask.
    pub process: String,
    /// The version that became active. A deactivation has none.
    pub version: Option<PacketId>,
    #[serde(skip)]
    pub(super) request: Option<String>,
}

/// What was seen of a version on one process mask of a cluster.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Deployment {
    /// Who, when and why.
    #[serde(flatten)]
    pub event: Event,
    /// The cluster's URL.
    pub server: String,
    /// The target's name there.
    pub cluster_target: String,
    /// The process mask.
    pub process: String,
    /// The version.
    pub version: PacketId,
    /// Whether a capture found it there, rather than a deployment sending it.
    pub captured: bool,
    /// Whether the cluster serves it, and how sure that is.
    pub state: DeploymentState,
    /// The queries that answered before it was sent, and did not afterwards.
    pub suspended: Vec<SuspendedQuery>,
    #[serde(skip)]
    pub(super) fingerprint: Hash,
    #[serde(skip)]
    pub(super) baseline: Option<Baseline>,
    #[serde(skip)]
    pub(super) replaced: Option<Box<Replaced>>,
    #[serde(skip)]
    pub(super) stalled: bool,
    #[serde(skip)]
    pub(super) unfinished: bool,
}

impl Entry {
    /// Who, when and why.
    pub fn event(&self) -> &Event {
        match self {
            Self::Version(version) => &version.event,
            Self::Activation(activation) => &activation.event,
            Self::Deployment(deployment) => &deployment.event,
        }
    }
}

impl Deployment {
    pub(super) fn new(event: Event, server: String, served: StoredDeployment) -> Self {
        Self {
            event,
            server,
            cluster_target: served.cluster_target,
            process: served.process,
            version: served.version,
            captured: served.captured,
            state: served.state,
            suspended: served.suspended,
            fingerprint: served.fingerprint,
            baseline: served.baseline,
            replaced: served.replaced.map(Box::new),
            stalled: served.stalled,
            unfinished: served.unfinished,
        }
    }

    /// The map's id on the cluster.
    pub(super) fn there(&self) -> Result<MapId, FormatError> {
        MapId::new(&self.cluster_target, self.event.map.name())
    }
}

impl Activation {
    /// Whether this makes a version of `map` active.
    pub(super) fn serves(&self, map: &MapId) -> bool {
        self.version.is_some() && self.event.map == *map
    }
}

impl AsRef<Event> for Version {
    fn as_ref(&self) -> &Event {
        &self.event
    }
}

impl AsRef<Event> for Activation {
    fn as_ref(&self) -> &Event {
        &self.event
    }
}

impl AsRef<Event> for Deployment {
    fn as_ref(&self) -> &Event {
        &self.event
    }
}
