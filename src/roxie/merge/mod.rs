//! Joins two maps that grew apart, part by part.

use std::collections::{HashMap, HashSet};

use crate::roxie::segment::{Kind, Segment};
use crate::roxie::{EditError, PackageMap};

/// What a conflict calls the text that is in no part.
const OUTSIDE: &str = "(outside the parts)";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Ours,
    Theirs,
}

/// A part's name, and how many earlier parts have it too.
type Key = (Option<String>, usize);

/// A map that has frames, and the position of each of its parts.
struct Indexed {
    map: PackageMap,
    order: Vec<Key>,
    positions: HashMap<Key, usize>,
}

impl PackageMap {
    /// Applies what each side changed since `base`. Where both changed one part in different ways,
    /// the `preferred` side wins; without one, those parts are named in the error.
    pub(crate) fn merge(
        base: &Self,
        ours: &Self,
        theirs: &Self,
        preferred: Option<Side>,
    ) -> Result<Self, EditError> {
        let is_one_file = ours.outer.is_none() && theirs.outer.is_none();
        let [base, ours, theirs] = [base, ours, theirs].map(Indexed::new);
        let mut conflicts = Vec::new();
        let mut choose = |name: &str, [base, ours, theirs]: [Option<Vec<u8>>; 3]| {
            if ours == theirs || theirs == base {
                Side::Ours
            } else if ours == base {
                Side::Theirs
            } else {
                conflicts.push(name.to_owned());
                preferred.unwrap_or(Side::Ours)
            }
        };

        let frames = choose(OUTSIDE, [&base, &ours, &theirs].map(|side| Some(side.frames())));
        let (host, guest) = if frames == Side::Ours { (&ours, &theirs) } else { (&theirs, &ours) };
        let mut seen = HashSet::new();
        let mut chosen = HashMap::new();
        for key in host.order.iter().chain(&guest.order).filter(|key| seen.insert(*key)) {
            let name = key.0.as_deref().unwrap_or("(unnamed)");
            let side = choose(name, [&base, &ours, &theirs].map(|side| side.content(key)));
            let from = if side == Side::Ours { &ours } else { &theirs };
            chosen.extend(from.segment_for(key, host).map(|segment| (key, segment)));
        }
        if preferred.is_none() && !conflicts.is_empty() {
            return Err(EditError::Conflict(conflicts));
        }

        let mut segments = arrange(host, guest.appended_since(&base), chosen, &guest.order);
        if is_one_file && segments.len() == 3 {
            segments.retain(|segment| segment.kind != Kind::Frame);
        }
        Ok(Self::from_segments(ours.map.name(), segments)?)
    }
}

/// Lays the chosen parts out as `host` has them, except that those the guest moved to the end, or
/// that only it has, come last.
fn arrange(
    host: &Indexed,
    moved: &[Key],
    mut chosen: HashMap<&Key, Segment>,
    guests: &[Key],
) -> Vec<Segment> {
    let moved: HashSet<_> = moved.iter().collect();
    let last = guests.iter().filter(|key| moved.contains(key) || !host.positions.contains_key(key));
    let last: Vec<_> = last.filter_map(|key| chosen.remove(key)).collect();
    let mut keys = host.order.iter();
    let kept = host.map.segments.iter().filter_map(|segment| match segment.kind {
        Kind::Frame => Some(segment.clone()),
        Kind::Document | Kind::Part => chosen.remove(keys.next()?),
    });
    let mut segments: Vec<_> = kept.collect();
    let before_last_frame = segments.len().saturating_sub(1);
    segments.splice(before_last_frame..before_last_frame, last);
    segments
}

impl Indexed {
    fn new(map: &PackageMap) -> Self {
        let mut map = map.clone();
        map.open_frames();
        let mut repeats = HashMap::<_, usize>::new();
        let (mut order, mut positions) = (Vec::new(), HashMap::new());
        for (position, segment) in
            map.segments.iter().enumerate().filter(|(_, segment)| segment.kind != Kind::Frame)
        {
            let count = repeats.entry(&segment.part).or_default();
            let key = (segment.part.clone(), std::mem::replace(count, *count + 1));
            order.push(key.clone());
            positions.insert(key, position);
        }
        Self { map, order, positions }
    }

    fn frames(&self) -> Vec<u8> {
        let frames = self.map.segments.iter().filter(|segment| segment.kind == Kind::Frame);
        frames.flat_map(|segment| &segment.bytes).copied().collect()
    }

    fn content(&self, key: &Key) -> Option<Vec<u8>> {
        Some(self.map.segments[*self.positions.get(key)?].bytes.clone())
    }

    /// A `Part` element relies on its file's encoding and entities, so in other frames it becomes
    /// a file of its own.
    fn segment_for(&self, key: &Key, host: &Self) -> Option<Segment> {
        let position = *self.positions.get(key)?;
        let segment = &self.map.segments[position];
        let fits = segment.kind == Kind::Document
            || self.map.segments.first() == host.map.segments.first();
        Some(if fits {
            segment.clone()
        } else {
            Segment {
                kind: Kind::Document,
                part: segment.part.clone(),
                bytes: self.map.standalone(position),
            }
        })
    }

    /// The parts at the end that are new since `base`, or that were replaced and so moved there.
    fn appended_since(&self, base: &Self) -> &[Key] {
        let mut previous = 0;
        let in_place = self.order.iter().take_while(|key| {
            base.positions
                .get(key)
                .is_some_and(|position| std::mem::replace(&mut previous, *position) < *position)
        });
        &self.order[in_place.count()..]
    }
}
