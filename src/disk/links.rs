//! Second names for a file: symbolic links, or on Windows, where few users may make those, hard ones.

use std::io;
use std::path::{Component, Path, PathBuf};

use walkdir::WalkDir;

/// Makes at `path` a link to `target`, which is to work once it has been moved to `home`.
#[cfg_attr(not(unix), expect(unused_variables))]
pub(super) fn create(target: &Path, path: &Path, home: &Path) -> io::Result<()> {
    #[cfg(unix)]
    return fs_err::os::unix::fs::symlink(
        relative_path(home.parent().unwrap_or(home), target),
        path,
    );
    #[cfg(not(unix))]
    fs_err::hard_link(target, path)
}

/// Removes the links in a folder, and the folders that this empties. Anything else is someone's own work.
pub(crate) fn remove_links(folder: &Path) {
    for entry in WalkDir::new(folder).contents_first(true).into_iter().flatten() {
        let is_hard_link =
            || cfg!(windows) && entry.metadata().is_ok_and(|file| file.permissions().readonly());
        if entry.file_type().is_dir() {
            let _ = fs_err::remove_dir(entry.path());
        } else if entry.path_is_symlink() || is_hard_link() {
            let _ = super::remove_file(entry.path());
        }
    }
}

/// Whether two paths are names of one file.
pub(crate) fn leads_to(link: &Path, target: &Path) -> bool {
    same_file::is_same_file(link, target).unwrap_or(false)
}

/// The way from the folder `from` to `to`, which are both absolute. On another drive, that is `to` itself.
pub(crate) fn relative_path(from: &Path, to: &Path) -> PathBuf {
    let shared =
        from.components().zip(to.components()).take_while(|(one, other)| one == other).count();
    if shared == 0 {
        return to.to_owned();
    }
    let upwards = from.components().skip(shared).map(|_| Component::ParentDir);
    upwards.chain(to.components().skip(shared)).collect()
}
