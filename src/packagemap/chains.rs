//! Where each chain of a history ends, and whether it has forked.

use crate::format::PacketId;
use crate::packagemap::order::heads;
use crate::packagemap::{Activation, Error, Event, History, MapId, Result, Target, Version};

impl History {
    pub(super) fn events(&self) -> impl Iterator<Item = &Event> {
        let versions = self.versions.values().flatten().map(|version| &version.event);
        versions
            .chain(self.activations.values().flatten().map(|activation| &activation.event))
            .chain(self.deployments.iter().map(|deployment| &deployment.event))
    }

    pub(super) fn activation(&self, id: PacketId) -> Option<&Activation> {
        self.activations.values().find_map(|chain| {
            chain.get(chain.binary_search_by_key(&id, |activation| activation.event.id).ok()?)
        })
    }

    pub(super) fn heads(&self, map: &MapId) -> Vec<&Version> {
        self.versions.get(map).map(|chain| heads(chain)).unwrap_or_default()
    }

    pub(super) fn activation_heads(&self, target: &Target, mask: &str) -> Vec<&Activation> {
        self.activations
            .get(&(target.clone(), mask.to_owned()))
            .map(|chain| heads(chain))
            .unwrap_or_default()
    }

    /// The heads of a chain of activations, less those that agree with the last.
    pub(super) fn contenders(&self, target: &Target, mask: &str) -> Vec<&Activation> {
        let mut heads = self.activation_heads(target, mask);
        if heads.iter().all(|head| head.version == heads[0].version) {
            heads.drain(..heads.len().saturating_sub(1));
        }
        heads
    }

    /// The last activation of each target and mask, unless it is a deactivation.
    pub(super) fn live(&self) -> impl Iterator<Item = &Activation> {
        self.activations
            .values()
            .filter_map(|chain| chain.last())
            .filter(|last| last.version.is_some())
    }

    pub(super) fn live_for<'h>(&'h self, map: &MapId) -> impl Iterator<Item = &'h Activation> {
        self.live().filter(move |live| live.serves(map))
    }

    /// Whether a version was held back, from all masks or from some, and one still serves another
    /// of its map. A version that is neither was cut off before its activation, and waits for nobody.
    pub(super) fn is_waiting(&self, version: &Version) -> bool {
        let serves_it = |live: &Activation| live.version == Some(version.event.id);
        let masks = || self.live_for(&version.event.map);
        (version.staged || masks().any(serves_it)) && !masks().all(serves_it)
    }

    /// Fails if the map's versions have forked, or activations in which it takes part.
    pub(super) fn check_unforked(&self, map: &MapId) -> Result<()> {
        let heads = self.heads(map);
        if heads.len() > 1 {
            return Err(Error::Fork(map.clone(), heads.iter().map(|head| head.event.id).collect()));
        }
        for (target, mask) in self.activations.keys().filter(|(target, _)| target == map.target()) {
            let contenders = self.contenders(target, mask);
            if contenders.len() > 1 && contenders.iter().any(|head| head.event.map == *map) {
                let ids = contenders.iter().map(|head| head.event.id).collect();
                return Err(Error::Fork(map.clone(), ids));
            }
        }
        Ok(())
    }
}
