//! A server for a team: who is let in, what the client keeps secret, and the pages.

mod access;
mod client;
mod load;
mod pages;
mod uploads;

use packhorse::{Hash, HashAlgorithm};

use crate::support::Sandbox;

fn sha256(content: &str) -> Hash {
    Hash::of(HashAlgorithm::Sha256, content.as_bytes())
}

impl Sandbox {
    /// Makes a token for `lab`, named for its scope.
    fn token(&self, scope: &str) -> String {
        self.ok(&format!("token create {scope}r --scope {scope}"))
    }
}
