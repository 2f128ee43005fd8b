//! The one search for a good copy of some content. Every read of a packet's file goes through it.

use std::collections::{HashMap, HashSet};
use std::fs::Metadata;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use fs_err::File;
use rayon::prelude::*;

use crate::disk::if_exists;
use crate::error::{Error, Result};
use crate::format::{Hash, Packet, PacketFile, PacketPath};
use crate::report::Warning;
use crate::repository::store::{ContentRef, Store, is_intact};
use crate::repository::stream::copy_checked;
use crate::repository::trash::Item;

/// How far a search goes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    /// The file store, and the archive as it was last indexed. The trash may be emptied at any time.
    InPlace,
    /// Those, what is new in the archive, and the trash.
    Anywhere,
}

impl Store {
    /// Gives `attempt` each copy of a packet's file in turn, until it finds one good. It must check
    /// what it reads, and fail with [`Error::Format`] if that is wrong.
    pub(crate) fn read<T>(
        &self,
        packet: &Packet,
        file: &PacketFile,
        attempt: impl FnMut(File) -> Result<T>,
    ) -> Result<T> {
        let own = self.archive_folder(packet).map(|folder| file.path.under(&folder));
        self.find(&file.hash, own.as_deref(), Reach::Anywhere, attempt)
            .map_err(|error| error.in_file(&file.path))
    }

    /// Opens a copy of a packet's file that has been read through and found good.
    pub(crate) fn open_checked(&self, packet: &Packet, file: &PacketFile) -> Result<File> {
        self.read(packet, file, |copy| self.check_copy(copy, file.into()))
    }

    /// Reads a copy through, unless that was done a moment ago and it has not been written to since.
    pub(in crate::repository) fn check_copy(
        &self,
        copy: File,
        content: ContentRef,
    ) -> Result<File> {
        self.recent_checks.check_unless_recent(copy, content)
    }

    /// Notes that the caller has read a copy through and found it good. `before` is from before that.
    pub(in crate::repository) fn note_checked(&self, copy: &Path, hash: Hash, before: &Metadata) {
        self.recent_checks.note(copy, hash, before);
    }

    /// Opens content for a receiver that will check it, but cannot then ask for another copy. So if
    /// there may be another, this one is checked first.
    pub(crate) fn open(&self, content: ContentRef) -> Result<File> {
        let stored = self.stored_path(&content.hash);
        self.find(&content.hash, None, Reach::Anywhere, |copy| {
            if self.has_no_other_copy(&content.hash)
                && copy.path() == stored
                && has_size(&copy, content.size)?
            {
                return Ok(copy);
            }
            self.recent_checks.check_unless_recent(copy, content)
        })
    }

    /// What [`Store::open`] would give, if that is up to `limit` bytes and needs no search or check.
    pub(crate) fn read_at_once(&self, hash: &Hash, limit: u64) -> Option<Vec<u8>> {
        if !self.has_no_other_copy(hash) {
            return None;
        }
        let mut file = std::fs::File::open(self.stored_path(hash)).ok()?;
        let size = file.metadata().ok()?.len();
        if size > limit {
            return None;
        }
        let mut bytes = vec![0; usize::try_from(size).ok()?];
        file.read_exact(&mut bytes).ok()?;
        Some(bytes)
    }

    /// Reads some of a packet's files into memory.
    pub(crate) fn read_files(
        &self,
        packet: &Packet,
        paths: &[&PacketPath],
    ) -> Result<Vec<Vec<u8>>> {
        let by_path: HashMap<_, _> = packet.files.iter().map(|file| (&file.path, file)).collect();
        let read_one = |path: &&PacketPath| {
            let Some(file) = by_path.get(path) else {
                return Err(Error::NoSuchFile(packet.id, (*path).clone()));
            };
            self.read_file(packet, file)
        };
        paths.par_iter().map(read_one).collect()
    }

    /// Reads one of a packet's files into memory.
    pub(crate) fn read_file(&self, packet: &Packet, file: &PacketFile) -> Result<Vec<u8>> {
        self.read(packet, file, |copy| {
            let mut bytes = Vec::new();
            copy_checked(copy, &mut bytes, &file.hash, Some(file.size))?;
            Ok(bytes)
        })
    }

