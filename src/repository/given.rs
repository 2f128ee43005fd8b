//! The files that a command is given: inputs from the user, and files of other packets.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashSet};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::format::{DependencyFile, Extras, FormatError, Hash, Packet, PacketFile, PacketPath};
use crate::repository::import::walk::{self, SourceFile, SourceTree};
use crate::repository::{Local, SourceHashes};

/// What is to be put in a workspace, by its path there.
#[derive(Default, Clone)]
pub(crate) struct GivenFiles {
    pub(super) files: BTreeMap<PacketPath, Origin>,
    pub(crate) empty_folders: Vec<PacketPath>,
}

/// One of them, as the command finds it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct GivenFile {
    pub(crate) path: PacketPath,
    pub(crate) hash: Hash,
    pub(crate) is_executable: bool,
}

impl GivenFile {
    /// The files of a packet, ascending, as a command would find them.
    pub(crate) fn all_of(files: &[PacketFile], extras: &Extras) -> Vec<Self> {
        let executable: HashSet<_> = extras.executable.iter().collect();
        let mut files = Vec::from_iter(files.iter().map(|file| Self {
            path: file.path.clone(),
            hash: file.hash,
            is_executable: executable.contains(&file.path),
        }));
        files.sort_unstable_by(|one, other| one.path.cmp(&other.path));
        files
    }
}

/// Where one of them comes from.
#[derive(Clone)]
pub(super) enum Origin {
    Input { source: PathBuf, size: u64 },
    Packed { packet: Arc<Packet>, file: Box<PacketFile>, is_executable: bool },
}

impl Origin {
    pub(super) fn size(&self) -> u64 {
        match self {
            Self::Input { size, .. } => *size,
            Self::Packed { file, .. } => file.size,
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Input { source, .. }, Self::Input { source: other, .. }) => source == other,
            (Self::Packed { file, .. }, Self::Packed { file: other, .. }) => {
                file.hash == other.hash
            }
            _ => false,
        }
    }
}

impl GivenFiles {
    /// Adds a file or folder, whose path starts from `folder`. A path that stays below that is kept as
    /// it is, and any other gives its last name.
    pub(crate) fn add_input(
        &mut self,
        local: &Local,
        folder: &Path,
        path: &Path,
        exclude: &[String],
    ) -> Result<()> {
        let stays_below =
            path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
        let top: PathBuf = folder.join(path).components().collect();
        let base = match top.parent() {
            _ if stays_below => folder,
            Some(parent) if top.file_name().is_some() => parent,
            _ => &top,
        };
        self.add_tree(walk::read_from(base, &top, &walk::Exclusions::of_user(local, exclude))?)
    }

    /// Adds what an import of `path` would take.
    pub(crate) fn add_import(
        &mut self,
        local: &Local,
        path: &Path,
        exclude: &[String],
    ) -> Result<()> {
        self.add_tree(walk::read(path, &walk::Exclusions::of_user(local, exclude))?)
    }

    /// Adds a file or folder of a packet, which becomes `here`. `None` is the top of either. The
    /// packet's log is taken only if it is named.
    pub(crate) fn add_from(
        &mut self,
        packet: &Arc<Packet>,
        there: Option<&PacketPath>,
        here: Option<&PacketPath>,
    ) -> Result<Vec<DependencyFile>> {
        let Extras { executable, empty_folders, .. } = Extras::of(packet)?;
        let executable: HashSet<_> = executable.into_iter().collect();
        let log = PacketPath::log();
        let is_wanted = |path: &PacketPath| match there {
            Some(there) => path.is_within(there),
            None => *path != log,
        };
        let folders_before = self.empty_folders.len();
        for folder in empty_folders.iter().filter(|folder| is_wanted(folder)) {
            self.empty_folders.push(place_of(folder, there, here)?);
        }
        let mut taken = Vec::new();
        for file in packet.files.iter().filter(|file| is_wanted(&file.path)) {
            let place = place_of(&file.path, there, here)?;
            self.add_file(packet, file, executable.contains(&file.path), place.clone())?;
            taken.push(DependencyFile { here: place, there: file.path.clone() });
        }
        match there {
            Some(there) if taken.is_empty() && self.empty_folders.len() == folders_before => {
                Err(Error::NoSuchFile(packet.id, there.clone()))
            }
            _ => Ok(taken),
        }
    }

    /// Adds one file of a packet.
    pub(crate) fn add_file(
        &mut self,
        packet: &Arc<Packet>,
        file: &PacketFile,
        is_executable: bool,
        here: PacketPath,
    ) -> Result<()> {
        check_is_no_tool_folder(&here)?;
        let (packet, file) = (Arc::clone(packet), Box::new(file.clone()));
        self.add(here, Origin::Packed { packet, file, is_executable })
    }

