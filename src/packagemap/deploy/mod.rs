//! Makes a cluster serve what is active here.
//!
//! Everything is checked before anything is changed, and each process mask then takes one call
//! that leaves it with an active map. So whichever request fails, the target goes on serving, and
//! another run finds where things stand and finishes.

mod options;
mod plan;

pub use options::Deploy;
use serde::Serialize;

use crate::format::{Hash, PacketId};
use crate::packagemap::cluster::Registered;
use crate::packagemap::stamp::Served;
use crate::packagemap::transaction::{Transaction, short_hash};
use crate::packagemap::{Change, Cluster, Error, History, MapId, PackageMaps, Result, Target};
use crate::roxie::{Diff, PackageMap, Step};

/// What a deployment did on one process mask, or in a dry run would do.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Deployed {
    /// The map.
    #[serde(flatten)]
    pub map: MapId,
    /// Its version.
    pub version: PacketId,
    /// The process mask.
    pub process: String,
    /// What was sent.
    pub sent: Sent,
    /// The record of it, unless there was one already.
    pub deployment: Option<PacketId>,
    /// From what the cluster served to this version.
    #[serde(flatten)]
    pub diff: Diff,
}

/// What was sent to a cluster.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Sent {
    /// It had the map already.
    Nothing,
    /// The part of this name.
    Part(String),
    /// A request to remove the part of this name.
    Removal(String),
    /// The whole map.
    Map,
}

/// What one mask is to serve, and how it gets there.
struct Plan {
    result: Deployed,
    /// The map's name on the cluster.
    there: MapId,
    content: PackageMap,
    fingerprint: Hash,
    step: Option<Step>,
    exists: bool,
}

struct Deployer<'a> {
    maps: &'a PackageMaps,
    history: History,
    cluster: &'a Cluster,
    /// The target's name there.
    name: Target,
    deploy: &'a Deploy,
    change: &'a Change,
}

impl PackageMaps {
    /// Makes a cluster serve a target's active version, on each of its process masks, and returns
    /// once it does. It is safe to run again, whether or not it failed.
    ///
    /// [`Change::force`] lets it replace what someone else put there, and move the target to another cluster.
    pub fn deploy(
        &self,
        target: &Target,
        cluster: &Cluster,
        deploy: &Deploy,
        change: &Change,
    ) -> Result<Vec<Deployed>> {
        let _lock =
            self.repository.locks.acquire(&format!("cluster-{}", short_hash(target.as_str())))?;
        let history = self.history(Some(target))?;
        let name =
            deploy.cluster_target.clone().unwrap_or_else(|| history.name_on(target, cluster));
        if !change.force {
            history.check_server(target, cluster, &name)?;
        }
        cluster.check_options(&deploy.copy)?;
        let deployer = Deployer { maps: self, history, cluster, name, deploy, change };
        let mut plans = deployer.plan_all(target)?;
        if change.dry_run {
            return Ok(plans.into_iter().map(|plan| plan.result).collect());
        }
        for index in 0..plans.len() {
            // An earlier mask may have stored the map.
            plans[index].exists |=
                plans[..index].iter().any(|earlier| earlier.there == plans[index].there);
            deployer.send(&plans[index])?;
        }
        // A cluster that seemed to agree already may only have been lagging, so it too is asked again.
        cluster.runtime.pause(deploy.settle)?;
        plans.iter().try_for_each(|plan| deployer.confirm(plan))?;

        let mut transaction = Transaction::begin(self, [target], change)?;
        let mut results = Vec::new();
        for Plan { mut result, fingerprint, there, .. } in plans {
            let served = Served::new(&there, &result.process, result.version, fingerprint);
            result.deployment =
                transaction.record_deployment(&result.map, cluster.url(), served)?;
            results.push(result);
        }
        transaction.commit().map(|()| results)
    }
}

impl Deployer<'_> {
    fn send(&self, plan: &Plan) -> Result<()> {
        let (mask, copy) = (&plan.result.process, &self.deploy.copy);
        let sent = match &plan.step {
            _ if plan.result.sent == Sent::Nothing => return Ok(()),
            Some(step) => self.cluster.take_step(&plan.there, mask, step, copy),
            None => self.cluster.add_active(
                &plan.there,
                mask,
                &plan.content.to_string(),
                plan.exists,
                copy,
            ),
        };
        let not_found = match sent {
            // An earlier run may have got this far, and the reads have not caught up with it.
            Err(error) if Cluster::is_clash(&error) => {
                return self.confirm(plan).map_err(|_| error);
            }
            sent => sent?,
        };
        for file in not_found {
            self.maps.warn(format!("the cluster did not find {file}, so Roxie leaves it out"));
        }
        self.confirm(plan)
    }

    fn serves(
        &self,
        registry: &[Registered],
        mask: &str,
        map: &MapId,
        fingerprint: Hash,
    ) -> Result<bool> {
        let serving = self.cluster.serving(registry, &self.name, mask)?;
        Ok(serving.is_some_and(|(id, content)| {
            id == *map && content.fingerprint().is_ok_and(|held| held == fingerprint)
        }))
    }

    fn confirm(&self, plan: &Plan) -> Result<()> {
        let agrees = || {
            let registry = self.cluster.registry()?;
            Ok(self
                .serves(&registry, &plan.result.process, &plan.there, plan.fingerprint)?
                .then_some(()))
        };
        self.cluster
            .poll(self.cluster.runtime.timeout, agrees)?
            .ok_or_else(|| Error::NotConfirmed(plan.there.clone()))
    }
}
