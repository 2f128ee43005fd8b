//! Changes to what is live.

use crate::format::PacketId;
use crate::packagemap::transaction::{Draft, Mask, Transaction};
use crate::packagemap::{
    Activation, Change, Error, History, MapId, Moment, Outcome, PackageMaps, Result, Target,
};
use crate::roxie::pattern;

impl PackageMaps {
    /// Makes a map's newest version active, with any staged edits. An older one, at `moment`, is
    /// first recorded again as the newest, so that the next edit builds on it.
    pub fn activate(
        &self,
        map: &MapId,
        moment: Option<Moment>,
        change: &Change,
    ) -> Result<Outcome> {
        let mut transaction = Transaction::begin(self, [map.target()], change)?;
        transaction.history.check_unforked(map)?;
        let version = match moment {
            Some(moment) => transaction.history.version_at(map, moment)?,
            None => transaction.history.newest(map)?,
        };
        let outcome = transaction.restore(
            map,
            version.event.id,
            "activate",
            transaction.masks_to_activate(map),
        )?;
        transaction.commit().map(|()| outcome)
    }

    /// Stops serving a map. Leaving its target with none needs [`Change::force`].
    pub fn deactivate(&self, map: &MapId, change: &Change) -> Result<Outcome> {
        let mut transaction = Transaction::begin(self, [map.target()], change)?;
        transaction.history.check_unforked(map)?;
        let version = transaction.history.newest(map)?.event.id;
        let is_chosen = |mask: &str| change.process.as_ref().is_none_or(|chosen| chosen == mask);
        let activations = transaction.withdraw(map, is_chosen, "deactivate")?;
        let still = transaction
            .history
            .live_for(map)
            .filter(|live| live.version == Some(version) && !is_chosen(&live.process));
        let processes = still.map(|live| live.process.clone()).collect();
        transaction.commit().map(|()| Outcome {
            activations,
            processes,
            ..Outcome::plain(map, version)
        })
    }

    /// Deactivates a map everywhere, and records that it is gone. Its history stays.
    pub fn delete(&self, map: &MapId, change: &Change) -> Result<Outcome> {
        let mut transaction = Transaction::begin(self, [map.target()], change)?;
        transaction.history.check_unforked(map)?;
        transaction.history.newest(map)?;
        let activations = transaction.withdraw(map, |_| true, "delete")?;
        let outcome = transaction.record_deletion(map)?;
        transaction.commit().map(|()| Outcome { activations, ..outcome })
    }

    /// Activates what was active before, or the version or activation `to`. Repeating it goes
    /// further back. Without [`Change::process`], it is for the masks that serve what was activated last.
    pub fn rollback(
        &self,
        target: &Target,
        to: Option<PacketId>,
        change: &Change,
    ) -> Result<Outcome> {
        let mut transaction = Transaction::begin(self, [target], change)?;
        let history = &transaction.history;
        let current = history.to_roll_back(target, change.process.as_deref())?;
        let (map, version, masks) = match to {
            Some(id) => history.named_past(target, id, &current)?,
            None => self.previous(history, target, &current)?,
        };
        let outcome = transaction.restore(&map, version, "rollback", masks)?;
        transaction.commit().map(|()| outcome)
    }

    /// The version that all of `current` served before, passing over any that is the same as now.
    fn previous(
        &self,
        history: &History,
        target: &Target,
        current: &[&Activation],
    ) -> Result<(MapId, PacketId, Vec<Mask>)> {
        let mut found = None;
        let mut masks = Vec::new();
        for now in current {
            let (earlier, version) = self
                .before(history, now, &mut |_| {})?
                .ok_or_else(|| Error::NothingEarlier(target.clone()))?;
            masks.push((now.process.clone(), Some(earlier.event.id)));
            if found.get_or_insert((&earlier.event.map, version)).1 != version {
                return Err(Error::WhichMask(masks.into_iter().map(|(mask, _)| mask).collect()));
            }
        }
        let (map, version) = found.ok_or_else(|| Error::NothingEarlier(target.clone()))?;
        Ok((map.clone(), version, masks))
    }

