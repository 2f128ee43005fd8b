//! A package map: its bytes, and the XML that they hold.

use std::fmt;
use std::ops::Range;

use rayon::prelude::*;
use serde::Serialize;

use crate::roxie::Finding;
use crate::roxie::model::Package;
use crate::roxie::segment::{self, Kind, Segment};
use crate::roxie::xml::{Element, Xml};

/// A well-formed package map. It may still have errors that would keep Roxie from loading it.
///
/// ```
/// use packhorse::roxie::{Code, PackageMap};
///
/// let xml = br#"<RoxiePackages><Package id="search"><Base id="people"/></Package></RoxiePackages>"#;
/// let report = PackageMap::parse("people.pkg", xml)?.validate();
/// assert_eq!(report.errors[0].code, Code::UnknownBase);
/// # Ok::<(), Box<packhorse::roxie::Finding>>(())
/// ```
#[derive(Debug, Clone)]
pub struct PackageMap {
    pub(super) segments: Vec<Segment>,
    /// The frames and `Part` elements, joined.
    pub(super) outer: Option<Xml>,
    /// One for each segment that is a document.
    pub(super) documents: Vec<Xml>,
}

/// Where packages lie: a `Part` element, or the root of a document.
#[derive(Debug, Clone, Copy)]
pub(super) struct Part<'a> {
    pub(super) name: Option<&'a str>,
    pub(super) element: Element<'a>,
}

/// Where something is written.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Origin {
    /// The id of the package.
    pub package: String,
    /// The part, or else the file.
    pub part: String,
    /// The line, from 1, in the file that the part came in.
    pub line: usize,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "package {:?} (part {:?}, line {})", self.package, self.part, self.line)
    }
}

impl Package<'_> {
    /// Where `element`, which is this package or inside it, is written.
    pub(super) fn origin(&self, element: Element<'_>) -> Origin {
        let source = &element.xml.source;
        Origin {
            package: self.id.to_owned(),
            part: self.part.name.unwrap_or(source.file_name()).to_owned(),
            line: source.position(element.span().start).0,
        }
    }
}

impl Part<'_> {
    /// Roxie honours source attributes on the root of an uploaded file, but not on a `Part`.
    pub(super) fn is_root(self) -> bool {
        self.element == self.element.xml.root()
    }
}

impl PackageMap {
    /// Reads a file, which findings will call `name`. It may be UTF-8, UTF-16, or in a single-byte
    /// encoding that it declares.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self, Box<Finding>> {
        let xml = Xml::parse(name, bytes)?;
        let segments = segment::cut(&xml);
        Ok(match segments.as_slice() {
            [_] => Self { segments, outer: None, documents: vec![xml] },
            _ => Self { segments, outer: Some(xml), documents: Vec::new() },
        })
    }

    /// Reads a map, called `name`, from the pieces that it was stored in.
    pub(crate) fn from_segments(name: &str, segments: Vec<Segment>) -> Result<Self, Box<Finding>> {
        let (documents, outer): (Vec<_>, Vec<_>) =
            segments.iter().partition(|segment| segment.kind == Kind::Document);
        let outer: Vec<_> = outer.iter().map(|segment| segment.bytes.as_slice()).collect();
        let is_one_document = outer.is_empty() && documents.len() == 1;
        let outer = if is_one_document { None } else { Some(Xml::parse(name, &outer.concat())?) };
        let parse = |segment: &&Segment| {
            Xml::parse(segment.part.as_deref().unwrap_or(name), &segment.bytes)
        };
        let documents = documents.par_iter().map(parse).collect::<Result<_, _>>()?;
        Ok(Self { segments, outer, documents })
    }

    /// What findings call the map.
    pub(super) fn name(&self) -> &str {
        self.outer.iter().chain(&self.documents).next().map_or("", |xml| &xml.source.name)
    }

    /// The names of its parts, in the order that Roxie loads them.
    pub fn part_names(&self) -> impl Iterator<Item = &str> {
        self.segments.iter().filter_map(|segment| segment.part.as_deref())
    }

    pub(crate) fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// If the map is one file without parts, names the one part that Roxie makes of it.
    pub(crate) fn name_sole_part(&mut self, name: &str) {
        if let [segment] = self.segments.as_mut_slice() {
            segment.part = Some(name.to_owned());
        }
    }

    /// For each segment, where it lies in the text of the frames and `Part` elements. A document
    /// takes no room there.
    pub(super) fn outer_spans(&self) -> Vec<Range<usize>> {
        let mut spans = Vec::with_capacity(self.segments.len());
        let mut end = 0;
        for segment in &self.segments {
            let start = end;
            if let Some(Xml { source, .. }) = &self.outer
                && segment.kind != Kind::Document
            {
                let length = source.encoding.decode(&segment.bytes).len();
                end = source.text.floor_char_boundary(start + length);
            }
            spans.push(start..end);
        }
        spans
    }

    pub(super) fn parts(&self) -> Vec<Part<'_>> {
        let mut elements = self.outer.iter().flat_map(|outer| outer.root().children_named("Part"));
        let mut roots = self.documents.iter().map(Xml::root);
        let mut parts = Vec::new();
        for segment in &self.segments {
            let element = match segment.kind {
                Kind::Document => roots.next(),
                Kind::Part => elements.next(),
                Kind::Frame => None,
            };
            parts.extend(element.map(|element| Part { name: segment.part.as_deref(), element }));
        }
        // Stored segments come from outside, and what Roxie would load must not escape the checks.
        parts.extend(elements.map(|element| Part { name: element.get("id"), element }));
        parts
    }
}
