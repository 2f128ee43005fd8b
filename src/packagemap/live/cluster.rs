//! What clusters were seen to serve, and which activations never reached one.

use std::collections::{BTreeMap, HashSet};

use crate::format::PacketId;
use crate::packagemap::stamp::DEPLOYMENT;
use crate::packagemap::stored_deployment::StoredDeployment;
use crate::packagemap::transaction::short_hash;
use crate::packagemap::{
    Activation, Deployment, DeploymentState, Entry, Live, Outcome, Result, Target,
};

impl<'h> Live<'h> {
    /// What came of the last change to what a target serves, if it was made for this
    /// [request](crate::packagemap::Change::request) and has not been deployed.
    pub fn undeployed(self, target: &Target, request: &str) -> Option<Outcome> {
        let last = self.activations_of(target).max_by_key(|activation| activation.event.id)?;
        let together = self.of_map(&last.event.map).filter(|live| live.version == last.version);
        let processes: Vec<_> = together.map(|live| live.process.clone()).collect();
        let is_deployed = |mask: &String| {
            self.last_seen(target, mask)
                .is_some_and(|seen| seen.event.id > last.event.id && !seen.unfinished)
        };
        let is_waiting =
            last.request == Some(short_hash(request)) && !processes.iter().all(is_deployed);
        is_waiting
            .then_some(Outcome { processes, ..Outcome::plain(&last.event.map, last.version?) })
    }

