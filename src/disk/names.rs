//! Renames and removes files, read-only ones included, which Windows protects from both.

use std::io::{self, ErrorKind};
use std::path::Path;

use walkdir::WalkDir;

/// Renames a file or folder, replacing a file of that name.
pub(crate) fn rename(from: &Path, to: &Path) -> io::Result<()> {
    despite_protection(to, || fs_err::rename(from, to))
}

/// Renames a file, unless the new name is taken.
pub(super) fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    #[cfg(any(target_os = "linux", target_vendor = "apple"))]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        match renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE).map_err(io::Error::from) {
            // NFS has links, but not this.
            Err(error) if super::sync::is_unsupported(&error) => {}
            result => return result,
        }
    }
    let permissions = fs_err::metadata(from)?.permissions();
    fs_err::hard_link(from, to)?;
    remove_file(from)?;
    // Both names shared one mark of being read-only, which removing the first may have cleared.
    if cfg!(windows) && permissions.readonly() {
        let _ = fs_err::set_permissions(to, permissions);
    }
    Ok(())
}

pub(crate) fn remove_file(path: &Path) -> io::Result<()> {
    despite_protection(path, || fs_err::remove_file(path))
}

/// Removes a folder and all that is in it.
pub(crate) fn remove_folder(path: &Path) -> io::Result<()> {
    despite_protection(path, || fs_err::remove_dir_all(path))
}

/// If Windows denies `action`, makes the files at or under `path` writable and tries once more.
fn despite_protection(path: &Path, action: impl Fn() -> io::Result<()>) -> io::Result<()> {
    match action() {
        Err(error) if cfg!(windows) && error.kind() == ErrorKind::PermissionDenied => {
            for entry in WalkDir::new(path).into_iter().flatten() {
                if entry.file_type().is_file() {
                    let _ = make_writable(entry.path());
                }
            }
            action()
        }
        result => result,
    }
}

#[expect(clippy::permissions_set_readonly_false, reason = "only Windows comes here")]
fn make_writable(file: &Path) -> io::Result<()> {
    let mut permissions = fs_err::metadata(file)?.permissions();
    permissions.set_readonly(false);
    fs_err::set_permissions(file, permissions)
}
