//! Finds an intact copy of some content, in the store or the archive.

use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use fs_err::File;

use crate::disk::if_exists;
use crate::error::{Error, Result};
use crate::format::{Hash, Metadata, PacketFile};
use crate::report::Warning;
use crate::repository::Repository;
use crate::repository::stream::copy_checked;

/// A repository's content, for the length of one operation.
#[derive(Debug)]
pub(crate) struct Content {
    repository: Repository,
    /// Reading what is new in the archive is slow, so an operation does it at most once.
    refreshed: OnceLock<Result<()>>,
}

impl Content {
    pub(crate) fn new(repository: &Repository) -> Self {
        Self { repository: repository.clone(), refreshed: OnceLock::new() }
    }

    /// Whether a packet that needs this content could be committed without being sent it.
    pub(crate) fn holds(&self, hash: &Hash, size: Option<u64>) -> Result<bool> {
        // A commit to an archive copies the content, and would find out about damage too late.
        let trust_store = self.repository.settings().path_archive.is_none();
        match self.open_copy(hash, size, trust_store) {
            Err(Error::MissingContent(_)) => Ok(false),
            result => result.map(|_| true),
        }
    }

    /// Opens content for someone who will check its hash. People edit the archive, so a copy there
    /// is checked first all the same, and passed over if it has changed.
    pub(crate) fn open(&self, hash: &Hash, size: Option<u64>) -> Result<File> {
        self.open_copy(hash, size, true)
    }

    /// Gives `attempt` each copy of one of a packet's files, until it finds one intact.
    pub(super) fn with_file<T>(
        &self,
        packet: &Metadata,
        file: &PacketFile,
        attempt: impl FnMut(File) -> Result<T>,
    ) -> Result<T> {
        let own = self.repository.layout.archived(packet).map(|folder| file.path.under(&folder));
        self.with_copy(&file.hash, own.as_deref(), attempt)
            .map_err(|error| error.in_file(&file.path))
    }

    fn open_copy(&self, hash: &Hash, size: Option<u64>, trust_store: bool) -> Result<File> {
        let stored = self.repository.layout.by_hash(hash);
        self.with_copy(hash, None, |copy| {
            // Other tools write straight to the final name, so a stored file may be unfinished.
            let trusted = trust_store
                && copy.path() == stored
                && size.is_none_or(|size| has_size(&stored, size));
            if trusted { Ok(copy) } else { checked(copy, hash, size) }
        })
    }

    /// Tries the store, then `likely`, then the rest of the archive. An [`Error::Format`] from
    /// `attempt` means that the copy is damaged.
    fn with_copy<T>(
        &self,
        hash: &Hash,
        likely: Option<&Path>,
        mut attempt: impl FnMut(File) -> Result<T>,
    ) -> Result<T> {
        let mut refusal = None;
        let mut try_path = |path: &Path| -> Result<Option<T>> {
            let copy = match if_exists(File::open(path)) {
                Ok(Some(copy)) if path.is_file() => copy,
                Ok(_) => return Ok(None),
                Err(error) => {
                    refusal = Some(error);
                    return Ok(None);
                }
            };
            match attempt(copy) {
                Err(Error::Format(_)) => {
                    self.repository.warn(&Warning::DamagedCopy(path.to_owned()));
                    Ok(None)
                }
                result => result.map(Some),
            }
        };
        for path in
            [Some(self.repository.layout.by_hash(hash).as_path()), likely].into_iter().flatten()
        {
            if let Some(found) = try_path(path)? {
                return Ok(found);
            }
        }
        for number in 0.. {
            let Some(path) = self.archive_path(hash, number)? else { break };
            if Some(path.as_path()) != likely
                && let Some(found) = try_path(&path)?
            {
                return Ok(found);
            }
        }
        Err(refusal.map_or_else(|| Error::MissingContent(Box::new(*hash)), Error::from))
    }

    fn archive_path(&self, hash: &Hash, number: usize) -> Result<Option<PathBuf>> {
        let index = &self.repository.archive_index;
        if self.repository.settings().path_archive.is_some() && index.path(hash, number).is_none() {
            self.refreshed.get_or_init(|| index.refresh(&self.repository)).clone()?;
        }
        Ok(index.path(hash, number))
    }
}

/// Reads a whole file to check it, and goes back to its start.
pub(super) fn checked(mut copy: File, hash: &Hash, size: Option<u64>) -> Result<File> {
    copy_checked(&mut copy, io::sink(), hash, size)?;
    copy.rewind()?;
    Ok(copy)
}

pub(super) fn is_intact(path: &Path, hash: &Hash) -> bool {
    File::open(path).is_ok_and(|copy| checked(copy, hash, None).is_ok())
}

pub(super) fn has_size(path: &Path, size: u64) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() == size)
}
