//! Tells that a folder still has the same entries, without listing it.

use std::path::Path;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// It changes whenever an entry of its folder is added, removed or replaced, except within one tick
/// of the file system's clock. No program can set it back.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum FolderStamp {
    Absent,
    Present { inode: u64, changed: Duration },
}

impl FolderStamp {
    /// `None` on a file system that is not known to keep that promise, such as FAT, SMB or FUSE.
    #[cfg(target_os = "linux")]
    pub(crate) fn of(folder: &Path) -> Option<Self> {
        use std::os::unix::fs::MetadataExt;
        // These are ext4, XFS, Btrfs, ZFS, F2FS, tmpfs, overlayfs and NFS.
        const TRUSTED: [u32; 8] = [
            0xef53,
            0x5846_5342,
            0x9123_683e,
            0x2fc1_2fc1,
            0xf2f5_2010,
            0x0102_1994,
            0x794c_7630,
            0x6969,
        ];
        // Opening the folder makes NFS ask its server, as it would for a listing.
        let Some(opened) = super::if_exists(std::fs::File::open(folder)).ok()? else {
            return Some(Self::Absent);
        };
        let kind = u32::try_from(rustix::fs::fstatfs(&opened).ok()?.f_type).ok()?;
        let metadata = opened.metadata().ok().filter(|_| TRUSTED.contains(&kind))?;
        Some(Self::Present { inode: metadata.ino(), changed: change_time(&metadata)? })
    }

    /// No file system is known to keep that promise here.
    #[cfg(not(target_os = "linux"))]
    pub(crate) fn of(_: &Path) -> Option<Self> {
        None
    }

    /// Whether its tick had ended by `time`, so that any change since then has given another stamp.
    pub(crate) fn was_settled_at(self, time: Duration) -> bool {
        let Self::Present { changed, .. } = self else { return true };
        end_of_tick(changed) < time
    }
}

/// When a file system that has given the time `changed` is sure to give a later one.
pub(super) fn end_of_tick(changed: Duration) -> Duration {
    changed + Duration::from_millis(if changed.subsec_nanos() == 0 { 2000 } else { 50 })
}

/// When a file last changed in any way, since 1970 by the clock of its file system.
#[cfg(unix)]
pub(crate) fn change_time(metadata: &std::fs::Metadata) -> Option<Duration> {
    use std::os::unix::fs::MetadataExt;
    Some(Duration::new(metadata.ctime().try_into().ok()?, metadata.ctime_nsec().try_into().ok()?))
}

/// There is no such time here.
#[cfg(not(unix))]
pub(crate) fn change_time(_: &std::fs::Metadata) -> Option<Duration> {
    None
}
