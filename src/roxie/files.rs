//! A map as separate files, one for each part.

use std::collections::HashMap;

use crate::roxie::parts::frame;
use crate::roxie::segment::{Kind, Segment};
use crate::roxie::xml::{Source, Xml};
use crate::roxie::{EditError, PackageMap};

/// The files that together mean the same as a map.
pub(crate) struct MapFiles {
    /// The root around the parts, without them, if it says anything of its own.
    pub(crate) root: Option<Vec<u8>>,
    /// Documents, in order.
    pub(crate) parts: Vec<Segment>,
}

impl PackageMap {
    pub(crate) fn to_files(&self) -> MapFiles {
        let says_something = |outer: &Xml| {
            outer.root().attributes().any(|attribute| !matches!(attribute.name, "id" | "multipart"))
                || outer.root().children().any(|child| child.name() != "Part")
        };
        let frames = self.segments.iter().filter(|segment| segment.kind == Kind::Frame);
        let mut root = None;
        if self.outer.as_ref().is_some_and(says_something) {
            root = Some(frames.flat_map(|frame| &frame.bytes).copied().collect());
        }
        MapFiles { root, parts: self.part_files() }
    }

    /// Puts files together as a map called `name`. Findings call the root's file that too.
    pub(crate) fn from_files(
        name: &str,
        MapFiles { root, parts }: MapFiles,
    ) -> Result<Self, EditError> {
        let mut segments = match root {
            Some(bytes) => frames_of(&Xml::parse(name, &bytes)?)?,
            None => Self::empty(name).segments,
        };
        segments.splice(1..1, parts);
        let map = Self::from_segments(name, segments)?;
        match map
            .parts()
            .into_iter()
            .find(|part| part.element.children_named("Part").next().is_some())
        {
            Some(nested) => Err(EditError::NestedParts(nested.name.unwrap_or(name).to_owned())),
            None => Ok(map),
        }
    }

    /// This map with `original`'s bytes for each part that differs from it only in line endings or
    /// encoding, as a checkout on another system does.
    pub(crate) fn saved_like(&self, original: &Self) -> Result<Self, EditError> {
        let text = |segment: &Segment| {
            Source::plain("", &segment.bytes).text.replace(['\r', '\u{feff}'], "")
        };
        let originals: HashMap<_, _> =
            original.segments.iter().map(|segment| (&segment.part, segment)).collect();
        let mut segments = self.segments.clone();
        for segment in segments.iter_mut().filter(|segment| segment.kind == Kind::Document) {
            if let Some(&other) = originals.get(&segment.part)
                && other.kind == Kind::Document
                && other.bytes != segment.bytes
                && text(other) == text(segment)
            {
                segment.clone_from(other);
            }
        }
        if segments == self.segments {
            return Ok(self.clone());
        }
        Ok(Self::from_segments(self.name(), segments)?)
    }
}

/// The two frames that a root without parts makes: up to the end of its content, and the rest.
fn frames_of(xml: &Xml) -> Result<Vec<Segment>, EditError> {
    let (root, Source { text, encoding, .. }) = (xml.root(), &xml.source);
    if root.children_named("Part").next().is_some() {
        return Err(EditError::NestedParts(xml.source.name.clone()));
    }
    let Some(content) = root.content() else {
        return Ok(vec![
            frame(&format!("{}>", root.opening())),
            frame(&format!("\n</{}>\n", root.name())),
        ]);
    };
    let (first, last) = text.split_at(text[..content.end].trim_ascii_end().len());
    Ok(Vec::from([first, last].map(|text| Segment { bytes: encoding.encode(text), ..frame("") })))
}
