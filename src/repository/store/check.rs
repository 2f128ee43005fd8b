//! Says whether one copy is good, by reading it through.

use std::collections::{HashMap, HashSet};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use fs_err::File;
use parking_lot::{Condvar, Mutex};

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
pub(super) struct RecentChecks {
    checks: Mutex<HashMap<PathBuf, Check>>,
    /// The files that some thread is reading through. Others wait for its verdict.
    under_way: Mutex<HashSet<PathBuf>>,
    has_ended: Condvar,
}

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
    fn check(&self, mut copy: File, content: ContentRef) -> Result<File> {
        let before = copy.metadata()?;
        copy_checked(&mut copy, io::sink(), &content.hash, content.size)?;
        copy.rewind()?;
        self.note(copy.path(), content.hash, &before);
        Ok(copy)
    }

    pub(super) fn check_unless_recent(&self, copy: File, content: ContentRef) -> Result<File> {
        if content.size.map_or_else(|| copy.metadata().map(|found| found.len()), Ok)? < Self::LARGE
        {
            return self.check(copy, content);
        }
        let path = copy.path().to_owned();
        let mut under_way = self.under_way.lock();
        self.has_ended.wait_while(&mut under_way, |paths| !paths.insert(path.clone()));
        drop(under_way);
        let outcome = match self.is_recent(&copy, content) {
            Ok(false) => self.check(copy, content),
            known => known.map(|_| copy),
        };
        self.under_way.lock().remove(&path);
        self.has_ended.notify_all();
        outcome
    }

    /// Notes a file that is known to have this hash.
    pub(super) fn note(&self, path: &Path, hash: Hash, file: &std::fs::Metadata) {
        if file.len() >= Self::LARGE {
            let mut checks = self.checks.lock();
            if checks.len() >= Self::CAPACITY {
                checks.clear();
            }
            let (stamp, identity) = (Stamp::of(file), file_identity(file));
            checks.insert(path.to_owned(), Check { hash, stamp, identity, time: Instant::now() });
        }
    }

    fn is_recent(&self, copy: &File, content: ContentRef) -> Result<bool> {
        let checks = self.checks.lock();
        let Some(check) = checks.get(copy.path()) else { return Ok(false) };
        let now = copy.metadata()?;
        Ok(check.hash == content.hash
            && content.size.is_none_or(|size| size == now.len())
            && check.stamp == Stamp::of(&now)
            && check.identity == file_identity(&now)
            && check.time.elapsed() < Self::LIFETIME)
    }
}
