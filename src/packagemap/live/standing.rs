//! How far what is active has got towards a cluster, and what stands in its way.

use std::collections::{BTreeSet, HashSet};

use crate::format::PacketId;
use crate::packagemap::{Activation, Deployment, DeploymentState, Entry, Live, MapId, Target};

/// What serves a target on one process mask.
#[derive(Debug, Clone)]
pub(crate) struct Serving<'h> {
    /// It may be that of a wildcard target.
    pub(crate) activation: &'h Activation,
    pub(crate) version: PacketId,
    pub(crate) reach: Reach,
    /// The last record of what the cluster was sent, or was found to have.
    pub(crate) last_record: Option<&'h Deployment>,
    /// The record of what it was last seen to serve.
    pub(crate) last_seen: Option<&'h Deployment>,
}

/// How far an active version has got.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    /// It is active here, and no cluster is known to have it.
    Recorded,
    /// It was to be deployed, and no cluster was seen to serve it.
    Refused,
    /// Something was sent, and nothing says what came of that.
    Unknown,
    /// It was captured from a cluster that had it already.
    Found,
    /// A cluster has it, as a record says that is in this state.
    Deployed(DeploymentState),
}

/// Changes that were made apart, and that only a merge can join.
#[derive(Debug, Clone)]
pub(crate) struct Fork {
    pub(crate) map: MapId,
    /// The last version of each side, or if those agree, its last activation.
    pub(crate) heads: Vec<Entry>,
}

impl<'h> Live<'h> {
    /// Every target that has a history, even if its last map has been deleted.
    pub(crate) fn targets(self) -> BTreeSet<&'h Target> {
        self.history.events().map(|event| event.map.target()).collect()
    }

    /// All that is active for a target, of its own maps and those of wildcard targets. The first is the one
    /// that a command uses.
    pub(crate) fn all_serving(self, target: &Target) -> Vec<Serving<'h>> {
        let mut all = Vec::new();
        for activation in self.applying(target, None) {
            let Some(version) = activation.version else { continue };
            let (own_target, mask) = (activation.event.map.target(), &activation.process);
            let (last_record, last_seen) =
                (self.last_record(own_target, mask), self.last_seen(own_target, mask));
            let is_in_doubt = self.may_be_served(activation)
                || last_record.is_some_and(|record| record.state == DeploymentState::Unknown);
            let reach = match last_seen {
                _ if is_in_doubt => Reach::Unknown,
                Some(seen) if seen.version == version && seen.captured => Reach::Found,
                Some(seen) if seen.version == version => Reach::Deployed(seen.state),
                _ if self.is_refused(&Entry::Activation(activation.clone())) => Reach::Refused,
                _ => Reach::Recorded,
            };
            all.push(Serving { activation, version, reach, last_record, last_seen });
        }
        all
    }

    /// Whether a version has been activated, and its deployment was refused each time.
    pub(crate) fn was_always_refused(self, version: PacketId) -> bool {
        let activations = self.history.activations.values().flatten();
        let mut own =
            activations.filter(|activation| activation.version == Some(version)).peekable();
        own.peek().is_some()
            && own.all(|activation| self.is_refused(&Entry::Activation(activation.clone())))
    }

    /// The versions whose edits still wait to be activated.
    pub(crate) fn staged(self) -> HashSet<PacketId> {
        let mut staged = HashSet::new();
        for map in self.history.versions.keys() {
            let heads = Vec::from_iter(self.history.heads(map).iter().map(|head| head.event.id));
            staged.extend(self.staged_up_to(&heads).iter().map(|version| version.event.id));
        }
        staged
    }

    /// A fork between the activations of two maps is given once, since a merge of either map ends it.
    pub(crate) fn forks(self) -> Vec<Fork> {
        let (mut forks, mut seen) = (Vec::new(), HashSet::new());
        for map in self.history.versions.keys() {
            let Some(ids) = self.fork_of(map) else { continue };
            if !seen.insert(ids.clone()) {
                continue;
            }
            forks.push(Fork {
                map: map.clone(),
                heads: ids.into_iter().filter_map(|id| self.history.entry(id)).collect(),
            });
        }
        forks
    }
}
