//! What differs between Unix and Windows.

use std::fs::Metadata;
use std::io;
use std::path::{Component, Path};
use std::time::SystemTime;

use fs_err::{File, OpenOptions};

use crate::format::portable::is_reserved_on_windows;

/// Whether a server may bind a port that has only just been closed. On Windows, the same option would
/// let another program take the port over.
pub(crate) const CAN_REUSE_ADDRESSES: bool = cfg!(unix);

/// What a new file may be used for. The umask and default ACLs still apply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    ReadOnly,
    Writable,
    Executable,
    /// For its owner alone.
    Secret,
}

impl Access {
    /// For a copy that is the user's to change.
    pub(crate) fn for_user(executable: bool) -> Self {
        if executable { Self::Executable } else { Self::Writable }
    }
}

/// Creates a file that must not exist. Its mode is set as it is made, so no `chmod` is needed.
#[cfg(unix)]
pub(super) fn create(path: &Path, access: Access) -> io::Result<File> {
    use fs_err::os::unix::fs::OpenOptionsExt;
    let mode = match access {
        Access::ReadOnly => 0o444,
        Access::Writable => 0o666,
        Access::Executable => 0o777,
        Access::Secret => 0o600,
    };
    OpenOptions::new().write(true).create_new(true).mode(mode).open(path)
}

/// Creates a file that must not exist.
#[cfg(not(unix))]
pub(super) fn create(path: &Path, access: Access) -> io::Result<File> {
    let file = OpenOptions::new().write(true).create_new(true).open(path)?;
    if access == Access::ReadOnly {
        let mut permissions = file.metadata()?.permissions();
        permissions.set_readonly(true);
        // Some shares have no permissions to set.
        let _ = file.set_permissions(permissions);
    }
    Ok(file)
}

/// Creates a file that must not exist, as a clone of another. If that fails, there is none.
#[cfg(target_os = "linux")]
pub(super) fn clone_file(from: &File, to: &Path, access: Access) -> io::Result<()> {
    let clone = create(to, access)?;
    if let Err(errno) = rustix::fs::ioctl_ficlone(clone.file(), from.file()) {
        fs_err::remove_file(to)?;
        return Err(errno.into());
    }
    Ok(())
}

/// Creates a file that must not exist, as a clone of another. If that fails, there is none.
#[cfg(target_vendor = "apple")]
pub(super) fn clone_file(from: &File, to: &Path, access: Access) -> io::Result<()> {
    // A clone has the mode of its source, so an empty file is made first to learn the right one.
    let permissions = create(to, access)?.metadata()?.permissions();
    fs_err::remove_file(to)?;
    rustix::fs::fclonefileat(from.file(), rustix::fs::CWD, to, rustix::fs::CloneFlags::empty())?;
    fs_err::set_permissions(to, permissions).inspect_err(|_| drop(fs_err::remove_file(to)))
}

/// Files are not cloned here.
#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
pub(super) fn clone_file(_: &File, _: &Path, _: Access) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(unix)]
pub(crate) fn is_executable(metadata: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::mode(metadata) & 0o100 != 0
}

#[cfg(not(unix))]
pub(crate) fn is_executable(_: &Metadata) -> bool {
    false
}

/// Lets those who may read a file run it, or nobody. Many shares have no such bit, which is no failure.
#[cfg_attr(not(unix), expect(unused_variables))]
pub(crate) fn set_executable(path: &Path, executable: bool) {
    #[cfg(unix)]
    if let Ok(metadata) = path.metadata()
        && is_executable(&metadata) != executable
    {
        use std::os::unix::fs::PermissionsExt;
        let mode = metadata.permissions().mode();
        let mode = if executable { mode | (mode & 0o444) >> 2 } else { mode & !0o111 };
        let _ = fs_err::set_permissions(path, std::fs::Permissions::from_mode(mode));
    }
}

/// Fails if this system would take the path for a device, or for another path.
pub(super) fn check_name(path: &Path) -> io::Result<()> {
    let is_reserved = |part| match part {
        Component::Normal(name) => name.to_str().is_some_and(is_reserved_on_windows),
        _ => false,
    };
    if cfg!(windows) && path.components().any(is_reserved) {
        let reason = format!("Windows does not allow the name `{}`", path.display());
        return Err(io::Error::new(io::ErrorKind::InvalidFilename, reason));
    }
    Ok(())
}

