//! What was live at an earlier moment. Where the history for it is not here, that is an error, and
//! never an answer from what happens to be left.

use std::collections::{BTreeMap, BTreeSet};

use crate::format::PacketId;
use crate::packagemap::history::Activations;
use crate::packagemap::names::EVERY_PROCESS;
use crate::packagemap::order::gap_before;
use crate::packagemap::stamp::VERSION;
use crate::packagemap::{Activation, Error, History, Live, MapId, Moment, Result};

impl Live<'_> {
    /// The version of a map that an id names, or that was active at a time. Among several masks,
    /// `*` decides.
    pub fn active_at(self, map: &MapId, moment: Moment) -> Result<PacketId> {
        self.active_on(map, None, moment)
    }

    /// Like [`Live::active_at`], except that a map which has never been active gives the version
    /// that was its newest. This is for comparing, and not for publishing.
    pub fn in_force_at(self, map: &MapId, moment: Moment) -> Result<PacketId> {
        match self.active_at(map, moment) {
            Err(Error::NotActiveThen(_)) if !self.has_served(map) => {
                Ok(self.history.version_at(map, moment)?.event.id)
            }
            result => result,
        }
    }

    pub(in crate::packagemap) fn active_on(
        self,
        map: &MapId,
        process: Option<&str>,
        moment: Moment,
    ) -> Result<PacketId> {
        if moment.entry().is_some() && !moment.is_deployed {
            return Ok(self.history.version_at(map, moment)?.event.id);
        }
        if !self.history.versions.contains_key(map) {
            return Err(self.history.no_such_map(map));
        }
        let then = self.as_of(moment)?;
        let rank = |live: &&Activation| {
            (Some(live.process.as_str()) == process, live.process == EVERY_PROCESS, live.event.id)
        };
        match then.live().of_map(map).max_by_key(rank) {
            Some(activation) => then.live().sole_version(activation),
            None if moment.is_deployed => Err(Error::NotDeployedThen(map.to_string())),
            None => Err(Error::NotActiveThen(map.to_string())),
        }
    }

    /// Whether a version was ever made active.
    pub(in crate::packagemap) fn has_been_active(self, version: PacketId) -> bool {
        self.history
            .activations
            .values()
            .flatten()
            .any(|activation| activation.version == Some(version))
    }

    /// Whether any version of a map was ever made active.
    pub(in crate::packagemap) fn has_served(self, map: &MapId) -> bool {
        self.history.activations.values().flatten().any(|activation| activation.serves(map))
    }

    /// The version that the last activation of a chain made active, if every repository agreed.
    pub(super) fn sole_version(self, last: &Activation) -> Result<PacketId> {
        let contenders = self.history.contenders(last.event.map.target(), &last.process);
        if contenders.len() > 1 {
            let ids = contenders.iter().map(|head| head.version.unwrap_or(head.event.id));
            return Err(Error::ForkedThen(last.event.map.target().clone(), ids.collect()));
        }
        last.version.ok_or_else(|| Error::NotActiveThen(last.event.map.to_string()))
    }

    /// The history as it stood at `moment`.
    pub(in crate::packagemap) fn as_of(self, moment: Moment) -> Result<History> {
        let mut then = self.history.clone();
        // Metadata outlasts a packet's files, and is all that an activation or a deployment needs.
        let records = then.absent.iter().filter(|(_, name)| *name != *VERSION);
        then.add(&Vec::from_iter(records.map(|(id, _)| *id)))?;
        if let Some(id) = moment.entry()
            && !then.events().any(|event| event.id == id)
        {
            return Err(then.not_here(id, "this target".to_owned()));
        }

        then.deployments.retain(|deployment| moment.follows(&deployment.event));
        if moment.is_deployed {
            then.activations = as_activations(&then)?;
        } else {
            for chain in then.activations.values_mut() {
                cut_off(chain, moment)?;
            }
        }
        let active = Vec::from_iter(then.live().activations().filter_map(|live| live.version));
        for &version in &active {
            if self.history.version(version).is_none() {
                return Err(Error::HistoryNotHere(version));
            }
        }
        for chain in then.versions.values_mut() {
            chain.retain(|version| {
                moment.follows(&version.event) || active.contains(&version.event.id)
            });
        }
        Ok(then)
    }
}

/// Drops the activations that came after `moment`.
fn cut_off(chain: &mut Vec<Activation>, moment: Moment) -> Result<()> {
    let is_named = |activation: &Activation| {
        moment.entry().is_some_and(|id| id == activation.event.id || Some(id) == activation.version)
    };
    if let Some(named) = chain.iter().position(is_named) {
        chain.truncate(named + 1);
        return Ok(());
    }
    let last = chain.iter().rposition(|activation| moment.follows(&activation.event));
    let length = last.map_or(0, |last| last + 1);
    if let Some(missing) = gap_before(chain, length) {
        return Err(Error::HistoryNotHere(missing));
    }
    chain.truncate(length);
    Ok(())
}

/// The last deployment on each target and mask, in the form of an activation.
fn as_activations(history: &History) -> Result<Activations> {
    let mut chains = BTreeMap::new();
    let places =
        history.deployments.iter().map(|record| (record.event.map.target(), &record.process));
    for (target, mask) in BTreeSet::from_iter(places) {
        if let Some(seen) = history.live().last_seen(target, mask) {
            let (event, version) = (seen.event.clone(), Some(seen.version));
            let activation = Activation { event, process: mask.clone(), version, request: None };
            chains.insert((target.clone(), mask.clone()), vec![activation]);
        }
    }
    if chains.is_empty() {
        return Err(Error::NotDeployedThen("a map".to_owned()));
    }
    Ok(chains)
}
