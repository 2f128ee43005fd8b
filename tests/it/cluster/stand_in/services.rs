//! What the services do, after the platform's source.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::tree::Node;
use super::{Fault, Fields};

type Outcome = Result<Value, (u32, String)>;

const TARGETS: [&str; 2] = ["roxie", "production"];

/// The stand-in never gives more rows than this at once.
const PAGE: usize = 100;

#[derive(Default)]
pub(in crate::cluster) struct State {
    pub(in crate::cluster) files: Vec<String>,
    /// Each id, and its files, with `/Optional` after those that are.
    pub(in crate::cluster) queries: Vec<(String, Vec<&'static str>)>,
    /// The header that every request must have.
    pub(in crate::cluster) authorization: Option<&'static str>,
    /// How many reads after a change still see what was there before.
    pub(in crate::cluster) lag: usize,
    pub(in crate::cluster) most_files: Option<usize>,
    /// For the request with this number.
    pub(in crate::cluster) fault: Option<(usize, Fault)>,
    /// What someone else does during the next validation.
    pub(in crate::cluster) while_validating: Option<fn(&mut Self)>,
    pub(in crate::cluster) requests: Vec<(String, Fields)>,
    /// Whether some target has ever been left with maps of which none is active, or has lost its last.
    pub(in crate::cluster) has_had_outage: bool,
    dali: Dali,
    cache: (Dali, usize),
}

#[derive(Clone, Default)]
struct Dali {
    maps: BTreeMap<String, Node>,
    /// Whether each map is active, by target, process mask and id.
    sets: BTreeMap<(String, String, String), bool>,
}

impl State {
    /// The XML of a target's active map.
    pub(in crate::cluster) fn serving(&self, target: &str) -> Option<String> {
        self.dali
            .sets
            .iter()
            .find(|((own, ..), active)| own == target && **active)
            .map(|((_, _, id), _)| self.dali.maps[id].to_string())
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
        let request = Request(fields);
        match method {
            "ListPackages" | "GetPackageMapById" => {
                self.cache.1 = self.cache.1.saturating_sub(1);
                Ok((if self.cache.1 > 0 { &self.cache.0 } else { &self.dali })
                    .read(method, &request))
            }
            "ValidatePackage" => {
                self.while_validating.take().into_iter().for_each(|meddle| meddle(self));
                self.validate(&request)
            }
            "DFUQuery" => {
                let listed =
                    &self.files[..self.files.len().min(self.most_files.unwrap_or(usize::MAX))];
                let rows =
                    Vec::from_iter(request.page(listed, 1).map(|name| json!({"Name": name})));
                Ok(
                    json!({"DFULogicalFiles": {"DFULogicalFile": rows}, "NumFiles": listed.len(), "IsSubsetOfFiles": listed.len() < self.files.len(), "CacheHint": 7}),
                )
            }
            "WUListQueries" => {
                let rows =
                    Vec::from_iter(request.page(&self.queries, 0).map(|(id, _)| json!({"Id": id})));
                Ok(
                    json!({"QuerysetQueries": {"QuerySetQuery": rows}, "NumberOfQueries": self.queries.len()}),
                )
            }
            _ => {
                let (before, was_serving) =
                    (self.dali.clone(), TARGETS.map(|target| self.serving(target).is_some()));
                let response = self.change(method, &request)?;
                self.cache = (before, self.lag + 1);
                let is_down = |(target, was): (&str, bool)| {
                    self.serving(target).is_none()
                        && (was || self.dali.sets.keys().any(|key| key.0 == target))
                };
                self.has_had_outage |= TARGETS.into_iter().zip(was_serving).any(is_down);
                Ok(response)
            }
        }
    }

    fn change(&mut self, method: &str, request: &Request<'_>) -> Outcome {
        let (target, name) = (request.target()?, request.get("PackageMap"));
        let scope = if request.is("GlobalScope") { String::new() } else { format!("{target}::") };
        let id = format!("{scope}{name}").to_lowercase();
        let entry = (
            target.to_owned(),
            Some(request.get("Process")).filter(|mask| !mask.is_empty()).unwrap_or("*").to_owned(),
            id.clone(),
        );
        let mut missing = Vec::new();
        match method {
            "AddPackage" | "AddPartToPackageMap" => {
                let is_part = method != "AddPackage";
                let mut tree = Node::parse(request.get(if is_part { "Content" } else { "Info" }))
                    .ok_or((11014, "No PackageMap content provided".to_owned()))?;
                tree.normalise(request.is("PreloadAllPackages"));
                missing = self.missing_from(&tree);
                if request.is("OnlyCopyFiles") {
                    return Ok(
                        json!({"DfuPublisherWuid": "P20240131-120000", "DfuPublisherState": "started"}),
                    );
                }
                if is_part && self.dali.maps.contains_key(&id) {
                    self.dali.put_part(
                        &id,
                        request.get("PartName"),
                        Some(tree),
                        request.is("DeletePrevious"),
                    )?;
                } else {
                    self.dali.store(
                        &id,
                        request.get(if is_part { "PartName" } else { "PackageMap" }),
                        tree,
                        request.is("OverWrite"),
                    )?;
                    self.dali.set_active(entry, request.is("Activate"));
                }
            }
            "RemovePartFromPackageMap" => {
                self.dali.put_part(&id, request.get("PartName"), None, true)?;
            }
            "ActivatePackage" | "DeActivatePackage" if self.dali.sets.contains_key(&entry) => {
                self.dali.set_active(entry, method == "ActivatePackage");
            }
            "DeletePackage" if self.dali.sets.remove(&entry).is_some() => {
                drop(self.dali.maps.remove(&id));
            }
            "DeletePackage" => {
                return Err((11007, format!("Unable to delete {name} - information not found")));
            }
            _ => return Err((11005, format!("PackageMap {name} not found on target {target}"))),
        }
        Ok(
            json!({"status": {"Code": 0, "Description": format!("Successfully loaded {name}")}, "FilesNotFound": {"File": missing}}),
        )
    }

