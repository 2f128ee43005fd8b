//! Records what a cluster has.

use std::collections::{BTreeMap, BTreeSet};

use crate::format::Hash;
use crate::packagemap::draft::{Basis, Draft};
use crate::packagemap::revision::Revision;
use crate::packagemap::stamp::Served;
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{Change, Cluster, Error, MapId, Outcome, PackageMaps, Result, Target};
use crate::roxie::PackageMap;

impl PackageMaps {
    /// Records the maps that a cluster has for a target, which it calls `name`, and which are
    /// active. A map that means the same as before makes no version, and one with errors does not
    /// become active here. Taking the target from another cluster needs [`Change::force`].
    pub fn capture(
        &self,
        target: &Target,
        cluster: &Cluster,
        name: &Target,
        change: &Change,
    ) -> Result<Vec<Outcome>> {
        let _lock = self.lock_cluster_of(target)?;
        if !change.dry_run {
            self.settle_target(target, cluster, change)?;
        }
        if !change.force {
            self.history(Some(target))?.check_server(target, cluster, name)?;
        }
        let mut registry = cluster.registry()?.to_vec();
        registry.retain(|entry| entry.target == name.as_str());
        let mut active_masks = BTreeMap::<_, Vec<_>>::new();
        for entry in &registry {
            active_masks
                .entry(&entry.id)
                .or_default()
                .extend(entry.active.then(|| entry.process.clone()));
        }
        let read = |(id, masks): (&String, _)| {
            Ok((
                MapId::new(target.as_str(), MapId::new(name.as_str(), id)?.name())?,
                cluster.map(id)?,
                masks,
            ))
        };
        let found: Vec<_> = active_masks.into_iter().map(read).collect::<Result<_>>()?;
        if found.is_empty() {
            return Err(Error::NothingOnCluster(name.clone()));
        }

        let mut transaction = Transaction::begin(self, [target], change)?;
        let mut outcomes = Vec::new();
        for (map, content, masks) in found {
            let fingerprint = content.fingerprint()?;
            let outcome = transaction.capture(&map, content, fingerprint, &masks)?;
            for process in masks {
                let there = MapId::new(name.as_str(), map.name())?;
                let served = Served {
                    captured: true,
                    ..Served::new(&there, &process, outcome.version, fingerprint)
                };
                transaction.record_deployment(&map, cluster.url(), served)?;
            }
            outcomes.push(outcome);
        }
        let masks: BTreeSet<_> = registry.iter().map(|entry| &entry.process).collect();
        for mask in masks
            .into_iter()
            .filter(|mask| !registry.iter().any(|entry| entry.active && entry.process == **mask))
        {
            self.warn(format!("the cluster has maps for process mask {mask:?} but none is active, so those queries do not answer"));
        }
        transaction.commit().map(|()| outcomes)
    }
}

impl Transaction<'_> {
    pub(super) fn capture(
        &mut self,
        map: &MapId,
        content: PackageMap,
        fingerprint: Hash,
        masks: &[String],
    ) -> Result<Outcome> {
        let means_the_same = |version| self.maps.means_the_same(version, fingerprint);
        let head = self.head(map)?.filter(|head| !head.deleted);
        let live: Vec<_> = self.history.live().of_map(map).collect();
        // Staged edits stay as they are, if the cluster has what is active.
        if let Some(version) =
            live.first().and_then(|live| live.version).filter(|version| means_the_same(*version))
            && masks.iter().all(|mask| {
                live.iter().any(|live| live.process == *mask && live.version == Some(version))
            })
        {
            return Ok(Outcome {
                processes: live.iter().map(|live| live.process.clone()).collect(),
                ..Outcome::plain(map, version)
            });
        }
        let revision: Revision = match head {
            Some(head) if means_the_same(head.event.id) => self.maps.revision(head.event.id)?,
            // An inactive copy of an earlier version says nothing new.
            Some(head)
                if masks.is_empty()
                    && self.history.versions[map]
                        .iter()
                        .rev()
                        .any(|version| means_the_same(version.event.id)) =>
            {
                return Ok(Outcome::plain(map, head.event.id));
            }
            head => {
                let is_seen = |id| {
                    self.history
                        .deployments(map.target())
                        .any(|deployment| deployment.version == id)
                };
                if let Some(head) = head.filter(|head| !is_seen(head.event.id)) {
                    self.maps.warn(format!("this passes over version {}, which was never deployed; `activate --at` returns to it", head.event.id));
                }
                self.replacement(map, content)?
            }
        };
        // A map with errors is recorded, but is not made active.
        let masks = if revision.content.validate().errors.is_empty() {
            masks.iter().map(|mask| (mask.clone(), None)).collect()
        } else {
            Vec::new()
        };
        self.revise(map, Draft::new(revision, Basis::Cluster, "capture", masks))
    }
}
