//! Gives each package of a map a part of its own.

use std::collections::HashSet;

use crate::roxie::assemble::written;
use crate::roxie::map::Part;
use crate::roxie::parts::frame;
use crate::roxie::segment::{Kind, Segment};
use crate::roxie::vocabulary::SOURCE_ATTRIBUTES;
use crate::roxie::xml::{Element, Item, legible};
use crate::roxie::{EditError, PackageMap};

impl PackageMap {
    /// The map with a part for each package, named after it and in the order that Roxie loads them.
    /// A part with one package stays as it is. Comments go with the package that follows them.
    pub(crate) fn split(&self) -> Result<Self, EditError> {
        let framed = self.framed();
        let Some(outer) = framed.outer_part() else { return Ok(self.clone()) };
        let count = |part: Part<'_>| part.element.children_named("Package").count();
        let parts = framed.parts();
        if count(outer) == 0 && parts.iter().all(|part| count(*part) <= 1) {
            return Ok(self.clone());
        }
        let staying = parts.iter().filter(|part| count(**part) <= 1).filter_map(|part| part.name);
        let mut names = PartNames(staying.map(str::to_owned).collect());

        let without_own = framed.without_root_packages()?;
        let mut parts = parts.into_iter();
        let mut segments = Vec::new();
        for segment in &without_own.segments {
            let part = if segment.kind == Kind::Frame { None } else { parts.next() };
            match part {
                Some(part) if count(part) > 1 => segments.extend(divide(part, &mut names)),
                _ => segments.push(segment.clone()),
            }
        }
        // The root's own packages load before those of any part.
        let mut first = Vec::new();
        for item in outer.element.items().0 {
            if let Some(package) = as_package(&item) {
                first.push(document(
                    names.take(package),
                    "",
                    "",
                    &format!("{}{}", item.space, item.text),
                ));
            }
        }
        segments.splice(1..1, first);
        Ok(Self::from_segments(self.name(), segments)?)
    }
}

/// A document for each package of a part.
fn divide(part: Part<'_>, names: &mut PartNames) -> Vec<Segment> {
    let element = part.element;
    let mut groups: Vec<(String, String)> = Vec::new();
    let mut pending = String::new();
    for item in element.items().0 {
        // A comment on the line where a package ends is about that package.
        let is_trailing =
            item.element.is_none() && pending.is_empty() && !item.space.contains(['\n', '\r']);
        pending = pending + &item.space + &item.text;
        match (as_package(&item), groups.last_mut()) {
            (Some(package), _) => groups.push((names.take(package), std::mem::take(&mut pending))),
            (None, Some((_, text))) if is_trailing => text.push_str(&std::mem::take(&mut pending)),
            (None, _) => {}
        }
    }
    if let Some((_, text)) = groups.last_mut() {
        text.push_str(&pending);
    }

    let (mut heading, mut source) = (String::new(), String::new());
    if part.is_root() {
        let (xml, span) = (element.xml, element.span());
        for (_, comment) in xml.comments(0..span.start).chain(xml.comments(span.end..usize::MAX)) {
            heading = heading + comment + "\n";
        }
        source = written(
            SOURCE_ATTRIBUTES.into_iter().filter_map(|name| Some((name, element.get(name)?))),
        );
    }
    let mut documents = Vec::new();
    for (name, content) in groups {
        documents.push(document(name, &std::mem::take(&mut heading), &source, &content));
    }
    documents
}

fn as_package<'a>(item: &Item<'a>) -> Option<Element<'a>> {
    item.element.filter(|element| element.name() == "Package")
}

fn document(name: String, heading: &str, attributes: &str, content: &str) -> Segment {
    let text =
        legible(format!("{heading}<RoxiePackages{attributes}>{content}\n</RoxiePackages>\n"));
    Segment { kind: Kind::Document, part: Some(name), ..frame(&text) }
}

/// The names that parts have already.
struct PartNames(HashSet<String>);

impl PartNames {
    /// A package's id, with a number after it if that is taken.
    fn take(&mut self, package: Element<'_>) -> String {
        let id = package.get("id").unwrap_or("unnamed").replace(char::is_control, "_");
        let mut name = id.clone();
        let mut number = 1;
        while !self.0.insert(name.clone()) {
            number += 1;
            name = format!("{id}-{number}");
        }
        name
    }
}
