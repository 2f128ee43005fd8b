//! The cluster's files, and the copies that adding a map makes of those that it lacks.

use std::time::Instant;

use serde_json::{Value, json};

use super::request::{Outcome, Request};
use super::state::State;
use super::tree::Node;

/// A DFU workunit that copies files.
pub(super) struct Workunit {
    files: Vec<String>,
    start: Instant,
    /// The state in which it will end.
    end: &'static str,
    has_ended: bool,
}

/// What came of looking for a map's files.
#[derive(Default)]
pub(super) struct Fetched {
    pub(super) not_found: Vec<String>,
    pub(super) workunit: Option<usize>,
}

pub(super) fn wuid(workunit: usize) -> String {
    format!("P20240131-12000{workunit}")
}

impl State {
    /// Brings a map's files from their source: at once their metadata, or with `DfuCopyFiles` their
    /// content, later. `OverWrite` stops the look for those that are here already.
    pub(super) fn fetch(&mut self, tree: &Node, request: &Request) -> Fetched {
        let mut fetched = Fetched::default();
        let mut to_copy = Vec::new();
        for (file, has_source) in named_files(tree) {
            let has_source = has_source || !request.get("DaliIp").is_empty();
            let is_here = self.files.contains(&file);
            if has_source && self.remote_files.contains(&file) {
                if !is_here || request.is("OverWrite") || request.is("UpdateCloneFrom") {
                    to_copy.push(file);
                }
            } else if !is_here || (!has_source && !request.get("SourceProcess").is_empty()) {
                fetched.not_found.push(file);
            }
        }
        self.copied.extend(to_copy.iter().cloned());
        if !request.is("DfuCopyFiles") {
            to_copy.retain(|file| !self.files.contains(file));
            self.files.extend(to_copy);
        } else if !to_copy.is_empty() {
            let is_refused =
                !request.is("DfuOverwrite") && to_copy.iter().any(|file| self.files.contains(file));
            let end = if is_refused { "failed" } else { self.copies_end };
            fetched.workunit = Some(self.workunits.len());
            self.workunits.push(Workunit {
                files: to_copy,
                start: Instant::now(),
                end,
                has_ended: false,
            });
        }
        fetched
    }

    /// What `CheckDFS` finds. It takes a source only from the map, and knows nothing of its superfiles.
    pub(super) fn not_in_dfs(&self, tree: &Node) -> Vec<String> {
        let is_found = |(file, has_source): &(String, bool)| {
            self.files.contains(file) || (*has_source && self.remote_files.contains(file))
        };
        named_files(tree).into_iter().filter(|file| !is_found(file)).map(|(file, _)| file).collect()
    }

    pub(super) fn end_due_copies(&mut self) {
        for workunit in &mut self.workunits {
            if !workunit.has_ended && workunit.start.elapsed() >= self.copy_time {
                workunit.has_ended = true;
                if workunit.end == "finished" {
                    let arrived = workunit.files.iter().map(String::as_str);
                    let arrived = arrived.filter(|file| Some(*file) != self.left_out_of_copies);
                    self.files.extend(arrived.map(str::to_owned));
                }
            }
        }
    }

    pub(super) fn state_of(&self, workunit: usize) -> &'static str {
        let workunit = &self.workunits[workunit];
        if workunit.has_ended { workunit.end } else { "started" }
    }

    /// `GetDFUWorkunit`
    pub(super) fn get_workunit(&self, request: &Request) -> Outcome {
        let id = request.get("wuid");
        let index = (0..self.workunits.len()).find(|index| wuid(*index) == id);
        let index = index.ok_or((20080, format!("Dfu workunit {id} not found.")))?;
        let done = self.workunits[index].start.elapsed().as_millis() * 100;
        let percent = (done / self.copy_time.as_millis().max(1)).min(100);
        let state = self.state_of(index);
        let summary = if state == "failed" { "Failed: No space left on device" } else { "" };
        let result = json!({"ID": id, "StateMessage": state, "PercentDone": percent, "SummaryMessage": summary});
        Ok(json!({"result": result}))
    }

    /// `DFUQuery`. Without `Fields`, it gives every attribute of every file.
    pub(super) fn list_files(&self, request: &Request) -> Value {
        let listed = &self.files[..self.files.len().min(self.most_files.unwrap_or(usize::MAX))];
        let row = |name| match request.get("Fields") {
            "" => json!({"Name": name, "Owner": "ops", "Parts": "1", "Directory": "/var/lib"}),
            _ => json!({"Name": name}),
        };
        json!({
            "DFULogicalFiles": {"DFULogicalFile": Vec::from_iter(request.page(listed, 1).map(row))},
            "NumFiles": listed.len(),
            "IsSubsetOfFiles": listed.len() < self.files.len(),
            "CacheHint": 7,
        })
    }
}

/// Each subfile once, and whether an element around it says where it comes from.
fn named_files(tree: &Node) -> Vec<(String, bool)> {
    let mut files = Vec::<(String, bool)>::new();
    for package in tree.packages() {
        for superfile in package.named("SuperFile") {
            let has_source =
                [tree, package, superfile].iter().any(|node| !node.get("daliip").is_empty());
            for file in superfile.all("SubFile", "value").iter().map(|file| file.to_lowercase()) {
                if !file.is_empty() && files.iter().all(|(known, _)| *known != file) {
                    files.push((file, has_source));
                }
            }
        }
    }
    files
}
