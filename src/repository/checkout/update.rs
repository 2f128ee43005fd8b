//! Brings a folder from one version of a packet to another, and loses nothing of the user's.

use std::collections::{BTreeSet, HashSet};
use std::fs::Metadata;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::Serialize;
use walkdir::WalkDir;

use crate::disk::{self, Batch, Stamp, if_exists};
use crate::error::{Error, Result};
use crate::format::{Amount, PacketFile, PacketPath, portable};
use crate::repository::checkout::versions::{OtherVersions, identify};
use crate::repository::checkout::{CheckoutPlan, check_room_for_folder};
use crate::repository::{ContentRef, Local, Staging};

/// What bringing a folder to a packet did.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Updated {
    /// The files that were added or replaced.
    #[serde(flatten)]
    pub copied: Amount,
    /// How many were right already, and were not touched.
    pub unchanged: usize,
    /// The files of other versions that this one does not have.
    pub removed: Vec<PacketPath>,
    /// Those of them that stay, because they have been edited.
    pub kept: Vec<PacketPath>,
}

/// An update that has been found possible. Its checkout has only the files that must be written.
pub(crate) struct UpdatePlan<'a> {
    pub(crate) checkout: CheckoutPlan<'a>,
    others: OtherVersions,
    unchanged: Vec<&'a PacketFile>,
    leftovers: Leftovers,
    /// Each file that is to be replaced or removed, as it was when it was read.
    seen: Vec<OldFile>,
}

/// A file in the folder that some version of the packet has.
#[derive(Clone)]
pub(super) struct OldFile {
    pub(super) path: PacketPath,
    content: ContentRef,
    stamp: Stamp,
}

impl OldFile {
    fn new(path: &PacketPath, content: &PacketFile, found: &Metadata) -> Self {
        Self { path: path.clone(), content: content.into(), stamp: Stamp::of(found) }
    }
}

/// The files in a folder at paths that only other versions have.
#[derive(Default)]
pub(super) struct Leftovers {
    pub(super) unedited: Vec<OldFile>,
    pub(super) edited: Vec<PacketPath>,
}

/// What is in the place of one of the packet's files.
enum Found {
    NoFile,
    Same(OldFile),
    OtherVersion(OldFile),
    Edit,
}

impl<'a> UpdatePlan<'a> {
    pub(super) fn new(local: &Local, mut checkout: CheckoutPlan<'a>) -> Result<Self> {
        let others = OtherVersions::of(local, checkout.packet)?;
        let leftovers = Leftovers::find(local, &checkout, &others)?;
        // Where two spellings are one file, removing the old one removes the new one too.
        let respelt: HashSet<_> =
            leftovers.unedited.iter().map(|old| portable::fold(old.path.as_str())).collect();

        let (destination, force) = (&checkout.checkout.destination, checkout.checkout.force);
        let files = std::mem::take(&mut checkout.files);
        let found: Vec<_> = files
            .par_iter()
            .map(|file| look_at(local, destination, file, &others))
            .collect::<Result<_>>()?;
        let (mut unchanged, mut edits, mut seen) =
            (Vec::new(), Vec::new(), leftovers.unedited.clone());
        for (file, found) in files.into_iter().zip(found) {
            match found {
                Found::Same(_) if !respelt.contains(&portable::fold(file.path.as_str())) => {
                    unchanged.push(file);
                    continue;
                }
                Found::Same(old) | Found::OtherVersion(old) => {
                    seen.push(old);
                }
                Found::Edit if !force => edits.push(file.path.under(destination)),
                Found::Edit | Found::NoFile => {}
            }
            checkout.files.push(file);
        }
        if !edits.is_empty() {
            return Err(Error::WouldLoseEdits(edits));
        }
        let plan = Self { checkout, others, unchanged, leftovers, seen };
        plan.check_room()?;
        Ok(plan)
    }

    /// `downloaded` has the content that the repository lacks.
    pub(crate) fn carry_out(self, local: &Local, downloaded: Option<&Staging>) -> Result<Updated> {
        let _busy = local.options.interrupt.busy()?;
        let destination = self.destination();
        let batch = Batch::new(destination, false)?;
        let tree = self.checkout.build_tree(&batch, local, downloaded)?;
        self.keep_last_copies(local)?;
        self.check_nothing_has_changed()?;

        for OldFile { path, .. } in &self.leftovers.unedited {
            batch.remove(&path.under(destination))?;
        }
        self.remove_emptied_folders();
        let replaced: HashSet<_> = self.seen.iter().map(|old| &old.path).collect();
        for file in &self.checkout.files {
            let (from, to) = (file.path.under(&tree), file.path.under(destination));
            if self.checkout.checkout.force || replaced.contains(&file.path) {
                // A file that the user has made private stays so.
                if let Ok(old) = fs_err::metadata(&to) {
                    let _ = fs_err::set_permissions(&from, old.permissions());
                    disk::set_executable(&from, self.checkout.executable.contains(&file.path));
                }
                batch.rename(&from, &to)?;
            } else if !batch.rename_new(&from, &to)? {
                return Err(Error::WouldLoseEdits(vec![to]));
            }
        }
        self.checkout.make_empty_folders()?;
        self.follow_executable_bits();

        Ok(Updated {
            copied: self.checkout.amount(),
            unchanged: self.unchanged.len(),
            removed: self.leftovers.unedited.into_iter().map(|old| old.path).collect(),
            kept: self.leftovers.edited,
        })
    }

    fn destination(&self) -> &Path {
        &self.checkout.checkout.destination
    }

