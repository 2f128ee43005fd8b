//! Which files a cluster's maps keep locked.

use std::collections::BTreeMap;

use crate::packagemap::Result;
use crate::packagemap::cluster::{Cluster, Registered};
use crate::roxie::FileList;

/// A map that a cluster holds.
pub(in crate::packagemap) struct HeldMap {
    /// Its target there.
    pub(in crate::packagemap) target: String,
    /// Its name, without the target.
    pub(in crate::packagemap) name: String,
    /// Whether it is active on any process mask.
    pub(in crate::packagemap) active: bool,
    /// The files that it names, which Roxie keeps locked whether it is active or not.
    pub(in crate::packagemap) files: FileList,
}

impl Cluster {
    /// The files that any map of any target names, whoever put it there. An inactive map counts, since
    /// Roxie loads it too, and keeps its files locked.
    pub fn files_in_use(&self) -> Result<FileList> {
        let maps = self.read_held(self.registry()?.iter())?;
        Ok(maps.iter().flat_map(|map| map.files.names()).collect())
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
