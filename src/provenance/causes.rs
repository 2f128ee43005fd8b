//! Passes the causes of being outdated downstream, without copying them all to every packet.

use std::collections::{HashMap, HashSet};

use crate::format::PacketId;
use crate::provenance::{PurgedInput, Stale};

/// How many causes from upstream are repeated for each packet that they affect.
const NEAREST: usize = 20;

#[derive(Clone)]
pub(super) enum Cause {
    Stale(Stale),
    Purged(PurgedInput),
}

/// A packet, and a position among the causes that are its own.
type CauseId = (PacketId, usize);

#[derive(Default)]
pub(super) struct Causes {
    outdated: HashMap<PacketId, Affected>,
    /// The packets whose causes, and all from further upstream, have been in some report.
    reported: HashSet<PacketId>,
}

struct Affected {
    own: Vec<Cause>,
    /// Its dependencies that are outdated.
    upstream: Vec<PacketId>,
    /// The nearest causes from there, each with its distance.
    inherited: Vec<(usize, CauseId)>,
    inherits_more: bool,
}

impl Causes {
    /// Says whether a packet is outdated. Those `upstream` of it must have been noted.
    pub(super) fn note(
        &mut self,
        id: PacketId,
        own: Vec<Cause>,
        upstream: impl Iterator<Item = PacketId>,
    ) -> bool {
        let upstream = Vec::from_iter(upstream.filter(|other| self.outdated.contains_key(other)));
        if own.is_empty() && upstream.is_empty() {
            return false;
        }
        let (mut inherited, mut inherits_more) = (Vec::new(), false);
        for other in &upstream {
            let theirs = &self.outdated[other];
            inherited
                .extend((0..theirs.own.len().min(NEAREST + 1)).map(|index| (1, (*other, index))));
            inherited
                .extend(theirs.inherited.iter().map(|(distance, cause)| (distance + 1, *cause)));
            inherits_more |= theirs.inherits_more;
        }
        inherited.sort_by_key(|(distance, _)| *distance);
        let mut seen = HashSet::new();
        inherited.retain(|(_, cause)| seen.insert(*cause));
        inherits_more |= inherited.len() > NEAREST;
        inherited.truncate(NEAREST);
        inherited.shrink_to_fit();
        self.outdated.insert(id, Affected { own, upstream, inherited, inherits_more });
        true
    }

    /// An outdated packet's own causes, the nearest from upstream, and any others that no report has
    /// had. It also says whether that leaves some out.
    pub(super) fn report(&mut self, id: PacketId) -> (Vec<Cause>, bool) {
        let affected = &self.outdated[&id];
        let nearest = Vec::from_iter(affected.inherited.iter().map(|(_, cause)| *cause));
        let mut causes = affected.own.clone();
        causes.extend(
            nearest.iter().map(|(packet, index)| self.outdated[packet].own[*index].clone()),
        );

        let (mut pending, mut seen) = (affected.upstream.clone(), HashSet::new());
        let mut has_met_reported = false;
        while let Some(other) = pending.pop() {
            if !seen.insert(other) {
                continue;
            }
            if !self.reported.insert(other) {
                has_met_reported = true;
                continue;
            }
            let theirs = &self.outdated[&other];
            let is_new = |(index, _): &(usize, &Cause)| !nearest.contains(&(other, *index));
            causes.extend(
                theirs.own.iter().enumerate().filter(is_new).map(|(_, cause)| cause.clone()),
            );
            pending.extend(&theirs.upstream);
        }
        self.reported.insert(id);
        (causes, affected.inherits_more && has_met_reported)
    }
}
