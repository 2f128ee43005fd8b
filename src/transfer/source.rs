//! A location that content is taken from.

use std::sync::Arc;

use crate::clock::Clock;
use crate::error::Error;
use crate::format::{Hash, HashAlgorithm};
use crate::location::ReadLocation;
use crate::options::OpenOptions;
use crate::report::Warning;
use crate::transfer::health::Health;

pub(super) struct Source {
    /// The location to name if something fails.
    pub(super) name: String,
    pub(super) location: Arc<dyn ReadLocation>,
    pub(super) health: Health,
}

impl Source {
    pub(super) fn new(
        name: &str,
        location: Arc<dyn ReadLocation>,
        clock: &Arc<dyn Clock>,
    ) -> Arc<Self> {
        Arc::new(Self { name: name.to_owned(), location, health: Health::new(Arc::clone(clock)) })
    }

    /// Where it comes in the order for this content, by rendezvous hashing. When one location drops
    /// out, its share goes evenly to the rest and nothing else moves.
    pub(super) fn rank(&self, hash: &Hash) -> Hash {
        Hash::of(HashAlgorithm::Sha256, format!("{hash} {}", self.name).as_bytes())
    }

    /// Warns if others have had to do its share.
    pub(super) fn warn_if_bypassed(&self, options: &OpenOptions) {
        let error = match self.health.first_failure() {
            Some(error) => error,
            None if self.health.has_fallen_silent() => {
                Error::remote(&self.location.address(), "it stopped answering")
            }
            None => return,
        };
        options.warn(&Warning::Bypassed(self.name.clone(), error));
    }
}
