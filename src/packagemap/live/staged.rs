//! Which versions were kept from going live, and what became of them.

use std::collections::{BTreeMap, HashSet};

use crate::format::PacketId;
use crate::packagemap::{Activation, Live, MapId, Result, Version};

impl<'h> Live<'h> {
    /// The version that the newest is compared with by default: the active one while edits wait, and
    /// otherwise the one before it.
    pub fn before_newest(self, map: &MapId) -> Result<Option<PacketId>> {
        let (newest, in_force) = (&self.history.newest(map)?.event, self.in_force(map)?);
        Ok(if in_force == newest.id { newest.parents.first().copied() } else { Some(in_force) })
    }

    /// Whether a version was held back, from all masks or from some, and one still serves another
    /// of its map. A version that is neither was cut off before its activation, and waits for nobody.
    pub(in crate::packagemap) fn is_waiting(self, version: &Version) -> bool {
        let serves_it = |live: &Activation| live.version == Some(version.event.id);
        let masks = || self.of_map(&version.event.map);
        (version.staged || masks().any(serves_it)) && !masks().all(serves_it)
    }

    /// The same for one head of a fork. There the last activation of a mask may be the other side's,
    /// so this asks whether each mask that serves the map has ever had that head.
    pub(in crate::packagemap) fn is_held_back(self, head: &Version) -> bool {
        let (map, mut masks, mut reached) = (&head.event.map, 0, 0);
        for ((target, mask), chain) in &self.history.activations {
            if self.history.activation_heads(target, mask).iter().any(|last| last.serves(map)) {
                masks += 1;
                if chain.iter().any(|activation| activation.version == Some(head.event.id)) {
                    reached += 1;
                }
            }
        }
        if reached == 0 { head.staged } else { reached < masks }
    }

    /// Whether a version was staged, and has never been active.
    pub(in crate::packagemap) fn is_unpublished(self, version: &Version) -> bool {
        version.staged && !self.has_been_active(version.event.id)
    }

    /// Whether a version came without its activation, as when an old one is pushed or pulled alone.
    /// It was not staged, and its map is active, and yet it never was.
    pub(in crate::packagemap) fn lacks_activation(self, version: &Version) -> bool {
        !version.staged
            && !version.deleted
            && !self.has_been_active(version.event.id)
            && self.of_map(&version.event.map).next().is_some()
    }

    /// The version that a rollback, or any change that replaces a whole map, took the place of. Staged
    /// edits that it set aside do not count.
    pub(in crate::packagemap) fn replaced_by(self, version: &'h Version) -> Option<PacketId> {
        let mut parent = *version.event.parents.first()?;
        while version.replaces_all()
            && let Some(earlier) = self.history.version(parent)
            && self.is_unpublished(earlier)
            && let Some(next) = earlier.event.parents.first().filter(|next| **next < parent)
        {
            parent = *next;
        }
        Some(parent)
    }

    /// The staged versions of a map that a rollback, or the like, passed over.
    pub(in crate::packagemap) fn set_aside(self, map: &MapId) -> HashSet<PacketId> {
        let mut set_aside = HashSet::new();
        for Version { event, .. } in self.history.versions.get(map).into_iter().flatten() {
            if let Some(restored) = event.restores {
                let passed_over =
                    self.staged_up_to(&event.parents).into_iter().map(|version| version.event.id);
                set_aside.extend(passed_over.filter(|id| *id > restored));
            }
        }
        set_aside
    }

    /// The staged edits that publishing some versions would publish, oldest first.
    pub(in crate::packagemap) fn staged_up_to(self, versions: &[PacketId]) -> Vec<&'h Version> {
        let mut staged = BTreeMap::new();
        let mut pending = versions.to_vec();
        while let Some(id) = pending.pop() {
            if let Some(version) = self.history.version(id)
                && self.is_unpublished(version)
                && staged.insert(id, version).is_none()
            {
                pending.extend(&version.event.parents);
            }
        }
        staged.into_values().collect()
    }

    /// The versions that were staged and never published. Someone may still come back to them.
    pub(in crate::packagemap) fn unpublished(self) -> HashSet<PacketId> {
        let versions = self.history.versions.values().flatten();
        let mut staged: HashSet<_> =
            versions.filter(|version| version.staged).map(|version| version.event.id).collect();
        for version in
            self.history.activations.values().flatten().filter_map(|activation| activation.version)
        {
            staged.remove(&version);
        }
        staged
    }
}
