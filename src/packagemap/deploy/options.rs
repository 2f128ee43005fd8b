//! The choices of a deployment.

use std::time::Duration;

use crate::packagemap::{FileCopy, Target};

/// The choices of a deployment, besides the author, message, process mask, `force` and `dry_run` of its [`Change`](crate::packagemap::Change).
#[derive(Debug, Clone)]
#[expect(clippy::struct_excessive_bools, reason = "each is a choice of its own")]
pub struct Deploy {
    pub(super) cluster_target: Option<Target>,
    pub(super) settle: Option<Duration>,
    pub(super) allow_missing: bool,
    pub(super) validate: bool,
    pub(super) wait: bool,
    pub(super) rollback_on_failure: bool,
    pub(super) copy: FileCopy,
}

impl Deploy {
    /// The defaults: the cluster validates the map, every new file must exist, and Roxie must be seen
    /// to serve it.
    pub fn new() -> Self {
        Self {
            cluster_target: None,
            settle: None,
            allow_missing: false,
            validate: true,
            wait: true,
            rollback_on_failure: false,
            copy: FileCopy::default(),
        }
    }

    /// The target's name on the cluster. The default is [`History::name_on`](crate::packagemap::History::name_on).
    #[must_use]
    pub fn cluster_target(mut self, name: Target) -> Self {
        self.cluster_target = Some(name);
        self
    }

    /// How long to wait before reading the states of the queries. By default that is no time after a
    /// reload, and two seconds if Roxie may not be asked for one.
    #[must_use]
    pub fn settle(mut self, settle: Duration) -> Self {
        self.settle = Some(settle);
        self
    }

    /// Whether to go on although the cluster lacks some of the map's files.
    #[must_use]
    pub fn allow_missing(mut self, allow: bool) -> Self {
        self.allow_missing = allow;
        self
    }

    /// Whether the cluster checks the map and its files first, as is the default. A map with errors of
    /// its own is never sent.
    #[must_use]
    pub fn validate(mut self, validate: bool) -> Self {
        self.validate = validate;
        self
    }

    /// Whether to have Roxie reload and then look at its queries, as is the default. Without that, the
    /// deployment is unconfirmed.
    #[must_use]
    pub fn wait(mut self, wait: bool) -> Self {
        self.wait = wait;
        self
    }

    /// Whether to restore what the cluster served, there and here, if Roxie suspends a query.
    #[must_use]
    pub fn rollback_on_failure(mut self, rollback: bool) -> Self {
        self.rollback_on_failure = rollback;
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
