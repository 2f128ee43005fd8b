//! Finds an intact copy of some content, in the store or the archive.

use std::collections::HashMap;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use fs_err::File;
use rayon::prelude::*;

use crate::disk::if_exists;
use crate::error::{Error, Result};
use crate::format::{Hash, Packet, PacketFile, PacketId, PacketPath, portable};
use crate::report::Warning;
use crate::repository::stream::copy_checked;
use crate::repository::{Item, Local};

/// A repository's content, for the length of one operation.
#[derive(Debug)]
pub(crate) struct Content {
    repository: Local,
    /// Reading what is new in the archive is slow, so an operation does it at most once.
    refreshed: OnceLock<Result<()>>,
    warns: bool,
}

impl Content {
    pub(crate) fn new(repository: &Local) -> Self {
        Self { repository: repository.clone(), refreshed: OnceLock::new(), warns: true }
    }

    /// For a caller that reports damaged copies itself.
    pub(crate) fn quiet(repository: &Local) -> Self {
        Self { warns: false, ..Self::new(repository) }
    }

    /// Whether a packet that needs this content could be committed without being sent it. The copy
    /// is read through, since whoever asks may be about to let go of theirs.
    pub(crate) fn holds(&self, hash: &Hash, size: Option<u64>) -> Result<bool> {
        // What is in the trash may be gone by the time of that commit.
        match self.open_copy(hash, size, false, Vec::new) {
            Err(Error::MissingContent(_)) => Ok(false),
            result => result.map(|_| true),
        }
    }

    /// Opens content for someone who will check its hash. People edit the archive, so a copy there
    /// is checked first all the same, and passed over if it has changed.
    pub(crate) fn open(&self, hash: &Hash, size: Option<u64>) -> Result<File> {
        self.open_copy(hash, size, true, || {
            self.repository.in_trash(Item::Content(*hash)).collect()
        })
    }

    /// Opens content for someone who will check it, but could not then turn to another copy. If there
    /// may be one, this one is checked first.
    pub(crate) fn open_intact(&self, hash: &Hash, size: u64) -> Result<File> {
        let is_alone = self.repository.settings().path_archive.is_none();
        self.open_copy(hash, Some(size), is_alone, || {
            self.repository.in_trash(Item::Content(*hash)).collect()
        })
    }

    /// Gives `attempt` each copy of one of a packet's files, until it finds one intact.
    pub(crate) fn with_file<T>(
        &self,
        packet: &Packet,
        file: &PacketFile,
        attempt: impl FnMut(File) -> Result<T>,
    ) -> Result<T> {
        let repository = &self.repository;
        let own = repository.layout.archived(packet).map(|folder| file.path.under(&folder));
        let trashed = || {
            repository
                .in_trash(Item::Archived(packet.id))
                .map(|folder| file.path.under(&folder))
                .chain(repository.in_trash(Item::Content(file.hash)))
                .collect()
        };
        self.with_copy(&file.hash, own.as_deref(), trashed, attempt)
            .map_err(|error| error.in_file(&file.path))
    }

    fn open_copy(
        &self,
        hash: &Hash,
        size: Option<u64>,
        trust_store: bool,
        trashed: impl FnOnce() -> Vec<PathBuf>,
    ) -> Result<File> {
        let stored = self.repository.layout.by_hash(hash);
        self.with_copy(hash, None, trashed, |copy| {
            // Other tools write straight to the final name, so a stored file may be unfinished.
            let trusted = trust_store
                && copy.path() == stored
                && size.is_none_or(|size| has_size(&stored, size));
            if trusted { Ok(copy) } else { checked(copy, hash, size) }
        })
    }

    /// Tries the store, then `likely`, the rest of the archive, and the trash. An [`Error::Format`] from
    /// `attempt` means that the copy is damaged.
    fn with_copy<T>(
        &self,
        hash: &Hash,
        likely: Option<&Path>,
        trashed: impl FnOnce() -> Vec<PathBuf>,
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
                    if self.warns {
                        self.repository.options.warn(&Warning::DamagedCopy(path.to_owned()));
                    }
                    Ok(None)
                }
                result => result.map(Some),
            }
        };
        let homes =
            || [self.repository.layout.by_hash(hash)].into_iter().chain(likely.map(Path::to_owned));
        let archived = (0..).map_while(|number| self.archive_path(hash, number).transpose());
        let others = archived.filter(|path| path.as_deref().ok() != likely || likely.is_none());
        // While the trash was being searched, the file may have been put back.
        let in_trash = std::iter::once_with(trashed)
            .filter(|paths| !paths.is_empty())
            .flat_map(|paths| paths.into_iter().chain(homes()));
        for path in homes().map(Ok).chain(others).chain(in_trash.map(Ok)) {
            if let Some(found) = try_path(&path?)? {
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

impl Local {
    /// Reads some of a present packet's files into memory, checked.
    pub(crate) fn read_files(&self, id: PacketId, paths: &[&PacketPath]) -> Result<Vec<Vec<u8>>> {
        let packet = &self.present_metadata(id)?;
        let by_path: HashMap<_, _> = packet.files.iter().map(|file| (&file.path, file)).collect();
        let content = Content::new(self);
        let read = |path: &&PacketPath| {
            let file =
                by_path.get(path).ok_or_else(|| Error::NoSuchFile(packet.id, (*path).clone()))?;
            content.with_file(packet, file, |copy| {
                let mut bytes = Vec::new();
                copy_checked(copy, &mut bytes, &file.hash, Some(file.size)).map(|_| bytes)
            })
        };
        paths.par_iter().map(read).collect()
    }
}

/// Reads a whole file to check it, and goes back to its start.
fn checked(mut copy: File, hash: &Hash, size: Option<u64>) -> Result<File> {
    copy_checked(&mut copy, io::sink(), hash, size)?;
    copy.rewind()?;
    Ok(copy)
}

pub(crate) fn is_intact(path: &Path, hash: &Hash) -> bool {
    File::open(path).is_ok_and(|copy| checked(copy, hash, None).is_ok())
}

/// Fails if one of a packet's files has displaced another in `folder`, as it does on a file system
/// that takes two paths for one.
pub(crate) fn check_all_are_held(packet: &Packet, folder: &Path) -> Result<()> {
    let is_held = |file: &PacketFile| is_intact(&file.path.under(folder), &file.hash);
    match portable::clash(packet.files.iter().map(|file| &file.path)) {
        Some((one, other)) if !packet.files.iter().all(is_held) => {
            Err(Error::NameClash(one.clone(), other.clone()))
        }
        _ => Ok(()),
    }
}

/// A link is no copy, since what it leads to may be about to go.
pub(crate) fn is_real_copy(path: &Path, hash: &Hash) -> bool {
    !path.is_symlink() && is_intact(path, hash)
}

pub(super) fn has_size(path: &Path, size: u64) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() == size)
}

/// Whether the file at `path` has exactly these bytes.
pub(super) fn has_content(path: &Path, bytes: &[u8]) -> bool {
    let mut held = Vec::with_capacity(bytes.len() + 1);
    std::fs::File::open(path)
        .and_then(|file| file.take(bytes.len() as u64 + 1).read_to_end(&mut held))
        .is_ok()
        && held == bytes
}
