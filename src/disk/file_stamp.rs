//! Tells that a file still has the same content, without reading it.

use std::fs::Metadata;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use crate::disk::folder_stamp::{change_time, end_of_tick};
use crate::disk::platform::file_identity;

/// A file's size, times and inode. Any write changes it, except one within the same tick of the file
/// system's clock as the last.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FileStamp {
    length: u64,
    modified: Duration,
    changed: Duration,
    identity: String,
}

impl FileStamp {
    /// A smaller file is quicker to read again than to wait for.
    pub(crate) const WORTH_WAITING_FOR: u64 = 8 << 20;

    /// The longest that is waited for a tick to end.
    const LONGEST_WAIT: Duration = Duration::from_millis(100);

    /// For comparing with a stamp that was taken earlier.
    pub(crate) fn of(file: &Metadata) -> Option<Self> {
        let modified = file.modified().ok()?.duration_since(UNIX_EPOCH).ok()?;
        let changed = change_time(file).unwrap_or(modified);
        Some(Self { length: file.len(), modified, changed, identity: file_identity(file) })
    }

    /// A stamp that any write from now on is sure to change. As in git, there is none for a file that
    /// has changed too recently, though for a large one it waits a moment.
    pub(crate) fn settled(file: &Metadata) -> Option<Self> {
        let stamp = Self::of(file)?;
        let now = SystemTime::now().duration_since(UNIX_EPOCH).ok()?;
        let wait = end_of_tick(stamp.changed).saturating_sub(now);
        let is_large = stamp.length >= Self::WORTH_WAITING_FOR;
        if wait > if is_large { Self::LONGEST_WAIT } else { Duration::ZERO } {
            return None;
        }
        std::thread::sleep(wait);
        Some(stamp)
    }
}
