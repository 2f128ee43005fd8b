//! Lists what an import will take, and refuses what cannot be in a packet.

use std::collections::{BTreeSet, HashSet};
use std::path::{Component, Path, PathBuf};

use globset::{GlobBuilder, GlobMatcher};
use walkdir::WalkDir;

use crate::error::{Error, Result};
use crate::format::{Amount, FormatError, MAX_FILES, PacketPath};
use crate::repository::layout::OUTPACK;

/// The contents of a folder, in order of path.
#[derive(Debug)]
pub(in crate::repository) struct SourceTree {
    pub(in crate::repository) files: Vec<SourceFile>,
    pub(in crate::repository) empty_folders: Vec<PacketPath>,
}

#[derive(Debug)]
pub(in crate::repository) struct SourceFile {
    pub(in crate::repository) origin: PathBuf,
    pub(in crate::repository) path: PacketPath,
    pub(in crate::repository) size: u64,
}

impl SourceTree {
    pub(in crate::repository) fn amount(&self) -> Amount {
        self.files.iter().map(|file| Amount::file(file.size)).sum()
    }

    /// R cannot pull an empty packet together with others. `top` is what the tree was read from.
    pub(in crate::repository) fn check_has_files(&self, top: &Path) -> Result<()> {
        if self.files.is_empty() {
            return Err(unimportable(top, "it has no files, and a packet needs at least one"));
        }
        Ok(())
    }
}

/// A whole folder, or one file under its own name.
pub(in crate::repository) fn read(
    top: &Path,
    exclude: &[String],
    archive: Option<PathBuf>,
) -> Result<SourceTree> {
    let base = if top.is_dir() { top } else { top.parent().unwrap_or(top) };
    let tree = read_from(base, top, exclude, archive)?;
    tree.check_has_files(top)?;
    Ok(tree)
}

/// A file or folder, under its path from `base`.
pub(in crate::repository) fn read_from(
    base: &Path,
    top: &Path,
    exclude: &[String],
    archive: Option<PathBuf>,
) -> Result<SourceTree> {
    let patterns = exclude.iter().map(|glob| Pattern::new(glob)).collect::<Result<_>>()?;
    gather([top.to_owned()], &Skips::new(base, patterns, archive))
}

/// Some files and folders of `base`, each under its path from there.
pub(in crate::repository) fn read_within(
    base: &Path,
    paths: &[PathBuf],
    archive: Option<PathBuf>,
) -> Result<SourceTree> {
    let absolute = std::path::absolute(base)?;
    let locate = |path: &PathBuf| {
        let relative = path
            .strip_prefix(&absolute)
            .unwrap_or(path)
            .components()
            .filter(|part| *part != Component::CurDir);
        if !relative.clone().all(|part| matches!(part, Component::Normal(_))) {
            return Err(unimportable(
                path,
                "a path in a packet must be relative, and have no `..`; start from another folder with -C",
            ));
        }
        Ok(base.components().chain(relative).collect())
    };
    gather(
        paths.iter().map(locate).collect::<Result<Vec<PathBuf>>>()?,
        &Skips::new(base, Vec::new(), archive),
    )
}

fn gather(tops: impl IntoIterator<Item = PathBuf>, skips: &Skips<'_>) -> Result<SourceTree> {
    let (mut files, mut folders) = (Vec::new(), Vec::new());
    for top in tops {
        walk(&top, skips, &mut files, &mut folders)?;
    }
    files.sort_unstable_by(|a, b| a.path.cmp(&b.path));
    files.dedup_by(|a, b| a.path == b.path);
    let occupied: HashSet<_> =
        files.iter().map(|file| &file.path).chain(&folders).flat_map(PacketPath::folders).collect();
    let empty_folders: BTreeSet<_> =
        folders.iter().filter(|folder| !occupied.contains(folder.as_str())).cloned().collect();
    Ok(SourceTree { files, empty_folders: empty_folders.into_iter().collect() })
}

