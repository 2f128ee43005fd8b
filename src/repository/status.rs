//! Counts what a repository holds.

use std::collections::HashMap;

use rayon::prelude::*;
use serde::Serialize;
use walkdir::WalkDir;

use crate::error::Result;
use crate::format::{HashAlgorithm, ORPHAN};
use crate::report::Amount;
use crate::repository::Repository;

/// How much a repository holds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// How many packets some location lists.
    pub known: usize,
    /// How many have their files here.
    pub present: usize,
    /// How many are known only because their location was removed.
    pub orphans: usize,
    /// The files of the present packets.
    pub content: Amount,
    /// The same, counting identical content once.
    pub unique: Amount,
    /// The bytes that the store saves by keeping identical content once. An archive saves none.
    pub saved_bytes: u64,
}

impl Repository {
    /// Counts packets and their files, from their metadata.
    pub fn status(&self) -> Result<Status> {
        let present = self.present_ids()?;
        let sizes = |&id| {
            let files =
                self.or_skip(id, self.metadata(id)).map(|packet| packet.files).unwrap_or_default();
            files.into_iter().map(|file| (file.hash, Amount::file(file.size)))
        };
        let files: Vec<_> = present.par_iter().flat_map_iter(sizes).collect();
        let content: Amount = files.iter().map(|(_, amount)| *amount).sum();
        let unique: Amount = HashMap::<_, _>::from_iter(files).into_values().sum();
        Ok(Status {
            known: self.known_ids()?.len(),
            present: present.len(),
            orphans: self
                .config()?
                .location(ORPHAN)
                .map(|orphanage| self.listed_ids(orphanage))
                .transpose()?
                .map_or(0, |ids| ids.len()),
            content,
            unique,
            saved_bytes: if self.settings().use_file_store {
                content.bytes - unique.bytes
            } else {
                0
            },
        })
    }

    /// Measures the files in the store, or in the archive if there is no store.
    pub(crate) fn measure_files(&self) -> Amount {
        let folders = match self.layout.store() {
            // The store also has a `tmp` folder, which belongs to other tools.
            Some(store) => {
                HashAlgorithm::ALL.map(|algorithm| store.join(algorithm.name())).to_vec()
            }
            None => Vec::from_iter(self.layout.archive()),
        };
        let entries = folders
            .into_iter()
            .flat_map(WalkDir::new)
            .filter_map(|entry| entry.ok()?.metadata().ok());
        entries.filter(std::fs::Metadata::is_file).map(|file| Amount::file(file.len())).sum()
    }
}
