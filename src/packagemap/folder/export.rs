//! Writes a version into a folder.

use std::collections::HashSet;
use std::path::Path;

use crate::format::PacketId;
use crate::packagemap::folder::manifest::{MANIFEST, Manifest};
use crate::packagemap::folder::{MapFolder, list, write};
use crate::packagemap::{Change, Error, PackageMaps, Result};

impl PackageMaps {
    /// Writes a file for each part of a version, and `parts.json`, and returns the names of the former.
    ///
    /// The files of parts that the version lacks are removed. If the folder has changes that were
    /// never synced, this needs [`Change::force`]. Other files, such as a README, are left alone.
    pub fn export(
        &self,
        version: PacketId,
        folder: impl AsRef<Path>,
        change: &Change,
    ) -> Result<Vec<String>> {
        let folder = folder.as_ref();
        let earlier = if folder.exists() { list(folder)? } else { Manifest::empty() };
        if !change.force && earlier.files().next().is_some() && !self.has_all_of(folder) {
            return Err(Error::UnsyncedFolder(folder.to_owned()));
        }
        let stored = self.stored(version)?;
        let files = self.parse(&stored)?.to_files();
        let mut manifest = Manifest::for_export(version, &files, &earlier);
        // Another map that is synced from this folder still lacks whatever has changed in it since.
        manifest.synced.clone_from(&earlier.synced);
        manifest.synced.remove(&stored.map.to_string());
        let names = Vec::from_iter(manifest.files().map(str::to_owned));
        if change.dry_run {
            return Ok(names);
        }

        let contents =
            files.root.iter().chain(files.parts.iter().map(|part| &part.bytes)).map(Vec::as_slice);
        write(folder, &Vec::from_iter(manifest.files().zip(contents)))?;
        let current = HashSet::<_>::from_iter(manifest.files());
        for file in earlier.files().filter(|file| !current.contains(file)) {
            fs_err::remove_file(folder.join(file)).map_err(crate::Error::from)?;
        }
        // Until this is written, the folder does not claim to be that version.
        write(folder, &[(MANIFEST, &manifest.to_bytes()?)])?;
        Ok(names)
    }

    /// Whether a folder is as it was exported or synced, so that the repository has all that it says.
    fn has_all_of(&self, folder: &Path) -> bool {
        let Ok(MapFolder { manifest, content, .. }) = MapFolder::read(folder) else { return false };
        let exported = manifest.exported.map(|version| self.as_exported(version));
        let synced = manifest.synced.values().map(|version| self.as_synced(*version));
        for earlier in exported.into_iter().chain(synced).flatten() {
            if content
                .saved_like(&earlier)
                .is_ok_and(|content| content.segments() == earlier.segments())
            {
                return true;
            }
        }
        false
    }
}
