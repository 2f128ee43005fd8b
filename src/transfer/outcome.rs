//! What a fetch, a pull or a push did.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Serialize, Serializer};

use crate::error::Error;
use crate::format::{Amount, PacketId};

/// What a pull or a push moved, or in a dry run would move.
#[derive(Debug, Clone, Default, Serialize)]
#[must_use = "a transfer can partly fail; look at `failures`, or call `complete`"]
#[non_exhaustive]
pub struct TransferReport {
    /// The packets that arrived, dependencies first.
    pub packets: Vec<PacketId>,
    /// How many of the packets asked for were there already.
    pub packets_held: usize,
    /// The content that was sent, each hash once.
    pub moved: Amount,
    /// The bytes that it took to send that content, after compression and without the parts that the
    /// receiver had. Headers are not counted. `None` in a dry run, or if no network was crossed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wire_bytes: Option<u64>,
    /// How much of the content came from each location, or went to it.
    pub shares: BTreeMap<String, Amount>,
    /// The content that these packets needed and that was there already.
    pub held: Amount,
    /// What could not be done.
    pub failures: Vec<Failure>,
}

impl TransferReport {
    /// This report if nothing failed, and otherwise the first failure.
    pub fn complete(self) -> Result<Self, Box<Failure>> {
        first_of(&self.failures).map(|()| self)
    }
}

/// What a fetch learned.
#[derive(Debug, Clone, Default, Serialize)]
#[must_use = "a fetch can partly fail; look at `failures`, or call `complete`"]
#[non_exhaustive]
pub struct FetchReport {
    /// Each location that answered.
    pub locations: Vec<Fetched>,
    /// What could not be done.
    pub failures: Vec<Failure>,
}

impl FetchReport {
    /// This report if nothing failed, and otherwise the first failure.
    pub fn complete(self) -> Result<Self, Box<Failure>> {
        first_of(&self.failures).map(|()| self)
    }
}

fn first_of(failures: &[Failure]) -> Result<(), Box<Failure>> {
    failures.first().map_or(Ok(()), |failure| Err(Box::new(failure.clone())))
}

/// What a fetch learned from one location.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Fetched {
    /// The location's name.
    pub location: String,
    /// How many packets it lists.
    pub listed: usize,
    /// How many of those it did not list before.
    pub new: usize,
    /// How many it no longer lists.
    pub dropped: usize,
}

/// A packet, or a whole location, that had to be left out.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Failure {
    /// The location, unless the trouble is that none has the packet.
    pub location: Option<String>,
    /// The packet, unless the whole location failed.
    pub packet: Option<PacketId>,
    /// Why.
    #[serde(serialize_with = "as_text")]
    pub error: Error,
}

impl Failure {
    pub(super) fn new(location: &str, packet: Option<PacketId>, error: Error) -> Self {
        Self { location: Some(location.to_owned()), packet, error }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.packet, &self.location) {
            (Some(packet), Some(location)) => {
                write!(f, "packet {packet}, location {location:?}: ")?;
            }
            (Some(packet), None) => write!(f, "packet {packet}: ")?,
            (None, Some(location)) => write!(f, "location {location:?}: ")?,
            (None, None) => {}
        }
        self.error.fmt(f)
    }
}

impl std::error::Error for Failure {}

fn as_text<S: Serializer>(error: &Error, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(error)
}
