//! A fresh folder, which is filled with what a command needs and afterwards becomes a packet.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::path::{Component, Path, PathBuf};

use fs_err::File;
use rayon::prelude::*;

use crate::disk::{Access, is_executable};
use crate::error::{Error, Result};
use crate::format::{
    Amount, DependencyFile, Extras, FormatError, Hash, Packet, PacketFile, PacketId, PacketPath,
};
use crate::report::{Progress, Warning};
use crate::repository::checkout::{blame_clash, copy_to};
use crate::repository::import::walk;
use crate::repository::stream::copy_hashing;
use crate::repository::{Area, Local, NewPacket, Operation, Store, is_intact};

/// The folder outlasts this value, unless it is committed or discarded.
pub(crate) struct Workspace<'r> {
    repository: &'r Local,
    /// Keeps the dependencies from being removed meanwhile.
    work: Operation,
    pub(crate) folder: PathBuf,
    given: Vec<(PacketPath, Hash)>,
}

/// What is to be put in a workspace, by its path there.
#[derive(Default)]
pub(crate) struct Supplies<'p> {
    files: BTreeMap<PacketPath, Supply<'p>>,
    empty_folders: Vec<PacketPath>,
}

enum Supply<'p> {
    Input { origin: PathBuf, size: u64 },
    Packed { packet: &'p Packet, file: &'p PacketFile, access: Access },
}

impl Supply<'_> {
    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Input { origin, .. }, Self::Input { origin: other, .. }) => origin == other,
            (Self::Packed { file, .. }, Self::Packed { file: other, .. }) => {
                file.hash == other.hash
            }
            _ => false,
        }
    }
}

impl<'p> Supplies<'p> {
    /// Adds a file or folder, and gives the paths of its files. A path that stays below the current
    /// folder is kept as it is, and any other gives its last name.
    pub(crate) fn add_input(
        &mut self,
        repository: &Local,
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
        let tree = walk::read_from(base, &top, exclude, repository.layout.archive())?;
        self.empty_folders.extend(tree.empty_folders);
        let add = |walk::SourceFile { origin, path, size }| {
            self.add(path.clone(), Supply::Input { origin, size }).map(|()| path)
        };
        tree.files.into_iter().map(add).collect()
    }

    /// Adds a file or folder of a packet, which becomes `here`. `None` is the top of either.
    pub(crate) fn add_from(
        &mut self,
        packet: &'p Packet,
        there: Option<&PacketPath>,
        here: Option<&PacketPath>,
    ) -> Result<Vec<DependencyFile>> {
        let executable: HashSet<_> = Extras::of(packet)?.executable.into_iter().collect();
        let mut taken = Vec::new();
        for file in
            packet.files.iter().filter(|file| there.is_none_or(|there| file.path.is_within(there)))
        {
            let below = file.path.as_str()[there.map_or(0, |there| there.as_str().len())..]
                .trim_start_matches('/');
            let place: PacketPath = match (here, below) {
                (Some(here), "") => here.clone(),
                (Some(here), _) => format!("{here}/{below}").parse()?,
                (None, "") => file.path.as_str().rsplit('/').next().unwrap_or_default().parse()?,
                (None, _) => below.parse()?,
            };
            // Git runs what its configuration says, and the new packet would not hold these.
            if place.is_in_tool_folder() {
                let reason = "it would configure git or outpack";
                return Err(FormatError::invalid("path to use", place.as_str(), reason).into());
            }
            let access = Access::for_user(executable.contains(&file.path));
            self.add(place.clone(), Supply::Packed { packet, file, access })?;
            taken.push(DependencyFile { here: place, there: file.path.clone() });
        }
        match there {
            Some(there) if taken.is_empty() => Err(Error::NoSuchFile(packet.id, there.clone())),
            _ => Ok(taken),
        }
    }

    fn add(&mut self, path: PacketPath, supply: Supply<'p>) -> Result<()> {
        match self.files.entry(path) {
            Entry::Vacant(entry) => drop(entry.insert(supply)),
            Entry::Occupied(entry) if entry.get().is_same(&supply) => {}
            Entry::Occupied(entry) => return Err(Error::TakenTwice(entry.key().clone())),
        }
        Ok(())
    }
}

