//! Writes a map as the one XML file that a cluster takes.

use std::fmt;

use crate::roxie::segment::Kind;
use crate::roxie::vocabulary::SOURCE_ATTRIBUTES;
use crate::roxie::xml::{self, Edit, Element, Source, Xml, escape};
use crate::roxie::{Finding, PackageMap};

impl PackageMap {
    /// The map as one XML file. If it was given as one file, these are the same bytes. If parts
    /// were added to it, each becomes a `Part` element, and the result is UTF-8.
    pub fn to_bytes(&self) -> Vec<u8> {
        match &self.outer {
            Some(outer) if !self.documents.is_empty() => self.assemble(outer).into_bytes(),
            _ => Vec::from_iter(self.segments.iter().map(|segment| segment.bytes.as_slice()))
                .concat(),
        }
    }

    /// The map as a cluster will hold it: UTF-8, and made of `Part` elements whatever it was given as.
    /// With `preload`, every package has that set.
    pub(crate) fn as_uploaded(&self, preload: bool) -> Result<Self, Box<Finding>> {
        let mut framed = self.clone();
        framed.open_frames();
        let text = framed.outer.as_ref().map(|outer| framed.assemble(outer)).unwrap_or_default();
        let map = Self::parse(self.name(), text.trim_start_matches('\u{feff}').as_bytes())?;
        if !preload {
            return Ok(map);
        }
        let Some(outer) = &map.outer else { return Ok(map) };
        let packages =
            map.parts().into_iter().flat_map(|part| part.element.children_named("Package"));
        let set = |package: Element<'_>| match package.attribute("preload") {
            Some(attribute) => Edit::replace(attribute.value_span, "1"),
            None => Edit::insert(package.end_of_attributes(), r#" preload="1""#),
        };
        Self::parse(
            self.name(),
            xml::apply(&outer.source.text, packages.map(set).collect()).as_bytes(),
        )
    }

    /// The id that a cluster has given the map.
    pub(crate) fn id(&self) -> Option<&str> {
        self.outer.iter().chain(&self.documents).next()?.root().get("id")
    }

    /// Whether the map itself says that some of its files come from another cluster.
    pub(crate) fn names_a_source(&self) -> bool {
        let mut elements = Vec::from_iter(self.outer.iter().chain(&self.documents).map(Xml::root));
        for (_, package) in self.package_elements() {
            elements.push(package);
            elements.extend(package.children_named("SuperFile"));
        }
        elements
            .iter()
            .any(|element| element.get("daliip").or(element.get("remoteStorage")).is_some())
    }

    /// Whether this is what a cluster gives for a map that it does not have.
    pub(crate) fn is_placeholder(&self) -> bool {
        self.documents
            .first()
            .is_some_and(|xml| xml.root().attributes().count() + xml.root().children().count() == 0)
    }

    fn assemble(&self, outer: &Xml) -> String {
        let mut edits: Vec<_> = outer.edits_for_utf8().collect();
        // Without this attribute, the platform's next change to a part would lose every package.
        edits.push(match outer.root().attribute("multipart") {
            Some(attribute) => Edit::replace(attribute.value_span, "1"),
            None => Edit::insert(outer.root().end_of_attributes(), r#" multipart="1""#),
        });
        let mut documents = self.documents.iter();
        for (segment, span) in self.segments.iter().zip(self.outer_spans()) {
            if segment.kind == Kind::Document
                && let Some(document) = documents.next()
            {
                let name = segment.part.as_deref().unwrap_or_default();
                edits.push(Edit::insert(span.start, as_part(document, name)));
            }
        }
        xml::legible(xml::apply(&outer.source.text, edits))
    }
}

/// The text of [`PackageMap::to_bytes`], whatever its encoding.
impl fmt::Display for PackageMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Source::plain("", &self.to_bytes()).text.trim_start_matches('\u{feff}'))
    }
}

/// A document as a `Part` element, on a new line after the comments that stood around its root.
fn as_part(document: &Xml, name: &str) -> String {
    let root = document.root();
    let around = document
        .comments(0..root.span().start)
        .chain(document.comments(root.span().end..usize::MAX));
    let comments = around.flat_map(|(_, comment)| ["\n", comment]).collect::<String>();
    let namespaces = written(
        root.attributes()
            .filter(|attribute| attribute.name.starts_with("xmlns:"))
            .map(|attribute| (attribute.name, attribute.value)),
    );
    // The platform ignores source attributes on a `Part`, so they move onto its packages.
    let moves = root.children_named("Package").map(|package| {
        Edit::insert(package.end_of_attributes(), written(inherited_source(root, package)))
    });
    let content = root
        .content()
        .map(|content| document.excerpt(content, moves.collect()))
        .unwrap_or_default();
    format!("{comments}\n<Part id=\"{}\"{namespaces}>{content}</Part>", escape(name))
}

/// The source attributes of `parent` that hold for `child`.
pub(super) fn inherited_source<'a>(
    parent: Element<'a>,
    child: Element<'a>,
) -> impl Iterator<Item = (&'static str, &'a str)> {
    let has_own = child.get("daliip").or(child.get("remoteStorage")).is_some();
    let inherits = move |name: &&str| !has_own && child.attribute(name).is_none();
    SOURCE_ATTRIBUTES
        .into_iter()
        .filter(inherits)
        .filter_map(move |name| Some((name, parent.get(name)?)))
}

pub(super) fn written<'n, 'v>(attributes: impl Iterator<Item = (&'n str, &'v str)>) -> String {
    attributes
        .map(|(name, value)| format!(" {name}=\"{}\"", escape(value)))
        .collect::<Vec<_>>()
        .concat()
}
