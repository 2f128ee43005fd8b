//! Makes the calls that change a cluster's maps, and records what came of them, however far they got.

use crate::format::PacketId;
use crate::packagemap::deploy::confirm::Observation;
use crate::packagemap::deploy::files::Files;
use crate::packagemap::deploy::switch::Call;
use crate::packagemap::deploy::{Deployer, Plan, Restoration, Watch};
use crate::packagemap::error::some_of;
use crate::packagemap::sending_note::SendingNote;
use crate::packagemap::stored_deployment::StoredDeployment;
use crate::packagemap::{CallFailure, DeploymentState, Error, MapId, Result};

/// Why a deployment did not get as far as a verdict on Roxie.
enum Failure {
    /// The cluster is as it was.
    Refused(Error),
    /// It may have taken some of the maps.
    Unknown(Error),
    /// It has them all, but Roxie did not answer, or did not load them.
    NotSeenLoaded(Error),
}

/// What Roxie has made of the maps.
struct Verdict {
    seen: Observation,
    /// For each plan, why Roxie does not serve its map, if it does not.
    passed_over: Vec<Option<String>>,
}

impl Deployer<'_> {
    /// On success, each plan's result has its state and its record.
    pub(super) fn send_and_record(
        &self,
        plans: &mut [Plan],
        files: &Files,
        watch: &Watch,
    ) -> Result<()> {
        let Some(first) = plans.iter().find(|plan| !plan.was_confirmed).or(plans.first()) else {
            return Ok(());
        };
        let map = first.result.map.clone();
        if plans.iter().any(Plan::sends_something) {
            self.note_sending(broken_off(plans, watch, DeploymentState::Unknown))?;
        }
        let (state, error) = match self.send_and_confirm(plans, files, watch) {
            Ok(verdict) => return self.record_verdict(map, plans, watch, verdict),
            Err(Failure::Refused(error)) => {
                SendingNote::clear(self.maps, self.target)?;
                return Err(error);
            }
            Err(Failure::Unknown(error @ Error::NotConfirmed(_))) => {
                (DeploymentState::Unknown, error)
            }
            Err(Failure::Unknown(error)) => {
                (DeploymentState::Unknown, Error::OutcomeUnknown(map, Box::new(error)))
            }
            Err(Failure::NotSeenLoaded(error)) => {
                (DeploymentState::Unconfirmed, Error::NotSeenLoaded(map, Box::new(error)))
            }
        };
        self.record(broken_off(plans, watch, state))?;
        Err(error)
    }

    fn send_and_confirm(
        &self,
        plans: &mut [Plan],
        files: &Files,
        watch: &Watch,
    ) -> Result<Verdict, Failure> {
        self.send_all(plans, files)?;
        self.confirm(plans, watch).map_err(|error| match error {
            Error::NotConfirmed(_) => Failure::Unknown(error),
            _ => Failure::NotSeenLoaded(error),
        })
    }

    /// Makes each call, and waits until the cluster shows its map.
    fn send_all(&self, plans: &mut [Plan], files: &Files) -> Result<(), Failure> {
        for index in 0..plans.len() {
            let (earlier, [plan, ..]) = plans.split_at_mut(index) else { break };
            if !plan.sends_something() {
                continue;
            }
            let switch = &mut plan.switch;
            // An earlier mask may have stored the map.
            if let Call::Add = switch.call
                && let Some(other) = earlier.iter().find(|other| other.switch.there == switch.there)
            {
                switch.call = Call::Replace { known_mask: other.switch.mask.clone() };
            }
            let not_found = match switch.send(self.maps, self.cluster, &files.copy) {
                Ok(not_found) => not_found,
                Err(error)
                    if had_no_effect(&error) && !earlier.iter().any(Plan::sends_something) =>
                {
                    return Err(Failure::Refused(error));
                }
                Err(error) => return Err(Failure::Unknown(error)),
            };
            for file in files.lacking(&not_found, &switch.content) {
                self.maps.warn(format!("the cluster did not find {file}, so Roxie leaves it out"));
            }
            switch.read_back(self.cluster).map_err(Failure::Unknown)?;
        }
        Ok(())
    }

    fn confirm(&self, plans: &[Plan], watch: &Watch) -> Result<Verdict> {
        let seen = watch.observe(self.cluster, self.deploy)?;
        let mut passed_over = Vec::new();
        for Plan { switch, .. } in plans {
            // Someone may have changed the map meanwhile, or a cluster that seemed to have it was lagging.
            let registry = switch.read_back(self.cluster)?;
            passed_over.push(watch.why_passed_over(&registry, &switch.there, &switch.mask));
        }
        Ok(Verdict { seen, passed_over })
    }

    /// Fails if Roxie has suspended queries: in the name of `map`, if no other is to blame.
    fn record_verdict(
        &self,
        map: MapId,
        plans: &mut [Plan],
        watch: &Watch,
        Verdict { seen, passed_over }: Verdict,
    ) -> Result<()> {
        let mut records = Vec::new();
        for (plan, passed_over) in plans.iter().zip(&passed_over) {
            records.push(record_after(plan, passed_over.is_some(), watch, &seen));
        }
        let ids = self.record(records.clone())?;
        if !seen.suspended.is_empty() {
            let blamed =
                records.iter().position(|record| record.state == DeploymentState::Suspended);
            let map = blamed.map_or(map, |index| plans[index].result.map.clone());
            let (queries, restoration) = (seen.suspended, Restoration::NotAsked);
            return Err(Error::Suspended { map, queries, restoration });
        }
        for (plan, passed_over) in plans.iter().zip(&passed_over) {
            if let Some(doubt) = passed_over.as_ref().or(seen.doubt.as_ref()) {
                self.warn_of_doubt(format!(
                    "{} is on the cluster, but not confirmed: {doubt}",
                    plan.result.map
                ));
            }
        }
        self.warn_of_still_suspended(&seen);
        for ((plan, record), id) in plans.iter_mut().zip(records).zip(ids) {
            plan.result.state = Some(record.state);
            plan.result.deployment = id;
        }
        Ok(())
    }

    pub(super) fn warn_of_still_suspended(&self, seen: &Observation) {
        if !seen.still_suspended.is_empty() {
            let queries = seen.still_suspended.iter().map(|still| {
                format!(
                    "{} is suspended, but did not answer before either: {}",
                    still.query, still.reason
                )
            });
            self.maps.warn(some_of(&Vec::from_iter(queries)));
        }
    }

    /// Someone who chose not to wait expects the doubt. Anyone else must hear of it.
    pub(super) fn warn_of_doubt(&self, message: String) {
        if self.deploy.wait {
            self.maps.warn_loudly(message);
        } else {
            self.maps.warn(message);
        }
    }

    /// Notes what is to be recorded if this process dies before [`Deployer::record`].
    pub(super) fn note_sending(&self, records: Vec<StoredDeployment>) -> Result<()> {
        let (target, server) = (self.target.to_string(), self.cluster.url().to_owned());
        SendingNote { target, server, author: self.change.author_name(), records }.write(self.maps)
    }

    pub(super) fn record(&self, records: Vec<StoredDeployment>) -> Result<Vec<Option<PacketId>>> {
        self.maps.record_deployments(self.target, self.cluster.url(), records, self.change)
    }
}