    /// The content that a sender must bring. Every copy that counts has been read through, now or a
    /// moment ago with no write since, because whoever asks may be about to let go of theirs.
    ///
    /// Content that is damaged in the file store is missing even if the archive has it intact. Other
    /// tools read the store's copy, so it is worth having the sender replace it.
    pub(crate) fn missing(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>> {
        if !self.keeps_one_copy()
            && wanted.iter().any(|content| !self.stored_path(&content.hash).exists())
        {
            self.archive_index.refresh(self)?;
        }
        let verdicts: Vec<_> =
            wanted.par_iter().map(|content| self.must_be_sent(*content)).collect();
        let mut missing = HashSet::new();
        for (content, must_be_sent) in wanted.iter().zip(verdicts) {
            if must_be_sent? {
                missing.insert(content.hash);
            }
        }
        Ok(missing)
    }

    fn must_be_sent(&self, content: ContentRef) -> Result<bool> {
        let check =
            |copy: File| self.recent_checks.check_unless_recent(copy, content).map(File::into_path);
        let good_copy = match self.find(&content.hash, None, Reach::InPlace, check) {
            Ok(path) => path,
            Err(Error::MissingContent(_)) => return Ok(true),
            Err(error) => return Err(error),
        };
        let stored = self.stored_path(&content.hash);
        let is_damaged_in_store =
            self.layout.store().is_some() && good_copy != stored && stored.exists();
        Ok(is_damaged_in_store)
    }

    /// Whether the copy that is kept by hash is good.
    pub(crate) fn is_stored(&self, content: ContentRef) -> bool {
        let Ok(copy) = File::open(self.stored_path(&content.hash)) else { return false };
        self.recent_checks.check_unless_recent(copy, content).is_ok()
    }

    /// Whether there can be no copy of this content but the one that is kept by hash.
    fn has_no_other_copy(&self, hash: &Hash) -> bool {
        self.keeps_one_copy() && !self.trash.holds(Item::Content(*hash))
    }

    fn keeps_one_copy(&self) -> bool {
        self.layout.settings.path_archive.is_none()
    }

    /// Tries the store, then the packet's `own` copy in the archive, other packets' copies, and the trash.
    fn find<T>(
        &self,
        hash: &Hash,
        own: Option<&Path>,
        reach: Reach,
        attempt: impl FnMut(File) -> Result<T>,
    ) -> Result<T> {
        let mut search = Search { store: self, hash, attempt, failure: None };
        let homes = || [self.stored_path(hash)].into_iter().chain(own.map(Path::to_owned));
        if let Some(found) = search.try_each(homes())? {
            return Ok(found);
        }

        let archived_from = |start: usize| {
            let copies = (start..).map_while(|number| self.archive_index.copy(hash, number));
            copies.filter_map(|copy| copy.place()).filter(|path| Some(path.as_path()) != own)
        };
        let indexed = self.archive_index.count(hash);
        if let Some(found) = search.try_each(archived_from(0))? {
            return Ok(found);
        }

        if reach == Reach::Anywhere {
            self.archive_index.refresh(self)?;
            if let Some(found) = search.try_each(archived_from(indexed))? {
                return Ok(found);
            }
            let trashed = self.trashed_copies(hash)?;
            // While the trash is being searched, the file may be put back.
            if !trashed.is_empty()
                && let Some(found) = search.try_each(trashed.into_iter().chain(homes()))?
            {
                return Ok(found);
            }
        }
        Err(search.failure.unwrap_or_else(|| Error::MissingContent(Box::new(*hash))))
    }

    /// Every place in the trash where some content could be.
    fn trashed_copies(&self, hash: &Hash) -> Result<Vec<PathBuf>> {
        let bins = self.trash.bins()?;
        self.archive_index.add_trashed(self, &bins)?;
        let mut places = Vec::new();
        for bin in &bins {
            places.push(bin.place_of(Item::Content(*hash)));
            let copies = (0..).map_while(|number| self.archive_index.copy(hash, number));
            places.extend(copies.map(|copy| copy.place_in(bin)));
        }
        Ok(places)
    }
}

/// One search, and the last reason that a copy could not be read.
struct Search<'s, F> {
    store: &'s Store,
    hash: &'s Hash,
    attempt: F,
    failure: Option<Error>,
}

impl<T, F: FnMut(File) -> Result<T>> Search<'_, F> {
    fn try_each(&mut self, paths: impl Iterator<Item = PathBuf>) -> Result<Option<T>> {
        for path in paths {
            if let Some(found) = self.try_one(&path)? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn try_one(&mut self, path: &Path) -> Result<Option<T>> {
        let copy = match open_if_file(path) {
            Ok(Some(copy)) => copy,
            Ok(None) => return Ok(None),
            Err(error) => {
                self.failure = Some(error.into());
                return Ok(None);
            }
        };
        match (self.attempt)(copy) {
            Ok(found) => return Ok(Some(found)),
            Err(Error::Format(_)) => {
                self.store.options.warn(&Warning::DamagedCopy(path.to_owned()));
            }
            // The fault may lie with what the attempt was writing to, and then no other copy would help.
            Err(error @ Error::Io(_)) if !is_intact(path, self.hash) => self.failure = Some(error),
            Err(error) => return Err(error),
        }
        Ok(None)
    }
}

/// Opening a pipe could wait for ever, so the kind of file is looked at first.
fn open_if_file(path: &Path) -> io::Result<Option<File>> {
    match if_exists(fs_err::metadata(path))? {
        Some(found) if found.is_file() => if_exists(File::open(path)),
        _ => Ok(None),
    }
}

/// Other tools write straight to the final name, so a stored file may be unfinished.
fn has_size(copy: &File, expected: Option<u64>) -> Result<bool> {
    match expected {
        Some(size) => Ok(copy.metadata()?.len() == size),
        None => Ok(true),
    }
}
