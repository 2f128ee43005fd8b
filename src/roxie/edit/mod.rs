//! Changes a map in place, and leaves every byte alone that need not change.

mod bind;
mod children;
mod lists;
mod superfile;

use std::collections::HashMap;

pub use bind::Binding;
pub(crate) use lists::{Definition, SubfileLists};

use crate::roxie::segment::Kind;
use crate::roxie::xml::{self, Edit, Element, Source};
use crate::roxie::{Finding, PackageMap};

/// Why a map could not be changed, or has no such piece.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum EditError {
    /// The map has no part, package, superfile or subfile of this name.
    #[error("there is no {what} {name:?}")]
    #[non_exhaustive]
    NotFound {
        /// What kind of thing was asked for.
        what: &'static str,
        /// The name.
        name: String,
        /// A name that is nearly the same.
        near: Option<String>,
    },
    /// Several packages define the superfile.
    #[error("superfile {0:?} is defined in more than one package: {list}", list = .1.join(", "))]
    Ambiguous(String, Vec<String>),
    /// A part has this name already.
    #[error("there is already a part {0:?}")]
    PartExists(String),
    /// A file that has parts cannot be a part: Roxie would find none of its packages.
    #[error("{0:?} has Part elements of its own, so it cannot be a part")]
    NestedParts(String),
    /// A name of this kind is blank, or has a character that XML cannot hold.
    #[error("{1:?} cannot be the name of a {0}")]
    BadName(&'static str, String),
    /// The sides of a merge clash. Each text names one place, and then says what each side has there.
    #[error("both sides changed {}", .0.join("\nand "))]
    Conflict(Vec<String>),
    /// The result is not well-formed.
    #[error("{}", .0.message)]
    Malformed(#[from] Box<Finding>),
}

impl EditError {
    /// A next step, if there is one.
    pub fn hint(&self) -> Option<String> {
        Some(match self {
            Self::NotFound { near: Some(near), .. } => format!("did you mean {near:?}?"),
            Self::NotFound { what: "superfile", .. } => {
                "`superfile --create` makes a new one".to_owned()
            }
            Self::Ambiguous(..) => "choose one with --package".to_owned(),
            Self::PartExists(_) => "replace it with --delete-prev".to_owned(),
            Self::NestedParts(_) => {
                "add it as a whole map, or split it into a file for each part".to_owned()
            }
            Self::Conflict(_) => {
                "pass --take the first word of the side that should win there".to_owned()
            }
            _ => return None,
        })
    }

    pub(crate) fn not_found(what: &'static str, name: &str, near: Option<&str>) -> Self {
        Self::NotFound { what, name: name.to_owned(), near: near.map(str::to_owned) }
    }
}

impl PackageMap {
    /// The map after edits, each group of which lies inside the element that it is given with.
    fn edited(&self, groups: Vec<(Element<'_>, Vec<Edit>)>) -> Result<Self, EditError> {
        let mut by_file = HashMap::<_, Vec<_>>::new();
        for (element, edits) in groups {
            by_file.entry(std::ptr::from_ref(element.xml)).or_default().extend(edits);
        }
        for edits in by_file.values_mut() {
            // Each segment takes its own from the end. Insertions at one place keep their order.
            edits.sort_by_key(|edit| edit.span.end);
        }
        let mut segments = self.segments.clone();
        let mut documents = self.documents.iter().rev();
        for (segment, outer_span) in segments.iter_mut().zip(self.outer_spans()).rev() {
            let is_document = segment.kind == Kind::Document;
            let file = if is_document { documents.next() } else { self.outer.as_ref() };
            if let Some(file) = file
                && let Some(edits) = by_file.get_mut(&std::ptr::from_ref(file))
            {
                let Source { text, encoding, .. } = &file.source;
                let span = if is_document { 0..text.len() } else { outer_span };
                let inside =
                    edits.split_off(edits.partition_point(|edit| edit.span.end <= span.start));
                if !inside.is_empty() {
                    segment.bytes = encoding.encode(&xml::apply_within(text, span, inside));
                }
            }
        }
        Ok(Self::from_segments(self.name(), segments)?)
    }

    /// The map without the packages that lie directly in the root around its parts.
    pub(super) fn without_root_packages(&self) -> Result<Self, EditError> {
        let Some(outer) = &self.outer else { return Ok(self.clone()) };
        let packages = outer.root().children_named("Package");
        let removals = packages.map(|package| {
            Edit::replace(children::with_its_line(&outer.source.text, package.span()), "")
        });
        self.edited(vec![(outer.root(), removals.collect())])
    }

    /// The map with one more package, in a new part named after it.
    fn with_new_package(&self, id: &str, lines: &[String]) -> Result<Self, EditError> {
        let content: String = lines.iter().flat_map(|line| ["    ", line, "\n"]).collect();
        let id_in_xml = xml::escape(id);
        let text = format!(
            "<RoxiePackages>\n  <Package id=\"{id_in_xml}\">\n{content}  </Package>\n</RoxiePackages>\n"
        );
        let mut map = self.clone();
        let is_free = |name: &String| self.part_names().all(|taken| taken != name);
        let numbered = (2..=self.segments.len() + 2).map(|number| format!("{id}-{number}"));
        let name = std::iter::once(id.to_owned()).chain(numbered).find(is_free).unwrap_or_default();
        map.add_part(&name, Self::parse(&name, text.as_bytes())?, false)?;
        Ok(map)
    }
}