    /// The activation that a rollback from `now` returns to, and its version. One that never reached
    /// its cluster is passed over. `visit` is told of each activation on the way.
    pub(super) fn before<'h>(
        &self,
        history: &'h History,
        now: &'h Activation,
        visit: &mut impl FnMut(PacketId),
    ) -> Result<Option<(&'h Activation, PacketId)>> {
        let serving = match now.version {
            Some(version) => Some(self.stored(version)?),
            None => None,
        };
        let mut step = now;
        while let Some(earlier) = history.step_back(step, visit)? {
            if let Some(version) = earlier.version
                && !history.was_refused(earlier)
            {
                let then = self.stored(version)?;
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
}

impl History {
    /// The activation before this one. A rollback counts as the activation that it restored, so
    /// repeated rollbacks keep going further back.
    fn step_back<'h>(
        &'h self,
        mut activation: &'h Activation,
        visit: &mut impl FnMut(PacketId),
    ) -> Result<Option<&'h Activation>> {
        let mut earlier = |id, than: &Activation| {
            visit(id);
            match self.activation(id) {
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

    fn to_roll_back(&self, target: &Target, process: Option<&str>) -> Result<Vec<&Activation>> {
        let chains = self.activations.iter().filter(|((other, mask), _)| {
            other == target && process.is_none_or(|chosen| chosen == mask)
        });
        let mut lasts: Vec<_> = chains.filter_map(|(_, chain)| chain.last()).collect();
        let newest = *lasts
            .iter()
            .max_by_key(|last| last.event.id)
            .ok_or_else(|| Error::NothingEarlier(target.clone()))?;
        lasts.retain(|last| last.version == newest.version && last.event.map == newest.event.map);
        self.check_unforked(&newest.event.map).map(|()| lasts)
    }

    fn named_past(
        &self,
        target: &Target,
        id: PacketId,
        current: &[&Activation],
    ) -> Result<(MapId, PacketId, Vec<Mask>)> {
        let named = self.events().find(|event| event.id == id && event.map.target() == target);
        let map = &named.ok_or_else(|| Error::NotInHistory(id, format!("target {target}")))?.map;
        let version = self.version_at(map, id.into())?.event.id;
        let mask_for = |now: &&Activation| {
            let chain =
                self.activations.get(&(target.clone(), now.process.clone())).into_iter().flatten();
            let then = chain
                .filter(|earlier| earlier.version == Some(version))
                .max_by_key(|earlier| (earlier.event.id == id, earlier.event.id));
            (now.process.clone(), then.map(|earlier| earlier.event.id))
        };
        Ok((map.clone(), version, current.iter().map(mask_for).collect()))
    }
}

impl Transaction<'_> {
    /// Activates the content of `version` as the newest of its map.
    fn restore(
        &mut self,
        map: &MapId,
        version: PacketId,
        action: &str,
        masks: Vec<Mask>,
    ) -> Result<Outcome> {
        let mut revision = self.maps.revision(version)?;
        if let Some(head) = self.head(map)?.filter(|head| head.event.id != version) {
            self.warn_if_waiting(&head);
            if !head.deleted && !revision.links.feeds.is_empty() {
                revision.exclude_files_of(&self.maps.revision(head.event.id)?);
            }
        }
        self.revise(map, Draft { restores: Some(version), ..Draft::new(revision, action, masks) })
    }

    /// Deactivates the chosen masks among those that serve `map`.
    fn withdraw(
        &mut self,
        map: &MapId,
        is_chosen: impl Fn(&str) -> bool,
        action: &str,
    ) -> Result<Vec<PacketId>> {
        let applying =
            self.history.live().filter(|live| live.event.map.target().covers(map.target()));
        let (to_deactivate, staying): (Vec<_>, Vec<_>) =
            applying.partition(|live| live.serves(map) && is_chosen(&live.process));
        if staying.is_empty() && !to_deactivate.is_empty() && !self.change.force {
            return Err(Error::Outage(map.target().clone()));
        }
        let masks: Vec<_> = to_deactivate.iter().map(|live| live.process.clone()).collect();
        for mask in masks
            .iter()
            .filter(|mask| !staying.iter().any(|live| pattern::matches(&live.process, mask)))
        {
            self.maps.warn(format!(
                "processes of {} that match {mask:?} may now have no active map",
                map.target()
            ));
        }
        let mut recorded = Vec::new();
        for mask in masks {
            recorded.extend(self.record_activation(map, &mask, None, None, action)?);
        }
        Ok(recorded)
    }
}