/// Differs between two readings if a file was written to in between.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Stamp {
    length: u64,
    modified: Option<SystemTime>,
}

impl Stamp {
    pub(crate) fn of(metadata: &Metadata) -> Self {
        Self { length: metadata.len(), modified: metadata.modified().ok() }
    }
}

/// Text that stays the same while a file is left alone, and differs for a copy of it.
#[cfg(unix)]
pub(crate) fn file_identity(metadata: &Metadata) -> String {
    use std::os::unix::fs::MetadataExt;
    format!("{} {}.{}", metadata.ino(), metadata.ctime(), metadata.ctime_nsec())
}

/// Text that stays the same while a file is left alone, and differs for a copy of it.
#[cfg(not(unix))]
pub(crate) fn file_identity(metadata: &Metadata) -> String {
    format!("{:?}", metadata.created().ok())
}

/// Starts listening at once, and completes when the process is asked to stop.
#[cfg(unix)]
pub(crate) fn termination() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// Starts listening at once, and completes when the process is asked to stop.
#[cfg(not(unix))]
pub(crate) fn termination() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}

/// How many files this process may have open.
#[cfg(unix)]
pub(crate) fn open_file_limit() -> u64 {
    rustix::process::getrlimit(rustix::process::Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// Handles are limited only by memory here.
#[cfg(not(unix))]
pub(crate) fn open_file_limit() -> u64 {
    u64::MAX
}

/// Raises that limit to what a busy server can use, as far as the system allows.
pub(crate) fn raise_open_file_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, getrlimit, setrlimit};
        // macOS refuses much more than this.
        const ENOUGH: u64 = 10_000;
        let mut limit = getrlimit(Resource::Nofile);
        limit.current = Some(limit.maximum.unwrap_or(ENOUGH).min(ENOUGH).max(open_file_limit()));
        let _ = setrlimit(Resource::Nofile, limit);
    }
}

/// Has a socket take more as soon as its reader has taken a little. Otherwise megabytes must drain first,
/// and a slow reader looks like one that has stalled.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub(crate) fn keep_send_queue_short(socket: &tokio::net::TcpStream) {
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(socket).set_tcp_notsent_lowat(128 << 10);
}

/// Bytes that differ between machines, even ones with the same name, and outlast a restart.
pub(crate) fn machine_identity() -> Vec<u8> {
    let mut identity = gethostname::gethostname().into_encoded_bytes();
    identity.extend(std::fs::read("/etc/machine-id").unwrap_or_default());
    identity
}

/// Text that stays the same until this machine restarts. While it does, a file that was written is
/// whole even if it was never flushed. Only Linux has one.
pub(crate) fn boot_identity() -> Option<String> {
    Some(std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?.trim().to_owned())
}

/// Whether a lock failed because the file system has none.
pub(super) fn has_no_locks(error: &io::Error) -> bool {
    // This is what NFS says without its lock daemon.
    #[cfg(unix)]
    if error.raw_os_error() == Some(rustix::io::Errno::NOLCK.raw_os_error()) {
        return true;
    }
    super::sync::is_unsupported(error)
}

/// Gives `visit` the name of each entry of `folder` and, where the system tells it for free, its inode.
#[cfg(target_os = "linux")]
pub(crate) fn for_each_entry(folder: &Path, mut visit: impl FnMut(&[u8], u64)) -> io::Result<()> {
    let opened = File::open(folder)?;
    let mut buffer = Vec::with_capacity(64 << 10);
    let mut entries = rustix::fs::RawDir::new(opened.file(), buffer.spare_capacity_mut());
    while let Some(entry) = entries.next() {
        let entry = entry.map_err(|errno| {
            io::Error::new(errno.kind(), format!("failed to list `{}`: {errno}", folder.display()))
        })?;
        visit(entry.file_name().to_bytes(), entry.ino());
    }
    Ok(())
}

/// Gives `visit` the name of each entry of `folder` and, where the system tells it for free, its inode.
#[cfg(not(target_os = "linux"))]
pub(crate) fn for_each_entry(folder: &Path, mut visit: impl FnMut(&[u8], u64)) -> io::Result<()> {
    fs_err::read_dir(folder)?
        .try_for_each(|entry| entry.map(|entry| visit(entry.file_name().as_encoded_bytes(), 0)))
}
