//! Lists what an import will take, and refuses what cannot be in a packet.

use std::collections::{BTreeSet, HashSet};
use std::path::{Component, Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use crate::error::{Error, Result};
use crate::format::{Amount, FormatError, MAX_FILES, PacketPath};
use crate::repository::Local;
use crate::repository::import::patterns::{IgnoreFiles, Patterns};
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
            return Err(Error::unimportable(
                top,
                "it has no files, and a packet needs at least one",
            ));
        }
        Ok(())
    }
}

/// What is left out of a tree, besides `.git` and `.outpack`.
#[derive(Default)]
pub(in crate::repository) struct Exclusions<'a> {
    pub(in crate::repository) patterns: &'a [String],
    pub(in crate::repository) archive: Option<PathBuf>,
    pub(in crate::repository) reads_ignore_files: bool,
}

impl<'a> Exclusions<'a> {
    /// For a folder of the user's own.
    pub(in crate::repository) fn of_user(local: &Local, patterns: &'a [String]) -> Self {
        Self { patterns, archive: local.store.archive(), reads_ignore_files: true }
    }
}

/// A whole folder, or one file under its own name.
pub(in crate::repository) fn read(top: &Path, exclusions: &Exclusions<'_>) -> Result<SourceTree> {
    let base = if top.is_dir() { top } else { top.parent().unwrap_or(top) };
    let tree = read_from(base, top, exclusions)?;
    tree.check_has_files(top)?;
    Ok(tree)
}

/// A file or folder, under its path from `base`.
pub(in crate::repository) fn read_from(
    base: &Path,
    top: &Path,
    exclusions: &Exclusions<'_>,
) -> Result<SourceTree> {
    Walk::new(base, exclusions)?.gather(&[top.to_owned()])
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
            return Err(Error::unimportable(
                path,
                "a path in a packet must be relative, and have no `..`; start from another folder with -C",
            ));
        }
        Ok(base.components().chain(relative).collect())
    };
    let tops = paths.iter().map(locate).collect::<Result<Vec<PathBuf>>>()?;
    Walk::new(base, &Exclusions { archive, ..Exclusions::default() })?.gather(&tops)
}

struct Walk<'a> {
    base: &'a Path,
    patterns: Patterns,
    archive: Option<PathBuf>,
    reads_ignore_files: bool,
    files: Vec<SourceFile>,
    folders: Vec<PacketPath>,
    /// What cannot be in a packet, each with the reason. The walk goes on, to name them all at once.
    obstacles: Vec<(PathBuf, String)>,
}

impl<'a> Walk<'a> {
    fn new(base: &'a Path, exclusions: &Exclusions<'_>) -> Result<Self> {
        Ok(Self {
            base,
            patterns: Patterns::of_flags(exclusions.patterns)?,
            archive: exclusions.archive.as_ref().and_then(|archive| archive.canonicalize().ok()),
            reads_ignore_files: exclusions.reads_ignore_files,
            files: Vec::new(),
            folders: Vec::new(),
            obstacles: Vec::new(),
        })
    }

    fn gather(mut self, tops: &[PathBuf]) -> Result<SourceTree> {
        for top in tops {
            self.walk(top)?;
        }
        let Self { base, mut files, folders, obstacles, .. } = self;
        check_obstacles(base, obstacles)?;
        files.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        files.dedup_by(|a, b| a.path == b.path);
        let occupied: HashSet<_> = files
            .iter()
            .map(|file| &file.path)
            .chain(&folders)
            .flat_map(PacketPath::folders)
            .collect();
        let empty_folders: BTreeSet<_> =
            folders.iter().filter(|folder| !occupied.contains(folder.as_str())).cloned().collect();
        Ok(SourceTree { files, empty_folders: empty_folders.into_iter().collect() })
    }

