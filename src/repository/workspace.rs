//! A fresh folder, which is filled with what a command needs and afterwards becomes a packet.

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use fs_err::File;
use rayon::prelude::*;

use crate::disk::{self, Access, is_executable};
use crate::error::{Error, Result};
use crate::format::{Amount, Hash, PacketId, PacketPath, Role};
use crate::report::{Progress, Warning};
use crate::repository::checkout::{copy_to, explain_clash};
use crate::repository::given::{GivenFiles, Origin};
use crate::repository::import::walk;
use crate::repository::stream::copy_hashing;
use crate::repository::{Area, Local, NewPacket, Operation, Staging, is_intact};

/// The folder outlasts this value, unless it is committed or discarded.
pub(crate) struct Workspace<'l> {
    local: &'l Local,
    /// Keeps the dependencies from being removed meanwhile.
    operation: Operation,
    pub(crate) folder: PathBuf,
    /// Each file as the command was given it.
    given: Vec<(PacketPath, Hash)>,
}

impl<'l> Workspace<'l> {
    /// Makes the folder for `packet`, whose dependencies must be present. On failure there is none.
    pub(crate) fn fill(
        local: &'l Local,
        packet: &NewPacket,
        given: &GivenFiles<'_>,
    ) -> Result<Self> {
        given.check_paths()?;
        let operation = local.journal.begin("run")?;
        operation.pin(packet.dependencies())?;
        if let Some(id) = packet.dependencies().find(|id| !local.records.is_present(*id)) {
            return Err(Error::NotPresent(id));
        }
        let folder = Self::folder_for(local, packet.id);
        let mut workspace = Self { local, operation, folder, given: Vec::new() };

        let total = given.files.values().map(|origin| Amount::file(origin.size())).sum();
        let progress = local.options.progress("preparing", total);
        let (tree, time) = (workspace.operation.temp_path(), SystemTime::now());
        let copy = |(path, origin): (&PacketPath, &Origin<'_>)| {
            Ok((path.clone(), workspace.copy(origin, &path.under(&tree), time, &progress)?))
        };
        let copied: Result<_> = given.files.par_iter().map(copy).collect();
        workspace.given = copied.map_err(|error| explain_clash(error, given.files.keys()))?;
        workspace.operation.create_folder(&tree)?;
        for folder in &given.empty_folders {
            workspace.operation.create_folder(&folder.under(&tree))?;
        }
        workspace.operation.rename(&tree, &workspace.folder)?;
        Ok(workspace)
    }

    pub(crate) fn folder_for(local: &Local, id: PacketId) -> PathBuf {
        local.layout.marker(Area::Runs, id)
    }

    /// Makes a packet of what the folder now holds, and then removes the folder. The files in
    /// `left_out` are not taken, if they are still as they were given.
    pub(crate) fn commit(
        &self,
        mut packet: NewPacket,
        exclude: &[String],
        left_out: &HashSet<PacketPath>,
    ) -> Result<PacketId> {
        // An ignore file keeps old results from being inputs, so it must not keep out the new ones.
        let exclusions = walk::Exclusions { patterns: exclude, ..walk::Exclusions::default() };
        let mut tree = walk::read(&self.folder, &exclusions)?;
        let unchanged: HashSet<_> = self
            .given
            .par_iter()
            .filter(|(path, hash)| {
                left_out.contains(path) && is_intact(&path.under(&self.folder), hash)
            })
            .map(|(path, _)| path)
            .collect();
        tree.files.retain(|file| !unchanged.contains(&file.path));
        tree.check_has_files(&self.folder)?;

        let staging = Staging::begin(self.local, "import")?;
        packet.add_tree(&staging, tree)?;
        packet.roles = self.roles_of_given(&packet, &unchanged);
        let id = packet.commit(&staging)?;
        self.discard();
        Ok(id)
    }

    /// A folder that cannot be removed only wastes space, and `status` shows it.
    pub(crate) fn discard(&self) {
        let _ = disk::remove_folder(&self.folder);
    }

    /// The roles of the given files that the packet holds as they were. Warns of any that has changed.
    fn roles_of_given(&self, packet: &NewPacket, unchanged: &HashSet<&PacketPath>) -> Vec<Role> {
        let now: HashMap<_, _> = packet.files.iter().map(|file| (&file.path, file.hash)).collect();
        let used: HashSet<_> =
            packet.depends.iter().flat_map(|used| &used.files).map(|file| &file.here).collect();
        let mut roles = Vec::new();
        for (path, hash) in self.given.iter().filter(|(path, _)| !unchanged.contains(path)) {
            // A file that is left out of the packet, or has another algorithm there, must be read.
            if now.get(path) != Some(hash) && !is_intact(&path.under(&self.folder), hash) {
                self.local.options.warn(&Warning::InputChanged(path.clone()));
            } else if now.contains_key(path) {
                let role = if used.contains(path) { "dependency" } else { "resource" };
                roles.push(Role { path: path.clone(), role });
            }
        }
        roles
    }

    fn copy(
        &self,
        origin: &Origin<'_>,
        to: &Path,
        time: SystemTime,
        progress: &Progress<'_>,
    ) -> Result<Hash> {
        let hash = match origin {
            Origin::Input { source, .. } => {
                let from = File::open(source)?;
                let algorithm = self.local.settings().hash_algorithm;
                let access = Access::for_user(is_executable(&from.metadata()?));
                let write = |to: &mut File| {
                    let copied = copy_hashing(progress.watch(from), &mut *to, algorithm);
                    let _ = to.file().set_modified(time);
                    copied
                };
                let (hash, _) = self.operation.write::<_, io::Error>(to, access, write)?;
                hash
            }
            Origin::Packed { packet, file, access } => {
                let write =
                    |from| copy_to(&self.operation, progress.watch(from), file, to, *access, time);
                self.local.store.read(packet, file, write)?;
                file.hash
            }
        };
        progress.file_done();
        Ok(hash)
    }
}
