//! Makes a cluster serve what is active here.
//!
//! Everything is checked before anything is changed, and each process mask then takes one call
//! that leaves it with an active map. So whichever request fails, the target goes on serving, and
//! another run finds where things stand and finishes.

use std::collections::HashSet;
use std::time::Duration;

use serde::Serialize;

use crate::format::{Hash, PacketId};
use crate::packagemap::cluster::Registered;
use crate::packagemap::stamp::Served;
use crate::packagemap::transaction::{Transaction, short_hash};
use crate::packagemap::{
    Activation, Change, Cluster, Deployment, Error, FileCopy, History, MapId, PackageMaps, Result,
    Target,
};
use crate::roxie::{Checks, Diff, PackageMap, Step, names, pattern};

/// The choices of a deployment, besides the author, message, process mask, `force` and `dry_run` of its [`Change`].
#[derive(Debug, Clone)]
pub struct Deploy {
    cluster_target: Option<Target>,
    settle: Duration,
    allow_missing: bool,
    copy: FileCopy,
}

impl Deploy {
    /// The defaults: every file must exist, and Roxie gets 500 ms to reload.
    pub fn new() -> Self {
        Self {
            cluster_target: None,
            settle: Duration::from_millis(500),
            allow_missing: false,
            copy: FileCopy::default(),
        }
    }

    /// The target's name on the cluster. The default is [`History::name_on`].
    #[must_use]
    pub fn cluster_target(mut self, name: Target) -> Self {
        self.cluster_target = Some(name);
        self
    }

    /// How long to wait once the cluster shows the map. Roxie lets go of old files only after it has reloaded.
    #[must_use]
    pub fn settle(mut self, settle: Duration) -> Self {
        self.settle = settle;
        self
    }

    /// Whether to go on although the cluster lacks some of the map's files.
    #[must_use]
    pub fn allow_missing(mut self, allow: bool) -> Self {
        self.allow_missing = allow;
        self
    }

    /// How the cluster is to get the files.
    #[must_use]
    pub fn copy(mut self, copy: FileCopy) -> Self {
        self.copy = copy;
        self
    }
}

impl Default for Deploy {
    fn default() -> Self {
        Self::new()
    }
}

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
        let _lock = self.repository.lock(&format!("cluster-{}", short_hash(target.as_str())))?;
        let history = self.history(Some(target))?;
        let name =
            deploy.cluster_target.clone().unwrap_or_else(|| history.name_on(target, cluster));
        if !change.force {
            history.check_server(target, cluster, &name)?;
        }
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
        cluster.patience.pause(deploy.settle)?;
        plans.iter().try_for_each(|plan| deployer.confirm(plan))?;

        let mut transaction = Transaction::begin(self, [target], change)?;
        let mut results = Vec::new();
        for Plan { mut result, fingerprint, there, .. } in plans {
            let (map, process, cluster_target) =
                (there.name().to_owned(), result.process.clone(), there.target().to_string());
            let served = Served {
                map,
                version: result.version,
                process,
                cluster_target,
                fingerprint,
                captured: false,
            };
            result.deployment =
                transaction.record_deployment(&result.map, cluster.url(), served)?;
            results.push(result);
        }
        transaction.commit().map(|()| results)
    }
}

