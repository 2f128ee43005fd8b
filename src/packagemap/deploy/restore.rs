//! Puts back what a cluster served, after a deployment has suspended queries.

use crate::format::PacketId;
use crate::packagemap::deploy::files::Files;
use crate::packagemap::deploy::switch::{Call, Switch};
use crate::packagemap::deploy::{Deployed, Deployer, Plan, Restoration, Sent, Watch};
use crate::packagemap::stored_deployment::StoredDeployment;
use crate::packagemap::{Change, DeploymentState, Error, MapId, Result};
use crate::roxie::{Diff, PackageMap};

/// What a mask served before the deployment.
enum Previous {
    /// A version of a map of this repository, as the cluster held it.
    Version(MapId, PacketId, PackageMap),
    /// A map that someone else put there, with its id there.
    Foreign(MapId, PackageMap),
    NoMap,
}

impl Deployer<'_> {
    /// Restores each mask that the deployment changed, and confirms that.
    pub(super) fn restore(&self, plans: &[Plan], watch: &Watch) -> Result<Restoration> {
        let failed = Vec::from_iter(plans.iter().filter(|plan| !plan.was_confirmed));
        let mut rollbacks = Vec::new();
        for plan in &failed {
            match self.previous(plan)? {
                Previous::Version(map, version, content) => {
                    rollbacks.push(self.roll_back(plan, map, version, content)?);
                }
                Previous::Foreign(there, content) => self.withdraw(plan, Some((there, content)))?,
                Previous::NoMap => self.withdraw(plan, None)?,
            }
        }
        let is_confirmed = if rollbacks.is_empty() {
            let seen = watch.observe(self.cluster, self.deploy)?;
            if !seen.suspended.is_empty() {
                return Err(Error::StillSuspended(seen.suspended));
            }
            seen.doubt.is_none()
        } else {
            let files = Files::unchecked(self.deploy.copy.without_fetching());
            match self.send_and_record(&mut rollbacks, &files, watch) {
                Err(Error::Suspended { queries, .. }) => {
                    return Err(Error::StillSuspended(queries));
                }
                sent => sent?,
            }
            rollbacks.iter().all(|plan| plan.result.state == Some(DeploymentState::Confirmed))
        };
        if let Err(error) = self.delete_added(&failed, watch) {
            self.maps.warn_loudly(format!("the map that failed may be left on the cluster, inactive, where it keeps its files locked: {error}"));
        }
        Ok(if is_confirmed { Restoration::Confirmed } else { Restoration::Unconfirmed })
    }

    fn previous(&self, plan: &Plan) -> Result<Previous> {
        if !plan.sends_something() {
            // An earlier run sent it, so only the records say what it replaced.
            let good =
                self.history.live().last_good(self.target, &plan.switch.mask, plan.result.version);
            let good = good.ok_or_else(|| Error::NothingEarlier(self.target.clone()))?;
            let content =
                self.maps.content(good.version)?.as_uploaded(self.deploy.copy.preload_all)?;
            return Ok(Previous::Version(good.event.map.clone(), good.version, content));
        }
        let Some((there, content)) = plan.switch.before.clone() else { return Ok(Previous::NoMap) };
        let map = MapId::new(self.target.as_str(), there.name())?;
        let version = self.history.version_meaning(&map, content.fingerprint()?);
        Ok(match version.filter(|version| self.history.version(*version).is_some()) {
            Some(version) => Previous::Version(map, version, content),
            None => Previous::Foreign(there, content),
        })
    }

    /// Makes the earlier version active here, and plans its deployment.
    fn roll_back(
        &self,
        failed: &Plan,
        map: MapId,
        mut version: PacketId,
        content: PackageMap,
    ) -> Result<Plan> {
        let mask = &failed.switch.mask;
        // The queries come first, so the cluster is restored even if this fails.
        match self.roll_back_here(failed, version) {
            Ok(Some(restored)) => version = restored,
            Ok(None) => self.maps.warn_loudly(format!(
                "{} has been changed here meanwhile, so only the cluster is rolled back",
                failed.result.map
            )),
            Err(error) => {
                self.maps
                    .warn_loudly(format!("the version that failed stays active here: {error}"));
            }
        }
        let there = MapId::new(self.name.as_str(), map.name())?;
        let switch = Switch::plan(self.cluster, &self.cluster.registry()?, there, mask, content)?;
        let (process, diff) = (mask.clone(), Diff::default());
        let result = Deployed {
            map,
            version,
            process,
            sent: Sent::Map,
            deployment: None,
            state: None,
            diff,
        };
        Ok(Plan { switch, result, was_confirmed: false })
    }

    /// Keeps the next edit from building on the version that failed. Gives the version that is then
    /// active, unless someone has already activated another, which must not be undone in silence.
    fn roll_back_here(&self, failed: &Plan, earlier: PacketId) -> Result<Option<PacketId>> {
        let Deployed { version, process, .. } = &failed.result;
        let history = self.maps.history(Some(self.target))?;
        let active = history
            .live()
            .by_mask(self.target)
            .get(process.as_str())
            .and_then(|active| active.version);
        if active != Some(*version) {
            return Ok(None);
        }
        let change = Change::new()
            .author(self.change.author_name())
            .message(format!("{version} suspended queries"))
            .process(process)
            .allow_empty(true);
        Ok(Some(self.maps.rollback(self.target, Some(earlier), &change)?.version))
    }

    /// Gives a mask back a map that has no version here, or no map at all. The record can then only
    /// say that the version which failed is gone.
    fn withdraw(&self, failed: &Plan, previous: Option<(MapId, PackageMap)>) -> Result<()> {
        let Switch { there, mask, .. } = &failed.switch;
        let record = |state| vec![StoredDeployment { unfinished: true, ..failed.record(state) }];
        self.note_sending(record(DeploymentState::Unknown))?;
        let withdraw = || {
            let Some((id, content)) = previous else { return self.cluster.delete(there, mask) };
            let switch = Switch::plan(self.cluster, &self.cluster.registry()?, id, mask, content)?;
            switch.send(self.maps, self.cluster, &self.deploy.copy.without_fetching())?;
            switch.read_back(self.cluster).map(drop)
        };
        let withdrawn = withdraw();
        self.record(record(if withdrawn.is_ok() {
            DeploymentState::Absent
        } else {
            DeploymentState::Unknown
        }))?;
        withdrawn
    }

    /// Deletes the maps that the deployment added, and that are now inactive.
    fn delete_added(&self, failed: &[&Plan], watch: &Watch) -> Result<()> {
        let mut has_deleted = false;
        for Plan { switch, .. } in failed {
            let has_other = switch.before.as_ref().is_some_and(|(id, _)| *id != switch.there);
            if matches!(switch.call, Call::Add) && has_other {
                self.cluster.delete(&switch.there, &switch.mask)?;
                has_deleted = true;
            }
        }
        if has_deleted {
            watch.reload(self.cluster, self.deploy)?;
        }
        Ok(())
    }
}
