//! The maps that Dali stores, and the registry that says which are active.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::request::{Outcome, Request, wild_match};
use super::tree::Node;

#[derive(Clone, Default)]
pub(super) struct Dali {
    pub(super) maps: BTreeMap<String, Node>,
    /// In the order in which they are listed and loaded, which keeps those of one mask together.
    pub(super) entries: Vec<Entry>,
}

#[derive(Clone, PartialEq)]
pub(super) struct Entry {
    pub(super) target: String,
    pub(super) mask: String,
    pub(super) id: String,
    pub(super) active: bool,
}

impl Entry {
    pub(super) fn is_same_place(&self, other: &Self) -> bool {
        (&self.target, &self.mask, &self.id) == (&other.target, &other.mask, &other.id)
    }
}

/// The name of the Roxie process behind a target.
pub(super) fn process_of(target: &str) -> String {
    format!("my{target}")
}

impl Dali {
    /// What a target's Roxie loads, whether active or not.
    pub(super) fn loaded_for(&self, target: &str) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(move |entry| {
            wild_match(&entry.target, target) && wild_match(&entry.mask, &process_of(target))
        })
    }

    /// The first active map that is loaded serves.
    pub(super) fn active_for(&self, target: &str) -> Option<&Node> {
        self.loaded_for(target).find(|entry| entry.active).map(|entry| &self.maps[&entry.id])
    }

    pub(super) fn list(&self, request: &Request) -> Value {
        let mut rows = Vec::new();
        for Entry { target, mask, id, active } in &self.entries {
            if ["", target].contains(&request.get("Target")) {
                rows.push(json!({"Id": id, "Target": target, "Process": mask, "Active": active}));
            }
        }
        let list = (!rows.is_empty()).then(|| json!({"PackageListMapData": rows}));
        json!({"status": {"Code": 0}, "PackageMapList": list})
    }

    /// An unknown id gives an empty map. The id is read as a pattern.
    pub(super) fn get(&self, id: &str) -> Node {
        let is_match = |entry: &&Entry| wild_match(&id.to_lowercase(), &entry.id);
        let map = self.entries.iter().find(is_match).map(|entry| self.maps[&entry.id].clone());
        Node { name: "PackageMaps".to_owned(), ..map.unwrap_or_default() }
    }

    pub(super) fn store(&mut self, entry: Entry, part_name: &str, mut tree: Node) {
        if !tree.children.iter().any(|child| child.name == "Part") {
            tree = wrapped(tree, part_name);
        }
        tree.set("id", &entry.id);
        self.maps.insert(entry.id.clone(), Node { name: "PackageMap".to_owned(), ..tree });
        self.register(entry);
    }

    /// A part that is replaced moves to the end. A map that is not marked as having parts becomes one.
    pub(super) fn put_part(
        &mut self,
        id: &str,
        name: &str,
        part: Option<Node>,
        replace: bool,
    ) -> Outcome<()> {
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

    /// An active entry deactivates the others of its target, but only for its own mask.
    pub(super) fn register(&mut self, entry: Entry) {
        for other in &mut self.entries {
            if entry.active && (&other.target, &other.mask) == (&entry.target, &entry.mask) {
                other.active = false;
            }
        }
        if let Some(known) = self.entries.iter_mut().find(|known| known.is_same_place(&entry)) {
            *known = entry;
        } else {
            let last_of_set = self.entries.iter().rposition(|other| other.mask == entry.mask);
            self.entries.insert(last_of_set.map_or(self.entries.len(), |last| last + 1), entry);
        }
    }

    /// The content goes with its last registration. An active map is not refused.
    pub(super) fn delete(&mut self, entry: &Entry) {
        self.entries.retain(|other| !other.is_same_place(entry));
        if self.entries.iter().all(|other| other.id != entry.id) {
            self.maps.remove(&entry.id);
        }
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
