//! The one owner of the question: what is live on a target, and what was?
//!
//! Commands and pages ask here whether something is staged, active, deployed, refused or forked.
//! None of them works that out from the history itself.

mod cluster;
mod loaded;
mod needed;
mod past;
mod rollback;
mod staged;
mod standing;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

pub(super) use rollback::Rollback;
use serde::Serialize;
pub(crate) use standing::{Fork, Reach, Serving};

use crate::format::PacketId;
use crate::packagemap::names::EVERY_PROCESS;
use crate::packagemap::{Activation, Error, History, MapId, Result, Target};
use crate::roxie::pattern;

/// What a [`History`] says is live. "Active" means in the repository, and "deployed" means that a
/// cluster was seen to serve it.
#[derive(Debug, Clone, Copy)]
pub struct Live<'h> {
    history: &'h History,
}

/// A map as it stands.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Listing {
    /// Which map.
    #[serde(flatten)]
    pub map: MapId,
    /// Its newest version.
    pub version: PacketId,
    /// Whether it is active on any process mask.
    pub active: bool,
    /// The version that is active on each mask.
    pub processes: BTreeMap<String, PacketId>,
    /// Whether staged edits wait to be activated.
    pub staged: bool,
    /// Whether its history, or that of its activations, needs a merge.
    pub forked: bool,
}

impl<'h> Live<'h> {
    pub(super) fn of(history: &'h History) -> Self {
        Self { history }
    }

    /// The active version of a map, or else its newest. Among several masks, `*` decides.
    pub fn in_force(self, map: &MapId) -> Result<PacketId> {
        self.history.warn_of_fork(&self.history.heads(map));
        let active =
            self.of_map(map).max_by_key(|live| (live.process == EVERY_PROCESS, live.event.id));
        active
            .and_then(|live| live.version)
            .map_or_else(|| Ok(self.history.newest(map)?.event.id), Ok)
    }

    /// The map that serves a target, and its active version. `process` is a mask or the name of a
    /// process. The target's own maps come before those of a wildcard, and a narrow mask before a
    /// wide one.
    pub fn serving(self, target: &Target, process: Option<&str>) -> Result<(&'h MapId, PacketId)> {
        let candidates = self.applying(target, process);
        let (chosen, version) = candidates
            .first()
            .and_then(|first| Some((first, first.version?)))
            .ok_or_else(|| Error::NothingActive(target.clone()))?;
        for other in candidates.iter().filter(|other| other.version != chosen.version) {
            self.history.maps.warn(format!(
                "using {} on process mask {:?}, but {} is active on {:?}; where both apply, Roxie serves whichever it loads first",
                chosen.event.map, chosen.process, other.event.map, other.process
            ));
        }
        self.history
            .warn_of_fork(&self.history.contenders(chosen.event.map.target(), &chosen.process));
        Ok((&chosen.event.map, version))
    }

    /// Every activation that applies to a target, the one that [`Live::serving`] chooses first.
    fn applying(self, target: &Target, process: Option<&str>) -> Vec<&'h Activation> {
        let applies = |activation: &&Activation| {
            let mask = &activation.process;
            activation.event.map.target().covers(target)
                && process.is_none_or(|name| mask == name || pattern::matches(mask, name))
        };
        let mut candidates: Vec<_> = self.activations().filter(applies).collect();
        candidates.sort_by_key(|Activation { event, process: mask, .. }| {
            Reverse((
                event.map.target() == target,
                mask == process.unwrap_or(EVERY_PROCESS),
                mask.len(),
            ))
        });
        candidates
    }

    /// The maps that exist, by target and name.
    pub fn list(self) -> Vec<Listing> {
        let listing = |map: &MapId| {
            let heads = self.history.heads(map);
            let processes: BTreeMap<_, _> = self
                .of_map(map)
                .filter_map(|live| Some((live.process.clone(), live.version?)))
                .collect();
            let newest = heads.iter().rfind(|head| !head.deleted).map(|head| head.event.id);
            Some(Listing {
                map: map.clone(),
                version: newest.or(processes.values().max().copied())?,
                active: !processes.is_empty(),
                processes,
                staged: heads.iter().any(|head| self.is_waiting(head)),
                forked: self.check_unforked(map).is_err(),
            })
        };
        let named: BTreeSet<_> = self
            .history
            .versions
            .keys()
            .chain(self.activations().map(|live| &live.event.map))
            .collect();
        named.into_iter().filter_map(listing).collect()
    }

    /// Whether a version is active on any process mask.
    pub fn is_active(self, version: PacketId) -> bool {
        self.activations().any(|live| live.version == Some(version))
    }

    /// The last activation of each target and mask, unless it is a deactivation.
    pub(super) fn activations(self) -> impl Iterator<Item = &'h Activation> {
        self.history
            .activations
            .values()
            .filter_map(|chain| chain.last())
            .filter(|last| last.version.is_some())
    }

    pub(super) fn of_map(self, map: &MapId) -> impl Iterator<Item = &'h Activation> {
        self.activations().filter(move |live| live.serves(map))
    }

    /// The activations and deployments that another repository needs beside some versions, to agree
    /// on what is live. An old version has none, since its activation would make it live there again.
    pub(super) fn records_about(self, versions: &BTreeSet<PacketId>) -> Vec<PacketId> {
        let is_current = |map: &MapId| {
            let newest = self.history.heads(map).into_iter().map(|head| head.event.id);
            newest
                .chain(self.of_map(map).filter_map(|live| live.version))
                .any(|id| versions.contains(&id))
        };
        let mut records = Vec::new();
        for (target, mask) in self.history.activations.keys() {
            for head in self.history.activation_heads(target, mask) {
                if is_current(&head.event.map) {
                    records.push(head.event.id);
                    let deployments =
                        [self.last_seen(target, mask), self.last_record(target, mask)];
                    records.extend(deployments.iter().flatten().map(|record| record.event.id));
                }
            }
        }
        records.dedup();
        records
    }

    /// Fails if the map's versions have forked, or activations in which it takes part.
    pub(super) fn check_unforked(self, map: &MapId) -> Result<()> {
        match self.fork_of(map) {
            Some(heads) => Err(Error::Fork(map.clone(), heads)),
            None => Ok(()),
        }
    }

    /// The heads of the fork in a map's versions, or else in activations in which it takes part.
    fn fork_of(self, map: &MapId) -> Option<Vec<PacketId>> {
        let heads = self.history.heads(map);
        if heads.len() > 1 {
            return Some(heads.iter().map(|head| head.event.id).collect());
        }
        for (target, mask) in
            self.history.activations.keys().filter(|(target, _)| target == map.target())
        {
            let contenders = self.history.contenders(target, mask);
            if contenders.len() > 1 && contenders.iter().any(|head| head.event.map == *map) {
                return Some(contenders.iter().map(|head| head.event.id).collect());
            }
        }
        None
    }

    /// The activation that serves a target on each mask: its own, or else a wildcard target's.
    pub(super) fn by_mask(self, target: &Target) -> BTreeMap<&'h str, &'h Activation> {
        let covering = self.activations().filter(|live| live.event.map.target().covers(target));
        // Of two with one mask, the later stays.
        covering.chain(self.on_target(target)).map(|live| (live.process.as_str(), live)).collect()
    }

    /// The last activation on each of the target's own masks that serves a map.
    pub(super) fn on_target(self, target: &Target) -> impl Iterator<Item = &'h Activation> {
        self.activations().filter(move |live| live.event.map.target() == target)
    }
}
