//! The steps of thinning a bucket. The planner in `upkeep` decides what they are applied to.
//!
//! A bucket has no journal, so thinning and pushing each act first and look second. Thinning moves content
//! to the trash, renews its mark, and then reads the records. A push writes its records, and then reads
//! the mark. So either the records are seen and their content put back, or the push checks its content.

use std::collections::BTreeSet;

use crate::error::Result;
use crate::format::{Hash, Limit, PacketId, Record, Timestamp};
use crate::location::folder::{FileKind, FolderLocation, NewFile, Tree};
use crate::location::{ReadLocation, each};
use crate::repository::{Opener, RemoteLayout};

/// Content in a bucket's store or its trash.
#[derive(Clone, Copy)]
pub(crate) struct StoredContent {
    pub(crate) hash: Hash,
    pub(crate) size: u64,
    /// When it was put there.
    pub(crate) since: Timestamp,
}

impl<T: Tree> FolderLocation<T> {
    pub(crate) fn stored_content(&self) -> Result<Vec<StoredContent>> {
        self.content_under(RemoteLayout::STORE)
    }

    pub(crate) fn trashed_content(&self) -> Result<Vec<StoredContent>> {
        self.content_under(RemoteLayout::THINNED_FILES)
    }

    /// The packets that have metadata there, and were not taken out on purpose.
    pub(crate) fn unthinned_ids(&self) -> Result<BTreeSet<PacketId>> {
        Ok(&self.ids_in(RemoteLayout::METADATA)? - &self.ids_in(RemoteLayout::THINNED_PACKETS)?)
    }

    /// Notes that these packets' files are given up on purpose. Their metadata stays, since a push of one
    /// of them may be relying on it.
    pub(crate) fn mark_thinned(&self, ids: &[PacketId]) -> Result<()> {
        self.for_each(ids, |id| self.overwrite(&RemoteLayout::thinned_packet(*id), b""))
    }

    /// Drops the marks of the packets that are listed there again.
    pub(crate) fn clear_outdated_marks(&self, is_listed: impl Fn(PacketId) -> bool) -> Result<()> {
        let marked = self.ids_in(RemoteLayout::THINNED_PACKETS)?;
        let outdated = Vec::from_iter(marked.into_iter().filter(|id| is_listed(*id)));
        self.for_each(&outdated, |id| self.tree.remove(&RemoteLayout::thinned_packet(*id)))
    }

    /// Drops records, in the order given.
    pub(crate) fn unlist(&self, records: &[Record]) -> Result<()> {
        let layout = self.layout()?;
        for record in records {
            self.tree.remove(&layout.record(record.packet))?;
        }
        self.renew_mark(RemoteLayout::CHANGE_MARK)
    }

    /// Writes records back, in the order given.
    pub(crate) fn relist(&self, records: &[Record]) -> Result<()> {
        let layout = self.layout()?;
        for record in records {
            self.write_new(&layout.record(record.packet), &record.to_bytes())?;
        }
        self.renew_mark(RemoteLayout::CHANGE_MARK)
    }

    pub(crate) fn trash(&self, content: &[StoredContent]) -> Result<()> {
        // This one is for the pushes that are under way, in case the second is never reached.
        self.renew_mark(RemoteLayout::THINNING_MARK)?;
        let moved = self.for_each(content, |StoredContent { hash, size, .. }| {
            let stored = RemoteLayout::stored(hash);
            if self.tree.copy_over(&stored, &RemoteLayout::thinned_file(hash), *size)? {
                self.tree.remove(&stored)?;
            }
            Ok(())
        });
        self.renew_mark(RemoteLayout::THINNING_MARK).and(moved)
    }

    /// Copies back from the trash what the store lacks, and says how many files that was. The trash keeps
    /// its copy, since another run may be just about to remove the one in the store.
    pub(crate) fn put_back(&self, content: &[StoredContent]) -> Result<usize> {
        let restore = |StoredContent { hash, size, .. }: &StoredContent| {
            let stored = RemoteLayout::stored(hash);
            let is_restored = self.tree.size(&stored)?.is_none()
                && self.tree.copy_over(&RemoteLayout::thinned_file(hash), &stored, *size)?;
            Ok(usize::from(is_restored))
        };
        each(self.concurrency(), content, restore).into_iter().sum()
    }

    /// Deletes from the trash what the store has too, at the same size.
    pub(crate) fn delete_spare_copies(&self, content: &[StoredContent]) -> Result<()> {
        self.for_each(content, |StoredContent { hash, size, .. }| {
            if self.tree.size(&RemoteLayout::stored(hash))? == Some(*size) {
                self.tree.remove(&RemoteLayout::thinned_file(hash))?;
            }
            Ok(())
        })
    }

    pub(crate) fn delete_from_trash(&self, content: &[StoredContent]) -> Result<()> {
        self.for_each(content, |StoredContent { hash, .. }| {
            self.tree.remove(&RemoteLayout::signature(hash))?;
            self.tree.remove(&RemoteLayout::thinned_file(hash))
        })
    }

    /// Bytes that differ between two readings if content may have been moved in between.
    pub(super) fn thinning_mark(&self) -> Result<Option<Vec<u8>>> {
        self.read(RemoteLayout::THINNING_MARK, Limit::RECORD)
    }

    /// Replaces a mark with a random number.
    pub(super) fn renew_mark(&self, path: &str) -> Result<()> {
        self.overwrite(path, format!("{:032x}", fastrand::u128(..)).as_bytes())
    }

    fn overwrite(&self, path: &str, bytes: &[u8]) -> Result<()> {
        let (size, open): (_, Opener<'_>) = (bytes.len() as u64, &|_| Ok(Box::new(bytes)));
        self.tree
            .write(&NewFile { path, size, open, kind: FileKind::Stored, staging: None })
            .map(drop)
    }

    fn content_under(&self, folder: &str) -> Result<Vec<StoredContent>> {
        let mut content = Vec::new();
        for file in self.tree.files_under(folder)? {
            if let Some(hash) = RemoteLayout::hash_at(&file.path) {
                content.push(StoredContent { hash, size: file.size, since: file.written });
            }
        }
        Ok(content)
    }

    fn ids_in(&self, folder: &str) -> Result<BTreeSet<PacketId>> {
        Ok(self.tree.names(folder)?.iter().filter_map(|name| name.parse().ok()).collect())
    }

    fn for_each<I: Sync>(
        &self,
        items: &[I],
        action: impl Fn(&I) -> Result<()> + Sync,
    ) -> Result<()> {
        each(self.concurrency(), items, action).into_iter().collect()
    }
}
