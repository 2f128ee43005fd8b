//! What came of a deployment.

use std::fmt;

use serde::Serialize;

use crate::format::PacketId;
use crate::packagemap::{DeploymentState, Error, MapId, Outcome};
use crate::roxie::Diff;

/// What a deployment did on one process mask, or in a dry run would do.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Deployed {
    /// The map.
    #[serde(flatten)]
    pub map: MapId,
    /// Its version.
    pub version: PacketId,
    /// The process mask.
    pub process: String,
    /// What was sent.
    pub sent: Sent,
    /// The record of it, unless there was one already.
    pub deployment: Option<PacketId>,
    /// Whether Roxie was seen to serve it. A dry run has none.
    pub state: Option<DeploymentState>,
    /// From what the cluster served to this version.
    #[serde(flatten)]
    pub diff: Diff,
}

/// What was sent to a cluster.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Sent {
    /// It had the map already.
    Nothing,
    /// The part of this name.
    Part(String),
    /// A request to remove the part of this name.
    Removal(String),
    /// The whole map.
    Map,
}

/// What deleting a map from a cluster did, or in a dry run would do.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Deletion {
    /// What it did in the repository.
    #[serde(flatten)]
    pub outcome: Outcome,
    /// The process masks under which the cluster held the map.
    pub removed_from: Vec<String>,
    /// Whether Roxie was seen to reload without it, and so to let go of its files.
    pub confirmed: bool,
}

/// What came of putting back what a cluster served, after a deployment suspended queries.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Restoration {
    /// It was not asked for, so the cluster still serves the new version.
    NotAsked,
    /// Roxie serves what it did before, and answers those queries again.
    Confirmed,
    /// The cluster holds what it did before, but Roxie was not seen to load it.
    Unconfirmed,
    /// It went wrong in this way.
    Failed(Box<Error>),
}

impl fmt::Display for Restoration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotAsked => f.write_str("the cluster still serves it"),
            Self::Confirmed => f.write_str("what was there is restored, and confirmed"),
            Self::Unconfirmed => {
                f.write_str("what was there is restored, but that is not confirmed")
            }
            Self::Failed(error) => write!(f, "restoring what was there failed too: {error}"),
        }
    }
}