    fn walk(&mut self, top: &Path) -> Result<()> {
        let is_folder = fs_err::metadata(top)
            .map_err(|error| Error::unimportable(top, why_unreachable(top, Some(error.kind()))))?
            .is_dir();
        // What is named outright is taken, whatever an ignore file says of it.
        let reads_ignore_files = self.reads_ignore_files && is_folder;
        let (mut real_top, mut ignore_files) = (top.to_owned(), IgnoreFiles::default());
        if reads_ignore_files {
            real_top = dunce::canonicalize(top)?;
            ignore_files = IgnoreFiles::around(&real_top)?;
        }

        let mut entries = WalkDir::new(top)
            .follow_links(true)
            .min_depth(usize::from(top == self.base))
            .into_iter();
        while let Some(entry) = entries.next() {
            let (path, is_folder) = match &entry {
                Ok(entry) => (entry.path(), entry.file_type().is_dir()),
                Err(error) => (error.path().unwrap_or(top), error.path().is_some_and(Path::is_dir)),
            };
            let real_path = real_top.join(path.strip_prefix(top).unwrap_or(path));
            let is_ignored = || path != top && ignore_files.exclude(&real_path, is_folder);
            if self.skips(path, is_folder, is_ignored) {
                if is_folder && entry.is_ok() {
                    entries.skip_current_dir();
                }
                continue;
            }
            match &entry {
                Ok(entry) => self.take(entry)?,
                Err(error) => {
                    let reason = why_unreachable(path, error.io_error().map(std::io::Error::kind));
                    self.obstacles.push((path.to_owned(), reason));
                }
            }
            if reads_ignore_files && is_folder && path != top {
                ignore_files.enter(&real_path)?;
            }
            if self.files.len() + self.obstacles.len() > MAX_FILES {
                return Err(Error::unimportable(
                    top,
                    format_args!("a packet is limited to {MAX_FILES} files"),
                ));
            }
        }
        Ok(())
    }

    /// The patterns of flags come before those of ignore files.
    fn skips(&self, path: &Path, is_folder: bool, is_ignored: impl FnOnce() -> bool) -> bool {
        let relative = self.relative(path);
        relative.file_name().is_some_and(|name| name == ".git" || name == OUTPACK)
            || self.patterns.excludes(relative, is_folder).unwrap_or_else(is_ignored)
            || (is_folder && self.archive.is_some() && path.canonicalize().ok() == self.archive)
    }

    fn take(&mut self, entry: &DirEntry) -> Result<()> {
        let origin = entry.path().to_owned();
        match PacketPath::from_native(self.relative(&origin)) {
            Ok(path) if entry.file_type().is_dir() => self.folders.push(path),
            Ok(path) if entry.file_type().is_file() => {
                self.files.push(SourceFile {
                    size: fs_err::metadata(&origin)?.len(),
                    origin,
                    path,
                });
            }
            Ok(_) => self.obstacles.push((origin, "it is a device, a pipe or a socket".to_owned())),
            // A folder with a bad name has been noted, and stands for all that is in it.
            Err(_)
                if entry.depth() > 1
                    && PacketPath::from_native(entry.file_name().as_ref()).is_ok() => {}
            Err(FormatError::Invalid { reason, .. }) => self.obstacles.push((origin, reason)),
            Err(other) => return Err(other.into()),
        }
        Ok(())
    }

    fn relative<'p>(&self, path: &'p Path) -> &'p Path {
        path.strip_prefix(self.base).unwrap_or(path)
    }
}

fn check_obstacles(base: &Path, mut obstacles: Vec<(PathBuf, String)>) -> Result<()> {
    const SHOWN: usize = 200;
    obstacles.sort();
    let (path, reason) = match obstacles.as_slice() {
        [] => return Ok(()),
        [(path, reason)] => (path.clone(), reason.clone()),
        _ => {
            let mut lines = vec![format!("{} names there cannot be in a packet:", obstacles.len())];
            for (path, reason) in obstacles.iter().take(SHOWN) {
                let name = path.strip_prefix(base).unwrap_or(path).to_string_lossy();
                lines.push(format!("  {name:?}: {reason}"));
            }
            if obstacles.len() > SHOWN {
                lines.push(format!("  and {} more", obstacles.len() - SHOWN));
            }
            (base.to_owned(), lines.join("\n"))
        }
    };
    Err(Error::Unimportable { path, reason, has_obstacles: true })
}

/// Why `path` could not be reached. The walk's only error without a kind is a loop.
fn why_unreachable(path: &Path, kind: Option<std::io::ErrorKind>) -> String {
    match kind {
        None => "it is a symbolic link to a folder that contains it".to_owned(),
        Some(_) if path.is_symlink() && !path.exists() => {
            "it is a symbolic link that dangles or loops".to_owned()
        }
        Some(std::io::ErrorKind::NotFound) => "there is no such file or folder".to_owned(),
        Some(kind) => kind.to_string(),
    }
}