    /// The last record of a deployment that packhorse made, or may have made. A capture is none.
    pub fn last_deployed(self, target: &Target) -> Option<&'h Deployment> {
        let mut records = self.history.records_of(target);
        records.rfind(|record| !record.captured && record.state != DeploymentState::Absent)
    }

    /// The record of what the cluster was last seen to serve on a mask.
    pub(in crate::packagemap) fn last_seen(
        self,
        target: &Target,
        mask: &str,
    ) -> Option<&'h Deployment> {
        last_served(self.records_on(target, mask))
    }

    /// The last record for a mask, in whatever state.
    pub(in crate::packagemap) fn last_record(
        self,
        target: &Target,
        mask: &str,
    ) -> Option<&'h Deployment> {
        self.records_on(target, mask).next_back()
    }

    /// Whether a version suspended queries, and has not been confirmed since.
    pub(super) fn suspends_queries(self, target: &Target, mask: &str, version: PacketId) -> bool {
        let verdicts = [DeploymentState::Confirmed, DeploymentState::Suspended];
        self.records_on(target, mask)
            .rfind(|record| record.version == version && verdicts.contains(&record.state))
            .is_some_and(|record| record.state == DeploymentState::Suspended)
    }

    /// The deployments that a cluster is to be asked about: those whose outcome is unknown, and those
    /// that it has not carried out so far, but never refused.
    pub(in crate::packagemap) fn unsettled(self) -> Vec<&'h Deployment> {
        let is_open = |last: &&Deployment| match last.state {
            DeploymentState::Unknown => true,
            DeploymentState::Absent => last.baseline.is_some(),
            _ => false,
        };
        self.last_records().filter(is_open).collect()
    }

    fn last_records(self) -> impl Iterator<Item = &'h Deployment> {
        self.records_by_place().into_iter().filter_map(|records| records.last().copied())
    }

    /// The records for each target, server and mask, oldest first.
    pub(super) fn records_by_place(self) -> Vec<Vec<&'h Deployment>> {
        let mut places = BTreeMap::<_, Vec<_>>::new();
        for record in &self.history.deployments {
            let place = (record.event.map.target(), &record.server, &record.process);
            places.entry(place).or_default().push(record);
        }
        places.into_values().collect()
    }

    /// Whether the last record for its mask already says all that `served` does.
    pub(in crate::packagemap) fn has_on_record(
        self,
        target: &Target,
        server: &str,
        served: &StoredDeployment,
    ) -> bool {
        let Some(last) = self.last_record(target, &served.process) else { return false };
        let is_same_map =
            (last.server.as_str(), &last.cluster_target, last.version, last.fingerprint)
                == (server, &served.cluster_target, served.version, served.fingerprint);
        // A capture sees only the map, and so says nothing against what was seen of Roxie.
        let is_same_state = if served.captured {
            last.state.is_served()
        } else {
            (last.captured, last.state, &last.suspended, last.unfinished)
                == (false, served.state, &served.suspended, served.unfinished)
                && (last.stalled, last.baseline.is_some())
                    == (served.stalled, served.baseline.is_some())
        };
        let mut later = self.activated_since(target, last);
        is_same_map && is_same_state && later.all(|activation| activation.process != served.process)
    }

    /// Whether an activation was made in order to be deployed, and the cluster was never seen to
    /// serve it. Retention drops the oldest records first, so this is known only after an earlier one.
    pub(in crate::packagemap) fn was_refused(self, activation: &Activation) -> bool {
        if activation.request.is_none() || self.may_be_served(activation) {
            return false;
        }
        let all = &self.history.deployments;
        let (earlier, later) =
            all.split_at(all.partition_point(|record| record.event.id < activation.event.id));
        let is_seen = |record: &&Deployment| {
            record.state.is_served()
                && record.process == activation.process
                && record.event.map.target() == activation.event.map.target()
        };
        let is_its_own = |seen: &Deployment| Some(seen.version) == activation.version;
        // A record that settles an earlier deployment may come between an activation and its own.
        let next = later.iter().filter(is_seen).find(|seen| is_its_own(seen) || !seen.unfinished);
        !next.is_some_and(is_its_own) && earlier.iter().rfind(is_seen).is_some()
    }

    /// Whether an entry is an activation that was made in order to be deployed, and that no record
    /// shows a cluster to have served. That includes a target's first attempt, which a rollback does
    /// not pass over, since records that were collected or never pushed would look the same.
    pub fn is_refused(self, entry: &Entry) -> bool {
        let Entry::Activation(activation) = entry else { return false };
        let mut records = self.records_on(activation.event.map.target(), &activation.process);
        let has_no_record = !records.any(|record| record.state.is_served())
            && !self.history.absent.iter().any(|(_, name)| *name == *DEPLOYMENT);
        let is_first_attempt = activation.request.is_some() && has_no_record;
        self.was_refused(activation) || (is_first_attempt && !self.may_be_served(activation))
    }

    /// Whether an activation's version has been sent, with no word yet of what came of that.
    pub(super) fn may_be_served(self, activation: &Activation) -> bool {
        let Some(version) = activation.version else { return false };
        let last = self.last_record(activation.event.map.target(), &activation.process);
        last.is_some_and(|last| last.state == DeploymentState::Unknown && last.version == version)
            || self.history.being_sent.iter().flatten().any(|sent| *sent == version)
    }

    /// The versions that a cluster may be serving, because their deployment broke off.
    pub(super) fn in_doubt(self) -> Result<Vec<PacketId>> {
        let mut versions = self.history.being_sent.clone()?;
        let unknown = self.last_records().filter(|last| last.state == DeploymentState::Unknown);
        versions.extend(unknown.map(|record| record.version));
        // Earlier releases kept no record of a lost reply, so an activation with none after it may be one.
        for activation in self.history.activations.values().flatten() {
            let last = self.last_record(activation.event.map.target(), &activation.process);
            let is_settled = last.is_some_and(|last| {
                last.event.id > activation.event.id && last.state != DeploymentState::Unknown
            });
            if activation.request.is_some() && !is_settled {
                versions.extend(activation.version);
            }
        }
        Ok(versions)
    }

    fn records_on(
        self,
        target: &Target,
        mask: &str,
    ) -> impl DoubleEndedIterator<Item = &'h Deployment> {
        self.history.records_of(target).filter(move |record| record.process == mask)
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

/// Among the records for one mask, the last in which a version was served, unless a later one found
/// that version gone.
pub(super) fn last_served<'h>(
    records: impl DoubleEndedIterator<Item = &'h Deployment>,
) -> Option<&'h Deployment> {
    let mut gone = HashSet::new();
    for record in records.rev() {
        if record.state.is_served() {
            return if gone.contains(&record.version) { None } else { Some(record) };
        }
        if record.state == DeploymentState::Absent {
            gone.insert(record.version);
        }
    }
    None
}
