//! What came of a deployment.

use std::fmt;

use serde::Serialize;

use crate::format::PacketId;
use crate::packagemap::deploy::switch::Switch;
use crate::packagemap::error::queries_in;
use crate::packagemap::{DeploymentState, Error, MapId, Outcome, SuspendedQuery};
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

impl Deployed {
    pub(super) fn planned(map: MapId, version: PacketId, switch: &Switch, diff: Diff) -> Self {
        let (process, sent) = (switch.mask.clone(), switch.sent());
        Self { map, version, process, sent, deployment: None, state: None, diff }
    }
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
    /// It was not asked for, so the change stands.
    NotAsked,
    /// Roxie serves what it did before, and answers those queries again.
    Confirmed,
    /// The cluster holds what it did before, but Roxie was not seen to load it.
    Unconfirmed,
    /// The cluster holds what it did before, and that has not brought these queries back.
    StillSuspended(Vec<SuspendedQuery>),
    /// No map is known to have been replaced, so the cluster is left as it is.
    NothingReplaced,
    /// It went wrong in this way.
    Failed(Box<Error>),
}

impl fmt::Display for Restoration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotAsked => f.write_str("the change stands"),
            Self::Confirmed => f.write_str("what was there is restored, and confirmed"),
            Self::Unconfirmed => {
                f.write_str("what was there is restored, but that is not confirmed")
            }
            Self::StillSuspended(queries) => write!(
                f,
                "what was there is restored, but Roxie still suspends {}, so the cause may not be the map",
                queries_in(queries)
            ),
            Self::NothingReplaced => {
                f.write_str("there is no earlier state on record, so nothing is put back")
            }
            Self::Failed(error) => write!(f, "restoring what was there failed too: {error}"),
        }
    }
}