    /// Adds all of `other`, but for any input that a packet has already given with the same content.
    pub(crate) fn extend(&mut self, other: &Self, hashes: &SourceHashes) -> Result<()> {
        self.empty_folders.extend_from_slice(&other.empty_folders);
        for (path, origin) in &other.files {
            if let Some(Origin::Packed { file, is_executable, .. }) = self.files.get(path)
                && let Origin::Input { source, .. } = origin
                && hashes.get(source) == Some((file.hash, *is_executable))
            {
                continue;
            }
            self.add(path.clone(), origin.clone())?;
        }
        Ok(())
    }

    pub(crate) fn has(&self, path: &PacketPath) -> bool {
        self.files.contains_key(path)
    }

    /// The paths of the inputs in the workspace, ascending.
    pub(crate) fn inputs(&self) -> impl Iterator<Item = &PacketPath> {
        let inputs = self.files.iter().filter(|(_, origin)| matches!(origin, Origin::Input { .. }));
        inputs.map(|(path, _)| path)
    }

    /// Each file, ascending. `hashes` must have been read for these.
    pub(crate) fn identify(&self, hashes: &SourceHashes) -> Result<Vec<GivenFile>> {
        let mut files = Vec::with_capacity(self.files.len());
        for (path, origin) in &self.files {
            let (hash, is_executable) = match origin {
                Origin::Packed { file, is_executable, .. } => (file.hash, *is_executable),
                Origin::Input { source, .. } => hashes
                    .get(source)
                    .ok_or_else(|| Error::unimportable(source, "it has not been read"))?,
            };
            files.push(GivenFile { path: path.clone(), hash, is_executable });
        }
        Ok(files)
    }

    /// Where each input comes from, and its size.
    pub(super) fn sources(&self) -> impl Iterator<Item = (&Path, u64)> {
        self.files.values().filter_map(|origin| match origin {
            Origin::Input { source, size } => Some((source.as_path(), *size)),
            Origin::Packed { .. } => None,
        })
    }

    /// The inputs, for a packet that is made of them alone.
    pub(super) fn to_tree(&self) -> SourceTree {
        let file = |(path, (source, size)): (&PacketPath, (&Path, u64))| SourceFile {
            origin: source.to_owned(),
            path: path.clone(),
            size,
        };
        let files = self.inputs().zip(self.sources()).map(file).collect();
        SourceTree { files, empty_folders: self.empty_folders.clone() }
    }

    /// Fails if a path is wanted both as a file and as a folder.
    pub(super) fn check_paths(&self) -> Result<()> {
        let above = self.files.keys().chain(&self.empty_folders).flat_map(PacketPath::folders);
        for folder in above.chain(self.empty_folders.iter().map(PacketPath::as_str)) {
            let folder: PacketPath = folder.parse()?;
            if self.files.contains_key(&folder) {
                return Err(Error::TakenTwice(folder));
            }
        }
        Ok(())
    }

    fn add_tree(&mut self, tree: SourceTree) -> Result<()> {
        self.empty_folders.extend(tree.empty_folders);
        for SourceFile { origin, path, size } in tree.files {
            self.add(path, Origin::Input { source: origin, size })?;
        }
        Ok(())
    }

    fn add(&mut self, path: PacketPath, origin: Origin) -> Result<()> {
        match self.files.entry(path) {
            Entry::Vacant(entry) => drop(entry.insert(origin)),
            Entry::Occupied(entry) if entry.get().is_same(&origin) => {}
            Entry::Occupied(entry) => return Err(Error::TakenTwice(entry.key().clone())),
        }
        Ok(())
    }
}

/// Where `path` goes when `there`, which it is within, becomes `here`.
fn place_of(
    path: &PacketPath,
    there: Option<&PacketPath>,
    here: Option<&PacketPath>,
) -> Result<PacketPath> {
    let below =
        path.as_str()[there.map_or(0, |there| there.as_str().len())..].trim_start_matches('/');
    let place: PacketPath = match (here, below) {
        (Some(here), "") => here.clone(),
        (Some(here), _) => format!("{here}/{below}").parse()?,
        (None, "") => path.as_str().rsplit('/').next().unwrap_or_default().parse()?,
        (None, _) => below.parse()?,
    };
    check_is_no_tool_folder(&place)?;
    Ok(place)
}

/// A `.git` folder could make git run commands, and the new packet would leave out both `.git` and
/// `.outpack` in any case.
pub(crate) fn check_is_no_tool_folder(place: &PacketPath) -> Result<(), FormatError> {
    if place.is_in_tool_folder() {
        let reason = "it would configure git or outpack";
        return Err(FormatError::invalid("path to use", place.as_str(), reason));
    }
    Ok(())
}
