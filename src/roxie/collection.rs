//! Files that hold many maps, or say which are registered where, as Dali stores them.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::roxie::assemble::{inherited_source, written};
use crate::roxie::xml::{Edit, Element, Xml, escape, legible};
use crate::roxie::{Code, Finding, PackageMap, vocabulary};

/// The maps of `PackageMaps` collections, and the entries of `PackageSets` registries.
#[derive(Debug, Clone, Default)]
pub struct Collection {
    /// Each with what its own attributes say.
    pub(crate) maps: Vec<(Registration, PackageMap)>,
    pub(crate) registry: Vec<Registration>,
}

/// That a map is meant for a target.
#[derive(Debug, Clone)]
pub(crate) struct Registration {
    pub(crate) id: String,
    pub(crate) target: Option<String>,
    pub(crate) process: String,
    pub(crate) active: bool,
}

impl Collection {
    /// No maps.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds what a file holds, which findings will call `name`.
    pub fn read(&mut self, name: &str, bytes: &[u8]) -> Result<(), Box<Finding>> {
        let xml = Xml::parse(name, bytes)?;
        let root = xml.root();
        let before = self.maps.len() + self.registry.len();
        if has_packages(root) || root.name() == "PackageMap" {
            self.maps.push((Registration::read(root, "*")?, PackageMap::parse(name, bytes)?));
        } else {
            self.gather(root)?;
        }
        if self.maps.len() + self.registry.len() == before && root.name() != "PackageSets" {
            let hint = "load takes PackageMap elements in <PackageMaps> or <PackageSets>";
            return Err(complaint(Code::NoPackages, root, "this file holds no map", hint));
        }
        Ok(())
    }

    fn gather(&mut self, parent: Element<'_>) -> Result<(), Box<Finding>> {
        for child in parent.children() {
            if child.name() != "PackageMap" {
                self.gather(child)?;
                continue;
            }
            let is_entry = parent.name() == "PackageSet";
            let registration = Registration::read(child, parent.get("process").unwrap_or("*"))?;
            if has_packages(child) || !is_entry {
                let source = Edit::insert(
                    child.end_of_attributes(),
                    written(inherited_source(parent, child)),
                );
                let text = legible(child.xml.excerpt(child.span(), vec![source]) + "\n");
                self.maps.push((
                    registration.clone(),
                    PackageMap::parse(&registration.id, text.as_bytes())?,
                ));
            }
            if is_entry {
                self.registry.push(registration);
            }
        }
        Ok(())
    }
}

impl Registration {
    fn read(map: Element<'_>, process: &str) -> Result<Self, Box<Finding>> {
        let Some(id) = map.get("id") else {
            let hint = r#"add id="...", or use `packagemap add` for a single map"#;
            return Err(complaint(Code::MissingId, map, "this map has no id", hint));
        };
        Ok(Self {
            id: id.to_owned(),
            target: map
                .get("querySet")
                .or(id.split_once("::").map(|(target, _)| target))
                .map(str::to_owned),
            process: map.get("process").unwrap_or(process).to_owned(),
            active: map.get("active").is_some_and(vocabulary::is_true),
        })
    }
}

/// A `PackageSets` registry, with a set for each process mask.
pub(crate) fn registry(entries: &[Registration]) -> String {
    let mut sets = BTreeMap::<_, String>::new();
    for Registration { id, target, process, active } in entries {
        let (id, target) = (escape(id), escape(target.as_deref().unwrap_or_default()));
        let active = u8::from(*active);
        let _ = writeln!(
            sets.entry(process).or_default(),
            r#"    <PackageMap id="{id}" querySet="{target}" active="{active}"/>"#
        );
    }
    let mut text = "<PackageSets>\n".to_owned();
    for (process, maps) in sets {
        let (id, process) = (escape(&process.replace('*', "#").replace('?', "~")), escape(process));
        let _ = writeln!(
            text,
            "  <PackageSet id=\"default_{id}\" process=\"{process}\">\n{maps}  </PackageSet>"
        );
    }
    text + "</PackageSets>\n"
}

fn has_packages(element: Element<'_>) -> bool {
    element.children().any(|child| matches!(child.name(), "Package" | "Part"))
}

fn complaint(code: Code, element: Element<'_>, message: &str, hint: &str) -> Box<Finding> {
    let offset = element.span().start;
    Box::new(Finding::new(
        code,
        &element.xml.source,
        None,
        offset,
        message.to_owned(),
        hint.to_owned(),
    ))
}
