//! Changes to what is live.

use crate::format::PacketId;
use crate::packagemap::draft::{Basis, Draft, Mask};
use crate::packagemap::live::Rollback;
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{
    Change, Effect, Error, MapId, Moment, Outcome, PackageMaps, Result, Target,
};
use crate::roxie::pattern;

impl PackageMaps {
    /// Makes a map's newest version active, with any staged edits. With `moment`, it is the version
    /// that this names or that was active then. That is first recorded again as the newest, so that
    /// the next edit builds on it.
    pub fn activate(
        &self,
        map: &MapId,
        moment: Option<Moment>,
        change: &Change,
    ) -> Result<Outcome> {
        let mut transaction = Transaction::begin(self, [map.target()], change)?;
        transaction.history.live().check_unforked(map)?;
        let version = match moment {
            Some(moment) => {
                transaction.history.live().active_on(map, change.process.as_deref(), moment)?
            }
            None => transaction.history.newest(map)?.event.id,
        };
        let outcome =
            transaction.restore(map, version, "activate", transaction.masks_to_activate(map))?;
        transaction.commit().map(|()| outcome)
    }

    /// Stops serving a map. Leaving its target with none needs [`Change::force`].
    pub fn deactivate(&self, map: &MapId, change: &Change) -> Result<Outcome> {
        let mut transaction = Transaction::begin(self, [map.target()], change)?;
        transaction.history.live().check_unforked(map)?;
        let version = transaction.history.newest(map)?.event.id;
        let is_chosen = |mask: &str| change.process.as_ref().is_none_or(|chosen| chosen == mask);
        let (activations, effect) = transaction.withdraw(map, is_chosen, "deactivate")?;
        let still = transaction
            .history
            .live()
            .of_map(map)
            .filter(|live| live.version == Some(version) && !is_chosen(&live.process));
        let processes = still.map(|live| live.process.clone()).collect();
        transaction.commit().map(|()| Outcome {
            activations,
            processes,
            effect,
            ..Outcome::plain(map, version)
        })
    }

    /// Deactivates a map everywhere, and records that it is gone. Its history stays.
    pub fn delete(&self, map: &MapId, change: &Change) -> Result<Outcome> {
        let mut transaction = Transaction::begin(self, [map.target()], change)?;
        transaction.history.live().check_unforked(map)?;
        transaction.history.newest(map)?;
        let (activations, effect) = transaction.withdraw(map, |_| true, "delete")?;
        let outcome = transaction.record_deletion(map)?;
        transaction.commit().map(|()| Outcome { activations, effect, ..outcome })
    }

    /// Activates what was active before, or the version or activation `to`. Repeating it goes
    /// further back. Without [`Change::process`], it is for the masks that serve what was activated last.
    pub fn rollback(
        &self,
        target: &Target,
        to: Option<PacketId>,
        change: &Change,
    ) -> Result<Outcome> {
        self.rollback_to(target, to.map(Moment::from), change)
    }

    /// Like [`PackageMaps::rollback`], but `to` may also be a time, which means what was active then.
    pub fn rollback_to(
        &self,
        target: &Target,
        to: Option<Moment>,
        change: &Change,
    ) -> Result<Outcome> {
        let mut transaction = Transaction::begin(self, [target], change)?;
        let Rollback { map, version, masks } =
            transaction.history.live().rollback(target, to, change.process.as_deref())?;
        let outcome = transaction.restore(&map, version, "rollback", masks)?;
        transaction.commit().map(|()| outcome)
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
        self.revise(map, Draft::new(revision, Basis::Version(version), action, masks))
    }

    /// Deactivates the chosen masks among those that serve `map`.
    fn withdraw(
        &mut self,
        map: &MapId,
        is_chosen: impl Fn(&str) -> bool,
        action: &str,
    ) -> Result<(Vec<PacketId>, Effect)> {
        let applying = self
            .history
            .live()
            .activations()
            .filter(|live| live.event.map.target().covers(map.target()));
        let (to_deactivate, staying): (Vec<_>, Vec<_>) =
            applying.partition(|live| live.serves(map) && is_chosen(&live.process));
        if staying.is_empty() && !to_deactivate.is_empty() && !self.change.force {
            return Err(Error::Outage(map.target().clone()));
        }
        let serving = to_deactivate.first().and_then(|live| live.version);
        let effect = serving.map(|version| self.effect_of_withdrawing(version)).unwrap_or_default();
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
        Ok((recorded, effect))
    }
}
