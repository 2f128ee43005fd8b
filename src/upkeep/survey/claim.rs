//! What one packet or draft needs, and how sure that is.

use crate::error::Error;
use crate::format::{Hash, Packet, PacketId, Summary, Timestamp};
use crate::repository::{Draft, Local};
use crate::upkeep::Doubt;

pub(in crate::upkeep) struct Claim {
    pub(in crate::upkeep) standing: Standing,
    pub(in crate::upkeep) content: Vec<Hash>,
    pub(in crate::upkeep) depends: Vec<PacketId>,
    /// Whether it may need more than this, because what would say so is damaged.
    pub(in crate::upkeep) is_partial: bool,
}

pub(in crate::upkeep) enum Standing {
    Present {
        summary: Summary,
        finished: Timestamp,
    },
    Draft,
    /// A present packet or a draft that cannot be read, with the error that stops a plan.
    Unreadable(Error),
    /// A packet that R has recorded where only a migration looks.
    Unmigrated,
    /// Only force drops this claim.
    InDoubt(Doubt),
    /// No record says that it is present, and yet not even force drops it: another tool may be about
    /// to finish it, or a packet that is kept depends on it.
    Expected,
}

impl Claim {
    /// `None` if the packet has stopped being present.
    pub(super) fn of_present(local: &Local, id: PacketId) -> Option<Self> {
        let records = &local.records;
        match records.local_record(id).and_then(|record| records.packet_with_hash(id, &record.hash))
        {
            Ok(packet) => {
                let (summary, finished) = (Summary::from(&packet), packet.time.end);
                Some(Self::of_packet(&packet, Standing::Present { summary, finished }))
            }
            Err(Error::NotPresent(_)) => None,
            Err(error) => {
                let error = Error::CannotCollect(format!("packet {id}: {error}"));
                Some(Self::of_damaged(local, id, Standing::Unreadable(error)))
            }
        }
    }

    pub(super) fn of_draft(draft: &Draft) -> Self {
        match draft.needs() {
            Ok(needs) => Self {
                standing: Standing::Draft,
                content: needs.files.iter().map(|file| file.hash).collect(),
                depends: needs.packets,
                is_partial: needs.has_gaps,
            },
            Err(error) => Self {
                standing: Standing::Unreadable(error),
                content: Vec::new(),
                depends: Vec::new(),
                is_partial: true,
            },
        }
    }

    pub(super) fn of_packet(packet: &Packet, standing: Standing) -> Self {
        let content = packet.files.iter().map(|file| file.hash).collect();
        Self { standing, content, depends: packet.dependencies().collect(), is_partial: false }
    }

    pub(super) fn of_damaged(local: &Local, id: PacketId, standing: Standing) -> Self {
        let content = local.records.unchecked_hashes(id);
        Self { standing, content, depends: Vec::new(), is_partial: true }
    }

    pub(in crate::upkeep) fn is_present(&self) -> bool {
        matches!(self.standing, Standing::Present { .. })
    }

    /// Why files are kept for it, unless that goes without saying.
    pub(in crate::upkeep) fn doubt(&self) -> Option<Doubt> {
        match self.standing {
            Standing::InDoubt(doubt) => Some(doubt),
            Standing::Expected => Some(Doubt::Unrecorded),
            Standing::Unmigrated if self.is_partial => Some(Doubt::Unrecorded),
            Standing::Draft if self.is_partial => Some(Doubt::DamagedDraft),
            _ => None,
        }
    }
}
