//! Makes a cluster serve what is active here.
//!
//! | Step | File |
//! |---|---|
//! | Choose the one call for each process mask, and refuse to replace someone else's change | `plan`, `switch` |
//! | Ask the cluster what the change would make worse | `validate` |
//! | Get the files there | `files` |
//! | Make the calls, and record what came of them | `send` |
//! | Have Roxie reload, and compare its queries with how they were | `confirm` |
//! | If asked, put back what was there | `restore` |
//!
//! Each call leaves its mask with an active map. So whichever request fails, the target goes on
//! serving, and another run finds where things stand (`settle`) and finishes.

mod confirm;
mod delete;
mod files;
mod options;
mod outcome;
mod plan;
mod restore;
mod send;
mod settle;
mod switch;
mod validate;

use std::collections::BTreeSet;

use confirm::Watch;
use files::Files;
pub use options::Deploy;
pub use outcome::{Deletion, Deployed, Restoration, Sent};
use plan::{Plan, Wanted};

use crate::packagemap::{Change, Cluster, Error, History, Outcome, PackageMaps, Result, Target};

/// One deployment of one target.
struct Deployer<'a> {
    maps: &'a PackageMaps,
    /// As it was before the deployment.
    history: History,
    target: &'a Target,
    cluster: &'a Cluster,
    /// The target's name there.
    name: Target,
    deploy: &'a Deploy,
    change: &'a Change,
}

impl PackageMaps {
    /// Makes a cluster serve a target's active version, on each of its process masks, and returns
    /// once Roxie does. If that cannot be seen, it warns, and the result says so. It is safe to run
    /// again, whether or not it failed.
    ///
    /// [`Change::force`] lets it replace what someone else put there, and move the target to another cluster.
    pub fn deploy(
        &self,
        target: &Target,
        cluster: &Cluster,
        deploy: &Deploy,
        change: &Change,
    ) -> Result<Vec<Deployed>> {
        let _lock = self.claim_cluster(target, cluster, change)?;
        let deployer = Deployer::new(self, target, cluster, deploy, change)?;
        deployer.run(&deployer.active_versions()?)
    }

    /// What deploying the outcome of a change would do, with every check that the cluster can make.
    /// The change may have been a dry run. Nothing is changed, here or there.
    pub fn preview_deployment(
        &self,
        outcome: &Outcome,
        cluster: &Cluster,
        deploy: &Deploy,
        change: &Change,
    ) -> Result<Vec<Deployed>> {
        let change = &change.clone().dry_run(true);
        let deployer = Deployer::new(self, outcome.map.target(), cluster, deploy, change)?;
        deployer.run(&deployer.versions_after(outcome)?)
    }
}

impl<'a> Deployer<'a> {
    fn new(
        maps: &'a PackageMaps,
        target: &'a Target,
        cluster: &'a Cluster,
        deploy: &'a Deploy,
        change: &'a Change,
    ) -> Result<Self> {
        let history = maps.history(Some(target))?;
        let name =
            deploy.cluster_target.clone().unwrap_or_else(|| history.name_on(target, cluster));
        if !change.force {
            history.check_server(target, cluster, &name)?;
        }
        cluster.check_options(&deploy.copy)?;
        Ok(Self { maps, history, target, cluster, name, deploy, change })
    }

    fn run(&self, wanted: &[Wanted]) -> Result<Vec<Deployed>> {
        let mut plans = self.plan_all(wanted)?;
        let mut watch = Watch::begin(self.cluster, &self.name)?;
        let mut files = Files::unchecked(self.deploy.copy.clone());
        if plans.iter().any(Plan::sends_something) {
            files = self.prepare(&plans, &watch)?;
            if !self.change.dry_run {
                // Validating and copying can take minutes, so what is to be replaced is read again.
                plans = self.plan_all(wanted)?;
                watch = Watch::begin(self.cluster, &self.name)?;
            }
        }
        if self.change.dry_run {
            return Ok(plans.into_iter().map(|plan| plan.result).collect());
        }

        if let Some(baseline) = self.earlier_baseline(&plans) {
            watch.resume(baseline);
        }
        match self.send_and_record(&mut plans, &files, &watch) {
            Ok(()) => {
                if let Err(error) = self.warn_of_locks(&plans) {
                    self.maps.warn(format!(
                        "could not see whether inactive maps keep the old files locked: {error}"
                    ));
                }
                Ok(plans.into_iter().map(|plan| plan.result).collect())
            }
            Err(Error::Suspended { map, queries, .. }) if self.deploy.rollback_on_failure => {
                let restoration = self.restore(&plans, &watch);
                let restoration =
                    restoration.unwrap_or_else(|error| Restoration::Failed(Box::new(error)));
                Err(Error::Suspended { map, queries, restoration })
            }
            Err(error) => Err(error),
        }
    }

    /// Says which inactive maps of the target hold files that the deployment has dropped.
    fn warn_of_locks(&self, plans: &[Plan]) -> Result<()> {
        let mut dropped = BTreeSet::new();
        for Plan { switch, .. } in plans.iter().filter(|plan| plan.sends_something()) {
            if let Some((_, before)) = &switch.before {
                dropped.extend(
                    before.named_files().difference(&switch.content.named_files()).cloned(),
                );
            }
        }
        if dropped.is_empty() {
            return Ok(());
        }
        let registry = self.cluster.registry()?;
        let inactive =
            registry.covering(self.name.as_str()).filter(|entry| !registry.is_active(&entry.id));
        let inactive = self.cluster.read_held(inactive)?;
        if !inactive.is_empty() {
            // This history has the record just made, and so the target's name there.
            let history = self.maps.history(Some(self.target))?;
            self.maps.warn_of_locks(&history, self.cluster, &inactive, &Vec::from_iter(dropped));
        }
        Ok(())
    }
}
