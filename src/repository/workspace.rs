//! A fresh folder, which is filled with what a command needs and afterwards becomes a packet.

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use fs_err::File;
use rayon::prelude::*;

use crate::disk::{self, Access, FileStamp, is_executable};
use crate::error::{Error, Result};
use crate::format::{Amount, PacketFile, PacketId, PacketPath};
use crate::report::Progress;
use crate::repository::checkout::{copy_to, explain_clash};
use crate::repository::given::{GivenFile, GivenFiles, Origin};
use crate::repository::import::walk::{self, SourceTree};
use crate::repository::stream::copy_hashing;
use crate::repository::{Area, Local, NewPacket, Operation, Staging, is_intact};

/// The folder outlasts this value, unless it is discarded.
pub(crate) struct Workspace {
    pub(crate) id: PacketId,
    pub(crate) folder: PathBuf,
    /// Each file as the command was given it, ascending.
    pub(crate) given: Vec<GivenFile>,
    /// These show whether the large ones have changed, so that they need not be hashed again.
    stamps: HashMap<PacketPath, FileStamp>,
    /// Whether the folder has a log, which no pattern leaves out.
    pub(crate) has_log: bool,
}

/// What a workspace holds once its command has ended.
pub(crate) struct Contents {
    tree: SourceTree,
    /// The given files that the command changed or removed, ascending.
    pub(crate) changed: Vec<PacketPath>,
}

impl Contents {
    /// The files that would be in its packet, ascending.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &PacketPath> {
        self.tree.files.iter().map(|file| &file.path)
    }
}

impl Workspace {
    /// Makes the folder for the packet `id`. On failure there is none. `operation` should have pinned
    /// the packets that files are taken from.
    pub(crate) fn fill(
        local: &Local,
        operation: &Operation,
        id: PacketId,
        given: &GivenFiles,
    ) -> Result<Self> {
        given.check_paths()?;
        let total = given.files.values().map(|origin| Amount::file(origin.size())).sum();
        let progress = local.options.progress("preparing", total);
        let tree = operation.temp_path();
        operation.create_folder(&tree)?;
        let filler = Filler { local, operation, tree: &tree, time: SystemTime::now(), progress };
        let copied: Result<_> =
            given.files.par_iter().map(|(path, origin)| filler.copy(path, origin)).collect();
        let copied = copied.map_err(|error| explain_clash(error, given.files.keys()))?;
        for folder in &given.empty_folders {
            operation.create_folder(&folder.under(&tree))?;
        }

        let mut workspace = Self::at(local, id, copied);
        for (path, origin) in &given.files {
            if origin.size() >= FileStamp::WORTH_WAITING_FOR
                && let Some(stamp) = FileStamp::settled(&fs_err::metadata(path.under(&tree))?)
            {
                workspace.stamps.insert(path.clone(), stamp);
            }
        }
        operation.rename(&tree, &workspace.folder)?;
        Ok(workspace)
    }

    /// The workspace of the packet `id`, which has been filled with `given`.
    pub(crate) fn at(local: &Local, id: PacketId, given: Vec<GivenFile>) -> Self {
        Self {
            id,
            folder: Self::folder_for(local, id),
            given,
            stamps: HashMap::new(),
            has_log: false,
        }
    }

    pub(crate) fn folder_for(local: &Local, id: PacketId) -> PathBuf {
        local.layout.marker(Area::Runs, id)
    }

    /// Looks at what the command has left. The files in `left_out` are not taken, if they are still as
    /// they were given.
    pub(crate) fn inspect(
        &self,
        exclude: &[String],
        left_out: &HashSet<&PacketPath>,
    ) -> Result<Contents> {
        let changed = self.given.par_iter().filter(|file| !self.is_unchanged(file));
        let changed: Vec<_> = changed.map(|file| file.path.clone()).collect();
        let mut patterns = exclude.to_vec();
        if self.has_log && !patterns.is_empty() {
            let log = PacketPath::log();
            patterns.extend(log.folders().chain([log.as_str()]).map(|path| format!("!/{path}")));
        }
        // An ignore file keeps old results from being inputs, so it must not keep out the new ones.
        let exclusions = walk::Exclusions { patterns: &patterns, ..walk::Exclusions::default() };
        let mut tree = walk::read_from(&self.folder, &self.folder, &exclusions)?;
        tree.files.retain(|file| {
            !left_out.contains(&file.path) || changed.binary_search(&file.path).is_ok()
        });
        Ok(Contents { tree, changed })
    }

