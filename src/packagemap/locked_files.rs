//! Tells of the files that a cluster's maps keep locked, and how to have an inactive one let go.

use crate::packagemap::cluster::HeldMap;
use crate::packagemap::error::some_of;
use crate::packagemap::{Cluster, History, PackageMaps, Result, UnusedFile};

impl PackageMaps {
    /// Leaves out the files that any map on a cluster names, and warns of each inactive map that is
    /// all that keeps some.
    pub fn without_locked(
        &self,
        mut files: Vec<UnusedFile>,
        cluster: &Cluster,
    ) -> Result<Vec<UnusedFile>> {
        let held = cluster.read_held(cluster.registry()?.iter())?;
        let (active, inactive): (Vec<_>, Vec<_>) = held.into_iter().partition(|map| map.active);
        let is_in = |maps: &[HeldMap], unused: &UnusedFile| {
            maps.iter().any(|map| map.files.contains(&unused.file))
        };
        files.retain(|unused| !is_in(&active, unused));
        let (locked, free): (Vec<_>, Vec<_>) =
            files.into_iter().partition(|unused| is_in(&inactive, unused));
        if !locked.is_empty() {
            let locked = Vec::from_iter(locked.into_iter().map(|unused| unused.file));
            self.warn_of_locks(&self.history(None)?, cluster, &inactive, &locked);
        }
        Ok(free)
    }

    /// Warns of each of the `inactive` maps that names any of `files`.
    pub(super) fn warn_of_locks(
        &self,
        history: &History,
        cluster: &Cluster,
        inactive: &[HeldMap],
        files: &[String],
    ) {
        for HeldMap { target, name, files: named, .. } in inactive {
            let locked = Vec::from_iter(files.iter().filter(|file| named.contains(file)).cloned());
            if !locked.is_empty() {
                let here = history
                    .target_called(target, cluster)
                    .map_or(target.as_str(), |here| here.as_str());
                let arguments = shlex::try_join([here, name]).unwrap_or_default();
                self.warn(format!(
                    "{target}::{name} is inactive, but keeps {} locked until `packagemap delete {arguments} --server`",
                    some_of(&locked)
                ));
            }
        }
    }
}
