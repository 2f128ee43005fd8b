//! What a removal or a collection reports.

use std::fmt;

use serde::Serialize;

use crate::format::{Amount, CopiedFile, PacketId};

/// What a removal or a collection did, or in a dry run would do.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Collected {
    /// The packets that are no longer present.
    pub packets: Vec<PacketId>,
    /// The packets that no rule keeps, but that stay because no location confirms a copy.
    pub only_copies: Vec<PacketId>,
    /// What was deleted.
    pub freed: Amount,
    /// What was moved to the trash and is still there, for a later collection to delete.
    pub trashed: Amount,
    /// How many things in the trash turned out to be needed, and were put back.
    pub restored: usize,
    /// What stays because it may be the last of a packet that is not present.
    pub kept: Vec<Kept>,
    /// After a purge, the files of other packets and drafts that are copies of purged ones.
    pub copies: Vec<CopiedFile>,
}

/// Files that no present packet uses, and that were kept all the same.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Kept {
    /// The packet or draft whose files they may be.
    pub id: PacketId,
    /// Why it is in doubt.
    pub doubt: Doubt,
    /// Whether it is unknown which files are its own. Then all that are unused stay, and so does the trash.
    pub files_unknown: bool,
    /// How much stays.
    pub amount: Amount,
}

/// Why files may still be wanted, though their packet is not present.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Doubt {
    /// A repair could not mend the packet.
    Withdrawn,
    /// The packet is an orphan, and nobody has asked packhorse to remove it. R makes orphans of a
    /// damaged packet and of all that depend on it.
    Orphaned,
    /// Its files are here, but no record says that it is present.
    Unrecorded,
    /// It is a draft that has lost a note, or a file that one names.
    DamagedDraft,
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Withdrawn => "a repair withdrew it",
            Self::Orphaned => "it is an orphan",
            Self::Unrecorded => "no record says that it is present",
            Self::DamagedDraft => "it is a draft that has lost a note or a file",
        })
    }
}
