//! Makes a delivery as visible to upkeep at the far end as a local writer is.
//!
//! Each side writes its own note before it reads the other's, so at least one of them sees the other:
//!
//! | The delivery | Upkeep there |
//! |---|---|
//! | Announces its content, and then looks for it | Moves files to the trash, and then reads announcements |
//! | Pins dependencies, and then checks that they are present | Unlists packets, and then reads pins |
//! | Marks its commit, and then looks for a conversion | Notes a conversion, and then waits for marked commits |

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Result};
use crate::format::{Packet, PacketId};
use crate::location::each;
use crate::location::folder::Tree;
use crate::repository::{Incoming, RemoteEntry, RemoteLayout};

/// Dropping it ends the operation.
pub(super) struct RemoteOperation<'t, T: Tree> {
    tree: &'t T,
    files: RemoteEntry,
    /// Whether it may have placed metadata without a record, which its announcement must then explain.
    is_half_committed: AtomicBool,
}

impl<'t, T: Tree> RemoteOperation<'t, T> {
    pub(super) fn begin(tree: &'t T, packets: &[&Packet]) -> Result<Self> {
        let operation = Self { tree, files: RemoteEntry::new(), is_half_committed: false.into() };
        operation.check_no_conversion()?;
        let files = &operation.files;
        operation.write_note(&files.entry, &files.describe("push"))?;

        let ids: HashSet<_> = packets.iter().map(|packet| packet.id).collect();
        let content: HashSet<_> =
            packets.iter().flat_map(|packet| &packet.files).map(|file| file.hash).collect();
        let needed: HashSet<_> = packets.iter().flat_map(|packet| packet.dependencies()).collect();
        let pins = Vec::from_iter(needed.difference(&ids).map(|id| files.pin(*id)));
        for outcome in each(T::CONCURRENCY, &pins, |pin| operation.write_note(pin, b"")) {
            outcome?;
        }
        let incoming = Incoming { packets: Vec::new(), content: Vec::from_iter(content) };
        operation.write_note(&files.content_announcement, &RemoteEntry::announce(&incoming))?;
        tree.flush()?;
        Ok(operation)
    }

    pub(super) fn staging(&self) -> &str {
        &self.files.staging
    }

    /// From now until the operation ends, the layout stays as it is.
    pub(super) fn begin_commit(&self) -> Result<()> {
        self.write_note(&self.files.commit_marker(), b"")?;
        self.check_no_conversion()?;
        if self.tree.size(&self.files.content_announcement)?.is_none() {
            let reason = "this push was silent for so long that it was taken for dead; push again";
            return Err(Error::remote(&self.tree.address(), reason));
        }
        Ok(())
    }

    /// Announces the packets whose metadata is about to be placed, until [`Self::end_commit`].
    pub(super) fn announce(&self, packets: Vec<PacketId>) -> Result<()> {
        self.is_half_committed.store(true, Ordering::Relaxed);
        let incoming = Incoming { packets, content: Vec::new() };
        self.write_note(&self.files.packets_announcement, &RemoteEntry::announce(&incoming))?;
        self.tree.flush()
    }

    /// Whether the announcement at `path` is one of this operation's.
    pub(super) fn owns(&self, path: &str) -> bool {
        path == self.files.content_announcement || path == self.files.packets_announcement
    }

    pub(super) fn end_commit(&self) {
        self.is_half_committed.store(false, Ordering::Relaxed);
    }

    fn check_no_conversion(&self) -> Result<()> {
        if self.tree.size(&RemoteLayout::conversion_note())?.is_some() {
            let reason = "its layout is being changed; push again once `packhorse config set` has finished there";
            return Err(Error::remote(&self.tree.address(), reason));
        }
        Ok(())
    }

    fn write_note(&self, path: &str, bytes: &[u8]) -> Result<()> {
        self.tree.write_bytes(path, bytes, None)?;
        Ok(())
    }
}

impl<T: Tree> Drop for RemoteOperation<'_, T> {
    fn drop(&mut self) {
        let RemoteEntry { entry, staging, content_announcement, packets_announcement, .. } =
            &self.files;
        if !self.is_half_committed.load(Ordering::Relaxed) {
            self.tree.clear_up(&[packets_announcement]);
        }
        self.tree.clear_up(&[content_announcement, staging, entry]);
    }
}
