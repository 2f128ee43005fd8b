//! Gives [`admit`](crate::repository::admit) the facts about a repository that is reached file by file.

use std::collections::{HashMap, HashSet};

use crate::error::{Error, Result};
use crate::format::{Document, FormatError, Hash, Limit, Packet, PacketId, PacketPath};
use crate::location::folder::{FolderLocation, Tree};
use crate::location::{WriteLocation, each};
use crate::repository::{Area, Receiver, Refusals, RemoteLayout, confirm_same};

pub(super) struct FolderReceiver<'l, T> {
    pub(super) location: &'l FolderLocation<T>,
    pub(super) layout: &'l RemoteLayout,
    /// The content that is known to be in all its places, with its size.
    pub(super) arrived: HashMap<Hash, u64>,
    pub(super) staged: &'l Staged,
}

/// Where the archive's copy of a packet's file waits in the staging folder, with its size.
pub(super) type Staged = HashMap<(PacketId, PacketPath), (String, u64)>;

impl<T: Tree> FolderReceiver<'_, T> {
    /// Fails unless the metadata that is there for this packet is the same.
    pub(super) fn confirm_metadata(&self, document: &Document) -> Result<()> {
        let stored = self.location.read(&RemoteLayout::metadata(document.id()), Limit::METADATA)?;
        confirm_same(document.id(), &stored.unwrap_or_default(), &document.hash())
    }
}

/// Does something for each packet, many at once, and returns those for which it failed.
pub(super) fn failures<T: Tree>(
    documents: &[&Document],
    action: impl Fn(&Document) -> Result<()> + Sync,
) -> Refusals {
    let failure = |document: &&Document| Some((document.id(), action(document).err()?));
    each(T::CONCURRENCY, documents, failure).into_iter().flatten().collect()
}

impl<T: Tree> Receiver for FolderReceiver<'_, T> {
    fn purged(&self, ids: &HashSet<PacketId>) -> Result<HashSet<PacketId>> {
        if ids.is_empty() {
            return Ok(HashSet::new());
        }
        let names = self.location.tree.names(&RemoteLayout::area(Area::Purged))?;
        Ok(names
            .iter()
            .filter_map(|name| name.parse().ok())
            .filter(|id| ids.contains(id))
            .collect())
    }

    fn present(&self, ids: &HashSet<PacketId>) -> Result<HashSet<PacketId>> {
        let missing = self.location.missing_packets(&Vec::from_iter(ids.iter().copied()))?;
        Ok(ids - &HashSet::from_iter(missing))
    }

    fn conflicts(&self, documents: &[&Document]) -> Result<Refusals> {
        let paths =
            Vec::from_iter(documents.iter().map(|document| RemoteLayout::metadata(document.id())));
        let sizes = self.location.sizes(RemoteLayout::METADATA, &paths)?;
        let known = documents.iter().zip(sizes).filter(|(_, size)| size.is_some());
        let known = Vec::from_iter(known.map(|(document, _)| *document));
        Ok(failures::<T>(&known, |document| self.confirm_metadata(document)))
    }

    /// Files are judged by their size, and those that are known to have arrived are not asked about.
    fn lacking_files(&self, packets: &[&Packet]) -> Result<Refusals> {
        let mut needed = Vec::new();
        for packet in packets {
            for file in
                packet.files.iter().filter(|file| self.arrived.get(&file.hash) != Some(&file.size))
            {
                if self.layout.settings.use_file_store {
                    needed.push((packet.id, file, RemoteLayout::stored(&file.hash)));
                }
                let staged = self.staged.get(&(packet.id, file.path.clone()));
                if staged.is_none_or(|(_, size)| *size != file.size)
                    && let Some(path) = self.layout.archived(&packet.name, packet.id, &file.path)
                {
                    needed.push((packet.id, file, path));
                }
            }
        }
        let mut sizes = HashMap::new();
        let archive = self.layout.settings.path_archive.as_deref();
        for folder in [RemoteLayout::STORE].into_iter().chain(archive) {
            let paths =
                needed.iter().map(|(.., path)| path).filter(|path| path.starts_with(folder));
            let paths = Vec::from_iter(HashSet::<_>::from_iter(paths).into_iter().cloned());
            let found = self.location.sizes(folder, &paths)?;
            sizes.extend(paths.into_iter().zip(found));
        }

        let mut lacking = Refusals::new();
        for (id, file, path) in &needed {
            let error = match sizes.get(path).copied().flatten() {
                Some(found) if found == file.size => continue,
                Some(found) => FormatError::WrongSize { expected: file.size, found }.into(),
                None => Error::MissingContent(Box::new(file.hash)),
            };
            lacking.entry(*id).or_insert_with(|| error.in_file(&file.path));
        }
        Ok(lacking)
    }
}
