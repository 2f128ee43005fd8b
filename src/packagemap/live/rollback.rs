//! Where a rollback leads.

use crate::format::PacketId;
use crate::packagemap::draft::Mask;
use crate::packagemap::{Activation, Error, Live, MapId, Moment, Result, Target};

/// The version that a rollback makes active again, and on which masks.
pub(in crate::packagemap) struct Rollback {
    pub(in crate::packagemap) map: MapId,
    pub(in crate::packagemap) version: PacketId,
    pub(in crate::packagemap) masks: Vec<Mask>,
}

impl<'h> Live<'h> {
    /// Where a rollback leads: to what `to` names or was active then, or else to what was active before. Without
    /// `process`, it is for the masks that serve what was activated last.
    pub(in crate::packagemap) fn rollback(
        self,
        target: &Target,
        to: Option<Moment>,
        process: Option<&str>,
    ) -> Result<Rollback> {
        let current = self.to_roll_back(target, process)?;
        let Some(moment) = to else { return self.previous(target, &current) };
        match moment.entry() {
            Some(id) if !moment.is_deployed => self.named_past(target, id, &current),
            _ => self.named_past(target, self.served_at(target, &current, moment)?, &current),
        }
    }

    /// The version that the masks of `current` all served at `moment`.
    fn served_at(
        self,
        target: &Target,
        current: &[&Activation],
        moment: Moment,
    ) -> Result<PacketId> {
        let then = self.as_of(moment)?;
        let not_active = || Error::NotActiveThen(format!("a map of target {target}"));
        let mut found = None;
        for now in current {
            let last = then.live().on_target(target).find(|live| live.process == now.process);
            let version = then.live().sole_version(last.ok_or_else(not_active)?)?;
            if *found.get_or_insert(version) != version {
                return Err(Error::WhichMask(
                    current.iter().map(|now| now.process.clone()).collect(),
                ));
            }
        }
        found.ok_or_else(not_active)
    }

    /// The version that all of `current` served before, passing over any that is the same as now.
    fn previous(self, target: &Target, current: &[&'h Activation]) -> Result<Rollback> {
        let mut found = None;
        let mut masks = Vec::new();
        for now in current {
            let (earlier, version) = self
                .before(now, &mut |_| {})?
                .ok_or_else(|| Error::NothingEarlier(target.clone()))?;
            masks.push((now.process.clone(), Some(earlier.event.id)));
            if found.get_or_insert((&earlier.event.map, version)).1 != version {
                return Err(Error::WhichMask(masks.into_iter().map(|(mask, _)| mask).collect()));
            }
        }
        let (map, version) = found.ok_or_else(|| Error::NothingEarlier(target.clone()))?;
        Ok(Rollback { map: map.clone(), version, masks })
    }

    /// The activation that a rollback from `now` returns to, and its version. One that never reached
    /// its cluster, or that suspended queries there, is passed over. `visit` is told of each activation on the way.
    pub(super) fn before(
        self,
        now: &'h Activation,
        visit: &mut impl FnMut(PacketId),
    ) -> Result<Option<(&'h Activation, PacketId)>> {
        let maps = &self.history.maps;
        let serving = match now.version {
            Some(version) => Some(maps.stored(version)?),
            None => None,
        };
        let mut step = now;
        while let Some(earlier) = self.step_back(step, visit)? {
            if let Some(version) = earlier.version
                && !self.was_refused(earlier)
                && !self.suspends_queries(earlier.event.map.target(), &earlier.process, version)
            {
                let then = maps.stored(version)?;
                if !serving
                    .as_ref()
                    .is_some_and(|serving| serving.map == then.map && serving.has_same_xml(&then))
                {
                    return Ok(Some((earlier, version)));
                }
            }
            step = earlier;
        }
        Ok(None)
    }

    /// The activation before this one. A rollback counts as the activation that it restored, so
    /// repeated rollbacks keep going further back.
    fn step_back(
        self,
        mut activation: &'h Activation,
        visit: &mut impl FnMut(PacketId),
    ) -> Result<Option<&'h Activation>> {
        let mut earlier = |id, than: &Activation| {
            visit(id);
            match self.history.activation(id) {
                // Ids must fall along the way, or made-up metadata could lead round in a circle.
                Some(found) if id < than.event.id => Ok(found),
                _ => Err(crate::Error::NotPresent(id)),
            }
        };
        while let Some(id) = activation.event.restores {
            activation = earlier(id, activation)?;
        }
        match activation.event.parents.first() {
            Some(parent) => Ok(Some(earlier(*parent, activation)?)),
            None => Ok(None),
        }
    }

    fn to_roll_back(self, target: &Target, process: Option<&str>) -> Result<Vec<&'h Activation>> {
        let chains = self.history.activations.iter().filter(|((other, mask), _)| {
            other == target && process.is_none_or(|chosen| chosen == mask)
        });
        let mut lasts: Vec<_> = chains.filter_map(|(_, chain)| chain.last()).collect();
        let newest = *lasts
            .iter()
            .max_by_key(|last| last.event.id)
            .ok_or_else(|| Error::NothingEarlier(target.clone()))?;
        lasts.retain(|last| last.version == newest.version && last.event.map == newest.event.map);
        self.check_unforked(&newest.event.map)?;
        Ok(lasts)
    }

    fn named_past(
        self,
        target: &Target,
        id: PacketId,
        current: &[&Activation],
    ) -> Result<Rollback> {
        let history = self.history;
        let named = history.events().find(|event| event.id == id && event.map.target() == target);
        let map = &named.ok_or_else(|| history.not_here(id, format!("target {target}")))?.map;
        let version = history.version_at(map, id.into())?.event.id;
        let mask_for = |now: &&Activation| {
            let chain = history
                .activations
                .get(&(target.clone(), now.process.clone()))
                .into_iter()
                .flatten();
            let then = chain
                .filter(|earlier| earlier.version == Some(version))
                .max_by_key(|earlier| (earlier.event.id == id, earlier.event.id));
            (now.process.clone(), then.map(|earlier| earlier.event.id))
        };
        Ok(Rollback { map: map.clone(), version, masks: current.iter().map(mask_for).collect() })
    }
}
