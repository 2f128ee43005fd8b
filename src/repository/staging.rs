//! Content on its way into a repository: hashed as it is written, and out of sight until a commit.

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::disk::{Access, Batch, if_exists};
use crate::error::{Error, Result};
use crate::format::{FormatError, Hash, Metadata, PacketFile, PacketId, Settings};
use crate::report::Warning;
use crate::repository::content::{has_content, has_size, is_intact};
use crate::repository::stream::{CHUNK, copy_checked, copy_hashing};
use crate::repository::{Area, Content, Repository, Work};

/// Gathers the content of one or more packets, from any number of threads. If it is dropped
/// without a commit, nothing is left behind.
#[derive(Debug)]
pub(crate) struct Staging {
    pub(super) repository: Repository,
    pub(crate) work: Work,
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
    pub(crate) fn new(repository: &Repository, operation: &str) -> Result<Self> {
        repository.recover()?;
        Ok(Self {
            repository: repository.clone(),
            work: repository.work(operation)?,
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
        if head.len() == CHUNK {
            let path = self.work.temp_path();
            let (hash, size) = self.work.write(&path, Access::ReadOnly, |file| {
                copy_hashing(head.chain(reader), file, algorithm)
            })?;
            self.note_received(&hash, size, path);
            return Ok((hash, size));
        }
        let (hash, size) = (Hash::of(algorithm, &head), head.len() as u64);
        let Settings { use_file_store, path_archive, .. } = self.repository.settings();
        // The stored copy is read, and not just measured, since the user may now delete the original.
        let stored = self.repository.layout.by_hash(&hash);
        let for_store = *use_file_store && !has_content(&stored, &head);
        if *use_file_store && !for_store {
            self.work.rely_on(&stored);
        }
        if (for_store || path_archive.is_some()) && !self.staged().contains_key(&hash) {
            let path = self.work.write_temp(&head, Access::ReadOnly)?;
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
        let staged = std::mem::take(&mut *self.staged());
        staged.par_iter().try_for_each(|(hash, staged)| {
            self.place(&staged.path, &self.repository.layout.by_hash(hash), hash)
        })?;
        Ok(self.work.flush()?)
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
    pub(crate) fn place(&self, from: &Path, to: &Path, hash: &Hash) -> Result<()> {
        if if_exists(fs_err::symlink_metadata(to))?.is_some() {
            if is_intact(to, hash) {
                self.work.rely_on(to);
                return Ok(self.work.remove(from)?);
            }
            self.repository.set_aside(&self.work, to)?;
        }
        Ok(self.work.rename(from, to)?)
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
        let path = self.work.temp_path();
        let size = self
            .work
            .write(&path, Access::ReadOnly, |file| copy_checked(reader, file, hash, size))?;
        self.staged().insert(*hash, Staged { path, size, for_store });
        Ok(())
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
        let path = self.repository.layout.by_hash(hash);
        let stored = has_size(&path, size);
        if stored {
            self.work.rely_on(&path);
        }
        stored
    }
}

impl Repository {
    /// Moves a file to where nothing will delete it, and says where that is.
    pub(crate) fn set_aside(&self, batch: &Batch, path: &Path) -> Result<Option<PathBuf>> {
        let folder = self.layout.marker(Area::SetAside, PacketId::generate());
        let aside = folder.join(path.file_name().unwrap_or_default());
        batch.create_folder(&folder)?;
        batch.flush()?;
        if if_exists(batch.rename(path, &aside))?.is_none() {
            return Ok(fs_err::remove_dir(folder).map(|()| None)?);
        }
        // Whatever takes its place must not reach the disk first.
        batch.flush()?;
        self.warn(&Warning::SetAside(path.to_owned(), aside.clone()));
        Ok(Some(aside))
    }
}
