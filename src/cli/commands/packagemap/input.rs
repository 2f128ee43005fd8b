//! Reads the files that the subcommands are given. `-` is stdin.

use std::io::{self, Read};
use std::path::Path;

use anyhow::ensure;
use packhorse::packagemap::{Cluster, MapFolder};
use packhorse::roxie::{FileList, PackageMap, QueryList};
use walkdir::WalkDir;

use crate::cli::Result;

/// The most that a map or a list may hold, about a hundred times a large production map.
const MAX_BYTES: u64 = 1 << 30;

pub(super) fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

/// What findings call the file.
pub(super) fn label(path: &Path) -> String {
    if is_stdin(path) { "stdin".to_owned() } else { path.display().to_string() }
}

/// The last part of the path, unless it is stdin, which has none.
pub(super) fn file_name(path: &Path) -> Option<String> {
    if is_stdin(path) {
        return None;
    }
    Some(path.file_name()?.to_string_lossy().into_owned())
}

pub(super) fn bytes(path: &Path) -> Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if is_stdin(path) { Box::new(io::stdin()) } else { Box::new(fs_err::File::open(path)?) };
    let length = path.metadata().map_or(0, |file| file.len());
    let mut bytes = Vec::new();
    if length <= MAX_BYTES {
        bytes.reserve(usize::try_from(length)?);
        source.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    }
    ensure!(
        length.max(bytes.len() as u64) <= MAX_BYTES,
        "{} is larger than the limit of 1 GiB",
        label(path)
    );
    Ok(bytes)
}

pub(super) fn map(path: &Path) -> Result<PackageMap> {
    Ok(PackageMap::parse(&label(path), &bytes(path)?)?)
}

pub(super) fn map_or_folder(path: &Path) -> Result<PackageMap> {
    if path.is_dir() { Ok(MapFolder::read(path)?.content().clone()) } else { map(path) }
}

/// The files that exist: from a list, or else from a cluster.
pub(super) fn files(list: Option<&Path>, cluster: Option<&Cluster>) -> Result<Option<FileList>> {
    match (list, cluster) {
        (Some(path), _) => Ok(Some(FileList::parse(&bytes(path)?))),
        (None, Some(cluster)) => Ok(Some(cluster.files()?)),
        (None, None) => Ok(None),
    }
}

pub(super) fn queries(path: &Path) -> Result<QueryList> {
    Ok(QueryList::parse(&label(path), &bytes(path)?))
}

/// The files in a folder as logical names, in which each folder is a scope.
pub(super) fn local_files(folder: &Path) -> Result<FileList> {
    ensure!(folder.is_dir(), "{} is not a folder", folder.display());
    let mut names = Vec::new();
    for entry in WalkDir::new(folder).follow_links(true) {
        let entry = entry?;
        if entry.file_type().is_file() {
            let scopes: Vec<_> = entry
                .path()
                .strip_prefix(folder)?
                .iter()
                .map(|scope| scope.to_string_lossy())
                .collect();
            names.push(scopes.join("::").trim_end_matches("._1_of_1").to_owned());
        }
    }
    Ok(names.into_iter().collect())
}
