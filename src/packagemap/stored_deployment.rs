//! The part of a [stamp](super::stamp) that only a deployment has. Its form is frozen too.

use std::collections::BTreeSet;
use std::ops::Not;

use serde::{Deserialize, Serialize};

use crate::format::{Hash, PacketId};
use crate::packagemap::{DeploymentState, MapId, SuspendedQuery};

/// What is known of a version on one process mask of a cluster.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct StoredDeployment {
    pub(super) map: String,
    pub(super) version: PacketId,
    pub(super) process: String,
    pub(super) cluster_target: String,
    pub(super) fingerprint: Hash,
    pub(super) captured: bool,
    #[serde(default)]
    pub(super) state: DeploymentState,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) suspended: Vec<SuspendedQuery>,
    /// Until it is confirmed or seen to be passed over, what it is to be judged by. A capture has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) baseline: Option<Baseline>,
    /// Until it is confirmed, what a rollback on failure is to put back, if anything.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) replaced: Option<Replaced>,
    /// Whether Roxie was asked about it, and did not answer or did not load it.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(super) stalled: bool,
    /// Whether the command that sent it broke off, so that running it again is a retry.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(super) unfinished: bool,
}

/// The queries that answered before a version was sent. Only those can be held against it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Baseline {
    /// The [key](SuspendedQuery::key) of each.
    pub(super) answering: BTreeSet<String>,
    /// False if the queries could not be read then, so that others may have answered too.
    pub(super) complete: bool,
}

/// What a cluster had before a version was sent.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Replaced {
    /// The map that was active on the mask, unless none was.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) active: Option<ActiveMap>,
    /// Whether the cluster had no map of the new one's name.
    pub(super) added: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct ActiveMap {
    pub(super) map: String,
    pub(super) fingerprint: Hash,
}

impl StoredDeployment {
    /// An unconfirmed version, of the map that the cluster calls `there`.
    pub(super) fn new(there: &MapId, process: &str, version: PacketId, fingerprint: Hash) -> Self {
        Self {
            map: there.name().to_owned(),
            version,
            process: process.to_owned(),
            cluster_target: there.target().to_string(),
            fingerprint,
            captured: false,
            state: DeploymentState::Unconfirmed,
            suspended: Vec::new(),
            baseline: None,
            replaced: None,
            stalled: false,
            unfinished: false,
        }
    }
}
