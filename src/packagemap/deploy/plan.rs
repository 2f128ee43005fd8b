//! Makes every check of a deployment, and chooses the one call for each process mask.

use std::collections::HashSet;

use crate::format::{Hash, PacketId};
use crate::packagemap::cluster::Registered;
use crate::packagemap::deploy::{Deployed, Deployer, Plan, Sent};
use crate::packagemap::{Activation, Deployment, Error, MapId, Result, Target};
use crate::roxie::{Checks, PackageMap, Step, names, pattern};

impl Deployer<'_> {
    pub(super) fn plan_all(&self, target: &Target) -> Result<Vec<Plan>> {
        let is_chosen = |live: &&Activation| {
            self.change.process.as_ref().is_none_or(|mask| *mask == live.process)
        };
        let mut wanted = Vec::new();
        for live in self.history.live().on_target(target).filter(is_chosen) {
            let (map, Some(version)) = (&live.event.map, live.version) else { continue };
            self.history.live().check_unforked(map)?;
            if self.history.live().of_map(map).any(|other| other.version != live.version) {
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
                && self.history.live().on_target(target).any(|live| live.process == entry.process)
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
        let held = match &serving {
            Some((_, content)) => Some(content.fingerprint()?),
            None => None,
        };
        let exists = registry.iter().any(|entry| entry.id == id);

        let mut step = None;
        let sent = if has_same_name && held == Some(fingerprint) {
            Sent::Nothing
        } else {
            if let Some(((serving, _), held)) = serving.as_ref().zip(held) {
                let seen = self
                    .history
                    .live()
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
            if is_same_map && let Some((_, current)) = &serving {
                step = current.step_to(&content);
            }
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
                .live()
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
}
