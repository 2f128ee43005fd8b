//! Merges the order of a list, and tells when two changes to it cannot both hold.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

use similar::{Algorithm, DiffOp};

use crate::roxie::merge::children::Key;
use crate::roxie::merge::{Side, Sides};

/// Every key that either side has, in the order that both their changes give.
///
/// What a side put in place of some keys goes where those were. So a rollup stands before a delta
/// that the other side appended.
pub(super) fn arrange<'k, 'a>(
    lists: Sides<&'k [Key<'a>]>,
    first: Option<Side>,
) -> Vec<&'k Key<'a>> {
    let ours = Changes::between(lists.base, lists.ours);
    let theirs = Changes::between(lists.base, lists.theirs);
    let mut arranged = Vec::new();
    for position in 0..=lists.base.len() {
        let mut runs = Vec::new();
        runs.extend(ours.runs.get(&position).map(|run| (Side::Ours, run)));
        runs.extend(theirs.runs.get(&position).map(|run| (Side::Theirs, run)));
        if let [(_, one), (_, other)] = runs.as_slice() {
            let extends = |run: &Run<'_, '_>, shorter: &Run<'_, '_>| {
                run.keys.len() > shorter.keys.len() && run.includes(shorter)
            };
            let leader = if extends(one, other) {
                Some(Side::Ours)
            } else if extends(other, one) {
                Some(Side::Theirs)
            } else {
                None
            };
            // What was put before a key comes before what replaced that key.
            runs.sort_by_cached_key(|(side, run)| {
                (leader != Some(*side), !run.replaces.is_empty(), first != Some(*side), run.rank())
            });
        }
        for (_, run) in runs {
            arranged.extend(&run.keys);
        }
        if let Some(key) = lists.base.get(position) {
            let fates = [ours.fates[position], theirs.fates[position]];
            if fates.contains(&Fate::Stays) && !fates.contains(&Fate::Moved) {
                arranged.push(key);
            }
        }
    }
    let mut seen = HashSet::new();
    arranged.retain(|key| seen.insert(*key));
    arranged
}

/// The merged list, for one whose order has a meaning. It is `None` if both sides replaced the same
/// keys with different ones, or put the keys in different orders.
pub(super) fn join<'k, 'a>(
    lists: Sides<&'k [Key<'a>]>,
    first: Option<Side>,
) -> Option<Vec<&'k Key<'a>>> {
    let ours = Changes::between(lists.base, lists.ours);
    let theirs = Changes::between(lists.base, lists.theirs);
    let sets = lists.map(HashSet::<&Key<'_>>::from_iter);
    let is_shared = |key: &&Key<'_>| sets.ours.contains(key) && sets.theirs.contains(key);

    let both_reordered = ours.fates.contains(&Fate::Moved) && theirs.fates.contains(&Fate::Moved);
    if both_reordered
        && !lists.ours.iter().filter(is_shared).eq(lists.theirs.iter().filter(is_shared))
    {
        return None;
    }
    let mut compared = None;
    for position in 0..lists.base.len() {
        if let (Some(one), Some(other)) = (ours.replacement(position), theirs.replacement(position))
        {
            let pair = Some((one.replaces.start, other.replaces.start));
            if compared != pair && !one.agrees_with(other) {
                return None;
            }
            compared = pair;
        }
    }
    let mut joined = arrange(lists, first);
    joined.retain(|key| is_shared(key) || !sets.base.contains(key));
    Some(joined)
}

/// What one side did to the base's list.
struct Changes<'k, 'a> {
    /// One for each of the base's keys.
    fates: Vec<Fate>,
    /// By the position in the base at which they go.
    runs: BTreeMap<usize, Run<'k, 'a>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Stays,
    Moved,
    Removed,
}

/// Keys that a side put together between two that stay.
struct Run<'k, 'a> {
    keys: Vec<&'k Key<'a>>,
    /// Those of them that the base lacks.
    new: Vec<&'k Key<'a>>,
    /// The positions in the base of the keys that were there before.
    replaces: Range<usize>,
}

impl<'k, 'a> Changes<'k, 'a> {
    fn between(base: &[Key<'a>], side: &'k [Key<'a>]) -> Self {
        let positions: HashMap<_, _> = base.iter().zip(0_usize..).collect();
        let reordered = Vec::from_iter(side.iter().filter_map(|key| positions.get(key).copied()));
        let mut kept = reordered.clone();
        kept.sort_unstable();

        let mut fates = vec![Fate::Removed; base.len()];
        for position in &kept {
            fates[*position] = Fate::Moved;
        }
        for operation in similar::capture_diff_slices(Algorithm::Myers, &kept, &reordered) {
            if let DiffOp::Equal { old_index, len, .. } = operation {
                for position in &kept[old_index..old_index + len] {
                    fates[*position] = Fate::Stays;
                }
            }
        }

        let mut runs = BTreeMap::new();
        let mut next = 0;
        for key in side {
            let position = positions.get(key).copied();
            if let Some(position) = position
                && fates[position] == Fate::Stays
            {
                next = position + 1;
                continue;
            }
            let run = runs.entry(next).or_insert_with(|| {
                let length = fates[next..].iter().take_while(|fate| **fate != Fate::Stays).count();
                Run { keys: Vec::new(), new: Vec::new(), replaces: next..next + length }
            });
            run.keys.push(key);
            if position.is_none() {
                run.new.push(key);
            }
        }
        Self { fates, runs }
    }

    /// The run of new keys that took the place of the base's key at `position`, if one did.
    fn replacement(&self, position: usize) -> Option<&Run<'k, 'a>> {
        let (_, run) = self.runs.range(..=position).next_back()?;
        let is_replaced = self.fates[position] == Fate::Removed && run.replaces.contains(&position);
        (is_replaced && !run.new.is_empty()).then_some(run)
    }
}

impl Run<'_, '_> {
    fn includes(&self, other: &Self) -> bool {
        let own = HashSet::<_>::from_iter(&self.keys);
        other.keys.iter().all(|key| own.contains(key))
    }

    /// Whether two replacements are the same one, to which one side may have added more.
    fn agrees_with(&self, other: &Self) -> bool {
        self.includes(other) || other.includes(self)
    }

    /// Sorts runs by their names, in which `day9` comes before `day10`. Comments do not count.
    fn rank(&self) -> Vec<Vec<(usize, Vec<u8>)>> {
        let mut rank = Vec::new();
        for key in self.keys.iter().filter(|key| !key.is_comment()) {
            let mut pieces = Vec::new();
            for piece in
                key.name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit())
            {
                let digits = if piece[0].is_ascii_digit() { piece.len() } else { usize::MAX };
                pieces.push((digits, piece.to_vec()));
            }
            rank.push(pieces);
        }
        rank
    }
}
