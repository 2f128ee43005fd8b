//! A problem, together with what a repair needs to know about it.

use std::io;
use std::path::PathBuf;

use crate::error::Error;
use crate::format::{Hash, PacketFile, PacketId};
use crate::repository::Local;
use crate::upkeep::{Fault, Problem, Subject};

pub(super) struct Finding {
    pub(super) problem: Problem,
    pub(super) place: PathBuf,
    pub(super) target: RepairTarget,
}

pub(super) enum RepairTarget {
    /// A file, and a packet that has it.
    File(PacketId, PacketFile),
    /// Damaged content that no present packet has.
    Stray(Hash),
    Metadata(PacketId),
    LocalRecord(PacketId),
    /// Another location's record.
    OtherRecord,
    /// A packet that a complete tree lacks.
    Dependency(PacketId),
}

impl Finding {
    /// It affects no packets yet.
    pub(super) fn new(
        local: &Local,
        subject: Subject,
        fault: Fault,
        place: PathBuf,
        target: RepairTarget,
    ) -> Self {
        let path = Some(place.strip_prefix(local.root()).unwrap_or(&place).display().to_string());
        let (detail, packets) = (String::new(), Vec::new());
        let problem = Problem { subject, fault, path, detail, packets, repaired: false };
        Self { problem, place, target }
    }

    pub(super) fn affecting(mut self, packets: Vec<PacketId>, detail: String) -> Self {
        self.problem.packets = packets;
        self.problem.detail = detail;
        self
    }
}

pub(super) fn fault_of(error: &Error) -> Fault {
    match error {
        Error::UnknownPacket(_) | Error::NotPresent(_) => Fault::Missing,
        Error::Io(error) => match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => Fault::Missing,
            io::ErrorKind::IsADirectory => Fault::Damaged,
            _ => Fault::Unreadable,
        },
        _ => Fault::Damaged,
    }
}
