//! What is known about a version that was sent to a cluster.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What a [`Deployment`](super::Deployment) says about its version.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DeploymentState {
    /// Every node of Roxie has loaded it, and has suspended no query that was available before.
    Confirmed,
    /// The cluster holds it as its active map, but Roxie was not seen to load it.
    #[default]
    Unconfirmed,
    /// Roxie has loaded it, and has suspended queries that were available before.
    Suspended,
    /// It was sent, and no reply says whether the cluster took it.
    Unknown,
    /// The cluster was seen not to have it as its active map.
    Absent,
}

impl DeploymentState {
    /// Whether the cluster was seen to have the version as its active map.
    pub fn is_served(self) -> bool {
        matches!(self, Self::Confirmed | Self::Unconfirmed | Self::Suspended)
    }
}

/// A published query that does not answer.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SuspendedQuery {
    /// Its target on the cluster.
    pub target: String,
    /// Its id.
    pub query: String,
    /// What Roxie says about it.
    pub reason: String,
    /// Whether some nodes still answer it.
    pub on_some_nodes: bool,
}

impl SuspendedQuery {
    /// What tells it from every other query of a cluster.
    pub(super) fn key(&self) -> String {
        query_key(&self.target, &self.query)
    }
}

pub(super) fn query_key(target: &str, query: &str) -> String {
    format!("{target}/{query}")
}

impl fmt::Display for SuspendedQuery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nodes = if self.on_some_nodes { ", on some nodes" } else { "" };
        write!(f, "{} of {}{nodes}: {}", self.query, self.target, self.reason)
    }
}
