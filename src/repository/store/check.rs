//! Says whether one copy is good, by reading it through.

use std::collections::HashMap;
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use fs_err::File;
use parking_lot::Mutex;

use crate::disk::{Stamp, file_identity};
use crate::error::{Error, Result};
use crate::format::{Hash, Packet, PacketFile, portable};
use crate::repository::store::ContentRef;
use crate::repository::stream::copy_checked;

pub(crate) fn is_intact(path: &Path, hash: &Hash) -> bool {
    File::open(path).is_ok_and(|copy| copy_checked(copy, io::sink(), hash, None).is_ok())
}

/// A symbolic link is no copy, since what it leads to may be about to go.
pub(crate) fn is_real_copy(path: &Path, hash: &Hash) -> bool {
    !path.is_symlink() && is_intact(path, hash)
}

/// Fails if one of a packet's files has displaced another in `folder`, as happens on a file system
/// that takes two paths for one.
pub(crate) fn check_all_are_held(packet: &Packet, folder: &Path) -> Result<()> {
    let is_held = |file: &PacketFile| is_intact(&file.path.under(folder), &file.hash);
    if let Some((one, other)) = portable::clash(packet.files.iter().map(|file| &file.path))
        && !packet.files.iter().all(is_held)
    {
        return Err(Error::NameClash(one.clone(), other.clone()));
    }
    Ok(())
}

/// The large files that were lately found good, so that one which is uploaded, committed and
/// downloaded is not hashed for each step. Any write to a file, or its replacement, ends its entry.
#[derive(Debug, Default)]
pub(super) struct RecentChecks(Mutex<HashMap<PathBuf, Check>>);

#[derive(Debug)]
struct Check {
    hash: Hash,
    stamp: Stamp,
    identity: String,
    time: Instant,
}

impl RecentChecks {
    /// A smaller file is quick enough to read again.
    const LARGE: u64 = 1 << 20;
    /// A disk can spoil a file without any write, so no check is relied on for longer than this.
    const LIFETIME: Duration = Duration::from_mins(10);
    const CAPACITY: usize = 10_000;

    /// Reads a copy through, and goes back to its start.
    pub(super) fn check(&self, mut copy: File, content: ContentRef) -> Result<File> {
        let before = copy.metadata()?;
        copy_checked(&mut copy, io::sink(), &content.hash, content.size)?;
        copy.rewind()?;
        self.note(copy.path(), content.hash, &before);
        Ok(copy)
    }

    pub(super) fn check_unless_recent(&self, copy: File, content: ContentRef) -> Result<File> {
        if self.is_recent(&copy, content)? { Ok(copy) } else { self.check(copy, content) }
    }

    /// Notes a file that is known to have this hash.
    pub(super) fn note(&self, path: &Path, hash: Hash, file: &std::fs::Metadata) {
        if file.len() >= Self::LARGE {
            let mut checks = self.0.lock();
            if checks.len() >= Self::CAPACITY {
                checks.clear();
            }
            let (stamp, identity) = (Stamp::of(file), file_identity(file));
            checks.insert(path.to_owned(), Check { hash, stamp, identity, time: Instant::now() });
        }
    }

    fn is_recent(&self, copy: &File, content: ContentRef) -> Result<bool> {
        let checks = self.0.lock();
        let Some(check) = checks.get(copy.path()) else { return Ok(false) };
        let now = copy.metadata()?;
        Ok(check.hash == content.hash
            && content.size.is_none_or(|size| size == now.len())
            && check.stamp == Stamp::of(&now)
            && check.identity == file_identity(&now)
            && check.time.elapsed() < Self::LIFETIME)
    }
}
