//! The methods of `WsPackageProcess` that change or validate a map.

use serde_json::{Value, json};

use super::dali::Entry;
use super::files::wuid;
use super::request::{Outcome, Request};
use super::roxie::{package_for, superfile};
use super::state::State;
use super::tree::Node;

impl State {
    pub(super) fn change(&mut self, method: &str, request: &Request) -> Outcome {
        let target = request.target()?;
        let name = request.get(if method == "CopyPackageMap" { "PMID" } else { "PackageMap" });
        let scope = if request.is("GlobalScope") { String::new() } else { format!("{target}::") };
        let mut entry = Entry {
            target: target.to_owned(),
            mask: request.mask().to_owned(),
            id: format!("{scope}{name}").to_lowercase(),
            active: request.is("Activate"),
        };
        match method {
            "AddPackage" => {
                let tree = parse(request, "Info")?;
                return self.create(entry, name, tree, request.is("OverWrite"), request);
            }
            "CopyPackageMap" => {
                let tree = self.cached().get(&request.get("SourcePath").replace('/', "::"));
                if tree.children.is_empty() {
                    return Err((20052, "Source PackageMap not found".to_owned()));
                }
                return self.create(entry, name, tree, request.is("ReplacePackageMap"), request);
            }
            "AddPartToPackageMap" => return self.add_part(entry, request),
            "RemovePartFromPackageMap" => {
                self.dali.put_part(&entry.id, request.get("PartName"), None, true)?;
            }
            "DeletePackage" | "ActivatePackage" | "DeActivatePackage" => {
                let is_registered = |entry: &Entry| {
                    self.dali.entries.iter().any(|known| known.is_same_place(entry))
                };
                // These take a full id as well as a name.
                if !is_registered(&entry) {
                    entry.id = name.to_lowercase();
                }
                match (method, is_registered(&entry)) {
                    ("DeletePackage", true) => self.dali.delete(&entry),
                    ("DeletePackage", false) => {
                        return Err((
                            11007,
                            format!("Unable to delete {name} - information not found"),
                        ));
                    }
                    (_, true) => {
                        self.dali.register(Entry { active: method == "ActivatePackage", ..entry });
                    }
                    (_, false) => {
                        return Err((
                            11005,
                            format!("PackageMap {name} not found on target {target}"),
                        ));
                    }
                }
            }
            _ => panic!("the stand-in has no method {method}"),
        }
        Ok(json!({"status": {"Code": 0}}))
    }

    /// Adding a whole map waits for its copy, and stores nothing unless that finishes.
    fn create(
        &mut self,
        entry: Entry,
        part_name: &str,
        tree: Node,
        replace: bool,
        request: &Request,
    ) -> Outcome {
        if self.dali.maps.contains_key(&entry.id) && !replace {
            let id = entry.id;
            return Err((
                11000,
                format!("PackageMap {id} already exists, either delete it or specify overwrite"),
            ));
        }
        let fetched = self.fetch(&tree, request);
        let mut is_stored = !stops_at_copy(request, fetched.workunit);
        if is_stored && let Some(workunit) = fetched.workunit {
            std::thread::sleep(self.copy_time);
            self.end_due_copies();
            is_stored = self.state_of(workunit) == "finished";
        }
        if is_stored {
            self.dali.store(entry, part_name, tree);
        }
        Ok(self.added(is_stored, &fetched.not_found, fetched.workunit))
    }

    /// Adding a part only queues its copy, and takes effect at once.
    fn add_part(&mut self, entry: Entry, request: &Request) -> Outcome {
        let (name, tree) = (request.get("PartName"), parse(request, "Content")?);
        if !self.dali.maps.contains_key(&entry.id) {
            return self.create(entry, name, tree, false, request);
        }
        let fetched = self.fetch(&tree, request);
        let is_stored = !stops_at_copy(request, fetched.workunit);
        if is_stored {
            self.dali.put_part(&entry.id, name, Some(tree), request.is("DeletePrevious"))?;
        }
        Ok(self.added(is_stored, &fetched.not_found, fetched.workunit))
    }

    fn added(&self, is_stored: bool, not_found: &[String], workunit: Option<usize>) -> Value {
        json!({
            "status": is_stored.then(|| json!({"Code": 0, "Description": "Successfully loaded"})),
            "FilesNotFound": {"File": not_found},
            "DfuPublisherWuid": workunit.map(wuid),
            "DfuPublisherState": workunit.map(|workunit| self.state_of(workunit)),
        })
    }

    /// It checks suspended queries too, counts optional files, and looks only at direct bases.
    pub(super) fn validate(&self, request: &Request) -> Outcome {
        let target = request.target()?;
        let tree = parse(request, "Info")?;
        let (mut unmatched, mut errors) = (Vec::new(), Vec::new());
        for (query, files) in &self.queries {
            if request.get("QueriesToIgnore").lines().any(|ignored| ignored == query) {
                continue;
            }
            let package = package_for(&tree, query);
            let compulsory = package.filter(|package| package.get("compulsory") == "1");
            let count = unmatched.len();
            for file in files {
                let name = file.trim_end_matches("/Optional");
                let is_optional = name != *file;
                let is_defined =
                    package.is_some_and(|package| superfile(&tree, package, name, 1).is_some());
                if !(is_defined || is_optional && request.is("IgnoreOptionalFiles")) {
                    let mark =
                        if !is_optional && compulsory.is_some() { "/Compulsory" } else { "" };
                    unmatched.push(format!("{query}/{file}{mark}"));
                }
            }
            if unmatched.len() > count
                && let Some(package) = compulsory
            {
                let id = package.get("id");
                errors.push(format!(
                    "Compulsory query {query} has query files not defined in package {id}"
                ));
            }
        }
        let missing = if request.is("CheckDFS") { self.not_in_dfs(&tree) } else { Vec::new() };
        let files = json!({"Unmatched": {"Item": unmatched}, "NotInDFS": {"File": missing}});
        let result =
            json!({"Target": target, "Errors": {"Item": errors}, "Warnings": null, "files": files});
        Ok(json!({"Results": {"Result": [result]}}))
    }
}

fn parse(request: &Request, field: &str) -> Outcome<Node> {
    let mut tree = Node::parse(request.get(field))
        .ok_or((11014, "No PackageMap content provided".to_owned()))?;
    tree.normalise(request.is("PreloadAllPackages"));
    Ok(tree)
}

fn stops_at_copy(request: &Request, workunit: Option<usize>) -> bool {
    request.is("OnlyCopyFiles") || (request.is("StopIfFilesCopied") && workunit.is_some())
}
