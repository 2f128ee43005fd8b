//! What clusters were seen to serve, and which activations never reached one.

use crate::format::PacketId;
use crate::packagemap::stamp::DEPLOYMENT;
use crate::packagemap::transaction::short_hash;
use crate::packagemap::{Activation, Deployment, Entry, Live, Outcome, Target};

impl<'h> Live<'h> {
    /// What came of the last change to what a target serves, if it was made for this
    /// [request](crate::packagemap::Change::request) and has not been deployed.
    pub fn undeployed(self, target: &Target, request: &str) -> Option<Outcome> {
        let last = self.activations_of(target).max_by_key(|activation| activation.event.id)?;
        let together = self.of_map(&last.event.map).filter(|live| live.version == last.version);
        let processes: Vec<_> = together.map(|live| live.process.clone()).collect();
        let is_deployed = |mask: &String| {
            self.last_seen(target, mask).is_some_and(|seen| seen.event.id > last.event.id)
        };
        let is_waiting =
            last.request == Some(short_hash(request)) && !processes.iter().all(is_deployed);
        is_waiting
            .then_some(Outcome { processes, ..Outcome::plain(&last.event.map, last.version?) })
    }

    /// The last record of a deployment that packhorse made. A capture is none.
    pub fn last_deployed(self, target: &Target) -> Option<&'h Deployment> {
        self.history.deployments(target).rfind(|deployment| !deployment.captured)
    }

    pub(in crate::packagemap) fn last_seen(
        self,
        target: &Target,
        mask: &str,
    ) -> Option<&'h Deployment> {
        self.history.deployments(target).rfind(|deployment| deployment.process == mask)
    }

    /// Whether an activation was made in order to be deployed, and the cluster was never seen to
    /// serve it. Retention drops the oldest records first, so this is known only after an earlier one.
    pub(in crate::packagemap) fn was_refused(self, activation: &Activation) -> bool {
        if activation.request.is_none() {
            return false;
        }
        let seen = self.history.deployments(activation.event.map.target());
        let (earlier, later): (Vec<_>, Vec<_>) = seen
            .filter(|seen| seen.process == activation.process)
            .partition(|seen| seen.event.id < activation.event.id);
        !earlier.is_empty()
            && later.first().is_none_or(|next| Some(next.version) != activation.version)
    }

    /// Whether an entry is an activation that was made in order to be deployed, and that no record
    /// shows a cluster to have served. That includes a target's first attempt, which a rollback does
    /// not pass over, since records that were collected or never pushed would look the same.
    pub fn is_refused(self, entry: &Entry) -> bool {
        let Entry::Activation(activation) = entry else { return false };
        let has_no_record =
            self.last_seen(activation.event.map.target(), &activation.process).is_none()
                && !self.history.absent.iter().any(|(_, name)| *name == *DEPLOYMENT);
        self.was_refused(activation) || (activation.request.is_some() && has_no_record)
    }

    /// The versions that a cluster may be serving, because their deployment broke off.
    pub(in crate::packagemap) fn in_doubt(self) -> impl Iterator<Item = PacketId> {
        let is_settled = move |activation: &Activation| {
            let seen = self.last_seen(activation.event.map.target(), &activation.process);
            seen.is_some_and(|seen| seen.event.id > activation.event.id)
        };
        let all = self.history.activations.values().flatten();
        all.filter(move |activation| activation.request.is_some() && !is_settled(activation))
            .filter_map(|activation| activation.version)
    }

    pub(in crate::packagemap) fn activated_since(
        self,
        target: &Target,
        seen: &Deployment,
    ) -> impl Iterator<Item = &'h Activation> {
        self.activations_of(target).filter(move |activation| activation.event.id > seen.event.id)
    }

    fn activations_of(self, target: &Target) -> impl Iterator<Item = &'h Activation> {
        self.history
            .activations
            .iter()
            .filter(move |((other, _), _)| other == target)
            .flat_map(|(_, chain)| chain)
    }
}
