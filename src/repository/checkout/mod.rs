//! Copies a packet's files into a folder of the user's.

mod update;
mod versions;

use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rayon::prelude::*;
use update::Leftovers;
use update::UpdatePlan;
pub use update::Updated;
use versions::OtherVersions;

use crate::disk::{Access, Batch, if_exists};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{
    Amount, Extras, FormatError, Packet, PacketFile, PacketId, PacketPath, portable,
};
use crate::report::Warning;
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
    pub(crate) fn plan<'a>(
        &'a self,
        local: &Local,
        packet: &'a Packet,
    ) -> Result<CheckoutPlan<'a>> {
        if self.force {
            self.check_is_outside_storage(local)?;
        }
        let plan = self.choose(packet)?;
        plan.check_room()?;
        Ok(plan)
    }

    /// Chooses the files, and compares them with those in the destination.
    pub(crate) fn plan_update<'a>(
        &'a self,
        local: &Local,
        packet: &'a Packet,
    ) -> Result<UpdatePlan<'a>> {
        self.check_is_outside_storage(local)?;
        UpdatePlan::new(local, self.choose(packet)?)
    }

    /// `path` prints folders that hold packets, and replacing files there would damage those.
    fn check_is_outside_storage(&self, local: &Local) -> Result<()> {
        let Ok(destination) = dunce::canonicalize(&self.destination) else { return Ok(()) };
        let is_within = |folder: PathBuf| {
            dunce::canonicalize(folder).is_ok_and(|folder| destination.starts_with(folder))
        };
        if local.store.folders().into_iter().chain([local.layout.views()]).any(is_within) {
            let reason = "it is where the repository keeps packets, which never change";
            return Err(FormatError::invalid(
                "destination",
                &self.destination.to_string_lossy(),
                reason,
            )
            .into());
        }
        Ok(())
    }

    fn choose<'a>(&'a self, packet: &'a Packet) -> Result<CheckoutPlan<'a>> {
        let Extras { executable, empty_folders: mut folders, ranks, .. } = Extras::of(packet)?;
        let mut files: Vec<_> = packet.files.iter().filter(|file| self.wants(&file.path)).collect();
        folders.retain(|folder| self.wants(folder));
        if let Some(number) = self.rank {
            let Some(rank) = ranks.iter().find(|rank| rank.number == number) else {
                return Err(Error::NoSuchRank(packet.id, number));
            };
            let of_rank: HashSet<_> = rank.files.iter().collect();
            files.retain(|file| of_rank.contains(&file.path));
            folders.clear();
        }
        for wanted in &self.paths {
            let mut taken = files.iter().map(|file| &file.path).chain(&folders);
            if !taken.any(|path| path.is_within(wanted)) {
                return Err(Error::NoSuchFile(packet.id, wanted.clone()));
            }
        }
        let executable = executable.into_iter().collect();
        Ok(CheckoutPlan { checkout: self, packet, files, folders, executable })
    }

    fn wants(&self, path: &PacketPath) -> bool {
        self.paths.is_empty() || self.paths.iter().any(|wanted| path.is_within(wanted))
    }

    fn check_is_allowed(&self, path: &PacketPath) -> Result<()> {
        // A `.git` folder could make git run commands. No import takes `.git` or `.outpack`, so a
        // packet that has either was made elsewhere.
        if !self.force && path.is_in_tool_folder() {
            return Err(FormatError::invalid(
                "path to check out",
                path.as_str(),
                "it would configure git or outpack; --force allows it",
            )
            .into());
        }
        Ok(())
    }

    /// Fails if a file could not be put at `path`.
    fn check_room_for(&self, path: &PacketPath) -> Result<()> {
        self.check_is_allowed(path)?;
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
pub(crate) struct CheckoutPlan<'a> {
    checkout: &'a Checkout,
    packet: &'a Packet,
    pub(crate) files: Vec<&'a PacketFile>,
    folders: Vec<PacketPath>,
    executable: HashSet<PacketPath>,
}

