//! Which entries of a chain are its ends, without asking any clock.
//!
//! Parents say what follows what. Where one of them is absent, version vectors bridge the gap, so
//! that it never looks like a fork.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};

use crate::format::PacketId;
use crate::packagemap::Event;

/// For each writer, how many of its changes to a chain an entry includes.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Vector(BTreeMap<String, u64>);

impl Vector {
    /// The least vector that includes all of these.
    pub(super) fn union<'v>(vectors: impl IntoIterator<Item = &'v Self>) -> Self {
        let mut union = BTreeMap::<_, u64>::new();
        for (writer, count) in vectors.into_iter().flat_map(|vector| &vector.0) {
            let known = union.entry(writer.clone()).or_default();
            *known = (*known).max(*count);
        }
        Self(union)
    }

    /// This vector after one more change by `writer`.
    pub(super) fn advanced(mut self, writer: &str) -> Self {
        let count = self.0.entry(writer.to_owned()).or_default();
        *count = count.saturating_add(1);
        self
    }

    pub(super) fn count(&self, writer: &str) -> u64 {
        self.0.get(writer).copied().unwrap_or(0)
    }

    pub(super) fn includes(&self, other: &Self) -> bool {
        other.0.iter().all(|(writer, count)| self.0.get(writer).is_some_and(|own| own >= count))
    }

    /// The changes that both include.
    pub(super) fn shared_with(&self, other: &Self) -> Self {
        let shared = self
            .0
            .iter()
            .filter_map(|(writer, count)| Some((writer.clone(), *count.min(other.0.get(writer)?))));
        Self(shared.collect())
    }
}

impl Event {
    /// Whether its vector says that it builds on another entry of its chain.
    pub(super) fn comes_after(&self, other: &Self) -> bool {
        self.id > other.id && self.vector != other.vector && self.vector.includes(&other.vector)
    }
}

/// The entries that nothing follows, in the chain's order. More than one is a fork.
///
/// Vectors are consulted only across a gap: two copies of a whole machine write under one name,
/// and their vectors would hide a fork that the parents show.
pub(super) fn heads<T: AsRef<Event>>(chain: &[T]) -> Vec<&T> {
    let events = || chain.iter().map(AsRef::as_ref);
    let here: HashSet<_> = events().map(|event| event.id).collect();
    let followed: HashSet<_> = events()
        .flat_map(|event| event.parents.iter().filter(|parent| **parent < event.id))
        .collect();
    let after_gaps: Vec<_> = events()
        .filter(|event| !event.parents.iter().all(|parent| here.contains(parent)))
        .collect();
    let is_head = |event: &Event| {
        !followed.contains(&event.id) && !after_gaps.iter().any(|later| later.comes_after(event))
    };
    chain.iter().filter(|entry| is_head(entry.as_ref())).collect()
}

/// A parent that the chain lacks, of the entry at `position`. If there is one, the entry before that
/// position was followed by others, which are not here.
pub(super) fn gap_before<T: AsRef<Event>>(chain: &[T], position: usize) -> Option<PacketId> {
    let parents = &chain.get(position)?.as_ref().parents;
    parents.iter().copied().find(|parent| find(chain, *parent).is_none())
}

/// The entry with this id. A chain is in order of id.
pub(super) fn find<T: AsRef<Event>>(chain: &[T], id: PacketId) -> Option<&T> {
    chain.get(chain.binary_search_by_key(&id, |entry| entry.as_ref().id).ok()?)
}
