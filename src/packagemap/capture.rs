//! Records what a cluster has.

use std::collections::{BTreeMap, BTreeSet};

use crate::disk::Lock;
use crate::format::Hash;
use crate::packagemap::cluster::Registry;
use crate::packagemap::draft::{Basis, Draft};
use crate::packagemap::revision::Revision;
use crate::packagemap::stored_deployment::StoredDeployment;
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{Change, Cluster, Error, MapId, Outcome, PackageMaps, Result, Target};
use crate::roxie::{PackageMap, pattern};

impl PackageMaps {
    /// Records the maps that a cluster has for a target, which it calls `name`, and which are
    /// active. A map that means the same as before makes no version, and one with errors does not
    /// become active here. Taking the target from another cluster needs [`Change::force`].
    ///
    /// The maps of a wildcard target that matches `name` are recorded too, under that wildcard.
    pub fn capture(
        &self,
        target: &Target,
        cluster: &Cluster,
        name: &Target,
        change: &Change,
    ) -> Result<Vec<Outcome>> {
        let (mut outcomes, registry) = {
            let _lock = self.claim_for_capture(target, cluster, name, change)?;
            let registry = cluster.registry()?;
            (self.capture_own(target, cluster, &registry, name, change)?, registry)
        };
        let loaded = Vec::from_iter(registry.covering(name.as_str()));
        if loaded.is_empty() {
            return Err(Error::NothingOnCluster(name.clone()));
        }
        let others = loaded.iter().filter(|entry| entry.target != name.as_str());
        for wildcard in BTreeSet::from_iter(others.map(|entry| &entry.target)) {
            let wildcard = &wildcard.parse()?;
            match self.claim_for_capture(wildcard, cluster, wildcard, change) {
                Err(error @ Error::OtherServer(..)) => self.warn_loudly(format!(
                    "the cluster's maps for {wildcard} apply to {name} too, but are left out, since {error}"
                )),
                claimed => {
                    let _lock = claimed?;
                    outcomes.extend(self.capture_own(wildcard, cluster, &cluster.registry()?, wildcard, change)?);
                }
            }
        }
        for mask in BTreeSet::from_iter(loaded.iter().map(|entry| &entry.process)) {
            if !loaded.iter().any(|entry| entry.active && pattern::matches(&entry.process, mask)) {
                self.warn(format!("the cluster has maps for process mask {mask:?} but none is active, so those queries do not answer"));
            }
        }
        Ok(outcomes)
    }

    fn claim_for_capture(
        &self,
        target: &Target,
        cluster: &Cluster,
        name: &Target,
        change: &Change,
    ) -> Result<Lock> {
        let lock = self.claim_cluster(target, cluster, change)?;
        if !change.force {
            self.history(Some(target))?.check_server(target, cluster, name)?;
        }
        Ok(lock)
    }

    /// Records the maps that are registered under exactly this `name`.
    fn capture_own(
        &self,
        target: &Target,
        cluster: &Cluster,
        registry: &Registry,
        name: &Target,
        change: &Change,
    ) -> Result<Vec<Outcome>> {
        let mut active_masks = BTreeMap::<_, Vec<_>>::new();
        for entry in registry.iter().filter(|entry| entry.target == name.as_str()) {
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

        let mut transaction = Transaction::begin(self, [target], change)?;
        let mut outcomes = Vec::new();
        for (map, content, masks) in found {
            let fingerprint = content.fingerprint()?;
            let outcome = transaction.capture(&map, content, fingerprint, &masks)?;
            for process in masks {
                let there = MapId::new(name.as_str(), map.name())?;
                let served = StoredDeployment {
                    captured: true,
                    ..StoredDeployment::new(&there, &process, outcome.version, fingerprint)
                };
                transaction.record_deployment(&map, cluster.url(), served)?;
            }
            outcomes.push(outcome);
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
