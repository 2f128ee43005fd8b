//! Content on its way into a repository: hashed as it is written, and out of sight until a commit.

use std::collections::{HashMap, HashSet};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use parking_lot::Mutex;
use rayon::prelude::*;

use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{FormatError, Hash, Packet, PacketFile};
use crate::repository::stream::{Comparing, copy_checked, copy_hashing};
use crate::repository::{ContentRef, Local, Operation};

/// Beyond this many, a stored file that was found good is not remembered, and so may be read twice.
const MOST_HELD: usize = 200_000;

/// Gathers the content of one or more packets, from any number of threads. If it is dropped
/// without a commit, nothing is left behind.
#[derive(Debug)]
pub(crate) struct Staging {
    pub(super) local: Local,
    pub(crate) operation: Operation,
    pub(super) staged: Mutex<HashMap<Hash, Staged>>,
    /// The stored files that this operation has found good, with their sizes.
    held: Mutex<HashMap<Hash, u64>>,
    /// The content of which an earlier transfer left a part, once that has been asked.
    pub(super) partial_downloads: OnceLock<Vec<Hash>>,
}

/// A checked copy of some content in the staging folder.
#[derive(Debug, Clone)]
pub(super) struct Staged {
    pub(super) path: PathBuf,
    size: u64,
    /// Whether the file store lacks it. If not, it is staged for the archive alone.
    pub(super) for_store: bool,
}

impl Staging {
    /// Begins an operation that writes content, after clearing up after any that died.
    pub(crate) fn begin(local: &Local, operation: &str) -> Result<Self> {
        local.records.finish_groups()?;
        local.journal.recover()?;
        Ok(Self {
            local: local.clone(),
            operation: local.journal.begin(operation)?,
            staged: Mutex::default(),
            held: Mutex::default(),
            partial_downloads: OnceLock::new(),
        })
    }

