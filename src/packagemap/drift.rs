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
    /// From the one here to the cluster's.
    #[serde(flatten)]
    pub diff: Diff,
}

impl PackageMaps {
    /// Where a cluster, on which the target is called `name`, does not serve the map that is active
    /// here, or serves it with another meaning.
    pub fn drift(&self, target: &Target, cluster: &Cluster, name: &Target) -> Result<Vec<Drift>> {
        let (history, registry) = (self.history(Some(target))?, cluster.registry()?);
        let theirs = registry
            .iter()
            .filter(|entry| entry.target == name.as_str())
            .map(|entry| &entry.process);
        let masks: BTreeSet<_> =
            history.live().on_target(target).map(|live| &live.process).chain(theirs).collect();
        if masks.is_empty() {
            return Err(Error::NothingOnCluster(name.clone()));
        }
        let mut drifts = Vec::new();
        for mask in masks {
            let live = history.live().on_target(target).find(|live| live.process == *mask);
            let (map, version) = (
                live.map(|live| live.event.map.name().to_owned()),
                live.and_then(|live| live.version),
            );
            let ours = version.map_or_else(
                || Ok(PackageMap::empty("")),
                |version| Ok::<_, Error>(self.content(version)?.as_uploaded(false)?),
            )?;
            let (id, theirs) = cluster.serving(&registry, name, mask)?.unzip();
            let (cluster_map, theirs) = (
                id.map(|id| id.name().to_owned()),
                theirs.unwrap_or_else(|| PackageMap::empty("")),
            );
            if map != cluster_map || ours.fingerprint()? != theirs.fingerprint()? {
                drifts.push(Drift {
                    process: mask.clone(),
                    map,
                    version,
                    cluster_map,
                    diff: ours.diff(&theirs, None)?,
                });
            }
        }
        Ok(drifts)
    }
}
