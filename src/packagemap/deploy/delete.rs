//! Deletes a map from a cluster. Only that makes Roxie let go of an inactive map's files.

use std::collections::BTreeSet;

use crate::packagemap::cluster::{Registered, Registry};
use crate::packagemap::deploy::switch::Switch;
use crate::packagemap::deploy::{Deletion, Deploy, Deployer, Plan, Restoration, Watch};
use crate::packagemap::stored_deployment::StoredDeployment;
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{
    Change, Cluster, DeploymentState, Error, MapId, Moment, Outcome, PackageMaps, Result,
};
use crate::roxie::PackageMap;

impl PackageMaps {
    /// [Deletes](PackageMaps::delete) a map here, unless that is done, and then from a cluster. It
    /// returns once Roxie has reloaded without it, and is safe to run again.
    ///
    /// If the cluster's copy is no version of ours, it is recorded first. A map that serves queries
    /// there is refused, unless another active map would serve them.
    pub fn delete_from_cluster(
        &self,
        map: &MapId,
        cluster: &Cluster,
        deploy: &Deploy,
        change: &Change,
    ) -> Result<Deletion> {
        let _lock = self.claim_cluster(map.target(), cluster, change)?;
        Deployer::new(self, map.target(), cluster, deploy, change)?.delete(map)
    }
}

impl Deployer<'_> {
    fn delete(&self, map: &MapId) -> Result<Deletion> {
        let (there, registry) =
            (MapId::new(self.name.as_str(), map.name())?, self.cluster.registry()?);
        let entries = Vec::from_iter(registry.entries_of(&there));
        let watch = Watch::begin(self.cluster, &self.name)?;
        let mut held = None;
        if let Some(first) = entries.first() {
            registry.check_unambiguous(&there)?;
            self.check_may_go(&there, &entries, &registry, &watch)?;
            held = Some(self.cluster.map(&first.id)?);
        }
        let outcome = self.delete_here(map, held.clone())?;
        let removed_from = Vec::from_iter(entries.iter().map(|entry| entry.process.clone()));
        if self.change.dry_run {
            return Ok(Deletion { outcome, removed_from, confirmed: false });
        }

        let broke_off = |error| Error::NotDeletedThere(map.clone(), Box::new(error));
        self.delete_there(&there, &removed_from).map_err(broke_off)?;
        self.record(self.absences(map))?;
        let seen = watch.observe(self.cluster, self.deploy).map_err(broke_off)?;
        if !seen.suspended.is_empty() {
            let mut restoration = Restoration::NotAsked;
            if self.deploy.rollback_on_failure {
                restoration = self
                    .put_back(map, &entries, held, &watch)
                    .unwrap_or_else(|error| Restoration::Failed(Box::new(error)));
            }
            return Err(Error::SuspendedByDeletion {
                map: map.clone(),
                queries: seen.suspended,
                restoration,
            });
        }
        self.warn_of_still_suspended(&seen);
        if let Some(doubt) = &seen.doubt {
            self.warn_of_doubt(format!(
                "it is not confirmed that Roxie has let go of the files of {map}: {doubt}"
            ));
        }
        Ok(Deletion { outcome, removed_from, confirmed: seen.doubt.is_none() })
    }

    fn check_may_go(
        &self,
        there: &MapId,
        entries: &[&Registered],
        registry: &Registry,
        watch: &Watch,
    ) -> Result<()> {
        for entry in entries {
            if self.change.process.as_ref().is_some_and(|chosen| *chosen != entry.process) {
                return Err(Error::HeldUnderOtherMask(there.clone(), entry.process.clone()));
            }
            if entry.active && !watch.can_do_without(registry, &entry.id) {
                return Err(Error::StillServing(there.clone()));
            }
        }
        Ok(())
    }

    /// Makes a deleted map active again wherever it was, there and here.
    fn put_back(
        &self,
        map: &MapId,
        entries: &[&Registered],
        held: Option<PackageMap>,
        watch: &Watch,
    ) -> Result<Restoration> {
        let Some(content) = held.filter(|_| entries.iter().any(|entry| entry.active)) else {
            return Ok(Restoration::NothingReplaced);
        };
        let history = self.maps.history(Some(self.target))?;
        let version = history.version_meaning(map, content.fingerprint()?);
        let mut version = version.ok_or_else(|| Error::ReplacedMapGone(map.clone()))?;
        for active in self.history.live().of_map(map) {
            let change = Change::new()
                .author(self.change.author_name())
                .message("its deletion suspended queries")
                .process(&active.process);
            let is_held = active.version == Some(version);
            let outcome = self.maps.activate(map, active.version.map(Moment::from), &change)?;
            if is_held {
                version = outcome.version;
            }
        }
        let registry = self.cluster.registry()?;
        let mut plans = Vec::new();
        for entry in entries.iter().filter(|entry| entry.active) {
            let switch = Switch::plan(
                self.cluster,
                &registry,
                entry.map_id()?,
                &entry.process,
                content.clone(),
            )?;
            plans.push(Plan::restoring(switch, map.clone(), version));
        }
        self.finish_restoring(&mut plans, watch)
    }

    /// `held` is the cluster's copy, which must not be lost with it.
    fn delete_here(&self, map: &MapId, held: Option<PackageMap>) -> Result<Outcome> {
        if let Some(content) = held
            && let fingerprint = content.fingerprint()?
            && self.history.version_meaning(map, fingerprint).is_none()
        {
            if self.history.newest(map).is_ok() {
                self.maps.delete(map, &self.change.clone().dry_run(true))?;
            }
            let mut transaction = Transaction::begin(self.maps, [self.target], self.change)?;
            let captured = transaction.capture(map, content, fingerprint, &[])?;
            transaction.commit()?;
            if self.change.dry_run {
                return Ok(Outcome {
                    created: true,
                    deleted: true,
                    ..Outcome::plain(map, captured.version)
                });
            }
            self.maps.warn(format!(
                "the cluster's copy of {map} was not on record, and is kept as version {}",
                captured.version
            ));
        }
        match self.maps.delete(map, self.change) {
            Err(Error::Deleted(_, version)) => {
                Ok(Outcome { deleted: true, ..Outcome::plain(map, version) })
            }
            deleted => deleted,
        }
    }

    fn delete_there(&self, there: &MapId, masks: &[String]) -> Result<()> {
        for mask in masks {
            self.cluster.delete(there, mask)?;
        }
        self.cluster.await_absent(there)
    }

    /// A record for each mask on which the cluster was last seen to serve the map.
    fn absences(&self, map: &MapId) -> Vec<StoredDeployment> {
        let masks = BTreeSet::from_iter(
            self.history.deployments(self.target).map(|record| &record.process),
        );
        let mut records = Vec::new();
        for mask in masks {
            if let Some(seen) = self.history.live().last_seen(self.target, mask)
                && seen.event.map == *map
                && seen.server == self.cluster.url()
                && seen.cluster_target == self.name.as_str()
                && let Ok(there) = seen.there()
            {
                let served = StoredDeployment::new(&there, mask, seen.version, seen.fingerprint);
                records.push(StoredDeployment { state: DeploymentState::Absent, ..served });
            }
        }
        records
    }
}
