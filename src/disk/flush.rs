//! Gets what has been written onto the disk, in as few waits as the system allows.

use std::collections::HashSet;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use fs_err::File;
use parking_lot::Mutex;
use rayon::prelude::*;

use crate::disk::{if_exists, sync};

/// Up to this many files and folders are flushed one by one. Flushing the whole file system is
/// quicker for more, but waits for other programs' writes too.
pub(super) const FEW: usize = 32;

/// Remembers what has changed since the last flush.
#[derive(Debug)]
pub(super) struct Flusher {
    /// A folder that was opened before anything was written, since `syncfs` reports only errors that
    /// come later. Windows opens no folders.
    anchor: Option<File>,
    /// Whether the whole file system can be flushed in one call.
    can_flush_all: bool,
    pending: Mutex<Pending>,
}

#[derive(Debug, Default)]
struct Pending {
    /// If the whole file system can be flushed, this stops growing after [`FEW`].
    files: HashSet<PathBuf>,
    folders: HashSet<PathBuf>,
}

impl Flusher {
    /// A flusher for the file system that holds `folder`.
    pub(super) fn new(folder: &Path) -> io::Result<Self> {
        let anchor = if cfg!(unix) { Some(File::open(folder)?) } else { None };
        let can_flush_all = anchor.as_ref().is_some_and(sync::can_flush_file_system);
        Ok(Self { anchor, can_flush_all, pending: Mutex::default() })
    }

    /// Notes a finished file. Unless the whole file system can be flushed, the file is flushed now,
    /// while it is open. A share may report a failed write only to that handle, and Windows cannot
    /// flush a read-only file that has been closed.
    pub(super) fn wrote(&self, file: &File) -> io::Result<()> {
        if !self.can_flush_all {
            return sync::flush_file(file);
        }
        self.relies_on(file.path());
        Ok(())
    }

    /// Notes a file that another program wrote, and may not have flushed.
    pub(super) fn relies_on(&self, file: &Path) {
        let mut pending = self.pending.lock();
        if !self.can_flush_all || pending.files.len() <= FEW {
            pending.files.insert(file.to_owned());
        }
    }

    /// Notes that the name `path` was added to its folder or taken from it.
    pub(super) fn changed_entry(&self, path: &Path) {
        if let Some(folder) = path.parent() {
            self.changed_folder(folder);
        }
    }

    pub(super) fn changed_folder(&self, folder: &Path) {
        let mut pending = self.pending.lock();
        if !pending.folders.contains(folder) {
            pending.folders.insert(folder.to_owned());
        }
    }

    pub(super) fn renamed(&self, from: &Path, to: &Path) {
        let mut pending = self.pending.lock();
        if pending.files.remove(from) {
            pending.files.insert(to.to_owned());
        }
    }

    pub(super) fn flush(&self) -> io::Result<()> {
        let Pending { files, folders } = std::mem::take(&mut *self.pending.lock());
        // Windows can flush neither a folder nor a file that is only open for reading.
        let Some(anchor) = &self.anchor else { return Ok(()) };
        if self.can_flush_all && files.len() + folders.len() > FEW {
            return flush_file_systems(anchor, &folders);
        }
        files.par_iter().try_for_each(|file| flush_closed_file(file))?;
        folders.par_iter().try_for_each(|folder| flush_folder(folder))?;
        sync::flush_drive(anchor)
    }
}

fn flush_file_systems(anchor: &File, folders: &HashSet<PathBuf>) -> io::Result<()> {
    sync::flush_file_system(anchor)?;
    // The store or the archive may be mounted from another disk, or from a share.
    let mut flushed = HashSet::from([sync::device_of(&anchor.metadata()?)]);
    for folder in folders {
        let Some(found) = if_exists(fs_err::metadata(folder))? else { continue };
        if flushed.contains(&sync::device_of(&found)) {
            continue;
        }
        let opened = File::open(folder)?;
        if sync::can_flush_file_system(&opened) {
            sync::flush_file_system(&opened)?;
            flushed.insert(sync::device_of(&found));
        } else {
            flush_folder(folder)?;
        }
    }
    Ok(())
}

/// A collection may have moved a file that was only relied on, and then flushes that itself.
fn flush_closed_file(path: &Path) -> io::Result<()> {
    match if_exists(File::open(path))? {
        Some(file) => sync::flush_file(&file),
        None => Ok(()),
    }
}

/// Flushes a folder's entries, where that can be done: Windows and many shares refuse.
pub(crate) fn flush_folder(folder: &Path) -> io::Result<()> {
    match flush_closed_file(folder) {
        Err(error)
            if sync::is_unsupported(&error) || error.kind() == ErrorKind::PermissionDenied =>
        {
            Ok(())
        }
        result => result,
    }
}