    /// A file may take the place of a folder, or the reverse, if only leftovers are in the way.
    fn check_room(&self) -> Result<()> {
        let destination = self.destination();
        let leaving: HashSet<PathBuf> =
            self.leftovers.unedited.iter().map(|old| old.path.under(destination)).collect();
        let check_folder = |folder: &Path| match check_room_for_folder(folder) {
            Err(Error::InTheWay(file)) if leaving.contains(&file) => Ok(()),
            outcome => outcome,
        };
        for file in &self.checkout.files {
            self.checkout.checkout.check_is_allowed(&file.path)?;
            let target = file.path.under(destination);
            check_folder(target.parent().unwrap_or(&target))?;
            if target.is_dir() && !target.is_symlink() {
                let mut inside = WalkDir::new(&target).into_iter();
                if !inside.all(|entry| {
                    entry.is_ok_and(|entry| {
                        entry.file_type().is_dir() || leaving.contains(entry.path())
                    })
                }) {
                    return Err(Error::InTheWay(target));
                }
            }
        }
        self.checkout.folders.iter().try_for_each(|folder| check_folder(&folder.under(destination)))
    }

    /// Stores what is about to be replaced or removed, unless the repository has a good copy. As with any
    /// cached file, a collection frees it once a location is found to have it.
    fn keep_last_copies(&self, local: &Local) -> Result<()> {
        let mut missing =
            local.store.missing(&Vec::from_iter(self.seen.iter().map(|old| old.content)))?;
        if missing.is_empty() {
            return Ok(());
        }
        let staging = Staging::begin(local, "checkout")?;
        for old in self.seen.iter().filter(|old| missing.remove(&old.content.hash)) {
            let file = fs_err::File::open(old.path.under(self.destination()))?;
            staging.receive(old.content, file).map_err(|error| error.in_file(&old.path))?;
        }
        staging.keep()
    }

    /// Copying takes time, in which the user may have saved a file.
    fn check_nothing_has_changed(&self) -> Result<()> {
        let mut edits = Vec::new();
        for OldFile { path, stamp, .. } in &self.seen {
            let path = path.under(self.destination());
            if if_exists(fs_err::symlink_metadata(&path))?
                .is_some_and(|now| Stamp::of(&now) != *stamp)
            {
                edits.push(path);
            }
        }
        if edits.is_empty() { Ok(()) } else { Err(Error::WouldLoseEdits(edits)) }
    }

    /// Removes, if they are empty, the folders that only other versions had, and those in a file's place.
    fn remove_emptied_folders(&self) {
        let destination = self.destination();
        let mut folders = BTreeSet::new();
        let empty =
            self.others.empty_folders.iter().filter(|folder| self.checkout.checkout.wants(folder));
        for folder in empty.clone() {
            folders.insert(folder.under(destination));
        }
        for path in self.leftovers.unedited.iter().map(|old| &old.path).chain(empty) {
            folders.extend(path.folders().map(|folder| destination.join(folder)));
        }
        for file in &self.checkout.files {
            let inside = WalkDir::new(file.path.under(destination))
                .follow_root_links(false)
                .into_iter()
                .flatten();
            folders.extend(
                inside.filter(|entry| entry.file_type().is_dir()).map(walkdir::DirEntry::into_path),
            );
        }
        for folder in &self.checkout.folders {
            folders.remove(&folder.under(destination));
        }
        for folder in folders.iter().rev() {
            let _ = fs_err::remove_dir(folder);
        }
    }

    /// A bit that no version had is the user's own, and stays.
    fn follow_executable_bits(&self) {
        for file in &self.unchanged {
            let is_executable = self.checkout.executable.contains(&file.path);
            if is_executable || self.others.executable.contains(&file.path) {
                disk::set_executable(&file.path.under(self.destination()), is_executable);
            }
        }
    }
}

impl Leftovers {
    pub(super) fn find(
        local: &Local,
        plan: &CheckoutPlan<'_>,
        others: &OtherVersions,
    ) -> Result<Self> {
        let own: HashSet<_> = plan.packet.files.iter().map(|file| &file.path).collect();
        let mut leftovers = Self::default();
        for path in others.paths() {
            if own.contains(path) || !plan.checkout.wants(path) || path.is_in_tool_folder() {
                continue;
            }
            // What a link of the user's leads to lies outside the folder.
            if path.folders().any(|folder| plan.checkout.destination.join(folder).is_symlink()) {
                continue;
            }
            let place = path.under(&plan.checkout.destination);
            let Some(found) =
                if_exists(fs_err::symlink_metadata(&place))?.filter(Metadata::is_file)
            else {
                continue;
            };
            match identify(local, &place, found.len(), others.at(path))? {
                Some(known) => leftovers.unedited.push(OldFile::new(path, known, &found)),
                None => leftovers.edited.push(path.clone()),
            }
        }
        Ok(leftovers)
    }
}

fn look_at(
    local: &Local,
    destination: &Path,
    file: &PacketFile,
    others: &OtherVersions,
) -> Result<Found> {
    let place = file.path.under(destination);
    let Some(found) = if_exists(fs_err::symlink_metadata(&place))?.filter(|found| !found.is_dir())
    else {
        return Ok(Found::NoFile);
    };
    if !found.is_file() {
        return Ok(Found::Edit);
    }
    let candidates = [file].into_iter().chain(others.at(&file.path));
    Ok(match identify(local, &place, found.len(), candidates)? {
        Some(same) if same == file => Found::Same(OldFile::new(&file.path, same, &found)),
        Some(other) => Found::OtherVersion(OldFile::new(&file.path, other, &found)),
        None => Found::Edit,
    })
}
