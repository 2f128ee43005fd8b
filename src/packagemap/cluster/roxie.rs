//! Asks Roxie itself: to reload, and which queries it answers. The ESP's copy of a map says neither.

use serde_json::Value;

use crate::packagemap::cluster::reply::{is_true, items, text, texts};
use crate::packagemap::cluster::service::method;
use crate::packagemap::cluster::{Cluster, Method};
use crate::packagemap::{Error, Result, SuspendedQuery, Target};
use crate::roxie::pattern;

const CONTROL: &str = "RoxieControlCmd";

/// A target, and the process that answers its queries.
pub(in crate::packagemap) struct Roxie {
    pub(in crate::packagemap) target: String,
    pub(in crate::packagemap) process: String,
}

impl Roxie {
    /// Whether it loads the maps of this process mask.
    pub(in crate::packagemap) fn is_under(&self, mask: &str) -> bool {
        pattern::matches(mask, &self.process)
    }
}

/// The published queries of some targets, as all their nodes report them.
#[derive(Default)]
pub(in crate::packagemap) struct QueryStates {
    /// The target and the id of each that every node answers.
    pub(in crate::packagemap) available: Vec<(String, String)>,
    /// Those that a user has suspended, which no map has a say in.
    pub(in crate::packagemap) turned_off: Vec<String>,
    /// The others that some node does not answer.
    pub(in crate::packagemap) suspended: Vec<SuspendedQuery>,
}

impl Cluster {
    /// The Roxie of a target, or for a wildcard each that it matches.
    pub(in crate::packagemap) fn roxies(&self, target: &Target) -> Result<Vec<Roxie>> {
        let reply =
            self.call(method("GetPackageMapSelectOptions"), &[("IncludeProcessFilters", "false")])?;
        let mut roxies = Vec::new();
        for data in items(&reply["Targets"]["TargetData"]) {
            let name = text(&data["Name"]);
            if pattern::matches(target.as_str(), &name.to_lowercase()) {
                let process = texts(&data["Processes"]["Item"]).pop();
                roxies.push(Roxie {
                    target: name.to_owned(),
                    process: process.unwrap_or(name.to_owned()),
                });
            }
        }
        Ok(roxies)
    }

    /// Returns once every node has loaded the maps that the cluster now holds.
    pub(in crate::packagemap) fn reload(&self, roxie: &Roxie) -> Result<()> {
        let timeout = self.runtime.timeout;
        // Loading a map opens every file of every query.
        let wait = timeout.saturating_mul(9);
        let method =
            Method { service: "WsSMC", name: CONTROL, version: "1.24", slack: wait.as_secs() };
        let millis = wait.as_millis().min(i32::MAX.unsigned_abs().into()).to_string();
        // Bare metal reads the process, and containers the target.
        let fields = [
            ("Command", "Reload"),
            ("ProcessCluster", &roxie.process),
            ("TargetCluster", &roxie.target),
            ("Wait", &millis),
        ];
        // Roxie takes one control command at a time, and refuses others meanwhile.
        let reply = self.poll(timeout, || match self.call(method, &fields) {
            Err(Error::Cluster { reason, .. }) if reason.contains("too busy") => Ok(None),
            reply => reply.map(Some),
        })?;
        let reply =
            reply.ok_or_else(|| self.unusable(CONTROL, "Roxie stays too busy to reload"))?;
        match fault_among(items(&reply["Endpoints"]["Endpoint"])) {
            Some(fault) => Err(self.unusable(CONTROL, fault)),
            None => Ok(()),
        }
    }

    pub(in crate::packagemap) fn query_states(&self, roxies: &[Roxie]) -> Result<QueryStates> {
        let mut states = QueryStates::default();
        for Roxie { target, .. } in roxies {
            for row in self.query_rows(target, true)? {
                let query = text(&row["Id"]).to_owned();
                if is_true(&row["Suspended"]) {
                    states.turned_off.push(query);
                    continue;
                }
                // If Roxie does not answer the ESP, that leaves the states out, and reports no error.
                let reports = items(&row["Clusters"]["ClusterQueryState"]);
                if reports.is_empty() {
                    let reason =
                        format!("the Roxie of {target} did not say which queries it answers");
                    return Err(self.unusable("WUListQueries", reason));
                }
                if let Some((report, reason)) =
                    reports.iter().find_map(|report| Some((report, why_unavailable(report)?)))
                {
                    let on_some_nodes = is_true(&report["MixedNodeStates"]);
                    states.suspended.push(SuspendedQuery {
                        target: target.clone(),
                        query,
                        reason,
                        on_some_nodes,
                    });
                } else {
                    states.available.push((target.clone(), query));
                }
            }
        }
        Ok(states)
    }
}

/// What the nodes' answers to a reload show to be wrong, if anything.
fn fault_among(nodes: &[Value]) -> Option<String> {
    let Some(first) = nodes.first() else { return Some("no node of Roxie answered".to_owned()) };
    for node in nodes {
        let (address, status) = (text(&node["Address"]), text(&node["Status"]));
        if !status.eq_ignore_ascii_case("ok") {
            return Some(format!("node {address} answered {status:?}"));
        }
        if !node["Attached"].is_null() && !is_true(&node["Attached"]) {
            return Some(format!("node {address} is detached from Dali, and so sees no change"));
        }
        if node["StateHash"] != first["StateHash"] {
            let other = text(&first["Address"]);
            return Some(format!(
                "the nodes are not all in the same state: {address} differs from {other}"
            ));
        }
    }
    None
}

/// A query that a node does not have is reported as `Available`, with an error.
fn why_unavailable(report: &Value) -> Option<String> {
    match (text(&report["State"]), text(&report["Errors"]).trim()) {
        ("Available", "") => None,
        (state, "") => Some(state.to_lowercase()),
        (_, errors) => Some(errors.to_owned()),
    }
}