    /// The content that must be sent, as [`Store::missing`](super::Store::missing) has it. A commit
    /// relies on the rest without reading it again.
    pub(crate) fn missing(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>> {
        let mut missing = self.local.store.missing(wanted)?;
        if !self.has_archive() {
            for ContentRef { hash, size } in wanted {
                if let Some(size) = size
                    && !missing.contains(hash)
                {
                    self.note_held(hash, *size);
                }
            }
        }
        let staged = self.staged.lock();
        missing.retain(|hash| !staged.contains_key(hash));
        Ok(missing)
    }

    /// Whether the repository has a good copy of all this content, not counting what is staged.
    pub(super) fn holds_all(&self, wanted: &[ContentRef]) -> Result<bool> {
        let held = self.held.lock();
        let unchecked = Vec::from_iter(
            wanted.iter().copied().filter(|content| !held.contains_key(&content.hash)),
        );
        Ok(self.local.store.missing(&unchecked)?.is_empty())
    }

    /// Takes new content of any size, hashing it as it is written, and returns its hash and size.
    pub(crate) fn add_stream(&self, reader: impl Read) -> Result<(Hash, u64)> {
        let path = self.operation.temp_path();
        let algorithm = self.local.settings().hash_algorithm;
        let (hash, size) = self.operation.write(&path, Access::ReadOnly, |file| {
            copy_hashing(reader, self.operation.streaming(file), algorithm)
        })?;
        self.note_received(&hash, size, path);
        Ok((hash, size))
    }

    /// Takes content without writing it, if it turns out to be what the store holds under `hash`.
    /// Says whether it was. It stops reading at the first difference.
    pub(super) fn add_if_stored(&self, reader: impl Read, hash: &Hash, size: u64) -> bool {
        let Some(stored) = open_if_sized(&self.local.store.stored_path(hash), size) else {
            return false;
        };
        let is_same = copy_checked(reader, Comparing::with(stored), hash, Some(size)).is_ok();
        if is_same {
            self.note_held(hash, size);
        }
        is_same
    }

    /// Takes new content from memory, and writes it only if the store or the archive needs it.
    pub(crate) fn add(&self, bytes: &[u8]) -> Result<(Hash, u64)> {
        let settings = self.local.settings();
        let hash = Hash::of(settings.hash_algorithm, bytes);
        let size = bytes.len() as u64;
        // Comparing with bytes that have just been hashed is a quicker check than hashing again.
        let is_stored =
            settings.use_file_store && has_content(&self.local.store.stored_path(&hash), bytes);
        if is_stored {
            self.note_held(&hash, size);
        }
        let for_store = settings.use_file_store && !is_stored;
        if (for_store || self.has_archive()) && !self.staged.lock().contains_key(&hash) {
            let path = self.operation.write_temp(bytes, Access::ReadOnly)?;
            self.staged.lock().insert(hash, Staged { path, size, for_store });
        }
        Ok((hash, size))
    }

    /// Takes a file that was hashed as it was written, and is known not to have changed since.
    pub(super) fn add_hashed(&self, file: &Path, hash: &Hash, size: u64) -> Result<()> {
        if self.has_archive() || !self.is_stored(hash, size) {
            let path = self.operation.temp_path();
            self.operation.copy(file, &path)?;
            self.note_received(hash, size, path);
        }
        Ok(())
    }

    /// Takes content that must be what `expected` says, and returns where the checked copy is.
    pub(crate) fn receive(&self, expected: ContentRef, reader: impl Read) -> Result<PathBuf> {
        let (path, size) = self.write_checked(expected, reader)?;
        self.note_received(&expected.hash, size, path.clone());
        Ok(path)
    }

    /// Takes a checked file that is in the staging folder already.
    pub(super) fn note_received(&self, hash: &Hash, size: u64, path: PathBuf) {
        let for_store = self.local.settings().use_file_store && !self.is_stored(hash, size);
        self.staged.lock().insert(*hash, Staged { path, size, for_store });
    }

    /// The checked copy of some content, if it has been taken.
    pub(crate) fn copy_of(&self, hash: &Hash) -> Option<PathBuf> {
        Some(self.staged.lock().get(hash)?.path.clone())
    }

    /// Where a copy of some content lies, among what has been taken or else in the repository.
    pub(crate) fn path_of(&self, content: ContentRef) -> Option<PathBuf> {
        self.copy_of(&content.hash)
            .or_else(|| Some(self.local.store.open(content).ok()?.into_path()))
    }

    /// Stores everything taken so far, for a packet that another operation will commit.
    pub(crate) fn keep(&self) -> Result<()> {
        self.operation.flush()?;
        let _layout = self.local.locks.hold_layout()?;
        let staged = std::mem::take(&mut *self.staged.lock());
        staged.par_iter().try_for_each(|(hash, staged)| {
            self.local.store.place_for_later(&self.operation, &staged.path, hash)
        })?;
        Ok(self.operation.flush()?)
    }

    /// Frees the memory that notes each file so far, at the price of reading them again in the commit.
    /// An archive needs its copies to stay where they are.
    pub(crate) fn put_away(&self) -> Result<()> {
        if self.has_archive() {
            return Ok(());
        }
        *self.held.lock() = HashMap::new();
        self.keep()
    }

    /// Makes sure that a commit has what it needs for one file. If that was not staged, it must come
    /// from what the repository holds.
    pub(super) fn gather(&self, packet: &Packet, file: &PacketFile) -> Result<()> {
        let staged_size = self.staged.lock().get(&file.hash).map(|staged| staged.size);
        match staged_size {
            Some(found) if found == file.size => return Ok(()),
            Some(found) => {
                let error = Error::from(FormatError::WrongSize { expected: file.size, found });
                return Err(error.in_file(&file.path));
            }
            None if !self.has_archive() && self.is_stored(&file.hash, file.size) => return Ok(()),
            None => {}
        }
        let stored = self.local.store.stored_path(&file.hash);
        self.local.store.read(packet, file, |copy| {
            let for_store = self.local.settings().use_file_store && copy.path() != stored;
            let (path, size) = self.write_checked(file.into(), copy)?;
            self.staged.lock().insert(file.hash, Staged { path, size, for_store });
            Ok(())
        })
    }

    fn write_checked(&self, expected: ContentRef, reader: impl Read) -> Result<(PathBuf, u64)> {
        let path = self.operation.temp_path();
        let size = self.operation.write(&path, Access::ReadOnly, |file| {
            copy_checked(reader, self.operation.streaming(file), &expected.hash, expected.size)
        })?;
        Ok((path, size))
    }

    fn is_stored(&self, hash: &Hash, size: u64) -> bool {
        if self.held.lock().get(hash) == Some(&size) {
            return true;
        }
        let is_stored = self.local.store.is_stored(ContentRef { hash: *hash, size: Some(size) });
        if is_stored {
            self.note_held(hash, size);
        }
        is_stored
    }

    /// Other tools flush nothing, so the next flush must cover a stored file that is relied on.
    fn note_held(&self, hash: &Hash, size: u64) {
        self.operation.rely_on(&self.local.store.stored_path(hash));
        let mut held = self.held.lock();
        if held.len() < MOST_HELD {
            held.insert(*hash, size);
        }
    }

    fn has_archive(&self) -> bool {
        self.local.settings().path_archive.is_some()
    }
}

fn open_if_sized(path: &Path, size: u64) -> Option<std::fs::File> {
    let file = std::fs::File::open(path).ok()?;
    file.metadata().is_ok_and(|found| found.len() == size).then_some(file)
}

/// Whether the file at `path` has exactly these bytes.
fn has_content(path: &Path, bytes: &[u8]) -> bool {
    let Ok(file) = std::fs::File::open(path) else { return false };
    let mut held = Vec::with_capacity(bytes.len() + 1);
    file.take(bytes.len() as u64 + 1).read_to_end(&mut held).is_ok() && held == bytes
}
