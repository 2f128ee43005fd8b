//! Packets' files, wherever they are kept. This answers: where is a good copy of this content?
//!
//! A copy may be in the file store, in any packet's folder in the archive, or in the trash. Without a
//! file store, content that waits for its packet is kept by hash in an area of our own.

mod archive_index;
mod check;
mod find;
mod place;

use std::path::PathBuf;
use std::sync::Arc;

use archive_index::ArchiveIndex;
use check::RecentChecks;
pub(crate) use check::{check_all_are_held, is_intact, is_real_copy};

use walkdir::WalkDir;

use crate::disk;
use crate::error::Result;
use crate::format::{Amount, FileName, Hash, HashAlgorithm, Packet, PacketFile, PacketId};
use crate::options::OpenOptions;
use crate::report::Silent;
use crate::repository::layout::{Area, Layout};
use crate::repository::records::Records;
use crate::repository::trash::{Item, Trash};

#[derive(Debug, Clone)]
pub(crate) struct Store {
    layout: Arc<Layout>,
    options: OpenOptions,
    records: Records,
    trash: Trash,
    archive_index: Arc<ArchiveIndex>,
    recent_checks: Arc<RecentChecks>,
}

/// Some content that is asked about. A server is asked by hash alone, and so may not know the size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct ContentRef {
    pub(crate) hash: Hash,
    pub(crate) size: Option<u64>,
}

impl From<&PacketFile> for ContentRef {
    fn from(file: &PacketFile) -> Self {
        Self { hash: file.hash, size: Some(file.size) }
    }
}

impl From<Hash> for ContentRef {
    fn from(hash: Hash) -> Self {
        Self { hash, size: None }
    }
}

impl Store {
    pub(super) fn new(records: Records, options: OpenOptions) -> Self {
        Self {
            layout: Arc::clone(&records.layout),
            trash: records.trash.clone(),
            options,
            records,
            archive_index: Arc::default(),
            recent_checks: Arc::default(),
        }
    }

    /// The same store without warnings, for a caller that reports damaged copies itself.
    pub(crate) fn quiet(&self) -> Self {
        self.with_options(self.options.clone().reporter(Arc::new(Silent)))
    }

    /// It still knows which copies have lately been checked.
    pub(super) fn with_options(&self, options: OpenOptions) -> Self {
        Self { options, ..self.clone() }
    }

    /// Where content belongs that is kept by hash.
    pub(crate) fn stored_path(&self, hash: &Hash) -> PathBuf {
        self.layout.by_hash(hash)
    }

    /// Where a packet's files belong in the archive, if there is one.
    pub(crate) fn archive_folder(&self, packet: &Packet) -> Option<PathBuf> {
        self.layout.archived(packet)
    }

    /// Searches the archive for the folder of a packet whose name is not known.
    pub(crate) fn find_archive_folder(&self, id: PacketId) -> Option<PathBuf> {
        let name = id.to_string();
        let mut entries = WalkDir::new(self.archive()?).into_iter();
        while let Some(entry) = entries.next() {
            let Ok(entry) = entry else { continue };
            let found = entry.file_name().to_string_lossy();
            if entry.file_type().is_dir() && found.parse::<PacketId>().is_ok() {
                if found == name {
                    return Some(entry.into_path());
                }
                entries.skip_current_dir();
            }
        }
        None
    }

    /// Whether anything lies in one of the places of a packet's file. It is not read.
    pub(crate) fn has_file_for(&self, packet: &Packet, file: &PacketFile) -> bool {
        self.stored_path(&file.hash).exists()
            || self.archive_folder(packet).is_some_and(|folder| file.path.under(&folder).exists())
    }

    /// Whether there is a file by this hash, in its place or in the trash. It is not read.
    pub(crate) fn is_kept_by_hash(&self, hash: &Hash) -> bool {
        self.stored_path(hash).exists() || self.trash.holds(Item::Content(*hash))
    }

    pub(crate) fn archive(&self) -> Option<PathBuf> {
        self.layout.archive()
    }

    /// The file store and the archive, as far as the repository has them.
    pub(crate) fn folders(&self) -> Vec<PathBuf> {
        self.layout.store().into_iter().chain(self.layout.archive()).collect()
    }

    /// The hashes of the files that are kept by hash, whether or not any packet uses them.
    pub(crate) fn stored_hashes(&self) -> Result<Vec<Hash>> {
        let Some(store) = self.layout.store() else {
            let names = disk::names_in(&self.layout.area(Area::Uploads))?;
            return Ok(names.into_iter().map(|FileName(hash)| hash).collect());
        };
        let mut hashes = Vec::new();
        for algorithm in HashAlgorithm::ALL {
            let folder = store.join(algorithm.name());
            let mut shards = disk::names_in::<String>(&folder)?;
            shards.retain(|shard| shard.len() == 2);
            for shard in shards {
                for rest in disk::names_in::<String>(&folder.join(&shard))? {
                    hashes.extend(format!("{algorithm}:{shard}{rest}").parse::<Hash>());
                }
            }
        }
        Ok(hashes)
    }

    /// Measures the file store, or the archive if there is none.
    pub(crate) fn measure(&self) -> Amount {
        let folders = match self.layout.store() {
            // The store also has a `tmp` folder, which belongs to other tools.
            Some(store) => {
                HashAlgorithm::ALL.map(|algorithm| store.join(algorithm.name())).to_vec()
            }
            None => Vec::from_iter(self.layout.archive()),
        };
        folders.iter().map(|folder| disk::measure(folder)).sum()
    }

    /// Removes the folders of the file store that are empty. R refuses to turn on a store whose
    /// folder exists, so this follows turning it off.
    pub(crate) fn remove_empty_folders(&self) {
        let Some(store) = self.layout.store() else { return };
        for algorithm in HashAlgorithm::ALL {
            let folder = store.join(algorithm.name());
            for shard in disk::names_in::<String>(&folder).unwrap_or_default() {
                let _ = fs_err::remove_dir(folder.join(shard));
            }
            let _ = fs_err::remove_dir(folder);
        }
        let _ = fs_err::remove_dir(store.join("tmp"));
        let _ = fs_err::remove_dir(store);
    }
}
