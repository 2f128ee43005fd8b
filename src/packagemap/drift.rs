//! Compares what a cluster serves with what is active here.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::format::PacketId;
use crate::packagemap::{Cluster, Error, PackageMaps, Result, Target};
use crate::roxie::{Diff, PackageMap};

/// A process mask on which a cluster and the repository disagree.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Drift {
    /// The mask.
    pub process: String,
    /// The name of the map that is active here.
    pub map: Option<String>,
    /// Its version.
    pub version: Option<PacketId>,
    /// The name of the map that is active on the cluster.
    pub cluster_map: Option<String>,
    /// That map's id there, which shows whether it is the target's own or a wildcard's.
    pub cluster_id: Option<String>,
    /// From the one here to the cluster's.
    #[serde(flatten)]
    pub diff: Diff,
}

impl PackageMaps {
    /// Where a cluster, on which the target is called `name`, does not serve the map that is active
    /// here, or serves it with another meaning. On both sides, that may be the map of a wildcard target.
    pub fn drift(&self, target: &Target, cluster: &Cluster, name: &Target) -> Result<Vec<Drift>> {
        let (history, registry) = (self.history(Some(target))?, cluster.registry()?);
        let ours = history.live().by_mask(target);
        let theirs = registry.covering(name.as_str()).map(|entry| entry.process.as_str());
        let masks = BTreeSet::from_iter(ours.keys().copied().chain(theirs));
        if masks.is_empty() {
            return Err(Error::NothingOnCluster(name.clone()));
        }
        let mut drifts = Vec::new();
        for mask in masks {
            let map = ours.get(mask).map(|active| active.event.map.name().to_owned());
            let version = ours.get(mask).and_then(|active| active.version);
            let our_content = match version {
                Some(version) => self.content(version)?.as_uploaded(false)?,
                None => PackageMap::empty(""),
            };
            // Roxie serves the first active map that it loads.
            let entry = registry
                .covering(name.as_str())
                .find(|entry| entry.active && entry.process == mask);
            let (cluster_map, their_content) = match entry {
                Some(entry) => (Some(entry.map_id()?.name().to_owned()), cluster.map(&entry.id)?),
                None => (None, PackageMap::empty("")),
            };
            if map != cluster_map || our_content.fingerprint()? != their_content.fingerprint()? {
                drifts.push(Drift {
                    process: mask.to_owned(),
                    map,
                    version,
                    cluster_map,
                    cluster_id: entry.map(|entry| entry.id.clone()),
                    diff: our_content.diff(&their_content, None)?,
                });
            }
        }
        Ok(drifts)
    }
}
