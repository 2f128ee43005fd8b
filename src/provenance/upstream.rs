//! Finds, above two packets, the dependencies that took each other's place.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use crate::format::{Packet, Summary};
use crate::repository::Local;

/// A dependency of the first packet, and the one that the second has instead.
type Pair = [Arc<Packet>; 2];

/// Each pair once, nearest first. A packet that is not known here is left out, with a warning.
pub(super) fn replaced_upstream(local: &Local, start: Pair) -> Vec<Pair> {
    let mut seen = HashSet::from([(start[0].id, start[1].id)]);
    let (mut pairs, mut pending) = (Vec::new(), VecDeque::from([start]));
    while let Some([old, new]) = pending.pop_front() {
        for pair in pair_up(only_in(local, &old, &new), only_in(local, &new, &old)) {
            if seen.insert((pair[0].id, pair[1].id)) {
                pairs.push(pair.clone());
                pending.push_back(pair);
            }
        }
    }
    pairs
}

struct Used {
    packet: Arc<Packet>,
    query: Option<String>,
    parameters: String,
}

/// The dependencies of `packet` that `other` does not have.
fn only_in(local: &Local, packet: &Packet, other: &Packet) -> Vec<Used> {
    let mut seen: HashSet<_> = other.dependencies().collect();
    let mut used = Vec::new();
    for dependency in packet.depends.iter().filter(|dependency| seen.insert(dependency.packet)) {
        if let Some(packet) =
            local.options.or_skip(dependency.packet, local.records.packet(dependency.packet))
        {
            let (_, parameters) = Summary::from(&packet).kind();
            used.push(Used {
                packet: Arc::new(packet),
                query: dependency.query.clone(),
                parameters,
            });
        }
    }
    used
}

/// Pairs versions of one packet first, then the answers to one query, and then packets of one name.
fn pair_up(mut before: Vec<Used>, mut after: Vec<Used>) -> Vec<Pair> {
    let rules: [fn(&Used, &Used) -> bool; 3] = [
        |old, new| old.packet.name == new.packet.name && old.parameters == new.parameters,
        |old, new| old.query.is_some() && old.query == new.query,
        |old, new| old.packet.name == new.packet.name,
    ];
    let mut pairs = Vec::new();
    for is_pair in rules {
        for old in std::mem::take(&mut before) {
            match after.iter().position(|new| is_pair(&old, new)) {
                Some(index) => pairs.push([old.packet, after.remove(index).packet]),
                None => before.push(old),
            }
        }
    }
    pairs
}
