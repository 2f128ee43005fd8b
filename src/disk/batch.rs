//! A set of writes that are prepared out of sight, flushed together, and renamed into place.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use fs_err::File;
use serde::Serialize;

use crate::disk::flush::{FEW, Flusher};
use crate::disk::platform::{self, Access};
use crate::disk::streaming::Streaming;
use crate::disk::{if_exists, links, names};

/// A scratch folder, which goes when the batch is dropped, and the changes that await a flush.
/// Many threads may use one batch.
#[derive(Debug)]
pub(crate) struct Batch {
    flusher: Option<Flusher>,
    scratch: PathBuf,
    names: AtomicU64,
    written: AtomicUsize,
}

impl Batch {
    /// Opens a batch whose scratch folder is somewhere in `parent`.
    pub(crate) fn new(parent: &Path, durable: bool) -> io::Result<Self> {
        Self::at(parent.join(format!(".packhorse-{:016x}", fastrand::u64(..))), durable)
    }

    /// Opens a batch, and makes its scratch folder. Unless `durable`, nothing is flushed.
    pub(crate) fn at(scratch: PathBuf, durable: bool) -> io::Result<Self> {
        fs_err::create_dir_all(&scratch)?;
        let mut batch =
            Self { flusher: None, scratch, names: AtomicU64::new(0), written: AtomicUsize::new(0) };
        // If this fails, dropping the batch removes the folder.
        if durable {
            batch.flusher = Some(Flusher::new(&batch.scratch)?);
        }
        Ok(batch)
    }

    pub(crate) fn scratch(&self) -> &Path {
        &self.scratch
    }

    /// An unused path in the scratch folder. ext4 searches a whole block of a folder for each new
    /// name, so long names, of which fewer fit in a block, make files a third quicker to create.
    pub(crate) fn temp_path(&self) -> PathBuf {
        self.scratch_for(&format!("{:048}", self.names.fetch_add(1, Ordering::Relaxed)))
    }

    /// A path with this name in the scratch folder. Threads that make many files in one folder wait
    /// for each other, so after the first few each has a folder of its own.
    pub(crate) fn scratch_for(&self, name: &str) -> PathBuf {
        match rayon::current_thread_index() {
            Some(thread) if self.written.load(Ordering::Relaxed) >= FEW => {
                self.scratch.join(format!("thread{}", thread % 8)).join(name)
            }
            _ => self.scratch.join(name),
        }
    }

    /// Creates `path`, which must not exist, with any missing folders, and has `produce` write it.
    /// If that fails, the file is removed.
    pub(crate) fn write<T, E: From<io::Error>>(
        &self,
        path: &Path,
        access: Access,
        produce: impl FnOnce(&mut File) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut file = self.with_parents(path, || platform::create(path, access))?;
        self.written.fetch_add(1, Ordering::Relaxed);
        let filled = produce(&mut file).and_then(|value| {
            self.flusher.as_ref().map_or(Ok(()), |flusher| flusher.wrote(&file))?;
            Ok(value)
        });
        drop(file);
        if filled.is_err() {
            let _ = names::remove_file(path);
        }
        self.changed_entry(path);
        filled
    }

    /// Writes `bytes` to a new file in the scratch folder.
    pub(crate) fn write_temp(&self, bytes: &[u8], access: Access) -> io::Result<PathBuf> {
        let path = self.temp_path();
        self.write(&path, access, |file| file.write_all(bytes))?;
        Ok(path)
    }

