//! Where things wait between being found unused and being deleted.
//!
//! Other tools take no locks and reuse old files without touching them, so what looks unused may
//! be needed a moment later. Readers therefore look here too, and whoever finds that something
//! here is needed puts it back. Each collection has a folder of its own, called a bin.

use std::path::{Path, PathBuf};

use crate::clock;
use crate::disk::{self, Batch, if_exists};
use crate::error::Result;
use crate::format::{FileName, Hash, Packet, PacketId};
use crate::repository::Local;
use crate::repository::layout::Area;

/// Something that can be in the trash.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Item {
    Content(Hash),
    /// A packet's folder in the archive.
    Archived(PacketId),
    Metadata(PacketId),
}

#[derive(Debug, Clone)]
pub(crate) struct Bin(PathBuf);

impl Bin {
    const FOLDERS: [&str; 3] = ["files", "archive", "metadata"];

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    /// The folders that its items go in.
    pub(crate) fn folders(&self) -> [PathBuf; 3] {
        Self::FOLDERS.map(|folder| self.0.join(folder))
    }

    pub(crate) fn place_of(&self, item: Item) -> PathBuf {
        let [files, archive, metadata] = self.folders();
        match item {
            Item::Content(hash) => files.join(FileName(hash).to_string()),
            Item::Archived(id) => archive.join(id.to_string()),
            Item::Metadata(id) => metadata.join(id.to_string()),
        }
    }

    pub(crate) fn items(&self) -> Result<Vec<Item>> {
        let [files, archive, metadata] = self.folders();
        let mut items: Vec<_> =
            disk::names_in(&metadata)?.into_iter().map(Item::Metadata).collect();
        items.extend(disk::names_in(&files)?.into_iter().map(|FileName(hash)| Item::Content(hash)));
        items.extend(disk::names_in(&archive)?.into_iter().map(Item::Archived));
        Ok(items)
    }
}

impl Local {
    /// The bins, oldest first.
    pub(crate) fn bins(&self) -> Result<Vec<Bin>> {
        let trash = self.layout.area(Area::Trash);
        Ok(disk::names_in::<PacketId>(&trash)?
            .iter()
            .map(|name| Bin(trash.join(name.to_string())))
            .collect())
    }

    /// A bin that does not exist yet.
    pub(crate) fn new_bin(&self) -> Bin {
        Bin(self.layout.area(Area::Trash).join(clock::new_id().to_string()))
    }

    /// Every place in the trash where `item` could be.
    pub(crate) fn in_trash(&self, item: Item) -> impl Iterator<Item = PathBuf> + use<> {
        self.bins().unwrap_or_default().into_iter().map(move |bin| bin.place_of(item))
    }

    /// Every file of an archive folder in the trash, with the hash that it should have.
    pub(crate) fn trashed_archive_files(&self) -> Vec<(Hash, PathBuf)> {
        let mut files = Vec::new();
        for bin in self.bins().unwrap_or_default() {
            for item in bin.items().unwrap_or_default() {
                let Item::Archived(id) = item else { continue };
                let (folder, packet) = (bin.place_of(item), self.packet(id));
                let listed = packet.iter().flat_map(|packet| &packet.files);
                files.extend(listed.map(|file| (file.hash, file.path.under(&folder))));
            }
        }
        files
    }

    /// Puts back whatever of a packet is in these bins and not in its place. Says whether anything was.
    pub(crate) fn reclaim(&self, batch: &Batch, bins: &[Bin], packet: &Packet) -> Result<bool> {
        let layout = &self.layout;
        let mut any = put_back(batch, bins, &layout.metadata(packet.id), |bin| {
            bin.place_of(Item::Metadata(packet.id))
        })?;
        for file in &packet.files {
            if layout.settings.use_file_store {
                any |= self.reclaim_content(batch, bins, &file.hash)?;
            }
            if let Some(folder) = layout.archived(packet) {
                let trashed = |bin: &Bin| file.path.under(&bin.place_of(Item::Archived(packet.id)));
                any |= put_back(batch, bins, &file.path.under(&folder), trashed)?;
            }
        }
        Ok(any)
    }

    pub(crate) fn reclaim_content(&self, batch: &Batch, bins: &[Bin], hash: &Hash) -> Result<bool> {
        put_back(batch, bins, &self.layout.by_hash(hash), |bin| bin.place_of(Item::Content(*hash)))
    }

    pub(crate) fn reclaim_metadata(
        &self,
        batch: &Batch,
        bins: &[Bin],
        id: PacketId,
    ) -> Result<bool> {
        put_back(batch, bins, &self.layout.metadata(id), |bin| bin.place_of(Item::Metadata(id)))
    }
}

fn put_back(
    batch: &Batch,
    bins: &[Bin],
    home: &Path,
    trashed: impl Fn(&Bin) -> PathBuf,
) -> Result<bool> {
    if bins.is_empty() || home.exists() {
        return Ok(false);
    }
    for path in bins.iter().rev().map(trashed).filter(|path| path.exists()) {
        // Another process may put it back first.
        if if_exists(batch.rename(&path, home))?.is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}
