//! The files that lie beside a pipeline job's folder while it runs, out of its command's way.

use std::io;
use std::path::PathBuf;

use crate::disk::{self, Batch, if_exists};
use crate::error::Result;
use crate::format::{PacketId, PacketPath};
use crate::repository::{Area, Local, Workspace};

const NOTE: &str = "note";

pub(crate) struct RunFiles {
    pub(crate) id: PacketId,
    pub(crate) folder: PathBuf,
    /// What the command prints.
    pub(crate) log: PathBuf,
    /// What a later process needs to know in order to take the job up.
    pub(crate) note: PathBuf,
    /// How a command that ran on another machine ended.
    pub(crate) exit: PathBuf,
}

impl RunFiles {
    pub(crate) fn of(local: &Local, id: PacketId) -> Self {
        let folder = Workspace::folder_for(local, id);
        let [log, note, exit] = ["log", NOTE, "exit"].map(|kind| folder.with_extension(kind));
        Self { id, folder, log, note, exit }
    }

    /// Those of each job that has a note, oldest first.
    pub(crate) fn noted(local: &Local) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for name in disk::names_in::<String>(&local.area(Area::Runs))? {
            if let Some((id, NOTE)) = name.split_once('.')
                && let Ok(id) = id.parse()
            {
                all.push(Self::of(local, id));
            }
        }
        Ok(all)
    }

    /// Moves the log into the folder, once the command has ended, and says where it now is.
    pub(crate) fn move_log_in(&self) -> Result<PathBuf> {
        if !self.folder.is_dir() {
            return Err(
                io::Error::new(io::ErrorKind::NotFound, "the command's folder has gone").into()
            );
        }
        let home = PacketPath::log().under(&self.folder);
        if let Some(parent) = home.parent() {
            // If the command has put a link there, it could lead anywhere.
            if parent.is_symlink() {
                disk::remove_file(parent)?;
            }
            fs_err::create_dir_all(parent)?;
        }
        if if_exists(disk::rename(&self.log, &home))?.is_none() && !home.exists() {
            fs_err::write(&home, "")?;
        }
        Ok(home)
    }

    /// Leaves the folder to its user. Nobody will take the job up.
    pub(crate) fn abandon(&self) {
        for path in [&self.note, &self.exit] {
            let _ = disk::remove_file(path);
        }
    }

    /// Removes them all. The folder goes at one stroke, so that half of it is never taken for a result.
    /// What cannot be removed only wastes space, and `status` shows it.
    pub(crate) fn discard(&self, batch: &Batch) {
        let out_of_sight = batch.temp_path();
        if if_exists(batch.rename(&self.folder, &out_of_sight)).is_ok() {
            let _ = disk::remove_file(&self.log);
            self.abandon();
            let _ = disk::remove_folder(&out_of_sight);
        }
    }
}