impl CheckoutPlan<'_> {
    /// `downloaded` has the content that the repository lacks.
    pub(crate) fn carry_out(&self, local: &Local, downloaded: Option<&Staging>) -> Result<Amount> {
        let _busy = local.options.interrupt.busy()?;
        let destination = &self.checkout.destination;
        let is_new = !destination.exists();
        let copied = self.copy_out(local, downloaded);
        if copied.is_err() && is_new {
            let _ = fs_err::remove_dir(destination);
        }
        copied?;
        self.make_empty_folders()?;
        if self.checkout.force && !is_new {
            // The checkout is done, and a file that cannot be read only goes unmentioned.
            let _ = self.warn_of_leftovers(local);
        }
        Ok(self.amount())
    }

    fn amount(&self) -> Amount {
        self.files.iter().map(|file| Amount::file(file.size)).sum()
    }

    fn make_empty_folders(&self) -> Result<()> {
        for folder in &self.folders {
            fs_err::create_dir_all(folder.under(&self.checkout.destination))?;
        }
        Ok(())
    }

    fn warn_of_leftovers(&self, local: &Local) -> Result<()> {
        let Leftovers { unedited, mut edited } =
            Leftovers::find(local, self, &OtherVersions::of(local, self.packet)?)?;
        edited.extend(unedited.into_iter().map(|old| old.path));
        if !edited.is_empty() {
            edited.sort_unstable();
            local.options.warn(&Warning::Leftovers(edited));
        }
        Ok(())
    }

    fn check_room(&self) -> Result<()> {
        for file in &self.files {
            self.checkout.check_room_for(&file.path)?;
        }
        for folder in &self.folders {
            check_room_for_folder(&folder.under(&self.checkout.destination))?;
        }
        Ok(())
    }

    fn copy_out(&self, local: &Local, downloaded: Option<&Staging>) -> Result<()> {
        let batch = Batch::new(&self.checkout.destination, false)?;
        self.move_into_place(&batch, &self.build_tree(&batch, local, downloaded)?)
    }

    /// Builds the whole tree out of sight first. That also catches two paths that this file system
    /// takes for one, before either can overwrite the other.
    fn build_tree(
        &self,
        batch: &Batch,
        local: &Local,
        downloaded: Option<&Staging>,
    ) -> Result<PathBuf> {
        let progress = local.options.progress("checking out", self.amount());
        let (tree, time) = (batch.temp_path(), SystemTime::now());
        let copy = |file: &&PacketFile| {
            let to = file.path.under(&tree);
            let access = Access::for_user(self.executable.contains(&file.path));
            let write = |from| copy_to(batch, progress.watch(from), file, &to, access, time);
            match downloaded.and_then(|staging| staging.copy_of(&file.hash)) {
                Some(path) => write(fs_err::File::open(path)?)?,
                None => local.store.read(self.packet, file, write)?,
            }
            progress.file_done();
            Ok(())
        };
        if let Err(error) = self.files.par_iter().try_for_each(copy) {
            return Err(explain_clash(error, self.files.iter().map(|file| &file.path)));
        }
        Ok(tree)
    }

    /// A file may have appeared in the destination since room was found. Unless it is to be replaced,
    /// it stays, and the files that were moved before it are taken out again.
    fn move_into_place(&self, batch: &Batch, tree: &Path) -> Result<()> {
        let Checkout { destination, force, .. } = self.checkout;
        for (done, file) in self.files.iter().enumerate() {
            let (from, to) = (file.path.under(tree), file.path.under(destination));
            if *force {
                batch.rename(&from, &to)?;
            } else if !batch.rename_new(&from, &to)? {
                for moved in &self.files[..done] {
                    batch.remove(&moved.path.under(destination))?;
                }
                return Err(Error::WouldOverwrite(to));
            }
        }
        Ok(())
    }
}

/// Writes a checked copy of a packet's file, which must be new. All the files of one checkout get one
/// `time`, since many programs take an index that is older than its data for stale.
pub(super) fn copy_to(
    batch: &Batch,
    from: impl Read,
    file: &PacketFile,
    to: &Path,
    access: Access,
    time: SystemTime,
) -> Result<()> {
    batch.write(to, access, |to| {
        copy_checked(from, &mut *to, &file.hash, Some(file.size))?;
        // Some shares let nobody set a time.
        let _ = to.file().set_modified(time);
        Ok(())
    })
}

/// Explains why a path was taken in a folder that started empty.
pub(super) fn explain_clash<'p>(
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
