//! The files that a command is given: inputs from the user, and files of other packets.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashSet};
use std::path::{Component, Path, PathBuf};

use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{DependencyFile, Extras, FormatError, Packet, PacketFile, PacketPath};
use crate::repository::Local;
use crate::repository::import::walk;

/// What is to be put in a workspace, by its path there.
#[derive(Default)]
pub(crate) struct GivenFiles<'p> {
    pub(super) files: BTreeMap<PacketPath, Origin<'p>>,
    pub(super) empty_folders: Vec<PacketPath>,
}

/// Where one of them comes from.
pub(super) enum Origin<'p> {
    Input { source: PathBuf, size: u64 },
    Packed { packet: &'p Packet, file: &'p PacketFile, access: Access },
}

impl Origin<'_> {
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

impl<'p> GivenFiles<'p> {
    /// Adds a file or folder, and gives the paths of its files. A path that stays below the current
    /// folder is kept as it is, and any other gives its last name.
    pub(crate) fn add_input(
        &mut self,
        local: &Local,
        path: &Path,
        exclude: &[String],
    ) -> Result<Vec<PacketPath>> {
        let stays_below =
            path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
        let top = if stays_below {
            Path::new(".").join(path).components().collect()
        } else {
            path.to_owned()
        };
        let base = match top.parent() {
            _ if stays_below => Path::new("."),
            Some(parent) if top.file_name().is_some() => parent,
            _ => &top,
        };
        let tree = walk::read_from(base, &top, &walk::Exclusions::of_user(local, exclude))?;
        self.empty_folders.extend(tree.empty_folders);
        let mut paths = Vec::new();
        for walk::SourceFile { origin, path, size } in tree.files {
            self.add(path.clone(), Origin::Input { source: origin, size })?;
            paths.push(path);
        }
        Ok(paths)
    }

    /// Adds a file or folder of a packet, which becomes `here`. `None` is the top of either.
    pub(crate) fn add_from(
        &mut self,
        packet: &'p Packet,
        there: Option<&PacketPath>,
        here: Option<&PacketPath>,
    ) -> Result<Vec<DependencyFile>> {
        let Extras { executable, empty_folders, .. } = Extras::of(packet)?;
        let executable: HashSet<_> = executable.into_iter().collect();
        let is_wanted = |path: &PacketPath| there.is_none_or(|there| path.is_within(there));
        let folders_before = self.empty_folders.len();
        for folder in empty_folders.iter().filter(|folder| is_wanted(folder)) {
            self.empty_folders.push(place_of(folder, there, here)?);
        }
        let mut taken = Vec::new();
        for file in packet.files.iter().filter(|file| is_wanted(&file.path)) {
            let place = place_of(&file.path, there, here)?;
            let access = Access::for_user(executable.contains(&file.path));
            self.add(place.clone(), Origin::Packed { packet, file, access })?;
            taken.push(DependencyFile { here: place, there: file.path.clone() });
        }
        match there {
            Some(there) if taken.is_empty() && self.empty_folders.len() == folders_before => {
                Err(Error::NoSuchFile(packet.id, there.clone()))
            }
            _ => Ok(taken),
        }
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

    fn add(&mut self, path: PacketPath, origin: Origin<'p>) -> Result<()> {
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
    // A `.git` folder could make git run commands, and the new packet would leave out both
    // `.git` and `.outpack` in any case.
    if place.is_in_tool_folder() {
        let reason = "it would configure git or outpack";
        return Err(FormatError::invalid("path to use", place.as_str(), reason).into());
    }
    Ok(place)
}
