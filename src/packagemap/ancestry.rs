//! Finds what the sides of a fork have in common, which is where their merge starts.

use crate::format::PacketId;
use crate::packagemap::order::Vector;
use crate::packagemap::revision::Revision;
use crate::packagemap::three_way::join_links;
use crate::packagemap::{History, MapId, PackageMaps, Result, Version};
use crate::roxie::{MergeRules, PackageMap};

/// How many criss-cross merges in a row are followed. Beyond that, the sides have nothing in common.
const MAX_DEPTH: usize = 50;

/// The last versions that two sides both include. An older one would make changes that they share
/// look like new ones, and so bring back what one side has since removed.
///
/// There are several after a criss-cross merge, in which each side has merged something of the
/// other's. They are then merged with each other first, as git's recursive strategy does.
#[derive(Default)]
pub(super) struct Ancestry {
    /// Each with what it has in common with those before it. For the first, that is nothing.
    ancestors: Vec<(PacketId, Ancestry)>,
    /// Whether a nearer ancestor may be among the versions that are not here.
    pub(super) is_incomplete: bool,
}

impl Ancestry {
    /// Every version that it is made from.
    pub(super) fn versions(&self) -> Vec<PacketId> {
        let mut versions = Vec::new();
        for (version, common) in &self.ancestors {
            versions.push(*version);
            versions.extend(common.versions());
        }
        versions
    }
}

impl History {
    /// What two sides of a map's history have in common, given their vectors.
    pub(super) fn ancestry(&self, map: &MapId, ours: &Vector, theirs: &Vector) -> Ancestry {
        let heads = self.heads(map);
        let mut candidates = Vec::from_iter(self.versions.get(map).into_iter().flatten().rev());
        candidates.retain(|version| heads.iter().all(|head| head.event.id != version.event.id));
        ancestry_within(&candidates, &ours.shared_with(theirs), MAX_DEPTH)
    }
}

/// `candidates` are newest first.
fn ancestry_within(candidates: &[&Version], shared: &Vector, depth: usize) -> Ancestry {
    let mut ancestry = Ancestry::default();
    let mut covered = Vector::default();
    for Version { event, .. } in candidates {
        if depth > 0 && shared.includes(&event.vector) && !covered.includes(&event.vector) {
            let common = if ancestry.ancestors.is_empty() {
                Ancestry::default()
            } else {
                ancestry_within(candidates, &covered.shared_with(&event.vector), depth - 1)
            };
            ancestry.is_incomplete |= common.is_incomplete;
            ancestry.ancestors.push((event.id, common));
            covered = Vector::union([&covered, &event.vector]);
        }
    }
    ancestry.is_incomplete |= covered != *shared;
    ancestry
}

impl PackageMaps {
    /// The ancestors as one revision. It lacks whatever they clash over, so that sides which decided
    /// that differently clash again.
    pub(super) fn common_revision(
        &self,
        history: &History,
        map: &MapId,
        ancestry: &Ancestry,
    ) -> Result<Revision> {
        let mut joined = Revision::empty(map);
        for (position, (version, common)) in ancestry.ancestors.iter().enumerate() {
            let is_deleted = history.version(*version).is_some_and(|version| version.deleted);
            let next = if is_deleted { Revision::empty(map) } else { self.revision(*version)? };
            if position == 0 {
                joined = next;
                continue;
            }
            let base = self.common_revision(history, map, common)?;
            let merged = PackageMap::merge(
                &base.content,
                &joined.content,
                &next.content,
                MergeRules::default(),
            )?;
            joined = Revision {
                content: merged.map,
                links: join_links(&base.links, &joined.links, &next.links),
            };
        }
        Ok(joined)
    }
}