    /// Wraps a file that is being written, so that the disk works while the rest is still to come.
    /// The result must be flushed, which reports what the disk has refused meanwhile.
    pub(crate) fn streaming<'f>(&self, file: &'f mut File) -> impl Write + use<'f> {
        Streaming::new(file, self.flusher.is_some())
    }

    pub(crate) fn write_json(&self, path: &Path, value: &impl Serialize) -> io::Result<()> {
        self.write(path, Access::Writable, |file| file.write_all(&serde_json::to_vec(value)?))
    }

    /// Copies a file to a read-only one with its own inode. The system clones it where it can.
    pub(crate) fn copy(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut source = File::open(from)?;
        self.write(to, Access::ReadOnly, |file| {
            // Only the standard library's own files take its fast path.
            io::copy(source.file_mut(), file.file_mut()).map(drop).map_err(|error| {
                io::Error::new(error.kind(), format!("failed to write `{}`: {error}", to.display()))
            })
        })
    }

    /// Makes `to` a clone of a file, which shares its blocks until either is changed. Says whether the
    /// file system could.
    pub(crate) fn clone_file(&self, from: &File, to: &Path, access: Access) -> bool {
        let is_cloned = self.with_parents(to, || platform::clone_file(from, to, access)).is_ok();
        if is_cloned {
            self.rely_on(to);
        }
        is_cloned
    }

    /// Gives a file a second name in the scratch folder, if the system can.
    pub(crate) fn link(&self, from: &Path) -> Option<PathBuf> {
        let path = self.temp_path();
        self.with_parents(&path, || fs_err::hard_link(from, &path)).ok()?;
        self.rely_on(&path);
        Some(path)
    }

    /// Makes `path` lead to the file `target`, in place of any file that is there. Both are absolute.
    pub(crate) fn link_over(&self, target: &Path, path: &Path) -> io::Result<()> {
        let link = self.temp_path();
        self.with_parents(&link, || links::create(target, &link, path))?;
        self.rename(&link, path)
    }

    /// Gives a file or folder its final name, replacing a file of that name. A file may go to
    /// another disk, but a folder may not.
    pub(crate) fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        match self.with_parents(to, || names::rename(from, to)) {
            Err(error) if error.kind() == ErrorKind::CrossesDevices && from.is_file() => {
                self.move_across(from, to)?;
            }
            result => result?,
        }
        self.renamed(from, to);
        Ok(())
    }

    /// Gives a file in the scratch folder its final name, unless that is taken. Says whether it did.
    pub(crate) fn rename_new(&self, from: &Path, to: &Path) -> io::Result<bool> {
        match self.with_parents(to, || names::rename_new(from, to)) {
            Ok(()) => self.renamed(from, to),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(false),
            // On a share without links, looking first is the best that can be done.
            Err(_) if to.exists() => return Ok(false),
            Err(_) => self.rename(from, to)?,
        }
        Ok(true)
    }

    /// Removes a file or a whole folder at one stroke, if it exists.
    pub(crate) fn remove(&self, path: &Path) -> io::Result<()> {
        if path.is_dir() {
            return match self.rename(path, &self.temp_path()) {
                Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                    names::remove_folder(path)
                }
                result => if_exists(result).map(drop),
            };
        }
        if if_exists(names::remove_file(path))?.is_some() {
            self.changed_entry(path);
        }
        Ok(())
    }

    /// Creates a folder and any that are missing above it.
    pub(crate) fn create_folder(&self, path: &Path) -> io::Result<()> {
        let missing: Vec<_> = path.ancestors().take_while(|folder| !folder.exists()).collect();
        fs_err::create_dir_all(path)?;
        for folder in missing {
            self.changed_entry(folder);
        }
        Ok(())
    }

    /// Has the next flush cover a file that was already there, and its name.
    pub(crate) fn rely_on(&self, path: &Path) {
        if let Some(flusher) = &self.flusher {
            flusher.relies_on(path);
            flusher.changed_entry(path);
        }
    }

    /// Has the next flush cover the entries of a folder, which another process may have changed.
    pub(crate) fn rely_on_folder(&self, folder: &Path) {
        if let Some(flusher) = &self.flusher {
            flusher.changed_folder(folder);
        }
    }

    /// Returns once every change so far is on disk.
    pub(crate) fn flush(&self) -> io::Result<()> {
        self.flusher.as_ref().map_or(Ok(()), Flusher::flush)
    }

    /// Tries `action`, and again after creating the folders above `path` if they are missing.
    fn with_parents<T>(&self, path: &Path, action: impl Fn() -> io::Result<T>) -> io::Result<T> {
        platform::check_name(path)?;
        match (action(), path.parent()) {
            (Err(error), Some(parent)) if error.kind() == ErrorKind::NotFound => {
                self.create_folder(parent)?;
                action()
            }
            (result, _) => result,
        }
    }

    fn move_across(&self, from: &Path, to: &Path) -> io::Result<()> {
        let near = Self::new(to.parent().unwrap_or(to), self.flusher.is_some())?;
        let copy = near.temp_path();
        fs_err::copy(from, &copy)?;
        near.rely_on(&copy);
        near.flush()?;
        names::rename(&copy, to)?;
        names::remove_file(from)
    }

    fn renamed(&self, from: &Path, to: &Path) {
        if let Some(flusher) = &self.flusher {
            flusher.renamed(from, to);
        }
        self.changed_entry(from);
        self.changed_entry(to);
    }

    fn changed_entry(&self, path: &Path) {
        // The scratch folder's own entries are never needed after a crash.
        if let Some(flusher) = &self.flusher
            && path.parent() != Some(self.scratch())
        {
            flusher.changed_entry(path);
        }
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        let _ = names::remove_folder(&self.scratch);
    }
}
