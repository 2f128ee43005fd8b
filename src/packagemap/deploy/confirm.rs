//! Finds out whether Roxie serves a map, and what that has done to its queries.

use std::collections::HashSet;
use std::time::Duration;

use crate::packagemap::cluster::{QueryStates, Registry, Roxie};
use crate::packagemap::deploy::Deploy;
use crate::packagemap::deployment_state::query_key;
use crate::packagemap::stored_deployment::Baseline;
use crate::packagemap::{CallFailure, Cluster, MapId, Result, SuspendedQuery, Target};

/// Unasked, Roxie starts to reload a little over half a second after a change.
const UNASKED_RELOAD: Duration = Duration::from_secs(2);

/// The Roxies of a target, and their queries as they were before a change.
pub(super) struct Watch {
    /// Those that there are, or else why they cannot be asked.
    roxies: Result<Vec<Roxie>, String>,
    before: QueryStates,
    pub(super) baseline: Baseline,
}

/// What was seen of Roxie after a change.
#[derive(Default)]
pub(super) struct Observation {
    /// The queries that answered before, and do not now.
    pub(super) suspended: Vec<SuspendedQuery>,
    /// Those that did not answer before either, or were published since.
    pub(super) still_suspended: Vec<SuspendedQuery>,
    /// Why the change is not confirmed, if that was not asked for or is not allowed.
    pub(super) doubt: Option<String>,
}

impl Watch {
    /// A Roxie that is down, or may not be asked, does not stop a change. The change may be its cure.
    pub(super) fn begin(cluster: &Cluster, target: &Target) -> Result<Self> {
        let mut watch = Self::without_states(cluster, target)?;
        if let Ok(roxies) = &watch.roxies
            && let Ok(states) = unless_refused(cluster.query_states(roxies))?
        {
            let keys = states.available.iter().map(|(target, query)| query_key(target, query));
            watch.baseline = Baseline { answering: keys.collect(), complete: true };
            watch.before = states;
        }
        Ok(watch)
    }

    pub(super) fn without_states(cluster: &Cluster, target: &Target) -> Result<Self> {
        let mut roxies = unless_refused(cluster.roxies(target))?;
        if roxies.as_ref().is_ok_and(Vec::is_empty) {
            roxies = Err(format!("the cluster names no Roxie for {target}"));
        }
        Ok(Self { roxies, before: QueryStates::default(), baseline: Baseline::default() })
    }

    /// Takes up a deployment that an earlier run began. By now the queries may show the harm that it did.
    pub(super) fn resume(&mut self, earlier: &Baseline) {
        self.baseline.answering.extend(earlier.answering.iter().cloned());
        self.baseline.complete = earlier.complete;
    }

    /// The queries that no Roxie answered, which a change cannot make worse.
    pub(super) fn unavailable_ids(&self) -> Vec<&str> {
        let QueryStates { available, turned_off, suspended } = &self.before;
        let ids = turned_off.iter().chain(suspended.iter().map(|suspended| &suspended.query));
        let available = HashSet::<_>::from_iter(available.iter().map(|(_, id)| id));
        ids.filter(|id| !available.contains(id)).map(String::as_str).collect()
    }

    /// Has every Roxie load what the cluster now holds, and waits as `deploy` says. Returns why that
    /// is in doubt, if it is.
    pub(super) fn reload(&self, cluster: &Cluster, deploy: &Deploy) -> Result<Option<String>> {
        if !deploy.wait {
            cluster.runtime.pause(deploy.settle.unwrap_or_default())?;
            return Ok(Some("Roxie was not waited for".to_owned()));
        }
        let mut doubt = self.roxies.as_ref().err().cloned();
        for roxie in self.roxies.iter().flatten() {
            match cluster.reload(roxie) {
                Err(error) if error.call_failure() == Some(CallFailure::NotAllowed) => {
                    doubt = Some(format!("Roxie may not be asked to reload: {error}"));
                }
                reloaded => reloaded?,
            }
        }
        let usual = if doubt.is_some() { UNASKED_RELOAD } else { Duration::ZERO };
        cluster.runtime.pause(deploy.settle.unwrap_or(usual))?;
        Ok(doubt)
    }

    /// Reloads, and then compares the queries with how they were.
    pub(super) fn observe(&self, cluster: &Cluster, deploy: &Deploy) -> Result<Observation> {
        let doubt = self.reload(cluster, deploy)?;
        let seen = if deploy.wait { self.compare(cluster)? } else { Observation::default() };
        Ok(Observation { doubt: doubt.or(seen.doubt), ..seen })
    }

    /// Compares the queries with how they were, whether or not Roxie has reloaded.
    pub(super) fn compare(&self, cluster: &Cluster) -> Result<Observation> {
        let doubtful = |why: String| Observation { doubt: Some(why), ..Observation::default() };
        let roxies = match &self.roxies {
            Ok(roxies) => roxies,
            Err(why) => return Ok(doubtful(why.clone())),
        };
        let now = match cluster.query_states(roxies) {
            Err(error) if error.call_failure() == Some(CallFailure::NotAllowed) => {
                return Ok(doubtful(format!("the states of the queries may not be read: {error}")));
            }
            states => states?.suspended,
        };
        let (suspended, others): (Vec<_>, Vec<_>) =
            now.into_iter().partition(|query| self.baseline.answering.contains(&query.key()));
        if let Some(query) = others.first()
            && !self.baseline.complete
        {
            let why = format!("it is not known whether this query answered before: {query}");
            return Ok(Observation { suspended, ..doubtful(why) });
        }
        Ok(Observation { suspended, still_suspended: others, doubt: None })
    }

    /// Why Roxie does not serve a map that is active on a mask, if it does not.
    pub(super) fn why_passed_over(
        &self,
        registry: &Registry,
        map: &MapId,
        mask: &str,
    ) -> Option<String> {
        let roxies = self.roxies.as_ref().ok()?;
        let loading = Vec::from_iter(roxies.iter().filter(|roxie| roxie.is_under(mask)));
        if loading.is_empty() {
            return Some(format!("no Roxie process of {} matches the mask {mask:?}", map.target()));
        }
        for roxie in loading {
            if let Some(first) = registry.active_on(roxie).next()
                && first.map_id().ok().as_ref() != Some(map)
            {
                return Some(format!(
                    "{} loads {} first, and serves that",
                    roxie.process, first.id
                ));
            }
        }
        None
    }

    /// Whether every Roxie that has a map as active is known to have another to serve in its place.
    pub(super) fn can_do_without(&self, registry: &Registry, id: &str) -> bool {
        let Ok(roxies) = &self.roxies else { return false };
        roxies.iter().all(|roxie| {
            let (own, others): (Vec<_>, Vec<_>) =
                registry.active_on(roxie).partition(|entry| entry.id == id);
            own.is_empty() || !others.is_empty()
        })
    }
}

/// Tells a cluster that answers with a refusal, which gives its reason, from one that does not answer.
fn unless_refused<T>(result: Result<T>) -> Result<Result<T, String>> {
    match result {
        Ok(value) => Ok(Ok(value)),
        Err(error) => match error.call_failure() {
            Some(CallFailure::NotAllowed | CallFailure::Refused(_)) => Ok(Err(error.to_string())),
            _ => Err(error),
        },
    }
}
