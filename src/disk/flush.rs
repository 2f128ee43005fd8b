//! Gets what has been written onto the disk, in as few waits as the system allows.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use fs_err::File;
use parking_lot::Mutex;
use rayon::prelude::*;

use crate::disk::if_exists;

/// Up to this many files and folders are flushed one by one. Flushing the whole file system is
/// quicker for more, but waits for other programs' writes too.
pub(super) const FEW: usize = 32;

/// Whether this system can flush a whole file system in one call.
const BATCHES: bool = cfg!(target_os = "linux");

/// Remembers what has changed since the last flush.
#[derive(Debug)]
pub(super) struct Flusher {
    /// Opened before anything is written, since `syncfs` reports only errors that come later.
    #[cfg(target_os = "linux")]
    anchor: File,
    pending: Mutex<Pending>,
}

#[derive(Debug, Default)]
struct Pending {
    /// Stops growing after [`FEW`], when the names no longer matter.
    files: HashSet<PathBuf>,
    folders: HashSet<PathBuf>,
}

impl Flusher {
    /// A flusher for the file system that holds `folder`.
    #[cfg_attr(not(target_os = "linux"), expect(unused_variables, clippy::unnecessary_wraps))]
    pub(super) fn new(folder: &Path) -> io::Result<Self> {
        Ok(Self {
            #[cfg(target_os = "linux")]
            anchor: File::open(folder)?,
            pending: Mutex::default(),
        })
    }

    /// Notes a finished file. Without a batched flush it is flushed now, on the thread that wrote
    /// it, because Windows cannot flush a read-only file that has been closed.
    pub(super) fn wrote(&self, file: &File) -> io::Result<()> {
        if !BATCHES {
            return file.sync_all();
        }
        self.relies_on(file.path());
        Ok(())
    }

    /// Notes a file that another program wrote, and may not have flushed.
    pub(super) fn relies_on(&self, file: &Path) {
        let mut pending = self.pending.lock();
        if BATCHES && pending.files.len() <= FEW {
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
        let pending = std::mem::take(&mut *self.pending.lock());
        #[cfg(target_os = "linux")]
        if pending.files.len() + pending.folders.len() > FEW {
            return self.flush_file_systems(&pending.folders);
        }
        // A collection may have moved a file that was only relied on, and then flushes that itself.
        let flush_file = |path| if_exists(File::open(path))?.map_or(Ok(()), |file| file.sync_all());
        pending.files.par_iter().try_for_each(flush_file)?;
        pending.folders.par_iter().try_for_each(|folder| flush_folder(folder))
    }

    #[cfg(target_os = "linux")]
    fn flush_file_systems(&self, folders: &HashSet<PathBuf>) -> io::Result<()> {
        use std::os::unix::fs::MetadataExt;
        let syncfs = |folder: &File| {
            rustix::fs::syncfs(folder.file()).map_err(|errno| {
                io::Error::new(
                    errno.kind(),
                    format!("failed to flush `{}` to disk: {errno}", folder.path().display()),
                )
            })
        };
        syncfs(&self.anchor)?;
        // The store or the archive may be mounted from another disk.
        let mut flushed = HashSet::from([self.anchor.metadata()?.dev()]);
        for folder in folders {
            if if_exists(fs_err::metadata(folder))?
                .is_some_and(|folder| flushed.insert(folder.dev()))
            {
                syncfs(&File::open(folder)?)?;
            }
        }
        Ok(())
    }
}

/// Flushes a folder's entries, where that can be done: Windows and many shares refuse.
pub(crate) fn flush_folder(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match if_exists(File::open(folder).and_then(|folder| folder.sync_all())).map(drop) {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        result => result,
    }
}