impl<'r> Workspace<'r> {
    /// Makes the folder for `packet`, whose dependencies are present. On failure there is none.
    pub(crate) fn fill(
        repository: &'r Local,
        packet: &NewPacket,
        supplies: &Supplies<'_>,
    ) -> Result<Self> {
        let mut folders = supplies.files.keys().flat_map(PacketPath::folders);
        if let Some(path) =
            folders.find_map(|folder| supplies.files.get_key_value(&folder.parse().ok()?))
        {
            return Err(Error::TakenTwice(path.0.clone()));
        }
        let work = repository.journal.begin("run")?;
        work.pin(packet.dependencies())?;
        if let Some(id) = packet.dependencies().find(|id| !repository.records.is_present(*id)) {
            return Err(Error::NotPresent(id));
        }
        let folder = Self::folder_for(repository, packet.id);
        let mut workspace = Self { repository, work, folder, given: Vec::new() };
        let size = |supply: &Supply<'_>| match supply {
            Supply::Input { size, .. } => Amount::file(*size),
            Supply::Packed { file, .. } => Amount::file(file.size),
        };
        let progress =
            repository.options.progress("preparing", supplies.files.values().map(size).sum());
        let (tree, content) = (workspace.work.temp_path(), repository.store.clone());
        let copy = |(path, supply): (&PacketPath, &Supply<'_>)| {
            Ok((path.clone(), workspace.copy(supply, &path.under(&tree), &content, &progress)?))
        };
        let given: Result<_> = supplies.files.par_iter().map(copy).collect();
        workspace.given = given.map_err(|error| blame_clash(error, supplies.files.keys()))?;
        let folders = supplies.empty_folders.iter().map(|folder| folder.under(&tree));
        folders
            .chain([tree.clone()])
            .try_for_each(|folder| workspace.work.create_folder(&folder))?;
        workspace.work.rename(&tree, &workspace.folder)?;
        Ok(workspace)
    }

    pub(crate) fn folder_for(repository: &Local, id: PacketId) -> PathBuf {
        repository.layout.marker(Area::Runs, id)
    }

    /// Makes a packet of what the folder now holds, and then removes the folder.
    pub(crate) fn commit(&self, packet: NewPacket, exclude: &[String]) -> Result<PacketId> {
        let warn_of_changes = |files: &[PacketFile]| {
            let now: HashMap<_, _> = files.iter().map(|file| (&file.path, file.hash)).collect();
            for (path, hash) in &self.given {
                if now.get(path) != Some(hash) && !is_intact(&path.under(&self.folder), hash) {
                    self.repository.options.warn(&Warning::InputChanged(path.clone()));
                }
            }
        };
        let id = self.repository.commit_tree(
            packet,
            walk::read(&self.folder, exclude, None)?,
            warn_of_changes,
        )?;
        self.discard();
        Ok(id)
    }

    /// A folder that cannot be removed only wastes space, and `status` shows it.
    pub(crate) fn discard(&self) {
        let _ = fs_err::remove_dir_all(&self.folder);
    }

    fn copy(
        &self,
        supply: &Supply<'_>,
        to: &Path,
        content: &Store,
        progress: &Progress<'_>,
    ) -> Result<Hash> {
        let hash = match supply {
            Supply::Input { origin, .. } => {
                let (from, algorithm) =
                    (File::open(origin)?, self.repository.settings().hash_algorithm);
                let access = Access::for_user(is_executable(&from.metadata()?));
                self.work
                    .write::<_, io::Error>(to, access, |to| {
                        copy_hashing(progress.watch(from), to, algorithm)
                    })?
                    .0
            }
            Supply::Packed { packet, file, access } => {
                content.read(packet, file, |from| {
                    copy_to(&self.work, progress.watch(from), file, to, *access)
                })?;
                file.hash
            }
        };
        progress.file_done();
        Ok(hash)
    }
}
