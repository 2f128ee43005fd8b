//! All that the stand-in holds, what a test can set, and which service answers each method.

use std::time::{Duration, Instant};

use serde_json::json;

use super::dali::{Dali, process_of};
use super::files::Workunit;
use super::request::{Fields, Outcome, Request, TARGETS};
use super::tree::Node;
use super::{Fault, When};

#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a condition of its own")]
pub(in crate::cluster) struct State {
    pub(in crate::cluster) files: Vec<String>,
    /// The files of the other cluster, which any `daliip` leads to.
    pub(in crate::cluster) remote_files: Vec<String>,
    /// Files that exist, each with a node that cannot open it.
    pub(in crate::cluster) unreadable: Vec<(&'static str, usize)>,
    pub(in crate::cluster) most_files: Option<usize>,
    /// Each id, and its files, with `/Optional` after those that are.
    pub(in crate::cluster) queries: Vec<(String, Vec<&'static str>)>,
    pub(in crate::cluster) suspended_by_users: Vec<&'static str>,

    /// The version of `WsPackageProcess`. Release 8.4 has 1.04.
    pub(in crate::cluster) version: f32,
    /// `maxRequestEntityLength`
    pub(in crate::cluster) longest_request: usize,
    /// The header that every request must have.
    pub(in crate::cluster) authorization: Option<&'static str>,
    /// The methods that the user has no right to call.
    pub(in crate::cluster) denied: Vec<&'static str>,
    /// How many reads after a change still see what was there before.
    pub(in crate::cluster) lag: usize,

    /// How long after a change Roxie has reloaded, unless it is asked to.
    pub(in crate::cluster) reload_delay: Duration,
    /// Whether Roxie is detached from Dali, and so sees no change.
    pub(in crate::cluster) is_detached: bool,
    /// Whether one node ends a reload in another state than the rest.
    pub(in crate::cluster) has_stale_node: bool,
    /// Whether the ESP gets no answer when it asks Roxie about queries.
    pub(in crate::cluster) is_roxie_silent: bool,

    pub(in crate::cluster) copy_time: Duration,
    /// The state in which copies end.
    pub(in crate::cluster) copies_end: &'static str,
    /// A file whose copy cannot be started. The platform only logs that.
    pub(in crate::cluster) left_out_of_copies: Option<&'static str>,

    pub(in crate::cluster) fault: Option<(When, Fault)>,
    /// What someone else does during the next validation.
    pub(in crate::cluster) while_validating: Option<fn(&mut Self)>,

    pub(in crate::cluster) requests: Vec<(String, Fields)>,
    /// Each file, each time that it or its metadata was to be copied.
    pub(in crate::cluster) copied: Vec<String>,
    /// Whether some target has ever been left with maps of which none is active, or has lost its last.
    pub(in crate::cluster) has_had_outage: bool,
    /// Whether an active map has ever named a file that was still to be copied.
    pub(in crate::cluster) has_served_too_early: bool,

    pub(super) dali: Dali,
    /// What Roxie last loaded, and when it will next do so.
    pub(super) roxie: Dali,
    pub(super) reload_at: Option<Instant>,
    pub(super) workunits: Vec<Workunit>,
    /// What the ESP's cache holds, and for how many more reads.
    cache: (Dali, usize),
}

impl State {
    /// The current release, with the platform's own delays and limits.
    pub(super) fn new() -> Self {
        Self {
            version: 1.08,
            longest_request: 8_000_000,
            reload_delay: Duration::from_millis(550),
            copy_time: Duration::from_millis(300),
            copies_end: "finished",
            ..Self::default()
        }
    }

    /// The XML that Dali holds as a target's active map.
    pub(in crate::cluster) fn serving(&self, target: &str) -> Option<String> {
        self.dali.active_for(target).map(Node::to_string)
    }

    pub(in crate::cluster) fn map_ids(&self) -> Vec<&str> {
        self.dali.maps.keys().map(String::as_str).collect()
    }

    /// Someone else's call.
    pub(in crate::cluster) fn act(&mut self, method: &str, fields: &[(&str, &str)]) {
        let fields = [("Target", "roxie")]
            .iter()
            .chain(fields)
            .map(|(name, value)| ((*name).to_owned(), (*value).to_owned()));
        self.call(method, &fields.collect()).unwrap();
    }

    pub(super) fn call(&mut self, method: &str, fields: &Fields) -> Outcome {
        self.let_time_pass();
        let request = Request::new(fields, self.version);
        match method {
            "RoxieControlCmd" if self.denied.contains(&method) => {
                Err((20003, "Resource RoxieControlAccess : Access Denied".to_owned()))
            }
            _ if self.denied.contains(&method) => Err((-1, format!("{method} access denied"))),
            "ListPackages" => Ok(self.cached().list(&request)),
            "GetPackageMapById" => {
                let map = self.cached().get(request.get("PackageMapId"));
                Ok(json!({"status": {"Code": 0}, "Info": map.to_string()}))
            }
            "GetPackageMapSelectOptions" => {
                let targets = TARGETS.map(|name| {
                    json!({"Name": name, "Type": "roxie", "Processes": {"Item": [process_of(name)]}})
                });
                Ok(json!({"status": {"Code": 0}, "Targets": {"TargetData": targets}}))
            }
            "ValidatePackage" => {
                if let Some(meddle) = self.while_validating.take() {
                    meddle(self);
                }
                self.validate(&request)
            }
            "DFUQuery" => Ok(self.list_files(&request)),
            "GetDFUWorkunit" => self.get_workunit(&request),
            "WUListQueries" => Ok(self.list_queries(&request)),
            "RoxieControlCmd" => self.control(&request),
            _ => {
                let before = self.dali.clone();
                let response = self.change(method, &request)?;
                self.note_harm(&before);
                self.cache = (before, self.lag + 1);
                self.reload_at.get_or_insert(Instant::now() + self.reload_delay);
                Ok(response)
            }
        }
    }

    pub(super) fn cached(&mut self) -> &Dali {
        self.cache.1 = self.cache.1.saturating_sub(1);
        if self.cache.1 > 0 { &self.cache.0 } else { &self.dali }
    }

    pub(super) fn let_time_pass(&mut self) {
        self.end_due_copies();
        self.reload_if_due();
    }

    fn note_harm(&mut self, before: &Dali) {
        for target in TARGETS {
            if let Some(map) = self.dali.active_for(target) {
                let is_awaited = |file| self.copied.contains(file) && !self.files.contains(file);
                self.has_served_too_early |= map.all("SubFile", "value").iter().any(is_awaited);
            } else {
                self.has_had_outage |= before.active_for(target).is_some()
                    || self.dali.loaded_for(target).next().is_some();
            }
        }
    }
}
