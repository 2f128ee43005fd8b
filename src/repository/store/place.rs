//! Gives content its place: from a staging folder, or back from the trash. Nothing here deletes
//! bytes, unless a good copy of them is in that place already.

use std::path::{Path, PathBuf};

use crate::clock;
use crate::disk::{Batch, if_exists};
use crate::error::Result;
use crate::format::{Hash, Packet};
use crate::report::Warning;
use crate::repository::layout::Area;
use crate::repository::store::{Store, is_intact};
use crate::repository::trash::{self, Bin, Item};

impl Store {
    /// Gives checked and flushed content its final name. Anything else by that name may be someone's
    /// edit, so it is set aside.
    pub(crate) fn place(&self, batch: &Batch, from: &Path, to: &Path, hash: &Hash) -> Result<()> {
        if batch.rename_new(from, to)? {
            return Ok(());
        }
        if !is_intact(to, hash) {
            self.set_aside(batch, to)?;
        } else if !to.is_symlink() {
            batch.rely_on(to);
            return Ok(batch.remove(from)?);
        }
        Ok(batch.rename(from, to)?)
    }

    /// The same for content that is to be kept by hash, and that a later operation will rely on.
    pub(in crate::repository) fn place_for_later(
        &self,
        batch: &Batch,
        from: &Path,
        hash: &Hash,
    ) -> Result<()> {
        let home = self.stored_path(hash);
        self.place(batch, from, &home, hash)?;
        if let Ok(file) = home.metadata() {
            self.recent_checks.note(&home, *hash, &file);
        }
        Ok(())
    }

    /// Notes a packet that has just become present, so that its copies in the archive are found.
    pub(in crate::repository) fn note_present(&self, packet: &Packet) {
        self.archive_index.add_if_in_use(self, packet);
    }

    /// Moves a file, if it exists, to where nothing will delete it, and warns where that is.
    pub(crate) fn set_aside(&self, batch: &Batch, path: &Path) -> Result<()> {
        let folder = self.layout.marker(Area::SetAside, clock::new_id());
        // The file keeps its path from the root, which tells a person which packet it came from.
        let aside = match path.strip_prefix(&self.layout.root) {
            Ok(relative) => folder.join(relative),
            Err(_) => folder.join(path.file_name().unwrap_or_default()),
        };
        batch.create_folder(aside.parent().unwrap_or(&folder))?;
        batch.flush()?;
        if if_exists(batch.rename(path, &aside))?.is_none() {
            return Ok(fs_err::remove_dir_all(folder)?);
        }
        // The move must be on disk before a new file takes the old name, or a power cut could lose
        // these bytes.
        batch.flush()?;
        self.options.warn(&Warning::SetAside(path.to_owned(), aside));
        Ok(())
    }

    /// Puts back whatever of a packet is in these bins and not in its place. Says whether anything was.
    pub(crate) fn reclaim(&self, batch: &Batch, bins: &[Bin], packet: &Packet) -> Result<bool> {
        if bins.is_empty() {
            return Ok(false);
        }
        let mut any = self.records.reclaim_metadata(batch, bins, packet.id)?;
        let folder = self.archive_folder(packet);
        let trashed_folders: Vec<PathBuf> =
            bins.iter().rev().map(|bin| bin.place_of(Item::Archived(packet.id))).collect();
        for file in &packet.files {
            if self.layout.settings.use_file_store {
                any |= self.reclaim_content(batch, bins, &file.hash)?;
            }
            if let Some(folder) = &folder {
                let trashed = trashed_folders.iter().map(|trashed| file.path.under(trashed));
                any |= trash::put_back(batch, trashed, &file.path.under(folder))?;
            }
        }
        Ok(any)
    }

    /// The same for one file that is kept by hash.
    pub(crate) fn reclaim_content(&self, batch: &Batch, bins: &[Bin], hash: &Hash) -> Result<bool> {
        let trashed = bins.iter().rev().map(|bin| bin.place_of(Item::Content(*hash)));
        trash::put_back(batch, trashed, &self.stored_path(hash))
    }
}
