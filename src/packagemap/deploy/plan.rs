//! Works out what each process mask is to serve, and whether the cluster may be changed to that.

use crate::format::{Hash, PacketId};
use crate::packagemap::cluster::{Registered, Registry};
use crate::packagemap::deploy::switch::{Call, Switch};
use crate::packagemap::deploy::{Deployed, Deployer, Watch};
use crate::packagemap::stored_deployment::{Baseline, Replaced, StoredDeployment};
use crate::packagemap::{Activation, Deployment, DeploymentState, Error, MapId, Outcome, Result};
use crate::roxie::{Diff, PackageMap};

/// A version that a mask is to serve.
pub(super) struct Wanted {
    map: MapId,
    mask: String,
    version: PacketId,
    /// As the cluster will hold it.
    content: PackageMap,
}

/// How one mask comes to serve its version.
pub(super) struct Plan {
    pub(super) switch: Switch,
    pub(super) result: Deployed,
    /// Whether the cluster has it already, and Roxie has been seen to serve it.
    pub(super) was_confirmed: bool,
    /// What it replaces, or what the earlier run that sent it did.
    pub(super) replaced: Option<Replaced>,
}

impl Plan {
    /// One that puts a version back. It is never itself taken back.
    pub(super) fn restoring(switch: Switch, map: MapId, version: PacketId) -> Self {
        let result = Deployed::planned(map, version, &switch, Diff::default());
        Self { switch, result, was_confirmed: false, replaced: None }
    }

    pub(super) fn sends_something(&self) -> bool {
        !matches!(self.switch.call, Call::Nothing)
    }

    pub(super) fn record(&self, state: DeploymentState) -> StoredDeployment {
        let Switch { there, mask, fingerprint, .. } = &self.switch;
        StoredDeployment {
            state,
            ..StoredDeployment::new(there, mask, self.result.version, *fingerprint)
        }
    }

    /// A record with all that a later run needs to finish the deployment.
    pub(super) fn unconfirmed_record(&self, watch: &Watch) -> StoredDeployment {
        StoredDeployment {
            baseline: Some(watch.baseline.clone()),
            replaced: self.replaced.clone(),
            ..self.record(DeploymentState::Unconfirmed)
        }
    }
}

