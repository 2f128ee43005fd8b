//! Content on its way into a repository: hashed as it is written, and out of sight until a commit.

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use parking_lot::{Mutex, MutexGuard};
use rayon::prelude::*;

use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{FormatError, Hash, Packet, PacketFile, Settings};
use crate::repository::stream::{Comparing, copy_checked, copy_hashing};
use crate::repository::{ContentRef, Local, Operation, is_intact};

/// Gathers the content of one or more packets, from any number of threads. If it is dropped
/// without a commit, nothing is left behind.
#[derive(Debug)]
pub(crate) struct Staging {
    pub(super) repository: Local,
    pub(crate) work: Operation,
    staged: Mutex<HashMap<Hash, Staged>>,
    /// The sizes of the stored files that have been found intact.
    held: Mutex<HashMap<Hash, u64>>,
    pub(super) leftovers: OnceLock<Vec<Hash>>,
    /// Whether a packet is refused unless its dependencies are present.
    pub(crate) needs_dependencies: bool,
}

/// A checked copy of some content in the scratch folder.
#[derive(Debug, Clone)]
pub(super) struct Staged {
    pub(super) path: PathBuf,
    size: u64,
    /// Whether the store lacks it. If not, it is staged for the archive alone.
    pub(super) for_store: bool,
}

impl Staging {
    pub(crate) fn new(repository: &Local, operation: &str) -> Result<Self> {
        repository.journal.recover()?;
        Ok(Self {
            repository: repository.clone(),
            work: repository.journal.begin(operation)?,

            staged: Mutex::default(),
            held: Mutex::default(),
            leftovers: OnceLock::new(),
            needs_dependencies: repository.settings().require_complete_tree,
        })
    }

    pub(crate) fn missing(&self, wanted: &[ContentRef]) -> Result<std::collections::HashSet<Hash>> {
        self.repository.store.missing(wanted)
    }

    /// Takes new content of any size, hashing it as it is written, and returns its hash and size.
    pub(crate) fn add_stream(&self, reader: impl Read) -> Result<(Hash, u64)> {
        let (path, algorithm) = (self.work.temp_path(), self.repository.settings().hash_algorithm);
        let (hash, size) = self.work.write(&path, Access::ReadOnly, |file| {
            copy_hashing(reader, self.work.streaming(file), algorithm)
        })?;
        self.note_received(&hash, size, path);
        Ok((hash, size))
    }

    /// Says whether the content is what the store holds under this hash, and writes nothing. It
    /// stops reading at the first difference.
    pub(super) fn add_if_stored(&self, reader: impl Read, hash: &Hash, size: u64) -> bool {
        let path = self.repository.layout.by_hash(hash);
        let is_same = has_size(&path, size)
            && std::fs::File::open(&path).is_ok_and(|stored| {
                copy_checked(reader, Comparing::with(stored), hash, Some(size)).is_ok()
            });
        if is_same {
            self.note_held(hash, size, &path);
        }
        is_same
    }

    /// Takes new content from memory, which needs no write if it is held.
    pub(crate) fn add(&self, bytes: &[u8]) -> Result<(Hash, u64)> {
        let (hash, size) =
            (Hash::of(self.repository.settings().hash_algorithm, bytes), bytes.len() as u64);
        let Settings { use_file_store, path_archive, .. } = self.repository.settings();
        // The stored copy is read, and not just measured, since the user may now delete the original.
        let stored = self.repository.layout.by_hash(&hash);
        let for_store = *use_file_store && !has_content(&stored, bytes);
        if *use_file_store && !for_store {
            self.note_held(&hash, size, &stored);
        }
        if (for_store || path_archive.is_some()) && !self.staged().contains_key(&hash) {
            let path = self.work.write_temp(bytes, Access::ReadOnly)?;
            self.staged().insert(hash, Staged { path, size, for_store });
        }
        Ok((hash, size))
    }

