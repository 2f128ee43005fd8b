//! Copies a packet's files into a folder of the user's.

use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::disk::{Access, Batch, if_exists};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{
    Amount, Extras, FormatError, Packet, PacketFile, PacketId, PacketPath, portable,
};
use crate::repository::stream::copy_checked;
use crate::repository::{Local, Staging};

/// Which of a packet's files to copy out, and where to.
#[derive(Debug, Clone)]
pub struct Checkout {
    pub(crate) packet: PacketId,
    destination: PathBuf,
    paths: Vec<PacketPath>,
    rank: Option<u32>,
    force: bool,
    pub(crate) cache: bool,
}

impl Checkout {
    /// All of a packet's files, into the folder `destination`, which need not exist.
    pub fn new(packet: PacketId, destination: impl Into<PathBuf>) -> Self {
        Self {
            packet,
            destination: destination.into(),
            paths: Vec::new(),
            rank: None,
            force: false,
            cache: false,
        }
    }

    /// Takes only this file or folder, and any others named in the same way.
    #[must_use]
    pub fn path(mut self, path: PacketPath) -> Self {
        self.paths.push(path);
        self
    }

    /// Takes only the files that this rank of a draft contributed.
    #[must_use]
    pub fn rank(mut self, rank: u32) -> Self {
        self.rank = Some(rank);
        self
    }

    /// Whether to replace files that are already there.
    #[must_use]
    pub fn force(mut self, force: bool) -> Self {
        self.force = force;
        self
    }

    /// Whether to keep what comes from elsewhere, as [`Repository::cache_file`](crate::Repository::cache_file) does.
    #[must_use]
    pub fn cache(mut self, cache: bool) -> Self {
        self.cache = cache;
        self
    }

    /// Chooses the files, and makes sure that each has room.
    pub(crate) fn plan<'a>(&'a self, packet: &'a Packet) -> Result<Plan<'a>> {
        let Extras { executable, empty_folders: mut folders, ranks, .. } = Extras::of(packet)?;
        let of_rank = self.rank.map(|number| {
            let rank = ranks.iter().find(|rank| rank.number == number);
            rank.map(|rank| HashSet::<_>::from_iter(&rank.files))
                .ok_or(Error::NoSuchRank(packet.id, number))
        });
        let of_rank = of_rank.transpose()?;
        let wants = |path: &PacketPath| {
            self.wants(path) && of_rank.as_ref().is_none_or(|paths| paths.contains(path))
        };
        let files: Vec<_> = packet.files.iter().filter(|file| wants(&file.path)).collect();
        folders.retain(wants);
        let taken = || files.iter().map(|file| &file.path).chain(&folders);
        if let Some(absent) =
            self.paths.iter().find(|wanted| !taken().any(|path| path.is_within(wanted)))
        {
            return Err(Error::NoSuchFile(packet.id, absent.clone()));
        }
        files.iter().try_for_each(|file| self.check_room_for(&file.path))?;
        folders
            .iter()
            .try_for_each(|folder| check_room_for_folder(&folder.under(&self.destination)))?;
        Ok(Plan {
            packet,
            files,
            folders,
            executable: executable.into_iter().collect(),
            destination: &self.destination,
        })
    }

    fn wants(&self, path: &PacketPath) -> bool {
        self.paths.is_empty() || self.paths.iter().any(|wanted| path.is_within(wanted))
    }

    /// Fails if a file could not be put at `path`.
    fn check_room_for(&self, path: &PacketPath) -> Result<()> {
        // Git runs what its configuration says, and import never takes either folder.
        if !self.force && path.is_in_tool_folder() {
            return Err(FormatError::invalid(
                "path to check out",
                path.as_str(),
                "it would configure git or outpack; --force allows it",
            )
            .into());
        }
        let target = path.under(&self.destination);
        match if_exists(fs_err::symlink_metadata(&target))? {
            Some(existing) if existing.is_dir() => Err(Error::InTheWay(target)),
            Some(_) if !self.force => Err(Error::WouldOverwrite(target)),
            Some(_) => Ok(()),
            None => check_room_for_folder(target.parent().unwrap_or(&target)),
        }
    }
}

fn check_room_for_folder(folder: &Path) -> Result<()> {
    match folder.ancestors().find(|path| path.symlink_metadata().is_ok()) {
        Some(nearest) if !nearest.is_dir() => Err(Error::InTheWay(nearest.to_owned())),
        _ => Ok(()),
    }
}

/// A checkout that has been found possible.
pub(crate) struct Plan<'a> {
    packet: &'a Packet,
    pub(crate) files: Vec<&'a PacketFile>,
    folders: Vec<PacketPath>,
    executable: HashSet<PacketPath>,
    destination: &'a Path,
}

impl Local {
    /// `brought` has the content that the repository lacks.
    pub(crate) fn carry_out(&self, plan: &Plan<'_>, brought: Option<&Staging>) -> Result<Amount> {
        let _busy = self.options.interrupt.busy()?;
        let is_new = !plan.destination.exists();
        let copied = self.copy_out(plan, brought);
        if copied.is_err() && is_new {
            let _ = fs_err::remove_dir(plan.destination);
        }
        let amount = copied?;
        plan.folders
            .iter()
            .try_for_each(|folder| fs_err::create_dir_all(folder.under(plan.destination)))?;
        Ok(amount)
    }

    /// Builds the whole tree out of sight first. That also catches two paths that this file system
    /// takes for one, before either can overwrite the other.
    fn copy_out(&self, plan: &Plan<'_>, brought: Option<&Staging>) -> Result<Amount> {
        let Plan { packet, files, executable, destination, .. } = plan;
        let amount = files.iter().map(|file| Amount::file(file.size)).sum();
        let progress = self.options.progress("checking out", amount);
        let content = self.store.clone();
        let batch = Batch::new(destination, false)?;
        let tree = batch.temp_path();
        let copy = |file: &&PacketFile| {
            let (to, access) =
                (file.path.under(&tree), Access::for_user(executable.contains(&file.path)));
            let write = |copy| copy_to(&batch, progress.watch(copy), file, &to, access);
            let copied = match brought.and_then(|staging| staging.copy_of(&file.hash)) {
                Some(path) => write(fs_err::File::open(path)?),
                None => content.read(packet, file, write),
            };
            copied.map(|()| progress.file_done())
        };
        files
            .par_iter()
            .try_for_each(copy)
            .map_err(|error| blame_clash(error, files.iter().map(|file| &file.path)))?;
        files.iter().try_for_each(|file| {
            batch.rename(&file.path.under(&tree), &file.path.under(destination))
        })?;
        Ok(amount)
    }
}

/// Writes a checked copy of a packet's file, which must be new.
pub(super) fn copy_to(
    batch: &Batch,
    from: impl Read,
    file: &PacketFile,
    to: &Path,
    access: Access,
) -> Result<()> {
    batch.write(to, access, |to| copy_checked(from, to, &file.hash, Some(file.size)).map(drop))
}

/// Explains why a path was taken in a folder that started empty.
pub(super) fn blame_clash<'p>(
    error: Error,
    paths: impl IntoIterator<Item = &'p PacketPath>,
) -> Error {
    if error.kind() == ErrorKind::AlreadyExists
        && let Some((one, other)) = portable::clash(paths)
    {
        return Error::NameClash(one.clone(), other.clone());
    }
    error
}
