//! Roxie, which loads what Dali holds some time later, locks its files, and suspends queries.

use std::collections::BTreeSet;
use std::time::Instant;

use serde_json::{Value, json};

use super::dali::process_of;
use super::request::{Outcome, Request, TARGETS, wild_match};
use super::state::State;
use super::tree::Node;

/// How many nodes each Roxie has.
const NODES: usize = 2;

impl State {
    /// The XML of the map that a target's queries read, which may be older than Dali's.
    pub(in crate::cluster) fn loaded(&mut self, target: &str) -> Option<String> {
        self.let_time_pass();
        self.roxie.active_for(target).map(Node::to_string)
    }

    /// The files that nobody can delete or change. Inactive maps hold theirs too.
    pub(in crate::cluster) fn locks(&mut self) -> BTreeSet<String> {
        self.let_time_pass();
        let loaded = TARGETS.iter().flat_map(|target| self.roxie.loaded_for(target));
        loaded.flat_map(|entry| self.roxie.maps[&entry.id].all("SubFile", "value")).collect()
    }

    pub(super) fn reload_if_due(&mut self) {
        if self.reload_at.is_some_and(|due| due <= Instant::now()) && !self.is_detached {
            self.roxie = self.dali.clone();
            self.reload_at = None;
        }
    }

    /// `RoxieControlCmd`, which returns once every node has reloaded.
    pub(super) fn control(&mut self, request: &Request) -> Outcome {
        let process = request.get("ProcessCluster");
        if !TARGETS.iter().any(|target| process_of(target) == process) {
            return Err((
                20045,
                format!("Connection info for '{process}' process cluster not found."),
            ));
        }
        assert_eq!(request.get("Command"), "Reload");
        self.reload_at = Some(Instant::now());
        self.reload_if_due();
        let endpoints = (0..NODES).map(|node| {
            let hash = if self.has_stale_node && node > 0 { "41" } else { "42" };
            let address = format!("node{node}:9876");
            json!({"Address": address, "Status": "ok", "StateHash": hash, "Attached": !self.is_detached})
        });
        Ok(json!({"Endpoints": {"Endpoint": Vec::from_iter(endpoints)}}))
    }

    /// `WUListQueries`. Without `CheckAllNodes`, it asks only the first node. If Roxie does not
    /// answer, it leaves the states out and reports no error.
    pub(super) fn list_queries(&self, request: &Request) -> Value {
        let target = request.get("QuerySetName");
        let nodes = if request.get("CheckAllNodes") == "false" { 1 } else { NODES };
        let mut rows = Vec::new();
        for (id, files) in request.page(&self.queries, 0) {
            let errors = Vec::from_iter(
                (0..nodes).filter_map(|node| self.load_error(target, id, files, node)),
            );
            let state = match errors.first() {
                None => json!({"Cluster": target, "State": "Available"}),
                Some(error) => {
                    json!({"Cluster": target, "State": "Suspended", "Errors": error, "MixedNodeStates": errors.len() < nodes})
                }
            };
            let states = (!self.is_roxie_silent).then(|| json!({"ClusterQueryState": [state]}));
            let is_suspended = self.suspended_by_users.contains(&id.as_str());
            rows.push(json!({"Id": id, "Suspended": is_suspended, "Clusters": states}));
        }
        json!({"QuerysetQueries": {"QuerySetQuery": rows}, "NumberOfQueries": self.queries.len()})
    }

    /// Why one node suspends a query, if it does.
    fn load_error(&self, target: &str, query: &str, files: &[&str], node: usize) -> Option<String> {
        if self.suspended_by_users.contains(&query) {
            return Some("Query suspended by user".to_owned());
        }
        let map = self.roxie.active_for(target);
        let package = map.and_then(|map| package_for(map, query));
        for file in files {
            let name = file.trim_end_matches("/Optional");
            let superfile = map
                .zip(package)
                .and_then(|(map, package)| superfile(map, package, name, usize::MAX));
            // A subfile that does not exist is dropped in silence.
            let mut opened =
                superfile.map(|found| found.all("SubFile", "value")).unwrap_or_default();
            opened.retain(|subfile| self.files.contains(subfile));
            let is_compulsory = package.is_some_and(|package| package.get("compulsory") == "1");
            if opened.is_empty() && !is_compulsory && self.files.iter().any(|file| file == name) {
                opened.push(name.to_owned());
            }
            if opened.is_empty() && name == *file {
                return Some(format!("Could not resolve filename {name}"));
            }
            let is_unreadable = |file: &&String| self.unreadable.contains(&(file.as_str(), node));
            if let Some(file) = opened.iter().find(is_unreadable) {
                return Some(format!("Could not open file {file}"));
            }
        }
        None
    }
}

/// A query takes the package with its id, or else its name, or else the first pattern that matches.
pub(super) fn package_for<'m>(map: &'m Node, query: &str) -> Option<&'m Node> {
    let name = query.rsplit_once('.').map_or(query, |(name, _)| name);
    map.package(query)
        .or_else(|| map.package(name))
        .or_else(|| map.packages().find(|package| wild_match(package.get("queries"), query)))
}

/// The superfile that a package sees, through at most `depth` levels of bases.
pub(super) fn superfile<'m>(
    map: &'m Node,
    package: &'m Node,
    name: &str,
    depth: usize,
) -> Option<&'m Node> {
    let own = package.named("SuperFile").find(|superfile| superfile.get("id") == name);
    if own.is_some() || depth == 0 {
        return own;
    }
    let mut bases = package.named("Base").filter_map(|base| map.package(base.get("id")));
    bases.find_map(|base| superfile(map, base, name, depth - 1))
}
