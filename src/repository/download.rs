//! Stages content from another location, going on from whatever an earlier attempt left.
//!
//! A download is staged under the name of its hash. What is left of it is never trusted: it is
//! hashed again with the rest.

use std::io::Read;
use std::path::Path;

use fs_err::File;

use crate::disk::{self, Access};
use crate::error::{Error, Result};
use crate::format::{FileName, PacketFile};
use crate::repository::stream::copy_checked;
use crate::repository::{Staging, is_intact};

/// Opens some content, from this offset on.
pub(crate) type Opener<'a> = &'a dyn Fn(u64) -> Result<Box<dyn Read + 'a>>;

impl Staging {
    /// Takes one file from elsewhere. Says how many of its bytes an earlier attempt had left.
    pub(crate) fn download(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        let path = self.operation.scratch_for(&FileName(file.hash).to_string());
        let outcome = match self.resume(file, &path, open) {
            Ok(Some(reused)) => Ok(reused),
            Ok(None) => open(0).and_then(|all| self.write_download(file, &path, all)).map(|()| 0),
            Err(error) => Err(error),
        };
        match &outcome {
            Ok(_) => self.note_received(&file.hash, file.size, path),
            // The disk may be full, so nothing is kept.
            Err(Error::Io(_)) => {}
            Err(_) => {
                self.local.journal.partial.keep_if_longer(&path, &file.hash);
                self.operation.make_resumable();
            }
        }
        outcome
    }

    /// Whether an earlier attempt, or an earlier source in this one, may have left some of this file.
    pub(crate) fn has_partial_download(&self, file: &PacketFile) -> bool {
        let earlier = self.partial_downloads.get_or_init(|| self.local.journal.partial.hashes());
        self.operation.is_resumable() || earlier.binary_search(&file.hash).is_ok()
    }

    /// Finishes a partial download at `path`, and says how long that was. `None` if there was none,
    /// or it turned out to be wrong.
    fn resume(&self, file: &PacketFile, path: &Path, open: Opener<'_>) -> Result<Option<u64>> {
        if !self.has_partial_download(file) {
            return Ok(None);
        }
        let partial = self.local.journal.partial.path(&file.hash);
        let Ok(start) = File::open(&partial) else { return Ok(None) };
        let length = start.metadata()?.len();

        let is_right = if length < file.size {
            // The partial file is read-only, like all content, so it is copied and not appended to.
            let whole = open(length).map(|rest| start.take(length).chain(rest));
            match whole.and_then(|whole| self.write_download(file, path, whole)) {
                Ok(()) => true,
                Err(Error::Format(_)) => false,
                Err(error) => return Err(error),
            }
        } else {
            length == file.size
                && self.operation.rename(&partial, path).is_ok()
                && is_intact(path, &file.hash)
        };
        let _ = disk::remove_file(&partial);
        if !is_right {
            self.operation.remove(path)?;
            return Ok(None);
        }
        self.operation.rely_on(path);
        Ok(Some(length))
    }

    /// If the sender breaks off, what has come stays at `path`. After any other failure, nothing does.
    fn write_download(&self, file: &PacketFile, path: &Path, content: impl Read) -> Result<()> {
        let mut broken_off = None;
        self.operation.write(path, Access::ReadOnly, |to| {
            match copy_checked(content, self.operation.streaming(to), &file.hash, Some(file.size)) {
                Ok(_) => {}
                Err(error @ (Error::Format(_) | Error::Io(_))) => return Err(error),
                Err(error) => broken_off = Some(error),
            }
            Ok(())
        })?;
        broken_off.map_or(Ok(()), Err)
    }
}
