//! Rewrites the forms that Roxie ignores into those that it reads.

use std::collections::{BTreeSet, HashSet};

use crate::roxie::tidy::tree::{Item, Node};
use crate::roxie::vocabulary::{
    self, ELEMENTS, FLAGS, REGISTRATION_ATTRIBUTES, SLIPS_FOR_VALUE, SOURCE_ATTRIBUTES,
};

/// Mends a map, and says what kinds of thing it changed.
pub(super) fn mend(root: &mut Node) -> BTreeSet<String> {
    let mut fixer = Fixer(BTreeSet::new());
    fixer.spelling(root);
    if root.name == "Package" {
        let items = vec![Item::Element(std::mem::take(root))];
        *root = Node { name: "RoxiePackages".to_owned(), attributes: Vec::new(), items };
        fixer.did("put the Package in a root element");
    }
    fixer.root(root);
    fixer.0
}

struct Fixer(BTreeSet<String>);

impl Fixer {
    fn did(&mut self, what: impl Into<String>) {
        self.0.insert(what.into());
    }

    fn spelling(&mut self, node: &mut Node) {
        if let Some(right) =
            vocabulary::in_right_case(&node.name, &ELEMENTS).filter(|right| *right != node.name)
        {
            self.did(format!("respelt {} as {right}", node.name));
            right.clone_into(&mut node.name);
        }
        let known = vocabulary::attributes_of(&node.name);
        for index in 0..node.attributes.len() {
            if let Some(right) = vocabulary::in_right_case(&node.attributes[index].0, known)
                .filter(|right| node.get(right).is_none())
            {
                let wrong = std::mem::replace(&mut node.attributes[index].0, right.to_owned());
                self.did(format!("respelt {wrong} as {right}"));
            }
        }
        // A descriptor's children have a vocabulary of their own.
        if node.name != "File" {
            node.children().for_each(|child| self.spelling(child));
        }
    }

    fn root(&mut self, root: &mut Node) {
        let maps_are_parts = can_be_one_map(root);
        for item in std::mem::take(&mut root.items) {
            match item {
                Item::Element(child)
                    if child.name == "Part" || (child.name == "PackageMap" && maps_are_parts) =>
                {
                    self.lift_part(child, &mut root.items);
                }
                other => root.items.push(other),
            }
        }
        self.pass_flags_down(root);
        for child in root.children() {
            match child.name.as_str() {
                "Package" => self.package(child),
                "Part" => child
                    .children()
                    .filter(|inner| inner.name == "Package")
                    .for_each(|inner| self.package(inner)),
                _ => {}
            }
        }
        if root.children().any(|child| child.name == "Part") && root.get("multipart").is_none() {
            root.fill("multipart", "1");
            self.did("marked the map as multipart, without which a cluster loses its parts");
        }
    }

    /// Adds `part` to `items`, followed by the parts that were inside it.
    fn lift_part(&mut self, mut part: Node, items: &mut Vec<Item>) {
        if part.name != "Part" {
            "Part".clone_into(&mut part.name);
            part.take("multipart");
            self.did("made each PackageMap inside the root a Part");
        }
        self.pass_flags_down(&mut part);
        let source = SOURCE_ATTRIBUTES.map(|name| (name, part.take(name)));
        if source.iter().any(|(_, value)| value.is_some()) {
            part.children()
                .filter(|child| holds_packages(child))
                .for_each(|child| inherit_source(child, &source));
            self.did("moved source attributes from a Part onto its packages");
        }
        let is_inner = |item: &mut Item| matches!(item, Item::Element(child) if child.name == "Part" || child.name == "PackageMap");
        let inner: Vec<_> = part.items.extract_if(.., is_inner).collect();
        if inner.is_empty() || part.children().next().is_some() {
            items.push(Item::Element(part));
        } else {
            items.append(&mut part.items);
        }
        for item in inner {
            if let Item::Element(child) = item {
                self.did("moved each Part inside a Part up to the root");
                self.lift_part(child, items);
            }
        }
    }