    /// Gives `packet` the files that the folder holds.
    pub(crate) fn stage(
        &self,
        Contents { mut tree, .. }: Contents,
        packet: &mut NewPacket,
        staging: &Staging,
    ) -> Result<()> {
        tree.check_has_files(&self.folder)?;
        let algorithm = staging.local.settings().hash_algorithm;
        let (mut known, mut unknown) = (Vec::new(), Vec::new());
        for file in std::mem::take(&mut tree.files) {
            match self.given.binary_search_by_key(&&file.path, |given| &given.path) {
                Ok(index)
                    if self.given[index].hash.algorithm() == algorithm
                        && self.has_its_stamp(&file.path) =>
                {
                    known.push((file, &self.given[index]));
                }
                _ => unknown.push(file),
            }
        }
        tree.files = unknown;
        packet.add_tree(staging, tree)?;
        for (file, given) in known {
            staging.add_hashed(&file.origin, &given.hash, file.size)?;
            if given.is_executable {
                packet.extras.executable.push(file.path.clone());
            }
            packet.files.push(PacketFile { path: file.path, size: file.size, hash: given.hash });
        }
        packet.files.sort_by(|one, other| one.path.cmp(&other.path));
        packet.extras.executable.sort();
        Ok(())
    }

    /// A folder that cannot be removed only wastes space, and `status` shows it.
    pub(crate) fn discard(&self) {
        let _ = disk::remove_folder(&self.folder);
    }

    /// The error of a command that made no packet here.
    pub(crate) fn failure(&self, reason: impl std::fmt::Display) -> Error {
        Error::RunFailed { folder: self.folder.clone(), reason: reason.to_string() }
    }

    fn is_unchanged(&self, file: &GivenFile) -> bool {
        let path = file.path.under(&self.folder);
        // Opening a pipe could wait for ever.
        path.is_file() && (self.has_its_stamp(&file.path) || is_intact(&path, &file.hash))
    }

    fn has_its_stamp(&self, path: &PacketPath) -> bool {
        let Some(stamp) = self.stamps.get(path) else { return false };
        // Opening the file makes NFS ask its server, since the command may have run on another machine.
        let now = File::open(path.under(&self.folder)).and_then(|file| file.metadata());
        now.is_ok_and(|now| FileStamp::of(&now).as_ref() == Some(stamp))
    }
}

/// Copies files into a folder that is still out of sight.
struct Filler<'a> {
    local: &'a Local,
    operation: &'a Operation,
    tree: &'a Path,
    /// Every file gets the same time, so that none seems newer than another.
    time: SystemTime,
    progress: Progress<'a>,
}

impl Filler<'_> {
    fn copy(&self, path: &PacketPath, origin: &Origin) -> Result<GivenFile> {
        let to = path.under(self.tree);
        let (hash, is_executable) = match origin {
            Origin::Input { source, .. } => {
                let from = File::open(source)?;
                let is_executable = is_executable(&from.metadata()?);
                let algorithm = self.local.settings().hash_algorithm;
                let write = |to: &mut File| {
                    let copied = copy_hashing(self.progress.watch(from), &mut *to, algorithm);
                    let _ = to.file().set_modified(self.time);
                    copied
                };
                let access = Access::for_user(is_executable);
                (self.operation.write::<_, io::Error>(&to, access, write)?.0, is_executable)
            }
            Origin::Packed { packet, file, is_executable } => {
                let access = Access::for_user(*is_executable);
                self.local
                    .store
                    .read(packet, file, |from| self.copy_stored(from, file, &to, access))?;
                (file.hash, *is_executable)
            }
        };
        self.progress.file_done();
        Ok(GivenFile { path: path.clone(), hash, is_executable })
    }

    /// Clones a large file if the file system can. Either way it is hashed once at most.
    fn copy_stored(&self, from: File, file: &PacketFile, to: &Path, access: Access) -> Result<()> {
        let store = &self.local.store;
        if file.size >= FileStamp::WORTH_WAITING_FOR && self.operation.clone_file(&from, to, access)
        {
            store.check_copy(from, file.into()).inspect_err(|_| drop(disk::remove_file(to)))?;
            let _ = File::options().write(true).open(to)?.file().set_modified(self.time);
            self.progress.advance(Amount { files: 0, bytes: file.size });
            return Ok(());
        }
        let (source, before) = (from.path().to_owned(), from.metadata()?);
        copy_to(self.operation, self.progress.watch(from), file, to, access, self.time)?;
        store.note_checked(&source, file.hash, &before);
        Ok(())
    }
}
