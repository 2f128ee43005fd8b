//! Looks through folders that other processes may be changing.

use std::io;
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use walkdir::WalkDir;

use crate::disk::if_exists;
use crate::format::Amount;

/// The names in `folder` that parse, ascending. Anything else, such as `.DS_Store`, is not ours.
pub(crate) fn names_in<T: FromStr + Ord>(folder: &Path) -> io::Result<Vec<T>> {
    let mut names = Vec::new();
    for entry in if_exists(fs_err::read_dir(folder))?.into_iter().flatten() {
        names.extend(entry?.file_name().to_str().and_then(|name| name.parse().ok()));
    }
    names.sort_unstable();
    Ok(names)
}

/// The files at or under `path`.
pub(crate) fn measure(path: &Path) -> Amount {
    all_under(path).filter(std::fs::Metadata::is_file).map(|file| Amount::file(file.len())).sum()
}

/// How long ago anything at or under `path` was last written.
pub(crate) fn idle_time(path: &Path) -> Duration {
    let newest = all_under(path).filter_map(|entry| entry.modified().ok()).max();
    newest.map_or(Duration::MAX, |time| time.elapsed().unwrap_or_default())
}

fn all_under(path: &Path) -> impl Iterator<Item = std::fs::Metadata> {
    WalkDir::new(path).into_iter().filter_map(|entry| entry.ok()?.metadata().ok())
}