impl Deployer<'_> {
    fn plan_all(&self, target: &Target) -> Result<Vec<Plan>> {
        let is_chosen = |live: &&Activation| {
            self.change.process.as_ref().is_none_or(|mask| *mask == live.process)
        };
        let mut wanted = Vec::new();
        for live in self.history.live_on(target).filter(is_chosen) {
            let (map, Some(version)) = (&live.event.map, live.version) else { continue };
            self.history.check_unforked(map)?;
            if self.history.live_for(map).any(|other| other.version != live.version) {
                return Err(Error::SplitVersions(map.clone()));
            }
            let content = self.maps.content(version)?;
            let report = content.validate();
            if !report.errors.is_empty() {
                return Err(Error::Invalid(map.clone(), Box::new(report)));
            }
            wanted.push((live, version, content.as_uploaded(self.deploy.copy.preload_all)?));
        }
        if wanted.is_empty() {
            return Err(Error::NothingActive(target.clone()));
        }
        let mut registry = self.cluster.registry()?;
        let mut is_stale = false;
        for (live, _, content) in &wanted {
            let there = self.name_there(&live.event.map, &registry)?;
            if !self.serves(&registry, &live.process, &there, content.fingerprint()?)? {
                self.validate(&live.event.map, content)?;
                is_stale = true;
            }
        }
        // Validation can take minutes, so what is about to be replaced is read after it.
        if is_stale {
            registry = self.cluster.registry()?;
        }
        let is_ours = |entry: &Registered| {
            entry.target == self.name.as_str()
                && self.history.live_on(target).any(|live| live.process == entry.process)
        };
        for rival in registry.iter().filter(|entry| {
            entry.active && pattern::matches(&entry.target, self.name.as_str()) && !is_ours(entry)
        }) {
            self.maps.warn(format!("{} stays active on the cluster, for process mask {:?}; where both apply, Roxie serves whichever it loads first", rival.id, rival.process));
        }
        wanted
            .into_iter()
            .map(|(live, version, content)| self.plan(live, version, content, &registry))
            .collect()
    }

    /// A cluster reads an id as a pattern, so one with a wildcard target could stand for another map.
    fn name_there(&self, map: &MapId, registry: &[Registered]) -> Result<MapId> {
        let there = MapId::new(self.name.as_str(), map.name())?;
        let id = there.to_string();
        match registry.iter().find(|entry| entry.id != id && pattern::matches(&id, &entry.id)) {
            Some(other) => Err(Error::Rejected(
                map.clone(),
                vec![format!("it would take {id} for {}", other.id)],
            )),
            None => Ok(there),
        }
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

    fn plan(
        &self,
        live: &Activation,
        version: PacketId,
        content: PackageMap,
        registry: &[Registered],
    ) -> Result<Plan> {
        let (map, mask) = (&live.event.map, &live.process);
        let there = self.name_there(map, registry)?;
        let (id, fingerprint) = (there.to_string(), content.fingerprint()?);
        let serving = self.cluster.serving(registry, &self.name, mask)?;
        let has_same_name = serving.as_ref().is_some_and(|(serving, _)| *serving == there);
        // A map that was added with `--global-scope` has the name, but not the id.
        let is_same_map = has_same_name
            && registry
                .iter()
                .any(|entry| entry.active && entry.id == id && entry.process == *mask);
        let held = serving.as_ref().map(|(_, content)| content.fingerprint()).transpose()?;
        let exists = registry.iter().any(|entry| entry.id == id);

        let mut step = None;
        let sent = if has_same_name && held == Some(fingerprint) {
            Sent::Nothing
        } else {
            if let Some(((serving, _), held)) = serving.as_ref().zip(held) {
                let seen = self
                    .history
                    .last_seen(map.target(), mask)
                    .filter(|seen| seen.server == self.cluster.url());
                self.check_known(map.target(), serving, held, seen)?;
            }
            if exists && !is_same_map {
                self.check_known(
                    map.target(),
                    &there,
                    self.cluster.map(&id)?.fingerprint()?,
                    None,
                )?;
            }
            step = serving
                .as_ref()
                .filter(|_| is_same_map)
                .and_then(|(_, current)| current.step_to(&content));
            match &step {
                Some(Step::Put(name, _)) => Sent::Part(name.clone()),
                Some(Step::Remove(name)) => Sent::Removal(name.clone()),
                None => Sent::Map,
            }
        };
        let diff = serving
            .map_or_else(|| PackageMap::empty(""), |(_, current)| current)
            .diff(&content, None)?;
        let result = Deployed {
            map: map.clone(),
            version,
            process: mask.clone(),
            sent,
            deployment: None,
            diff,
        };
        Ok(Plan { result, there, content, fingerprint, step, exists })
    }

    fn validate(&self, map: &MapId, content: &PackageMap) -> Result<()> {
        let mut verdict = self.cluster.validate(&self.name, &content.to_string(), true)?;
        if !verdict.errors.is_empty() {
            return Err(Error::Rejected(map.clone(), verdict.errors));
        }
        for warning in &verdict.warnings {
            self.maps.warn(format!("the cluster says: {warning}"));
        }
        // A superfile that the map defines need not exist anywhere else, if whoever names it can see it.
        let defined: HashSet<_> = content.superfile_names().collect();
        verdict.missing.retain(|file| !file.is_empty());
        let nested =
            verdict.missing.extract_if(.., |file| defined.contains(&names::identity(file)));
        let nested: HashSet<_> = nested.map(|file| names::identity(&file)).collect();
        if !nested.is_empty() {
            let others = content
                .named_files()
                .into_iter()
                .filter(|file| !nested.contains(&names::identity(file)));
            let unseen = content.validate_with(&Checks::new().files(others.collect())).errors;
            verdict.missing.extend(unseen.into_iter().map(|finding| finding.message));
        }
        if verdict.missing.is_empty() || self.deploy.allow_missing {
            Ok(())
        } else {
            Err(Error::MissingFiles(map.clone(), verdict.missing))
        }
    }

    /// Fails unless the cluster's map is one that packhorse knows of. Where it has `seen` what the
    /// cluster serves, only that will do, or a later version whose deployment may have broken off.
    fn check_known(
        &self,
        target: &Target,
        there: &MapId,
        held: Hash,
        seen: Option<&Deployment>,
    ) -> Result<()> {
        let map = MapId::new(target.as_str(), there.name())?;
        let is_recorded = |seen: &Deployment| seen.event.map == map && seen.fingerprint == held;
        let (is_recorded, mut versions): (_, Vec<_>) = if let Some(seen) = seen {
            let later = self
                .history
                .activated_since(target, seen)
                .filter(|activation| activation.event.map == map);
            (
                is_recorded(seen),
                later
                    .filter_map(|activation| activation.version)
                    .chain((seen.event.map == map).then_some(seen.version))
                    .collect(),
            )
        } else {
            let all = self.history.versions.get(&map).into_iter().flatten();
            (
                self.history.deployments(target).any(is_recorded),
                all.map(|version| version.event.id).collect(),
            )
        };
        versions.sort_unstable();
        let means_the_same = |version: &PacketId| {
            self.maps.fingerprint_as_uploaded(*version).is_ok_and(|ours| ours == held)
        };
        if self.change.force || is_recorded || versions.iter().rev().any(means_the_same) {
            Ok(())
        } else {
            Err(Error::ChangedOnCluster(there.to_string()))
        }
    }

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

    fn confirm(&self, plan: &Plan) -> Result<()> {
        let agrees = || {
            let registry = self.cluster.registry()?;
            Ok(self
                .serves(&registry, &plan.result.process, &plan.there, plan.fingerprint)?
                .then_some(()))
        };
        self.cluster
            .poll(self.cluster.patience.timeout, agrees)?
            .ok_or_else(|| Error::NotConfirmed(plan.there.clone()))
    }
}
