//! What a check reports.

use std::fmt;

use serde::Serialize;

use crate::format::{Amount, PacketId};

/// What a check found.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Verified {
    /// How many present packets were checked.
    pub packets: usize,
    /// The files that were read.
    pub checked: Amount,
    /// What is wrong, or was until it was repaired.
    pub problems: Vec<Problem>,
    /// The packets that could not be mended, and are no longer present.
    pub withdrawn: Vec<PacketId>,
    /// The packets that are present again, after an earlier repair withdrew them or their record was lost.
    pub recovered: Vec<PacketId>,
}

impl Verified {
    /// Whether nothing is wrong any more.
    pub fn is_sound(&self) -> bool {
        self.problems.iter().all(|problem| problem.repaired)
    }
}

/// One thing that is wrong.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Problem {
    /// What kind of thing it is.
    pub subject: Subject,
    /// What is wrong with it.
    pub fault: Fault,
    /// Its file, from the repository's root.
    pub path: Option<String>,
    /// More, for people.
    pub detail: String,
    /// The packets that it affects.
    pub packets: Vec<PacketId>,
    /// Whether it has been put right.
    pub repaired: bool,
}

/// What a [`Problem`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Subject {
    /// A location's record of a packet.
    Record,
    /// A packet's metadata.
    Metadata,
    /// A file in the store.
    Store,
    /// A file in the archive.
    Archive,
    /// A packet that a complete tree must have.
    Dependency,
    /// Copies of a packet in other places.
    Copies,
}

/// What is wrong with the subject of a [`Problem`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Fault {
    /// It is not there.
    Missing,
    /// It has the wrong content.
    Damaged,
    /// The system refuses to read it. It may be intact, so no packet is withdrawn for this.
    Unreadable,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
