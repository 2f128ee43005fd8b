//! What is left of downloads that broke off, kept so that the next transfer can go on from there.
//!
//! Each is named for the hash that it should come to. None is ever trusted, and failing to keep one
//! only wastes time.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::disk::{self, Batch};
use crate::error::Result;
use crate::format::{Amount, FileName, Hash};
use crate::repository::layout::{Area, Layout};

#[derive(Debug, Clone)]
pub(crate) struct PartialDownloads {
    folder: PathBuf,
}

impl PartialDownloads {
    pub(super) fn new(layout: &Layout) -> Self {
        Self { folder: layout.area(Area::Partial) }
    }

    pub(crate) fn path(&self, hash: &Hash) -> PathBuf {
        self.folder.join(FileName(*hash).to_string())
    }

    /// The content of which something is kept, ascending.
    pub(super) fn hashes(&self) -> Vec<Hash> {
        let names = disk::names_in(&self.folder).unwrap_or_default();
        names.into_iter().map(|FileName(hash)| hash).collect()
    }

    pub(crate) fn measure(&self) -> Amount {
        disk::measure(&self.folder)
    }

    pub(crate) fn clear(&self, batch: &Batch) -> Result<()> {
        Ok(batch.remove(&self.folder)?)
    }

    /// Takes the downloads out of a staging folder that is about to go.
    pub(super) fn keep_downloads_in(&self, staging: &Path) {
        let entries: Vec<_> = WalkDir::new(staging).max_depth(2).into_iter().flatten().collect();
        for entry in entries {
            if entry.file_type().is_file()
                && let Some(Ok(FileName(hash))) = entry.file_name().to_str().map(str::parse)
            {
                self.keep_if_longer(entry.path(), &hash);
            }
        }
    }

    /// Keeps `download` if it got further than the attempt that is kept, and otherwise removes it.
    pub(super) fn keep_if_longer(&self, download: &Path, hash: &Hash) {
        let kept = self.path(hash);
        let length = |path: &Path| path.metadata().map_or(0, |file| file.len());
        if length(download) > length(&kept) {
            let _ = fs_err::create_dir_all(&self.folder);
            let _ = disk::rename(download, &kept);
        } else {
            let _ = disk::remove_file(download);
        }
    }
}
