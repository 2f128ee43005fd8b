//! The choices of a deployment.

use std::time::Duration;

use crate::packagemap::{FileCopy, Target};

/// The choices of a deployment, besides the author, message, process mask, `force` and `dry_run` of its [`Change`](crate::packagemap::Change).
#[derive(Debug, Clone)]
pub struct Deploy {
    pub(super) cluster_target: Option<Target>,
    pub(super) settle: Duration,
    pub(super) allow_missing: bool,
    pub(super) copy: FileCopy,
}

impl Deploy {
    /// The defaults: every file must exist, and Roxie gets 500 ms to reload.
    pub fn new() -> Self {
        Self {
            cluster_target: None,
            settle: Duration::from_millis(500),
            allow_missing: false,
            copy: FileCopy::default(),
        }
    }

    /// The target's name on the cluster. The default is [`History::name_on`](crate::packagemap::History::name_on).
    #[must_use]
    pub fn cluster_target(mut self, name: Target) -> Self {
        self.cluster_target = Some(name);
        self
    }

    /// How long to wait once the cluster shows the map. Roxie lets go of old files only after it has reloaded.
    #[must_use]
    pub fn settle(mut self, settle: Duration) -> Self {
        self.settle = settle;
        self
    }

    /// Whether to go on although the cluster lacks some of the map's files.
    #[must_use]
    pub fn allow_missing(mut self, allow: bool) -> Self {
        self.allow_missing = allow;
        self
    }

    /// How the cluster is to get the files.
    #[must_use]
    pub fn copy(mut self, copy: FileCopy) -> Self {
        self.copy = copy;
        self
    }
}

impl Default for Deploy {
    fn default() -> Self {
        Self::new()
    }
}
