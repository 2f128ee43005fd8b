//! How to reach a cluster.

use std::fmt;
use std::time::Duration;

/// How to reach a cluster.
#[derive(Clone)]
pub struct ClusterOptions {
    pub(super) url: String,
    pub(super) login: Option<(String, String)>,
    pub(super) authority: Option<Vec<u8>>,
    pub(super) identity: Option<Vec<u8>>,
    pub(super) accept_self_signed: bool,
    pub(super) connect_timeout: Option<Duration>,
}

impl ClusterOptions {
    /// The cluster whose ECL Watch is at `url`, such as `http://host:8010`.
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            login: None,
            authority: None,
            identity: None,
            accept_self_signed: false,
            connect_timeout: None,
        }
    }

    /// Who to act as.
    #[must_use]
    pub fn login(mut self, user: impl Into<String>, password: impl Into<String>) -> Self {
        self.login = Some((user.into(), password.into()));
        self
    }

    /// Trusts only these certificates, in PEM.
    #[must_use]
    pub fn authority(mut self, pem: Vec<u8>) -> Self {
        self.authority = Some(pem);
        self
    }

    /// Shows this certificate and its key, together in PEM.
    #[must_use]
    pub fn identity(mut self, pem: Vec<u8>) -> Self {
        self.identity = Some(pem);
        self
    }

    /// Whether to take any certificate at all from the cluster.
    #[must_use]
    pub fn accept_self_signed(mut self, accept: bool) -> Self {
        self.accept_self_signed = accept;
        self
    }

    /// How long connecting may take, if less than any other wait.
    #[must_use]
    pub fn connect_timeout(mut self, timeout: Duration) -> Self {
        self.connect_timeout = Some(timeout);
        self
    }
}

impl fmt::Debug for ClusterOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClusterOptions").finish_non_exhaustive()
    }
}
