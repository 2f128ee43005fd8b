//! The files by which an operation that comes over SSH takes part in a repository's journal.
//!
//! It can hold no lock there, so it counts as running until its files are gone or long untouched.

use crate::format::PacketId;
use crate::repository::journal::{Announcement, COMMITTING, Incoming, PINS, entry};
use crate::repository::layout::Area;
use crate::repository::remote_layout::RemoteLayout;

/// Paths start from the repository's root.
pub(crate) struct RemoteEntry {
    name: String,
    pub(crate) entry: String,
    pub(crate) staging: String,
    /// Announces the content, from the start.
    pub(crate) content_announcement: String,
    /// Announces the packets, only while they are being committed.
    pub(crate) packets_announcement: String,
}

impl RemoteEntry {
    pub(crate) fn new() -> Self {
        let name = entry::new_remote_name();
        let path = |area, name: &str| format!("{}/{name}", RemoteLayout::area(area));
        Self {
            entry: path(Area::Journal, &name),
            staging: path(Area::Staging, &name),
            content_announcement: path(Area::Incoming, &Announcement::name_for(&name)),
            packets_announcement: path(Area::Incoming, &Announcement::name_for(&name)),
            name,
        }
    }

    /// The content of the entry.
    pub(crate) fn describe(&self, operation: &str) -> Vec<u8> {
        entry::describe(operation, &self.name)
    }

    /// The text of an announcement.
    pub(crate) fn announce(incoming: &Incoming) -> Vec<u8> {
        serde_json::json!(incoming).to_string().into_bytes()
    }

    /// An empty file that keeps a packet from being removed.
    pub(crate) fn pin(&self, id: PacketId) -> String {
        format!("{}/{PINS}/{id}", self.staging)
    }

    /// An empty file that a change of layout waits for, as it waits for a local commit's lock.
    pub(crate) fn commit_marker(&self) -> String {
        format!("{}/{COMMITTING}", self.staging)
    }
}
