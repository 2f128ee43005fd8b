//! A server for a team: who is let in, and what the client keeps secret.

mod access;
mod client;
mod load;
mod uploads;

use packhorse::{Hash, HashAlgorithm};

use crate::support::Sandbox;

fn sha256(content: &str) -> Hash {
    Hash::of(HashAlgorithm::Sha256, content.as_bytes())
}

impl Sandbox {
    /// Makes a token for `lab`, named for its scope.
    pub(crate) fn token(&self, scope: &str) -> String {
        self.ok(&format!("token create {scope}r --scope {scope}"))
    }
}
