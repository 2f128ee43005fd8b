//! Which maps a cluster holds, and which of them are active.

use std::ops::Deref;
use std::time::Duration;

use serde_json::Value;

use crate::format::Hash;
use crate::packagemap::cluster::reply::{is_true, items, text};
use crate::packagemap::cluster::service::method;
use crate::packagemap::cluster::{Cluster, Roxie};
use crate::packagemap::names::EVERY_PROCESS;
use crate::packagemap::{Error, MapId, Result, Target};
use crate::roxie::{PackageMap, pattern};

/// How long the cluster's reads may lag a change that it has made.
pub(in crate::packagemap) const CACHE_LAG: Duration = Duration::from_secs(3);

/// A cluster's maps, in the order in which Roxie loads them.
pub(in crate::packagemap) struct Registry(Vec<Registered>);

/// A map as a cluster's registry lists it.
#[derive(Debug, Clone)]
pub(in crate::packagemap) struct Registered {
    /// Its pmid, which starts with its target unless it is global.
    pub(in crate::packagemap) id: String,
    pub(in crate::packagemap) target: String,
    pub(in crate::packagemap) process: String,
    pub(in crate::packagemap) active: bool,
}

impl Registry {
    /// The active map of exactly this target and mask, which is the one that an activation replaces.
    pub(in crate::packagemap) fn active(&self, target: &Target, mask: &str) -> Option<&Registered> {
        self.iter()
            .find(|entry| entry.active && entry.target == target.as_str() && entry.process == mask)
    }

    /// Whether the map of this id is active on any mask.
    pub(in crate::packagemap) fn is_active(&self, id: &str) -> bool {
        self.iter().any(|entry| entry.active && entry.id == id)
    }

    /// A map's entry under each of its masks.
    pub(in crate::packagemap) fn entries_of(
        &self,
        map: &MapId,
    ) -> impl Iterator<Item = &Registered> {
        self.iter().filter(move |entry| entry.map_id().is_ok_and(|id| id == *map))
    }

    /// A cluster reads an id as a pattern, so one with a wildcard target could stand for another map.
    pub(in crate::packagemap) fn check_unambiguous(&self, map: &MapId) -> Result<()> {
        let id = map.to_string();
        match self.iter().find(|entry| entry.id != id && pattern::matches(&id, &entry.id)) {
            Some(other) => Err(Error::Rejected(
                map.clone(),
                vec![format!("it would take {id} for {}", other.id)],
            )),
            None => Ok(()),
        }
    }

    /// The maps that are loaded for a target, whether they are its own or a wildcard's.
    pub(in crate::packagemap) fn covering(
        &self,
        target: &str,
    ) -> impl Iterator<Item = &Registered> {
        self.iter().filter(move |entry| pattern::matches(&entry.target, target))
    }

    /// The active maps that one Roxie loads. It serves the first.
    pub(in crate::packagemap) fn active_on(
        &self,
        roxie: &Roxie,
    ) -> impl Iterator<Item = &Registered> {
        self.covering(&roxie.target).filter(|entry| entry.active && roxie.is_under(&entry.process))
    }
}

impl Deref for Registry {
    type Target = [Registered];

    fn deref(&self) -> &[Registered] {
        &self.0
    }
}

impl Registered {
    /// A global map has the same id here as one of that name on its target.
    pub(in crate::packagemap) fn map_id(&self) -> Result<MapId> {
        Ok(MapId::new(&self.target, &self.id)?)
    }
}

impl Cluster {
    /// Every map of every target. This and [`Cluster::map`] read a cache, which can lag a change.
    pub(in crate::packagemap) fn registry(&self) -> Result<Registry> {
        let reply = self.call(method("ListPackages"), &[])?;
        if reply["status"].is_null() && reply["PackageMapList"].is_null() {
            return Err(self.unusable("ListPackages", "the reply is empty"));
        }
        let read = |entry: &Value| Registered {
            id: text(&entry["Id"]).to_owned(),
            target: text(&entry["Target"]).to_owned(),
            process: Some(text(&entry["Process"]))
                .filter(|mask| !mask.is_empty())
                .unwrap_or(EVERY_PROCESS)
                .to_owned(),
            active: is_true(&entry["Active"]),
        };
        Ok(Registry(
            items(&reply["PackageMapList"]["PackageListMapData"]).iter().map(read).collect(),
        ))
    }

    /// A map that the registry lists.
    pub(in crate::packagemap) fn map(&self, id: &str) -> Result<PackageMap> {
        const NAME: &str = "GetPackageMapById";
        let read = || {
            let reply = self.call(method(NAME), &[("PackageMapId", id)])?;
            let info = text(&reply["Info"]);
            if info.trim().is_empty() {
                return Ok(None);
            }
            match PackageMap::parse(id, info.as_bytes()) {
                Ok(map) if map.is_placeholder() => Ok(None),
                // The cluster reads an id as a pattern, and gives the first map that it matches.
                Ok(map)
                    if pattern::has_wildcard(id) && map.id().is_some_and(|given| given != id) =>
                {
                    Err(self.unusable(NAME, format_args!("it gives another map in place of {id}")))
                }
                Ok(map) => Ok(Some(map)),
                Err(finding) => {
                    Err(self.unusable(NAME, format_args!("{id} is not XML: {}", finding.message)))
                }
            }
        };
        self.poll(CACHE_LAG, read)?.ok_or_else(|| {
            self.unusable(NAME, format_args!("it lists {id}, but gives no content for it"))
        })
    }

    /// The map that is active for a target in one mask's set, and its content.
    pub(in crate::packagemap) fn serving(
        &self,
        registry: &Registry,
        target: &Target,
        mask: &str,
    ) -> Result<Option<(MapId, PackageMap)>> {
        match registry.active(target, mask) {
            Some(entry) => Ok(Some((entry.map_id()?, self.map(&entry.id)?))),
            None => Ok(None),
        }
    }

    /// Reads, for up to `limit`, until `map` is active on a mask with this meaning. Gives the registry
    /// that shows it.
    pub(in crate::packagemap) fn await_active(
        &self,
        map: &MapId,
        mask: &str,
        fingerprint: Hash,
        limit: Duration,
    ) -> Result<Option<Registry>> {
        self.poll(limit, || {
            let registry = self.registry()?;
            let shows_it =
                self.serving(&registry, map.target(), mask)?.is_some_and(|(id, content)| {
                    id == *map && content.fingerprint().is_ok_and(|held| held == fingerprint)
                });
            Ok(shows_it.then_some(registry))
        })
    }

    /// Reads until the cluster no longer lists a map that it has deleted.
    pub(in crate::packagemap) fn await_absent(&self, map: &MapId) -> Result<()> {
        let is_gone = || Ok(self.registry()?.entries_of(map).next().is_none().then_some(()));
        let gone = self.poll(self.runtime.timeout, is_gone)?;
        gone.ok_or_else(|| self.unusable("ListPackages", format_args!("it still lists {map}")))
    }
}
