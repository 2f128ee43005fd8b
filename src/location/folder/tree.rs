//! What a place must offer for a repository to be kept in it file by file.

use std::collections::HashMap;
use std::time::Duration;

use crate::delta::Ranges;
use crate::error::{Error, Result};
use crate::format::{Hash, Timestamp};
use crate::interrupt::Interrupt;
use crate::location::Stream;
use crate::repository::{Checker, Opener};

/// Files under some root, by paths with `/`. Folders are made as they are needed.
///
/// Calls may be repeated, and fail, as those of [a location](crate::location::contract) do.
pub(crate) trait Tree: Send + Sync + 'static {
    /// Whether a root with nothing in it is an empty repository, rather than a mistake.
    const STARTS_EMPTY: bool;
    /// Whether `gc` and the like may be running there, as they can on any machine that has the folder.
    const HAS_UPKEEP: bool;
    /// Whether it has [`Tree::open_ranges`], and so is given the signature of each large file. A tree
    /// that has upkeep may not, since nothing there would collect those.
    const HAS_RANGES: bool = false;
    /// How many requests are worth having under way at once.
    const CONCURRENCY: usize;
    /// How long connecting may take, beyond what another location took.
    const GREETING_TIME: Duration;

    fn address(&self) -> String;

    /// The names in a folder, of which there are none if it does not exist.
    fn names(&self, folder: &str) -> Result<Vec<String>>;

    /// False if a folder has no name that sorts after `name`, where that is quicker to learn than all names.
    fn may_have_name_after(&self, _folder: &str, _name: &str) -> Result<bool> {
        Ok(true)
    }

    /// `None` if there is no such file.
    fn size(&self, path: &str) -> Result<Option<u64>>;

    /// The size of every file at any depth under `folder`, by its path from the root. `None` if there
    /// are more than `limit`, or if listing them is no quicker than asking about each.
    fn sizes_under(&self, _folder: &str, _limit: usize) -> Result<Option<HashMap<String, u64>>> {
        Ok(None)
    }

    /// A file from `offset` on, or `None` if there is no such file.
    fn open(&self, path: &str, offset: u64, interrupt: &Interrupt) -> Result<Option<Opened>>;

    /// These parts of a file, one after another.
    fn open_ranges(&self, path: &str, _: &Ranges, _: &Interrupt) -> Result<Stream> {
        Err(Error::remote(&self.address(), format_args!("{path} cannot be read in parts")))
    }

    /// Makes a file appear whole, once its content has been read to the end, or else not at all. Says
    /// whether it did. If a call is repeated, the file that was in its way may be its own.
    fn write(&self, file: &NewFile<'_>) -> Result<bool>;

    /// Writes a small file, and says whether its name was free. `staging` is as in [`NewFile`].
    fn write_bytes(&self, path: &str, bytes: &[u8], staging: Option<&str>) -> Result<bool> {
        let (size, open): (_, Opener<'_>) = (bytes.len() as u64, &|_| Ok(Box::new(bytes)));
        self.write(&NewFile { path, size, open, kind: FileKind::Exclusive, staging })
    }

    /// Writes a file, unless its content turns out not to have this hash.
    fn write_checked(
        &self,
        path: &str,
        hash: Hash,
        size: u64,
        open: Opener<'_>,
        kind: FileKind,
        staging: Option<&str>,
    ) -> Result<bool> {
        let open: Opener<'_> = &|_| Ok(Box::new(Checker::new(hash, size).guard(open(0)?)));
        self.write(&NewFile { path, size, open, kind, staging })
    }

    /// Moves a file out of a staging folder, unless its new name is taken. Says whether it did, as
    /// `write` does. Only a tree that may have upkeep is asked.
    fn rename_new(&self, from: &str, to: &str) -> Result<bool> {
        Err(Error::remote(&self.address(), format_args!("{from} cannot be renamed to {to}")))
    }

    /// Every file at any depth under `folder`. Only a tree that is thinned from afar is asked.
    fn files_under(&self, folder: &str) -> Result<Vec<ListedFile>> {
        Err(Error::remote(&self.address(), format_args!("{folder} cannot be listed with times")))
    }

    /// Copies content, if it is there, in place of any file with its new name. Says whether it was there.
    /// Only a tree that is thinned from afar is asked.
    fn copy_over(&self, from: &str, to: &str, _size: u64) -> Result<bool> {
        Err(Error::remote(&self.address(), format_args!("{from} cannot be copied to {to}")))
    }

    /// Removes a file, if it exists.
    fn remove(&self, path: &str) -> Result<()>;

    /// Removes files and whole folders in order, and stops at the first that it cannot. This ends an
    /// operation, so it goes on after an interrupt, and is not repeated.
    fn clear_up(&self, _paths: &[&str]) {}

    /// Returns once all that was written would outlast a power cut.
    fn flush(&self) -> Result<()> {
        Ok(())
    }
}

pub(crate) struct ListedFile {
    /// From the folder that was listed.
    pub(crate) path: String,
    pub(crate) size: u64,
    pub(crate) written: Timestamp,
}

pub(crate) struct Opened {
    pub(crate) content: Stream,
    /// The size of the whole file, if that came with it.
    pub(crate) size: Option<u64>,
}

/// A file to write.
pub(crate) struct NewFile<'a> {
    pub(crate) path: &'a str,
    pub(crate) size: u64,
    pub(crate) open: Opener<'a>,
    pub(crate) kind: FileKind,
    /// The folder to write it in first, for a tree in which only a rename makes a file appear whole.
    /// Without one, such a tree writes it in place, which will do for a note in the journal.
    pub(crate) staging: Option<&'a str>,
}

/// What a file is, which decides what becomes of one that has its name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileKind {
    /// Content in the file store, or a bucket's mark. It is read-only, and replaces what was there.
    Stored,
    /// Content in the archive. It is read-only, and replaces nothing, since that may be someone's edit.
    Archived,
    /// Metadata, a record or the like. Of several writers of one path, exactly one succeeds.
    Exclusive,
}