    fn validate(&self, request: &Request<'_>) -> Outcome {
        let target = request.target()?;
        let mut tree = Node::parse(request.get("Info"))
            .ok_or((11014, "Error processing package file content".to_owned()))?;
        tree.normalise(false);
        let defined = tree.all("SuperFile", "id");
        let files =
            self.queries.iter().flat_map(|(id, files)| files.iter().map(move |file| (id, file)));
        let unmatched = Vec::from_iter(
            files
                .filter(|(_, file)| !defined.iter().any(|name| name == **file))
                .map(|(id, file)| format!("{id}/{file}")),
        );
        let is_compulsory = tree.all("Package", "compulsory").iter().any(|flag| flag == "1");
        let mut errors = Vec::new();
        if is_compulsory {
            errors.extend(
                unmatched
                    .iter()
                    .map(|file| format!("Compulsory query has query files not defined: {file}")),
            );
        }
        let missing = if request.is("CheckDFS") { self.missing_from(&tree) } else { Vec::new() };
        let result = json!({"Target": target, "Errors": {"Item": errors}, "Warnings": null, "files": {"Unmatched": {"Item": unmatched}, "NotInDFS": {"File": missing}}});
        Ok(json!({"Results": {"Result": [result]}}))
    }

    fn missing_from(&self, tree: &Node) -> Vec<String> {
        tree.all("SubFile", "value")
            .into_iter()
            .filter(|file| !self.files.contains(&file.to_lowercase()))
            .collect()
    }
}

impl Dali {
    fn read(&self, method: &str, request: &Request<'_>) -> Value {
        if method == "ListPackages" {
            let wanted = self
                .sets
                .iter()
                .filter(|((target, ..), _)| ["", target].contains(&request.get("Target")));
            let rows = Vec::from_iter(wanted.map(|((target, mask, id), active)| json!({"Id": id, "Target": target, "Process": mask, "Active": active})));
            return json!({"status": {"Code": 0}, "PackageMapList": (!rows.is_empty()).then(|| json!({"PackageListMapData": rows}))});
        }
        let map =
            self.maps.get(&request.get("PackageMapId").to_lowercase()).cloned().unwrap_or_default();
        json!({"status": {"Code": 0}, "Info": Node { name: "PackageMaps".to_owned(), ..map }.to_string()})
    }

    fn store(
        &mut self,
        id: &str,
        name: &str,
        mut tree: Node,
        overwrite: bool,
    ) -> Result<(), (u32, String)> {
        if self.maps.contains_key(id) && !overwrite {
            return Err((
                11000,
                format!("PackageMap {id} already exists, either delete it or specify overwrite"),
            ));
        }
        if !tree.children.iter().any(|child| child.name == "Part") {
            tree = wrapped(tree, name);
        }
        tree.set("id", id);
        self.maps.insert(id.to_owned(), Node { name: "PackageMap".to_owned(), ..tree });
        Ok(())
    }

    /// A part that is replaced moves to the end. A map that is not marked as having parts becomes one.
    fn put_part(
        &mut self,
        id: &str,
        name: &str,
        part: Option<Node>,
        replace: bool,
    ) -> Result<(), (u32, String)> {
        let map = self.maps.get_mut(id).ok_or((11000, format!("PackageMap {id} not found")))?;
        if map.get("multipart") != "1" {
            *map = wrapped(map.clone(), id);
        }
        match map.children.iter().position(|child| child.get("id") == name) {
            Some(index) if replace => drop(map.children.remove(index)),
            None if part.is_some() => {}
            _ => {
                return Err((
                    11000,
                    format!("Package Part {name} already exists, or was not found"),
                ));
            }
        }
        map.children.extend(part.into_iter().flat_map(|part| wrapped(part, name).children));
        Ok(())
    }

    fn set_active(&mut self, entry: (String, String, String), active: bool) {
        for (_, is_active) in self
            .sets
            .iter_mut()
            .filter(|(other, _)| active && (&other.0, &other.1) == (&entry.0, &entry.1))
        {
            *is_active = false;
        }
        self.sets.insert(entry, active);
    }
}

fn wrapped(mut tree: Node, name: &str) -> Node {
    tree.set("id", name);
    let mut map = Node {
        name: "PackageMap".to_owned(),
        children: vec![Node { name: "Part".to_owned(), ..tree }],
        ..Node::default()
    };
    map.set("multipart", "1");
    map
}

struct Request<'a>(&'a Fields);

impl Request<'_> {
    fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    fn is(&self, name: &str) -> bool {
        ["true", "1"].contains(&self.get(name))
    }

    fn target(&self) -> Result<&str, (u32, String)> {
        let target = self.get("Target");
        if TARGETS.contains(&target) {
            Ok(target)
        } else {
            Err((11004, format!("Could not find information about target cluster {target}")))
        }
    }

    fn page<'r, T>(&self, rows: &'r [T], first: usize) -> impl Iterator<Item = &'r T> {
        let number = |name, default: usize| self.get(name).parse().unwrap_or(default);
        rows.iter()
            .skip(number("PageStartFrom", first).saturating_sub(first))
            .take(number("PageSize", PAGE).min(PAGE))
    }
}
