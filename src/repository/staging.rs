//! Content on its way into a repository: hashed as it is written, and out of sight until a commit.

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::disk::{Access, Batch, if_exists};
use crate::error::{Error, Result};
use crate::format::{FormatError, Hash, Metadata, PacketFile, PacketId};
use crate::report::Warning;
use crate::repository::content::{has_size, is_intact};
use crate::repository::stream::{CHUNK, copy_checked, copy_hashing};
use crate::repository::{Content, Repository};

/// Gathers the content of one or more packets, from any number of threads. If it is dropped
/// without a commit, nothing is left behind.
#[derive(Debug)]
pub(crate) struct Staging {
    pub(super) repository: Repository,
    pub(super) batch: Batch,
    content: Content,
    staged: Mutex<HashMap<Hash, Staged>>,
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
    pub(crate) fn new(repository: &Repository) -> Result<Self> {
        Ok(Self {
            repository: repository.clone(),
            batch: repository.batch()?,
            content: Content::new(repository),
            staged: Mutex::default(),
        })
    }

    /// Takes new content, and returns its hash and size.
    pub(crate) fn add(&self, mut reader: impl Read) -> Result<(Hash, u64)> {
        let algorithm = self.repository.settings().hash_algorithm;
        // Most files are small enough to hash before writing, and so need no write if they are held.
        let mut head = Vec::with_capacity(CHUNK);
        reader.by_ref().take(CHUNK as u64).read_to_end(&mut head)?;
        let (hash, size, path) = if head.len() < CHUNK {
            let (hash, size) = (Hash::of(algorithm, &head), head.len() as u64);
            if self.staged().contains_key(&hash) || self.needs_no_copy(&hash, size) {
                return Ok((hash, size));
            }
            (hash, size, self.batch.write_temp(&head, Access::ReadOnly)?)
        } else {
            let path = self.batch.temp_path();
            let (hash, size) = self.batch.write(&path, Access::ReadOnly, |file| {
                copy_hashing(head.chain(reader), file, algorithm)
            })?;
            (hash, size, path)
        };
        let for_store = self.repository.settings().use_file_store && !self.is_stored(&hash, size);
        self.staged().insert(hash, Staged { path, size, for_store });
        Ok((hash, size))
    }

    /// Takes content that must have this hash and, if it is known, this size.
    pub(crate) fn receive(&self, hash: &Hash, size: Option<u64>, reader: impl Read) -> Result<()> {
        let for_store = self.repository.settings().use_file_store
            && !is_intact(&self.repository.layout.by_hash(hash), hash);
        self.stage(hash, size, reader, for_store)
    }

    /// Keeps everything received for a packet that will be committed later, by another request.
    pub(crate) fn keep(self) -> Result<()> {
        self.batch.flush()?;
        for (hash, staged) in self.staged().iter() {
            self.place(&staged.path, &self.repository.layout.by_hash(hash), hash)?;
        }
        Ok(self.batch.flush()?)
    }

    /// Makes sure that a commit has what it needs for this file, from what the repository holds.
    pub(super) fn gather(&self, packet: &Metadata, file: &PacketFile) -> Result<()> {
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
        self.content.with_file(packet, file, |copy| {
            let for_store = self.repository.settings().use_file_store && copy.path() != stored;
            self.stage(&file.hash, Some(file.size), copy, for_store)
        })
    }

    /// Gives flushed content its final name. Anything else by that name may be someone's edit, so
    /// it is moved aside and not deleted.
    pub(super) fn place(&self, from: &Path, to: &Path, hash: &Hash) -> Result<()> {
        if if_exists(to.symlink_metadata())?.is_some() {
            if is_intact(to, hash) {
                self.batch.rely_on(to);
                return Ok(());
            }
            let name = to.file_name().unwrap_or_default();
            let aside = self
                .repository
                .layout
                .set_aside()
                .join(PacketId::generate().to_string())
                .join(name);
            if if_exists(self.batch.rename(to, &aside))?.is_some() {
                self.repository.warn(&Warning::SetAside(to.to_owned(), aside));
            }
        }
        Ok(self.batch.rename(from, to)?)
    }

    pub(super) fn staged(&self) -> MutexGuard<'_, HashMap<Hash, Staged>> {
        self.staged.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn stage(
        &self,
        hash: &Hash,
        size: Option<u64>,
        reader: impl Read,
        for_store: bool,
    ) -> Result<()> {
        let path = self.batch.temp_path();
        let size = self
            .batch
            .write(&path, Access::ReadOnly, |file| copy_checked(reader, file, hash, size))?;
        self.staged().insert(*hash, Staged { path, size, for_store });
        Ok(())
    }

    fn needs_no_copy(&self, hash: &Hash, size: u64) -> bool {
        self.repository.settings().path_archive.is_none() && self.is_stored(hash, size)
    }

    fn is_stored(&self, hash: &Hash, size: u64) -> bool {
        let path = self.repository.layout.by_hash(hash);
        let stored = has_size(&path, size);
        if stored {
            self.batch.rely_on(&path);
        }
        stored
    }
}
