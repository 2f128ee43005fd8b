//! Which files a cluster's maps keep locked.

use std::collections::BTreeMap;

use crate::packagemap::Result;
use crate::packagemap::cluster::{Cluster, Registered};
use crate::packagemap::error::some_of;
use crate::roxie::FileList;

/// A map that a cluster holds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct HeldMap {
    /// Its target there.
    pub target: String,
    /// Its name, without the target.
    pub name: String,
    /// Whether it is active on any process mask.
    pub active: bool,
    /// The files that it names, which Roxie keeps locked whether it is active or not.
    pub files: FileList,
}

impl HeldMap {
    /// What to tell someone who wants these files unlocked, if this map is inactive and holds any.
    pub fn lock_notice<'f>(&self, files: impl IntoIterator<Item = &'f String>) -> Option<String> {
        let Self { target, name, .. } = self;
        let locked =
            Vec::from_iter(files.into_iter().filter(|file| self.files.contains(file)).cloned());
        if self.active || locked.is_empty() {
            return None;
        }
        let arguments = shlex::try_join([target.as_str(), name]).unwrap_or_default();
        Some(format!(
            "{target}::{name} is inactive, but keeps {} locked until `packagemap delete {arguments} --server`",
            some_of(&locked)
        ))
    }
}

impl Cluster {
    /// The files that any map of any target names, whoever put it there. An inactive map counts, since
    /// Roxie loads it too, and keeps its files locked.
    pub fn files_in_use(&self) -> Result<FileList> {
        let maps = self.held_maps()?;
        Ok(maps.iter().flat_map(|map| map.files.names()).collect())
    }

    /// Every map that the cluster holds, with its files.
    pub fn held_maps(&self) -> Result<Vec<HeldMap>> {
        self.read_held(self.registry()?.iter())
    }

    pub(in crate::packagemap) fn read_held<'r>(
        &self,
        entries: impl Iterator<Item = &'r Registered>,
    ) -> Result<Vec<HeldMap>> {
        let mut maps = BTreeMap::<_, HeldMap>::new();
        for Registered { id, target, active, .. } in entries {
            if let Some(map) = maps.get_mut(id) {
                map.active |= active;
                continue;
            }
            let files = self.map(id)?.named_files().iter().collect();
            let name = id.strip_prefix(&format!("{target}::")).unwrap_or(id).to_owned();
            maps.insert(id, HeldMap { target: target.clone(), name, active: *active, files });
        }
        Ok(maps.into_values().collect())
    }
}