/// The record of a plan, once Roxie has been looked at.
fn record_after(
    plan: &Plan,
    is_passed_over: bool,
    watch: &Watch,
    seen: &Observation,
) -> StoredDeployment {
    let unconfirmed = plan.unconfirmed_record(watch);
    let may_be_the_cause = plan.sends_something() || !(plan.was_confirmed || is_passed_over);
    if !seen.suspended.is_empty() && may_be_the_cause {
        let suspended = seen.suspended.clone();
        return StoredDeployment { state: DeploymentState::Suspended, suspended, ..unconfirmed };
    }
    // If a map that is passed over comes to serve, that is another change's doing, and no reason to
    // take this one back.
    match (is_passed_over, &seen.doubt) {
        (false, None) => plan.record(DeploymentState::Confirmed),
        (false, Some(_)) => unconfirmed,
        (true, None) => plan.record(DeploymentState::Unconfirmed),
        (true, Some(_)) => StoredDeployment { replaced: None, ..unconfirmed },
    }
}

/// The records of a deployment that got no further than `state`.
fn broken_off(plans: &[Plan], watch: &Watch, state: DeploymentState) -> Vec<StoredDeployment> {
    let record = |plan: &Plan| StoredDeployment {
        state,
        stalled: state == DeploymentState::Unconfirmed,
        unfinished: true,
        ..plan.unconfirmed_record(watch)
    };
    plans.iter().filter(|plan| !plan.was_confirmed).map(record).collect()
}

fn had_no_effect(error: &Error) -> bool {
    error.call_failure().is_some_and(|failure| failure != CallFailure::Unanswered)
}
