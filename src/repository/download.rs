//! Content from another location, which is kept when a transfer breaks off so that the next can go on.
//!
//! A download is staged under the name of its hash. What is left of it is never trusted: it is
//! hashed again with the rest.

use std::io::Read;
use std::path::Path;

use fs_err::File;

use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{FileName, PacketFile};
use crate::repository::stream::copy_checked;
use crate::repository::{Staging, is_intact};

/// Opens some content, from this offset on.
pub(crate) type Opener<'a> = &'a dyn Fn(u64) -> Result<Box<dyn Read + 'a>>;

impl Staging {
    /// Takes one file from elsewhere. Says how many of its bytes an earlier attempt had left.
    pub(crate) fn download(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        let name = FileName(file.hash).to_string();
        let (path, left) =
            (self.work.scratch_for(&name), self.repository.journal.partial.path(&file.hash));
        let outcome = match self.resume(file, &left, &path, open) {
            Ok(None) | Err(Error::Format(_)) => {
                open(0).and_then(|content| self.write_download(file, &path, content)).map(|()| 0)
            }
            resumed => resumed.map(Option::unwrap_or_default),
        };
        match &outcome {
            Ok(_) => self.note_received(&file.hash, file.size, path),
            // The disk may be full, so nothing is kept.
            Err(Error::Io(_)) => {}
            Err(_) => {
                self.repository.journal.partial.keep_if_longer(&path, &file.hash);
                self.work.make_resumable();
            }
        }
        outcome
    }

    /// Whether an earlier attempt, or an earlier source in this one, may have left some of this file.
    pub(crate) fn has_leftover(&self, file: &PacketFile) -> bool {
        let list = || self.repository.journal.partial.hashes();
        self.work.is_resumable()
            || self.leftovers.get_or_init(list).binary_search(&file.hash).is_ok()
    }

    /// `None` if there is nothing to go on from.
    fn resume(
        &self,
        file: &PacketFile,
        left: &Path,
        path: &Path,
        open: Opener<'_>,
    ) -> Result<Option<u64>> {
        let Some(start) = self.has_leftover(file).then(|| File::open(left).ok()).flatten() else {
            return Ok(None);
        };
        let length = start.metadata()?.len();
        let outcome = if length < file.size {
            // It is read-only, like all content, so it is copied rather than added to.
            open(length)
                .and_then(|rest| self.write_download(file, path, start.take(length).chain(rest)))
                .map(|()| Some(length))
        } else if self.work.rename(left, path).is_ok()
            && is_intact(path, &file.hash)
            && length == file.size
        {
            self.work.rely_on(path);
            Ok(Some(length))
        } else {
            self.work.remove(path)?;
            Ok(None)
        };
        if matches!(outcome, Ok(_) | Err(Error::Format(_))) {
            let _ = fs_err::remove_file(left);
        }
        outcome
    }

    /// Leaves the file in place if it is right as far as it goes.
    fn write_download(&self, file: &PacketFile, path: &Path, content: impl Read) -> Result<()> {
        self.work.write(path, Access::ReadOnly, |to| {
            match copy_checked(content, self.work.streaming(to), &file.hash, Some(file.size)) {
                Err(error @ (Error::Format(_) | Error::Io(_))) => Err(error),
                outcome => Ok(outcome.map(drop)),
            }
        })?
    }
}
