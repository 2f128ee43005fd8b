//! Sums up, for each file, what all the versions that name it say about it.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

use crate::format::PacketId;
use crate::packagemap::History;
use crate::packagemap::unused::steps::Chain;

/// What the versions that name a file say about it, taken together.
#[derive(Clone, Copy, Default)]
pub(super) struct Standing {
    is_needed: bool,
    /// The entry that ended its last time of being live, and when that was.
    pub(super) last_live: Option<(PacketId, f64)>,
    /// The last version that has it and was staged, but never published.
    last_staged: Option<PacketId>,
    /// When the last version that names it was followed by another.
    pub(super) last_named: f64,
}

impl Standing {
    pub(super) fn include(&mut self, other: Self) {
        self.is_needed |= other.is_needed;
        if other.last_live > self.last_live {
            self.last_live = other.last_live;
        }
        self.last_staged = self.last_staged.max(other.last_staged);
        self.last_named = self.last_named.max(other.last_named);
    }

    /// A staged version also has the files that were live beside its edit, which do not count.
    pub(super) fn is_kept(self) -> bool {
        self.is_needed || self.last_staged > self.last_live.map(|(end, _)| end)
    }
}

/// `chains` are in the order of the history's maps.
pub(super) fn of_files<'c>(
    history: &History,
    needed: &HashSet<PacketId>,
    unpublished: &HashSet<PacketId>,
    chains: &'c [Chain],
) -> BTreeMap<&'c str, Standing> {
    let mut readable = HashSet::new();
    for (versions, chain) in history.versions.values().zip(chains) {
        readable.extend(chain.iter().map(|(position, _)| versions[*position].event.id));
    }
    let ends = history.live().ends(&readable);

    let mut files = BTreeMap::<_, Standing>::new();
    for (versions, chain) in history.versions.values().zip(chains) {
        let of_version = |position: usize| {
            let version = &versions[position];
            let id = version.event.id;
            Standing {
                is_needed: needed.contains(&id),
                last_live: ends.get(&id).map(|end| (end.id, end.time.seconds())),
                last_staged: unpublished.get(&id).copied(),
                last_named: versions.get(position + 1).unwrap_or(version).event.time.seconds(),
            }
        };
        let standings =
            SegmentTree::new(chain.iter().map(|(position, _)| of_version(*position)).collect());
        for (file, stretch) in stretches(chain) {
            files.entry(file).or_default().include(standings.of(stretch));
        }
    }
    files
}

/// Each file, with each unbroken stretch of the chain that names it.
fn stretches(chain: &Chain) -> Vec<(&str, Range<usize>)> {
    let mut stretches = Vec::new();
    // For each file that is named now: since when, and by how many pieces.
    let mut open = HashMap::<&str, (usize, isize)>::new();
    for (index, (_, step)) in chain.iter().enumerate() {
        for (file, change) in &step.files {
            let (start, count) = open.entry(file).or_insert((index, 0));
            *count += change;
            if *count <= 0 {
                stretches.push((file.as_str(), *start..index));
                open.remove(file.as_str());
            }
        }
    }
    stretches.extend(open.into_iter().map(|(file, (start, _))| (file, start..chain.len())));
    stretches
}

/// Sums up any stretch of standings in logarithmic time. The leaves are its second half, and each other
/// node includes the two at twice its position.
struct SegmentTree(Vec<Standing>);

impl SegmentTree {
    fn new(leaves: Vec<Standing>) -> Self {
        let count = leaves.len();
        let mut nodes = vec![Standing::default(); count];
        nodes.extend(leaves);
        for child in (2..2 * count).rev() {
            let standing = nodes[child];
            nodes[child / 2].include(standing);
        }
        Self(nodes)
    }

    fn of(&self, stretch: Range<usize>) -> Standing {
        let first_leaf = self.0.len() / 2;
        let (mut start, mut end) = (first_leaf + stretch.start, first_leaf + stretch.end);
        let mut sum = Standing::default();
        while start < end {
            if start % 2 == 1 {
                sum.include(self.0[start]);
            }
            if end % 2 == 1 {
                sum.include(self.0[end - 1]);
            }
            (start, end) = (start.div_ceil(2), end / 2);
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stretch_includes_exactly_its_own_versions() {
        for count in 1..14 {
            for needed in 0..count {
                let leaf =
                    |position| Standing { is_needed: position == needed, ..Standing::default() };
                let tree = SegmentTree::new((0..count).map(leaf).collect());
                for (start, end) in
                    (0..count).flat_map(|start| (start..=count).map(move |end| (start, end)))
                {
                    assert_eq!(tree.of(start..end).is_needed, (start..end).contains(&needed));
                }
            }
        }
    }
}
