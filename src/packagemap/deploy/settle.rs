//! Finds out what became of deployments whose outcome is unknown.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::disk::Lock;
use crate::packagemap::cluster::CACHE_LAG;
use crate::packagemap::deploy::Watch;
use crate::packagemap::error::queries_in;
use crate::packagemap::sending_note::SendingNote;
use crate::packagemap::stored_deployment::StoredDeployment;
use crate::packagemap::transaction::short_hash;
use crate::packagemap::{
    Change, Cluster, Deployment, DeploymentState, History, PackageMaps, Result, Target,
};
use crate::repository::Scope;

impl PackageMaps {
    /// Asks a cluster about each deployment to it whose outcome is unknown, and records and reports
    /// whether it took effect. It changes nothing there, and passes over a target that is being deployed.
    ///
    /// [`PackageMaps::deploy`] and [`PackageMaps::capture`] do this for their own target.
    pub fn settle_deployments(&self, cluster: &Cluster, change: &Change) -> Result<()> {
        if change.dry_run {
            return Ok(());
        }
        let mut targets = BTreeSet::new();
        for note in SendingNote::all(self)? {
            targets.insert(note.target.parse()?);
        }
        if self.has_deployments()? {
            let history = self.history_quietly(|_| true)?;
            let unsettled = history
                .live()
                .unsettled()
                .into_iter()
                .filter(|record| record.server == cluster.url());
            targets.extend(unsettled.map(|record| record.event.map.target().clone()));
        }
        for target in targets {
            if let Some(_lock) = self.repository.locks.acquire_if_free(&cluster_lock(&target))? {
                self.settle_target(&target, cluster, change)?;
            }
        }
        Ok(())
    }

    /// Waits until nothing else here changes a target's cluster or records what that has, and then
    /// settles the target's earlier deployments.
    pub(in crate::packagemap) fn claim_cluster(
        &self,
        target: &Target,
        cluster: &Cluster,
        change: &Change,
    ) -> Result<Lock> {
        let lock = self.repository.locks.acquire(&cluster_lock(target))?;
        if !change.dry_run {
            self.settle_target(target, cluster, change)?;
        }
        Ok(lock)
    }

    fn settle_target(&self, target: &Target, cluster: &Cluster, change: &Change) -> Result<()> {
        if let Some(SendingNote { server, author, records, .. }) = SendingNote::read(self, target)?
        {
            self.record_deployments(target, &server, records, &Change::new().author(author))?;
        }
        let history = self.history_quietly(|other| other == target)?;
        let mut records = Vec::new();
        for unknown in history.live().unsettled() {
            if unknown.server == cluster.url() {
                records.extend(self.find_out(unknown, cluster)?);
            }
        }
        self.record_deployments(
            target,
            cluster.url(),
            records,
            &Change::new().author(change.author_name()),
        )?;
        Ok(())
    }

    /// The record of what has become of a deployment, unless that is nothing new.
    fn find_out(
        &self,
        unknown: &Deployment,
        cluster: &Cluster,
    ) -> Result<Option<StoredDeployment>> {
        let Deployment { process, version, fingerprint, .. } = unknown;
        let there = unknown.there()?;
        let mut record = StoredDeployment {
            unfinished: true,
            ..StoredDeployment::new(&there, process, *version, *fingerprint)
        };
        // Even a map that is absent now may yet be stored, by a service that is slow.
        record.baseline.clone_from(&unknown.baseline);
        record.replaced = unknown.replaced.as_deref().cloned();
        let subject = format!(
            "the deployment of {} as version {version}, whose outcome was unknown,",
            unknown.event.map
        );
        let was_absent = unknown.state == DeploymentState::Absent;
        let lag = if was_absent { Duration::ZERO } else { CACHE_LAG };
        if cluster.await_active(&there, process, *fingerprint, lag)?.is_none() {
            if was_absent {
                return Ok(None);
            }
            self.warn(format!("{subject} did not take effect"));
            return Ok(Some(StoredDeployment { state: DeploymentState::Absent, ..record }));
        }

        let mut watch = Watch::without_states(cluster, there.target())?;
        watch.baseline = unknown.baseline.clone().unwrap_or_default();
        // A Roxie that does not answer changes nothing about what the cluster holds.
        record.suspended = watch.compare(cluster).unwrap_or_default().suspended;
        if record.suspended.is_empty() {
            self.warn(format!("{subject} did take effect; it is not confirmed until `packagemap deploy` has Roxie reload"));
        } else {
            record.state = DeploymentState::Suspended;
            self.warn_loudly(format!(
                "{subject} did take effect, and Roxie has suspended {}",
                queries_in(&record.suspended)
            ));
        }
        Ok(Some(record))
    }

    fn history_quietly(&self, wanted: impl Fn(&Target) -> bool) -> Result<History> {
        History::read_quietly(self, &self.repository.catalog()?, &Scope::present(), wanted)
    }
}

fn cluster_lock(target: &Target) -> String {
    format!("cluster-{}", short_hash(target.as_str()))
}
