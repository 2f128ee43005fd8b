//! Puts back what a cluster served, after a deployment has suspended queries.

use crate::format::{Hash, PacketId};
use crate::packagemap::deploy::files::Files;
use crate::packagemap::deploy::switch::Switch;
use crate::packagemap::deploy::{Deployed, Deployer, Plan, Restoration, Watch};
use crate::packagemap::stored_deployment::{ActiveMap, Replaced, StoredDeployment};
use crate::packagemap::{Change, DeploymentState, Error, MapId, Result};
use crate::roxie::PackageMap;

/// What a mask served before the deployment.
enum Previous {
    /// A version of a map of this repository, as the cluster held it.
    Version(MapId, PacketId, PackageMap),
    /// A map that someone else put there, with its id there.
    Foreign(MapId, PackageMap),
    NoMap,
}

impl Deployer<'_> {
    /// Restores each mask that the deployment changed, in this run or an earlier one, and confirms that.
    pub(super) fn restore(&self, plans: &[Plan], watch: &Watch) -> Result<Restoration> {
        let failed = plans.iter().filter_map(|plan| Some((plan, plan.replaced.as_ref()?)));
        let failed = Vec::from_iter(failed);
        if failed.is_empty() {
            return Ok(Restoration::NothingReplaced);
        }
        let mut rollbacks = Vec::new();
        for (plan, replaced) in &failed {
            match self.previous(plan, replaced)? {
                Previous::Version(map, version, content) => {
                    rollbacks.push(self.roll_back(plan, map, version, content)?);
                }
                Previous::Foreign(there, content) => self.withdraw(plan, Some((there, content)))?,
                Previous::NoMap => self.withdraw(plan, None)?,
            }
        }
        for (plan, _) in &failed {
            // A cluster has one content for a map, whichever masks it is active on.
            if let Some(rollback) = rollbacks.iter().find(|back| back.result.map == plan.result.map)
            {
                self.roll_back_other_masks(plan.result.version, &rollback.result);
            }
        }
        let restoration = self.finish_restoring(&mut rollbacks, watch)?;
        if let Err(error) = self.delete_added(&failed, watch) {
            self.maps.warn_loudly(format!("the map that failed may be left on the cluster, inactive, where it keeps its files locked: {error}"));
        }
        Ok(restoration)
    }

    /// Sends the versions that are to come back, if there are any, and sees whether the queries do.
    pub(super) fn finish_restoring(
        &self,
        plans: &mut [Plan],
        watch: &Watch,
    ) -> Result<Restoration> {
        let is_confirmed = if plans.is_empty() {
            let seen = watch.observe(self.cluster, self.deploy)?;
            if !seen.suspended.is_empty() {
                return Ok(Restoration::StillSuspended(seen.suspended));
            }
            seen.doubt.is_none()
        } else {
            let files = Files::unchecked(self.deploy.copy.without_fetching());
            match self.send_and_record(plans, &files, watch) {
                Err(Error::Suspended { queries, .. }) => {
                    return Ok(Restoration::StillSuspended(queries));
                }
                sent => sent?,
            }
            plans.iter().all(|plan| plan.result.state == Some(DeploymentState::Confirmed))
        };
        Ok(if is_confirmed { Restoration::Confirmed } else { Restoration::Unconfirmed })
    }

    fn previous(&self, plan: &Plan, replaced: &Replaced) -> Result<Previous> {
        let Some(ActiveMap { map, fingerprint }) = &replaced.active else {
            return Ok(Previous::NoMap);
        };
        let there = MapId::new(self.name.as_str(), map)?;
        let map = MapId::new(self.target.as_str(), map)?;
        let version = self.history.version_meaning(&map, *fingerprint);
        let version = version.filter(|version| self.history.version(*version).is_some());
        let content = match &plan.switch.before {
            Some((_, content)) if plan.sends_something() => content.clone(),
            _ => self.find_replaced(&there, version, *fingerprint)?,
        };
        Ok(match version {
            Some(version) => Previous::Version(map, version, content),
            None => Previous::Foreign(there, content),
        })
    }

    /// The map that an earlier run replaced: from its version here, or else from the cluster, which
    /// still has it unless it was overwritten.
    fn find_replaced(
        &self,
        there: &MapId,
        version: Option<PacketId>,
        fingerprint: Hash,
    ) -> Result<PackageMap> {
        let mut candidates = Vec::new();
        if let Some(version) = version {
            let content = self.maps.content(version)?;
            for preload_all in [false, true] {
                candidates.push(content.as_uploaded(preload_all)?);
            }
        } else if let Some(entry) = self.cluster.registry()?.entries_of(there).next() {
            candidates.push(self.cluster.map(&entry.id)?);
        }
        let is_it =
            |content: &PackageMap| content.fingerprint().is_ok_and(|own| own == fingerprint);
        candidates.into_iter().find(is_it).ok_or_else(|| Error::ReplacedMapGone(there.clone()))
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
        match self.roll_back_here(mask, failed.result.version, version) {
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
        Ok(Plan::restoring(switch, map, version))
    }

    fn roll_back_other_masks(&self, failed: PacketId, restored: &Deployed) {
        for active in self.history.live().of_map(&restored.map) {
            if let Err(error) = self.roll_back_here(&active.process, failed, restored.version) {
                self.maps.warn_loudly(format!(
                    "the version that failed stays active here, on process mask {:?}: {error}",
                    active.process
                ));
            }
        }
    }

    /// Keeps the next edit from building on the version that failed. Gives the version that is then
    /// active, unless someone has already activated another, which must not be undone in silence.
    fn roll_back_here(
        &self,
        mask: &str,
        failed: PacketId,
        earlier: PacketId,
    ) -> Result<Option<PacketId>> {
        let history = self.maps.history(Some(self.target))?;
        let active =
            history.live().by_mask(self.target).get(mask).and_then(|active| active.version);
        if active != Some(failed) {
            return Ok(None);
        }
        let change = Change::new()
            .author(self.change.author_name())
            .message(format!("{failed} suspended queries"))
            .process(mask)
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
    fn delete_added(&self, failed: &[(&Plan, &Replaced)], watch: &Watch) -> Result<()> {
        let mut has_deleted = false;
        for (Plan { switch, .. }, Replaced { active, added }) in failed {
            if *added && active.as_ref().is_some_and(|active| active.map != switch.there.name()) {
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