    /// Moves the flags of a root or a part onto its packages, and drops its registration.
    fn pass_flags_down(&mut self, node: &mut Node) {
        for flag in FLAGS {
            if let Some(value) = node.take(flag) {
                fill_packages(node, flag, &value);
                self.did(format!("moved {flag} onto the packages"));
            }
        }
        for name in REGISTRATION_ATTRIBUTES {
            if node.take(name).is_some() {
                self.did(format!("dropped {name}, which belongs to the registry"));
            }
        }
    }

    fn package(&mut self, package: &mut Node) {
        for item in std::mem::take(&mut package.items) {
            match item {
                Item::Element(child) if child.name == "SuperFile" => {
                    self.lift_superfile(child, &mut package.items);
                }
                Item::Element(child) if child.name == "File" => {
                    package.items.push(Item::Element(self.file(child)));
                }
                other => package.items.push(other),
            }
        }
    }

    /// Adds `superfile` to `items`, followed by those that were inside it and that it now names.
    fn lift_superfile(&mut self, mut superfile: Node, items: &mut Vec<Item>) {
        let source = SOURCE_ATTRIBUTES.map(|name| (name, superfile.get(name).map(str::to_owned)));
        let mut nested = Vec::new();
        for child in superfile.children() {
            match (child.name.as_str(), child.get("id")) {
                ("SubFile", _) => self.subfile(child),
                ("SuperFile", Some(id)) => {
                    let by_name = Node::new("SubFile", "value", id.to_owned());
                    nested.push(std::mem::replace(child, by_name));
                    self.did(
                        "moved each nested SuperFile up to its package, and named it in a SubFile",
                    );
                }
                _ => {}
            }
        }
        items.push(Item::Element(superfile));
        // One with nothing inside only refers to a superfile that is defined elsewhere.
        for mut inner in nested.into_iter().filter(|inner| !inner.items.is_empty()) {
            inherit_source(&mut inner, &source);
            self.lift_superfile(inner, items);
        }
    }

    fn subfile(&mut self, subfile: &mut Node) {
        if subfile.get("value").is_some() {
            return;
        }
        let is_name =
            |item: &mut Item| matches!(item, Item::Verbatim(text) if !text.contains(['<', '&']));
        let name = SLIPS_FOR_VALUE.iter().find_map(|slip| subfile.take(slip));
        let name = name.or_else(|| match subfile.items.pop_if(is_name)? {
            Item::Verbatim(text) => Some(text),
            _ => None,
        });
        if let Some(name) = name {
            subfile.attributes.insert(0, ("value".to_owned(), name));
            self.did("gave each SubFile its file as value=");
        }
    }

    /// The published reference describes `File id value` as an alias, which only a superfile can be.
    fn file(&mut self, mut file: Node) -> Node {
        if file.get("id").is_some()
            && file.get("numparts").is_none()
            && let Some(value) = file.take("value")
        {
            "SuperFile".clone_into(&mut file.name);
            file.items.push(Item::Element(Node::new("SubFile", "value", value)));
            self.did("made each File that has an id and a value a SuperFile");
        }
        file
    }
}

/// Whether the root's `PackageMap` children can be its parts. Several that are for different
/// targets, or that are not all active, are separate maps.
fn can_be_one_map(root: &mut Node) -> bool {
    let maps = root.children().filter(|child| child.name == "PackageMap");
    let registration = |map: &mut Node| {
        (map.get("querySet").map(str::to_lowercase), map.get("active").map(vocabulary::is_true))
    };
    maps.map(registration).collect::<HashSet<_>>().len() <= 1
}

fn holds_packages(node: &Node) -> bool {
    matches!(node.name.as_str(), "Package" | "Part" | "PackageMap")
}

fn fill_packages(node: &mut Node, flag: &str, value: &str) {
    for child in node.children().filter(|child| holds_packages(child)) {
        if child.name == "Package" || child.get(flag).is_some() {
            child.fill(flag, value);
        } else {
            fill_packages(child, flag, value);
        }
    }
}

/// An element that names its own source takes none of its parent's.
fn inherit_source(node: &mut Node, source: &[(&str, Option<String>); 3]) {
    if node.get("daliip").or(node.get("remoteStorage")).is_none() {
        for (name, value) in source {
            if let Some(value) = value {
                node.fill(name, value);
            }
        }
    }
}
