//! What an operation is about to add, said before any of it is in place.
//!
//! Metadata without a record looks the same whether its writer died or its record was lost, and only
//! in the first case may its files be freed. An announcement that outlives its operation tells the
//! two apart. It would mislead once another writer has finished the job, so each commit cancels the
//! other announcements of its packets.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::disk::{self, Batch};
use crate::error::Result;
use crate::format::{Hash, Limit, PacketId};
use crate::repository::journal::{Journal, Operation};
use crate::repository::layout::Area;
use crate::repository::own_file;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Incoming {
    pub(crate) packets: Vec<PacketId>,
    /// Content that must stay in its place, since the writer could not take it back from the trash.
    pub(crate) content: Vec<Hash>,
}

impl Incoming {
    /// Whether a commit of these packets cancels this announcement. Its other packets are then kept
    /// as in doubt, if they have any files here.
    pub(crate) fn is_cancelled_by(&self, committed: &HashSet<PacketId>) -> bool {
        self.packets.iter().any(|id| committed.contains(id))
    }
}

/// The file in which an operation has announced something.
#[derive(Debug)]
pub(crate) struct Announcement(PathBuf);

impl Announcement {
    /// A new name for an announcement by the operation called `operation`, which may make several.
    pub(crate) fn name_for(operation: &str) -> String {
        format!("{operation}.{:016x}", fastrand::u64(..))
    }

    pub(crate) fn clear(&self, batch: &Batch) -> Result<()> {
        Ok(batch.remove(&self.0)?)
    }
}

/// Everything that has been announced, and not cleared.
#[derive(Debug, Default)]
pub(crate) struct Announced {
    /// What operations that may be running are about to add.
    pub(crate) incoming: Incoming,
    /// The packets of operations that died or failed. Some may have become present all the same.
    pub(crate) abandoned: Vec<PacketId>,
    /// The announcements of those operations.
    pub(crate) outdated: Vec<Announcement>,
}

impl Operation {
    /// The announcement is on disk after the next flush.
    pub(in crate::repository) fn announce(&self, packets: Vec<PacketId>) -> Result<Announcement> {
        let folder = self.journal().layout.area(Area::Incoming);
        let path = folder.join(Announcement::name_for(self.name()));
        self.write_json(&path, &Incoming { packets, content: Vec::new() })?;
        Ok(Announcement(path))
    }

    /// Cancels the announcements, other than `own`, of packets that are about to get their records.
    pub(in crate::repository) fn cancel_other_announcements(
        &self,
        own: &Announcement,
        committed: &HashSet<PacketId>,
    ) -> Result<()> {
        let folder = self.journal().layout.area(Area::Incoming);
        for name in disk::names_in::<String>(&folder)? {
            let path = folder.join(name);
            if path != own.0 && read(&path).is_cancelled_by(committed) {
                self.remove(&path)?;
            }
        }
        Ok(())
    }
}

impl Journal {
    pub(crate) fn announced(&self) -> Result<Announced> {
        let mut announced = Announced::default();
        let folder = self.layout.area(Area::Incoming);
        for name in disk::names_in::<String>(&folder)? {
            let Some((operation, _)) = name.split_once('.') else { continue };
            let path = folder.join(&name);
            let incoming = read(&path);
            if self.may_be_running(operation) {
                announced.incoming.packets.extend(incoming.packets);
                announced.incoming.content.extend(incoming.content);
            } else {
                announced.abandoned.extend(incoming.packets);
                announced.outdated.push(Announcement(path));
            }
        }
        Ok(announced)
    }
}

/// An announcement that cannot be read counts as empty. Its packets are then in doubt, and so are kept.
fn read(path: &Path) -> Incoming {
    own_file::read_json(path, Limit::METADATA).ok().flatten().unwrap_or_default()
}