fn walk(
    top: &Path,
    skips: &Skips<'_>,
    files: &mut Vec<SourceFile>,
    folders: &mut Vec<PacketPath>,
) -> Result<()> {
    fs_err::metadata(top).map_err(|error| refusal(top, Some(error.kind())))?;
    let mut entries =
        WalkDir::new(top).follow_links(true).min_depth(usize::from(top == skips.base)).into_iter();
    while let Some(entry) = entries.next() {
        let entry = match entry {
            Ok(entry) => entry,
            Err(error) if error.path().is_some_and(|path| skips.covers(path, path.is_dir())) => {
                continue;
            }
            Err(error) => {
                return Err(refusal(
                    error.path().unwrap_or(top),
                    error.io_error().map(std::io::Error::kind),
                ));
            }
        };
        let kind = entry.file_type();
        if skips.covers(entry.path(), kind.is_dir()) {
            if kind.is_dir() {
                entries.skip_current_dir();
            }
            continue;
        }
        let path = PacketPath::from_native(skips.relative(entry.path()))
            .map_err(|error| unimportable(entry.path(), error))?;
        if kind.is_dir() {
            folders.push(path);
        } else if kind.is_file() {
            files.push(SourceFile {
                size: fs_err::metadata(entry.path())?.len(),
                origin: entry.into_path(),
                path,
            });
        } else {
            return Err(unimportable(entry.path(), "it is a device, a pipe or a socket"));
        }
        if files.len() > MAX_FILES {
            return Err(unimportable(
                top,
                format_args!("a packet is limited to {MAX_FILES} files"),
            ));
        }
    }
    Ok(())
}

/// What is left out of an import.
struct Skips<'a> {
    patterns: Vec<Pattern>,
    archive: Option<PathBuf>,
    base: &'a Path,
}

impl<'a> Skips<'a> {
    fn new(base: &'a Path, patterns: Vec<Pattern>, archive: Option<PathBuf>) -> Self {
        Self { patterns, archive: archive.and_then(|archive| archive.canonicalize().ok()), base }
    }

    fn covers(&self, path: &Path, is_folder: bool) -> bool {
        let relative = self.relative(path);
        relative.file_name().is_some_and(|name| name == ".git" || name == OUTPACK)
            || self.patterns.iter().any(|pattern| {
                (is_folder || !pattern.folders_only) && pattern.glob.is_match(relative)
            })
            || (is_folder && self.archive.is_some() && path.canonicalize().ok() == self.archive)
    }

    fn relative<'p>(&self, path: &'p Path) -> &'p Path {
        path.strip_prefix(self.base).unwrap_or(path)
    }
}

struct Pattern {
    glob: GlobMatcher,
    folders_only: bool,
}

impl Pattern {
    fn new(text: &str) -> Result<Self> {
        let body = text.trim_end_matches('/');
        let glob = if body.contains('/') {
            body.trim_start_matches("./").trim_start_matches('/').to_owned()
        } else {
            format!("**/{body}")
        };
        let glob = GlobBuilder::new(&glob)
            .literal_separator(true)
            .build()
            .map_err(|error| FormatError::invalid("glob", text, error.kind().to_string()))?;
        Ok(Self { glob: glob.compile_matcher(), folders_only: body != text })
    }
}

/// Why `path` could not be reached. The walk's only error without a kind is a loop.
fn refusal(path: &Path, kind: Option<std::io::ErrorKind>) -> Error {
    match kind {
        None => unimportable(path, "it is a symbolic link to a folder that contains it"),
        Some(_) if path.is_symlink() && !path.exists() => {
            unimportable(path, "it is a symbolic link that dangles or loops")
        }
        Some(std::io::ErrorKind::NotFound) => unimportable(path, "there is no such file or folder"),
        Some(kind) => unimportable(path, kind),
    }
}

fn unimportable(path: &Path, reason: impl std::fmt::Display) -> Error {
    Error::Unimportable { path: path.to_owned(), reason: reason.to_string() }
}
