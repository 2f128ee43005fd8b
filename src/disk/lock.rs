//! Short locks between processes, which the system releases if their holder dies.

use std::io::{self, ErrorKind};
use std::path::Path;

use fs_err::{File, OpenOptions};

/// An exclusive lock, held until it is dropped.
#[derive(Debug)]
pub(crate) struct Lock {
    file: File,
}

impl Lock {
    /// Waits for the lock at `path`. On a share that has no locks, it carries on without one.
    pub(crate) fn acquire(path: &Path) -> io::Result<Self> {
        if let Some(folder) = path.parent() {
            fs_err::create_dir_all(folder)?;
        }
        let file = match OpenOptions::new().append(true).read(true).create(true).open(path) {
            // A colleague's lock file can be locked without leave to write it.
            Err(error) if error.kind() == ErrorKind::PermissionDenied && path.exists() => {
                File::open(path)?
            }
            result => result?,
        };
        match file.file().lock() {
            Err(error) if error.kind() != ErrorKind::Unsupported => Err(io::Error::new(
                error.kind(),
                format!("failed to lock `{}`: {error}", path.display()),
            )),
            _ => Ok(Self { file }),
        }
    }

    /// The lock file's metadata. Nothing ever writes to the file.
    pub(crate) fn metadata(&self) -> io::Result<std::fs::Metadata> {
        self.file.metadata()
    }
}
