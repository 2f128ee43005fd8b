//! Locks between processes, which the system releases if their holder dies.

use std::fs::TryLockError;
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::process::Stdio;

use fs_err::{File, OpenOptions};

use crate::disk::platform::has_no_locks;

/// A lock on a file, held until it is dropped. On a share that has no locks, it holds nothing.
#[derive(Debug)]
pub(crate) struct Lock {
    file: File,
}

/// Whether anyone holds a lock.
pub(crate) enum LockState {
    Held,
    /// Nobody did, and now the prober does.
    Free(Lock),
    /// The file system cannot tell.
    Unknown,
}

impl Lock {
    /// Waits to be the only holder of the lock at `path`.
    pub(crate) fn acquire(path: &Path) -> io::Result<Self> {
        Self::wait(open(path)?, std::fs::File::lock)
    }

    /// Waits until the only other holders share it too.
    pub(crate) fn share(path: &Path) -> io::Result<Self> {
        Self::wait(open(path)?, std::fs::File::lock_shared)
    }

    /// Shares the lock, unless someone is known to hold it alone.
    pub(crate) fn try_share(path: &Path) -> io::Result<Option<Self>> {
        let file = open(path)?;
        match file.file().try_lock_shared() {
            Err(TryLockError::WouldBlock) => Ok(None),
            _ => Self::wait(file, std::fs::File::lock_shared).map(Some),
        }
    }

    /// Makes a new file, and holds it in a way that lets others read it.
    pub(crate) fn create(path: &Path, content: &[u8]) -> io::Result<Self> {
        let file = OpenOptions::new().read(true).write(true).create_new(true).open(path)?;
        // A failure to write the content is ignored, so that `gc` can still start on a full disk.
        let _ = (&file).write_all(content);
        Self::wait(file, std::fs::File::lock_shared)
            .inspect_err(|_| drop(fs_err::remove_file(path)))
    }

    pub(crate) fn try_acquire(path: &Path) -> io::Result<LockState> {
        let file = lockable().open(path).or_else(|_| File::open(path))?;
        Ok(match file.file().try_lock() {
            Ok(()) => LockState::Free(Self { file }),
            Err(TryLockError::WouldBlock) => LockState::Held,
            Err(TryLockError::Error(_)) => LockState::Unknown,
        })
    }

    /// An input for a child process, which then holds the lock too, even if this process dies.
    pub(crate) fn for_child(&self) -> io::Result<Stdio> {
        Ok(self.file.try_clone()?.into_file().into())
    }

    pub(crate) fn metadata(&self) -> io::Result<std::fs::Metadata> {
        self.file.metadata()
    }

    fn wait(file: File, lock: fn(&std::fs::File) -> io::Result<()>) -> io::Result<Self> {
        match lock(file.file()) {
            Err(error) if !has_no_locks(&error) => Err(io::Error::new(
                error.kind(),
                format!("failed to lock `{}`: {error}", file.path().display()),
            )),
            _ => Ok(Self { file }),
        }
    }
}

/// NFS gives an exclusive lock only on a file that is open for writing, and Windows gives none on
/// a file that is only open for appending.
fn lockable() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true);
    options
}

fn open(path: &Path) -> io::Result<File> {
    if let Some(folder) = path.parent() {
        fs_err::create_dir_all(folder)?;
    }
    match lockable().create(true).truncate(false).open(path) {
        // A colleague's lock file can be locked without leave to write it.
        Err(error) if error.kind() == ErrorKind::PermissionDenied && path.exists() => {
            File::open(path)
        }
        result => result,
    }
}