    /// Takes content that must have this hash and, if it is known, this size.
    pub(crate) fn receive(&self, hash: &Hash, size: Option<u64>, reader: impl Read) -> Result<()> {
        self.stage(hash, size, reader, self.store_lacks(hash))
    }

    /// Takes a checked file that is in the scratch folder already.
    pub(super) fn note_received(&self, hash: &Hash, size: u64, path: PathBuf) {
        let for_store = self.store_lacks(hash);
        self.staged().insert(*hash, Staged { path, size, for_store });
    }

    /// The checked copy of some content, if it has been taken.
    pub(crate) fn copy_of(&self, hash: &Hash) -> Option<PathBuf> {
        Some(self.staged().get(hash)?.path.clone())
    }

    /// Keeps everything taken so far, for a packet that another operation will commit.
    pub(crate) fn keep(&self) -> Result<()> {
        self.work.flush()?;
        let _layout = self.repository.locks.hold_layout()?;
        let staged = std::mem::take(&mut *self.staged());
        staged.par_iter().try_for_each(|(hash, staged)| {
            self.repository.store.place_for_later(&self.work, &staged.path, hash)
        })?;
        Ok(self.work.flush()?)
    }

    /// Makes sure that a commit has what it needs for this file, from what the repository holds.
    pub(super) fn gather(&self, packet: &Packet, file: &PacketFile) -> Result<()> {
        if let Some(staged) = self.staged().get(&file.hash) {
            let wrong_size = FormatError::WrongSize { expected: file.size, found: staged.size };
            return if staged.size == file.size {
                Ok(())
            } else {
                Err(Error::from(wrong_size).in_file(&file.path))
            };
        }
        if self.needs_no_copy(&file.hash, file.size) {
            return Ok(());
        }
        let stored = self.repository.layout.by_hash(&file.hash);
        self.repository.store.read(packet, file, |copy| {
            let for_store = self.repository.settings().use_file_store && copy.path() != stored;
            self.stage(&file.hash, Some(file.size), copy, for_store)
        })
    }

    pub(super) fn staged(&self) -> MutexGuard<'_, HashMap<Hash, Staged>> {
        self.staged.lock()
    }

    fn stage(
        &self,
        hash: &Hash,
        size: Option<u64>,
        reader: impl Read,
        for_store: bool,
    ) -> Result<()> {
        let path = self.work.temp_path();
        let size = self.work.write(&path, Access::ReadOnly, |file| {
            copy_checked(reader, self.work.streaming(file), hash, size)
        })?;
        self.staged().insert(*hash, Staged { path, size, for_store });
        Ok(())
    }

    fn note_held(&self, hash: &Hash, size: u64, path: &Path) {
        self.work.rely_on(path);
        self.held.lock().insert(*hash, size);
    }

    fn store_lacks(&self, hash: &Hash) -> bool {
        let path = self.repository.layout.by_hash(hash);
        let is_stored = is_intact(&path, hash);
        if is_stored {
            self.work.rely_on(&path);
        }
        self.repository.settings().use_file_store && !is_stored
    }

    fn needs_no_copy(&self, hash: &Hash, size: u64) -> bool {
        self.repository.settings().path_archive.is_none() && self.is_stored(hash, size)
    }

    fn is_stored(&self, hash: &Hash, size: u64) -> bool {
        if self.held.lock().get(hash) == Some(&size) {
            return true;
        }
        let path = self.repository.layout.by_hash(hash);
        let stored = self.repository.store.is_stored(ContentRef { hash: *hash, size: Some(size) });
        if stored {
            self.work.rely_on(&path);
        }
        stored
    }
}

fn has_size(path: &Path, size: u64) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() == size)
}

/// Whether the file at `path` has exactly these bytes.
fn has_content(path: &Path, bytes: &[u8]) -> bool {
    let mut held = Vec::with_capacity(bytes.len() + 1);
    let Ok(file) = std::fs::File::open(path) else { return false };
    file.take(bytes.len() as u64 + 1).read_to_end(&mut held).is_ok() && held == bytes
}