impl Deployer<'_> {
    pub(super) fn active_versions(&self) -> Result<Vec<Wanted>> {
        let live = self.history.live();
        let is_chosen = |active: &&Activation| {
            self.change.process.as_ref().is_none_or(|mask| *mask == active.process)
        };
        let mut wanted = Vec::new();
        for active in live.on_target(self.target).filter(is_chosen) {
            let (map, Some(version)) = (&active.event.map, active.version) else { continue };
            live.check_unforked(map)?;
            if live.of_map(map).any(|other| other.version != active.version) {
                return Err(Error::SplitVersions(map.clone()));
            }
            wanted.push(self.wanted(
                map,
                &active.process,
                version,
                &self.maps.content(version)?,
            )?);
        }
        if wanted.is_empty() {
            return Err(Error::NothingActive(self.target.clone()));
        }
        Ok(wanted)
    }

    /// What a change has made active, or in a dry run would have.
    pub(super) fn versions_after(&self, outcome: &Outcome) -> Result<Vec<Wanted>> {
        let mut wanted = Vec::new();
        for mask in &outcome.processes {
            let content = match &outcome.unstored {
                Some(content) => content,
                None => &self.maps.content(outcome.version)?,
            };
            wanted.push(self.wanted(&outcome.map, mask, outcome.version, content)?);
        }
        Ok(wanted)
    }

    fn wanted(
        &self,
        map: &MapId,
        mask: &str,
        version: PacketId,
        content: &PackageMap,
    ) -> Result<Wanted> {
        let report = content.validate();
        if !report.errors.is_empty() {
            return Err(Error::Invalid(map.clone(), Box::new(report)));
        }
        let content = content.as_uploaded(self.deploy.copy.preload_all)?;
        Ok(Wanted { map: map.clone(), mask: mask.to_owned(), version, content })
    }

    pub(super) fn plan_all(&self, wanted: &[Wanted]) -> Result<Vec<Plan>> {
        let registry = self.cluster.registry()?;
        let is_ours = |entry: &Registered| {
            let active = self.history.live().on_target(self.target).map(|active| &active.process);
            let mut masks = active.chain(wanted.iter().map(|wanted| &wanted.mask));
            entry.target == self.name.as_str() && masks.any(|mask| *mask == entry.process)
        };
        for rival in
            registry.covering(self.name.as_str()).filter(|entry| entry.active && !is_ours(entry))
        {
            self.maps.warn(format!(
                "{} stays active on the cluster, for process mask {:?}; where both apply, Roxie serves whichever it loads first",
                rival.id, rival.process
            ));
        }
        wanted.iter().map(|wanted| self.plan(wanted, &registry)).collect()
    }

    fn plan(&self, wanted: &Wanted, registry: &Registry) -> Result<Plan> {
        let Wanted { map, mask, version, content } = wanted;
        let there = MapId::new(self.name.as_str(), map.name())?;
        let switch = Switch::plan(self.cluster, registry, there, mask, content.clone())?;
        let (was_confirmed, replaced) = if let Call::Nothing = switch.call {
            let last = self.record_of(&switch);
            (
                last.is_some_and(|last| last.state == DeploymentState::Confirmed),
                last.and_then(|last| last.replaced.as_deref().cloned()),
            )
        } else {
            self.check_nothing_is_lost(&switch, registry)?;
            (false, Some(switch.replaced()?))
        };
        let diff = match &switch.before {
            Some((_, current)) => current.diff(content, None)?,
            None => PackageMap::empty("").diff(content, None)?,
        };
        let result = Deployed::planned(map.clone(), *version, &switch, diff);
        Ok(Plan { switch, result, was_confirmed, replaced })
    }

    /// If an earlier run sent a map that was never confirmed, the queries as they were before that.
    pub(super) fn earlier_baseline(&self, plans: &[Plan]) -> Option<&Baseline> {
        let mut unsent = plans.iter().filter(|plan| !plan.sends_something());
        unsent.find_map(|plan| self.record_of(&plan.switch)?.baseline.as_ref())
    }

    /// What was last recorded of the very map that the switch leads to, unless another has been served since.
    fn record_of(&self, switch: &Switch) -> Option<&Deployment> {
        let live = self.history.live();
        let lasts = [
            live.last_record(self.target, &switch.mask),
            live.last_seen(self.target, &switch.mask),
        ];
        lasts.into_iter().flatten().find(|last| {
            last.server == self.cluster.url() && last.fingerprint == switch.fingerprint
        })
    }

    /// Fails if the switch would deactivate or overwrite a map that someone else has changed.
    fn check_nothing_is_lost(&self, switch: &Switch, registry: &Registry) -> Result<()> {
        if let Some((active, content)) = &switch.before {
            let seen = self.history.live().last_seen(self.target, &switch.mask);
            let seen = seen.filter(|seen| seen.server == self.cluster.url());
            self.check_known(active, content.fingerprint()?, seen)?;
        }
        let id = switch.there.to_string();
        let is_active =
            registry.active(&self.name, &switch.mask).is_some_and(|entry| entry.id == id);
        if matches!(switch.call, Call::Replace { .. }) && !is_active {
            self.check_known(&switch.there, self.cluster.map(&id)?.fingerprint()?, None)?;
        }
        Ok(())
    }

    /// Fails unless the cluster's map is one that packhorse knows of. Where it has `seen` what the
    /// cluster serves, only that will do, or a later version whose deployment may have broken off.
    fn check_known(&self, there: &MapId, held: Hash, seen: Option<&Deployment>) -> Result<()> {
        if self.change.force {
            return Ok(());
        }
        let map = MapId::new(self.target.as_str(), there.name())?;
        let is_known = match seen {
            None => self.history.version_meaning(&map, held).is_some(),
            Some(seen) if seen.event.map == map && seen.fingerprint == held => true,
            Some(seen) => {
                let later = self.history.live().activated_since(self.target, seen);
                let later = later.filter(|activation| activation.event.map == map);
                let mut versions = Vec::from_iter((seen.event.map == map).then_some(seen.version));
                versions.extend(later.filter_map(|activation| activation.version));
                versions.iter().rev().any(|version| self.maps.means_the_same(*version, held))
            }
        };
        if is_known { Ok(()) } else { Err(Error::ChangedOnCluster(there.to_string())) }
    }
}
