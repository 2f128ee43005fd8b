//! The calls that make a system write to its disk, and what each can be relied on for.

use std::io::{self, ErrorKind};

use fs_err::File;

/// Flushes one file or folder. On macOS that only reaches the drive's own cache, which
/// [`flush_drive`] then empties for all files at once.
pub(super) fn flush_file(file: &File) -> io::Result<()> {
    #[cfg(target_vendor = "apple")]
    return rustix::fs::fsync(file.file()).map_err(|errno| failure(file, errno.into()));
    #[cfg(not(target_vendor = "apple"))]
    file.sync_all()
}

/// Empties the cache of the drive that holds `file`, where flushing a file does not. An SMB share
/// refuses this, and has done all that it can by then.
#[cfg_attr(not(target_vendor = "apple"), expect(unused_variables, clippy::unnecessary_wraps))]
pub(super) fn flush_drive(file: &File) -> io::Result<()> {
    #[cfg(target_vendor = "apple")]
    if let Err(error) = rustix::fs::fcntl_fullfsync(file.file()).map_err(io::Error::from)
        && !is_unsupported(&error)
    {
        return Err(failure(file, error));
    }
    Ok(())
}

/// Whether [`flush_file_system`] reaches the disk for the file system of `folder`, and reports a
/// failed write. On Lustre and NFS it does not, nor anywhere before Linux 5.8.
#[cfg(target_os = "linux")]
pub(super) fn can_flush_file_system(folder: &File) -> bool {
    let release = rustix::system::uname().release().to_string_lossy().into_owned();
    let Ok(found) = rustix::fs::fstatfs(folder.file()) else { return false };
    u32::try_from(found.f_type).is_ok_and(|kind| syncfs_serves(&release, kind))
}

/// There is no such call here.
#[cfg(not(target_os = "linux"))]
pub(super) fn can_flush_file_system(_: &File) -> bool {
    false
}

#[cfg(target_os = "linux")]
fn syncfs_serves(kernel_release: &str, file_system: u32) -> bool {
    // These are ext4, XFS, Btrfs and tmpfs.
    const LOCAL: [u32; 4] = [0xef53, 0x5846_5342, 0x9123_683e, 0x0102_1994];
    let mut numbers = kernel_release.split(['.', '-']).map(|part| part.parse().unwrap_or(0_u32));
    (numbers.next(), numbers.next()) >= (Some(5), Some(8)) && LOCAL.contains(&file_system)
}

/// Flushes every file of the file system that holds `folder`.
pub(super) fn flush_file_system(folder: &File) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    let flushed = rustix::fs::syncfs(folder.file()).map_err(io::Error::from);
    #[cfg(not(target_os = "linux"))]
    let flushed = Err(ErrorKind::Unsupported.into());
    flushed.map_err(|error| failure(folder, error))
}

/// A number that differs between file systems, where the system tells it.
pub(super) fn device_of(metadata: &std::fs::Metadata) -> u64 {
    #[cfg(unix)]
    return std::os::unix::fs::MetadataExt::dev(metadata);
    #[cfg(not(unix))]
    {
        let _ = metadata;
        0
    }
}

/// Whether a call failed because the file system does not have it.
pub(super) fn is_unsupported(error: &io::Error) -> bool {
    // The standard library gives no kind to what macOS says of an SMB share.
    #[cfg(unix)]
    if error.raw_os_error() == Some(rustix::io::Errno::NOTSUP.raw_os_error()) {
        return true;
    }
    matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
}

#[expect(clippy::needless_pass_by_value, reason = "it replaces the error")]
fn failure(file: &File, error: io::Error) -> io::Error {
    let kind = if is_unsupported(&error) { ErrorKind::Unsupported } else { error.kind() };
    io::Error::new(kind, format!("failed to flush `{}` to disk: {error}", file.path().display()))
}

#[cfg(test)]
#[cfg(target_os = "linux")]
mod tests {
    use super::*;

    #[test]
    fn a_whole_file_system_is_flushed_only_on_a_local_disk_and_a_kernel_that_reports_errors() {
        let (ext4, nfs, lustre) = (0xef53, 0x6969, 0x0bd0_0bd0);
        for release in ["5.8.0", "5.15.0-91-generic", "6.1-rc2"] {
            assert_eq!(
                [ext4, nfs, lustre].map(|kind| syncfs_serves(release, kind)),
                [true, false, false]
            );
        }
        for release in ["4.18.0-513.el8.x86_64", "5.4.0", ""] {
            assert!(!syncfs_serves(release, ext4));
        }
    }
}
