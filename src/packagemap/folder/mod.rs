//! A map as a folder with a file for each part, to keep in git.

mod export;
mod manifest;
mod sync;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use manifest::{ListedPart, MANIFEST, Manifest, is_part_file};

use crate::disk::{self, Access, Batch};
use crate::format::Limit;
use crate::packagemap::{Error, Result};
use crate::roxie::{EditError, Kind, MapFiles, PackageMap, Segment};

/// A folder of parts, as it was when read.
///
/// Its `parts.json` gives their order. A file that is listed there but gone is a deleted part, and
/// any other `.pkg` or `.xml` file is a new one, which comes last. Without `parts.json`, the parts
/// are in order of name.
#[derive(Debug, Clone)]
pub struct MapFolder {
    path: PathBuf,
    /// It lists exactly the files that were read.
    manifest: Manifest,
    content: PackageMap,
}

impl MapFolder {
    /// Reads a folder, which needs no repository.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let manifest = list(path)?;
        let read =
            |file: &str| disk::read(&path.join(file), Limit::PART).map_err(crate::Error::from);
        let mut files = MapFiles { root: None, parts: Vec::new() };
        if let Some(file) = &manifest.root {
            files.root = Some(read(file)?);
        }
        for part in &manifest.parts {
            files.parts.push(Segment {
                kind: Kind::Document,
                part: part.part_name(),
                bytes: read(&part.file)?,
            });
        }
        let name = path.join(manifest.root.as_deref().unwrap_or_default());
        let content = match PackageMap::from_files(&name.to_string_lossy(), files) {
            Err(EditError::Malformed(mut finding)) => {
                let listed = manifest
                    .parts
                    .iter()
                    .find(|part| part.part_name().as_ref() == Some(&finding.file));
                if let Some(part) = listed {
                    finding.file = path.join(&part.file).display().to_string();
                }
                return Err(finding.into());
            }
            content => content?,
        };
        Ok(Self { path: path.to_owned(), manifest, content })
    }

    /// The map that its files make.
    pub fn content(&self) -> &PackageMap {
        &self.content
    }
}

/// A folder's manifest, brought up to date with the files that are there.
fn list(folder: &Path) -> Result<Manifest> {
    let path = folder.join(MANIFEST);
    let mut manifest = match disk::if_exists(disk::read(&path, Limit::MANIFEST))
        .map_err(crate::Error::from)?
    {
        Some(bytes) => Manifest::parse(&bytes).map_err(|cause| Error::BadManifest(path, cause))?,
        None => Manifest::empty(),
    };
    let mut names = Vec::new();
    for entry in fs_err::read_dir(folder).map_err(crate::Error::from)? {
        names.push(entry.map_err(crate::Error::from)?.file_name().to_string_lossy().into_owned());
    }
    names.sort();
    let exists = |file: &String| names.binary_search(file).is_ok();
    manifest.root.take_if(|file| !exists(file));
    manifest.parts.retain(|part| exists(&part.file));

    let listed = HashSet::<_>::from_iter(manifest.files().map(str::to_owned));
    for file in names.into_iter().filter(|name| is_part_file(name) && !listed.contains(name)) {
        manifest.parts.push(ListedPart { file, name: None });
    }
    Ok(manifest)
}

/// Writes all the files before it puts any in place, in order, so that each is whole or as it was.
fn write(folder: &Path, files: &[(&str, &[u8])]) -> crate::error::Result<()> {
    let batch = Batch::new(folder, true)?;
    let mut written = Vec::new();
    for (name, bytes) in files {
        written.push((batch.write_temp(bytes, Access::for_user(false))?, folder.join(name)));
    }
    batch.flush()?;
    for (from, to) in written {
        batch.rename(&from, &to)?;
    }
    Ok(batch.flush()?)
}
