//! Where each chain of a history ends.

use crate::format::PacketId;
use crate::packagemap::order::{find, heads};
use crate::packagemap::{Activation, Entry, Event, History, MapId, Target, Version};

impl History {
    pub(super) fn events(&self) -> impl Iterator<Item = &Event> {
        let versions = self.versions.values().flatten().map(|version| &version.event);
        versions
            .chain(self.activations.values().flatten().map(|activation| &activation.event))
            .chain(self.deployments.iter().map(|deployment| &deployment.event))
    }

    pub(crate) fn activation(&self, id: PacketId) -> Option<&Activation> {
        self.activations.values().find_map(|chain| find(chain, id))
    }

    /// The version or the activation with this id.
    pub(super) fn entry(&self, id: PacketId) -> Option<Entry> {
        let version = self.version(id).cloned().map(Entry::Version);
        version.or_else(|| self.activation(id).cloned().map(Entry::Activation))
    }

    pub(crate) fn version(&self, id: PacketId) -> Option<&Version> {
        self.versions.values().find_map(|chain| find(chain, id))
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
}
