//! Adds, takes out and reads whole parts.

use std::borrow::Cow;
use std::collections::HashSet;

use crate::roxie::map::Part;
use crate::roxie::segment::{Kind, Segment};
use crate::roxie::vocabulary::SOURCE_ATTRIBUTES;
use crate::roxie::xml::{Edit, Element, legible};
use crate::roxie::{EditError, PackageMap};
use crate::suggest::nearest;

/// What goes around the parts of a map that came without a file of its own.
const FRAMES: [&str; 2] = [r#"<PackageMaps multipart="1">"#, "\n</PackageMaps>\n"];

impl PackageMap {
    /// A map with no parts, which findings will call `name`.
    #[expect(clippy::missing_panics_doc, reason = "the frames are constants")]
    pub fn empty(name: &str) -> Self {
        Self::from_segments(name, Vec::from(FRAMES.map(frame))).expect("the frames are well-formed")
    }

    /// Adds a file as the last part, called `name`. If `replace` is set, a part of that name is
    /// first taken out, so that as on a cluster the new one comes last.
    pub fn add_part(&mut self, name: &str, mut part: Self, replace: bool) -> Result<(), EditError> {
        check_name("part", name)?;
        let (Some(segment), Some(document), None) =
            (part.segments.pop(), part.documents.pop(), part.outer)
        else {
            return Err(EditError::NestedParts(name.to_owned()));
        };
        if self.part_names().any(|taken| taken == name) {
            if !replace {
                return Err(EditError::PartExists(name.to_owned()));
            }
            self.remove_part(name)?;
        }
        self.open_frames();
        let before_last_frame = self.segments.len().saturating_sub(1);
        self.segments.insert(before_last_frame, Segment { part: Some(name.to_owned()), ..segment });
        self.documents.push(document);
        Ok(())
    }

    /// Takes out the part called `name`.
    pub fn remove_part(&mut self, name: &str) -> Result<(), EditError> {
        let position = self.position_of(name)?;
        let is_document = |segment: &&Segment| segment.kind == Kind::Document;
        if self.segments[position].kind == Kind::Document {
            let document = self.segments[..position].iter().filter(is_document).count();
            self.open_frames();
            self.segments.remove(self.position_of(name)?);
            self.documents.remove(document);
        } else {
            let mut segments = self.segments.clone();
            segments.remove(position);
            *self = Self::from_segments(self.name(), segments)?;
        }
        Ok(())
    }

    /// The part called `name`, as an XML file. One that was added as a file has the same bytes.
    pub fn part(&self, name: &str) -> Result<Vec<u8>, EditError> {
        let position = self.position_of(name)?;
        let earlier =
            self.segments[..position].iter().filter(|segment| segment.kind != Kind::Frame).count();
        Ok(match self.parts().get(earlier) {
            Some(part) if !part.is_root() => as_file(part.element, Vec::new()),
            _ => self.segments[position].bytes.clone(),
        })
    }

    /// Each part as a file of its own, in order.
    pub(crate) fn part_files(&self) -> Vec<Segment> {
        let segments = self.segments.iter().filter(|segment| segment.kind != Kind::Frame);
        segments.zip(self.parts()).map(|(segment, part)| standalone(segment, part)).collect()
    }

    /// This map with the parts of these names as `source` has them. One that both have keeps its
    /// place, a new one comes last, and one that `source` lacks is taken out.
    pub(crate) fn with_parts_of(&self, source: &Self, names: &[String]) -> Result<Self, EditError> {
        let names = HashSet::<_>::from_iter(names);
        let is_chosen =
            |segment: &Segment| segment.part.as_ref().is_some_and(|name| names.contains(name));
        let mut incoming = source.part_files();
        incoming.retain(is_chosen);

        let framed = self.framed();
        let mut own_files = framed.part_files().into_iter();
        let mut segments = Vec::new();
        for segment in &framed.segments {
            let own_file = if segment.kind == Kind::Frame { None } else { own_files.next() };
            if !is_chosen(segment) {
                segments.push(segment.clone());
            } else if let Some(position) =
                incoming.iter().position(|file| file.part == segment.part)
            {
                let file = incoming.remove(position);
                segments.push(if own_file.as_ref() == Some(&file) {
                    segment.clone()
                } else {
                    file
                });
            }
        }
        let before_last_frame = segments.len().saturating_sub(1);
        segments.splice(before_last_frame..before_last_frame, incoming);
        if segments == framed.segments {
            return Ok(self.clone());
        }
        Ok(Self::from_segments(self.name(), segments)?)
    }

    /// The map with frames round its parts, even if it is one file without any.
    pub(super) fn framed(&self) -> Cow<'_, Self> {
        let mut map = Cow::Borrowed(self);
        if self.outer.is_none() {
            map.to_mut().open_frames();
        }
        map
    }

    /// Puts frames round a map that is one file without parts, so that it can take others.
    pub(super) fn open_frames(&mut self) {
        if self.outer.is_none() {
            self.outer = Self::empty(self.name()).outer;
            self.segments.insert(0, frame(FRAMES[0]));
            self.segments.push(frame(FRAMES[1]));
        }
    }

    fn position_of(&self, name: &str) -> Result<usize, EditError> {
        let position =
            self.segments.iter().position(|segment| segment.part.as_deref() == Some(name));
        position.ok_or_else(|| EditError::not_found("part", name, nearest(name, self.part_names())))
    }
}

/// A part as a document that means the same. Source attributes do nothing on a `Part` but would
/// count on the root of a file, so they are left out.
fn standalone(segment: &Segment, part: Part<'_>) -> Segment {
    if part.is_root() {
        return segment.clone();
    }
    let mut edits = Vec::new();
    for attribute in
        part.element.attributes().filter(|attribute| SOURCE_ATTRIBUTES.contains(&attribute.name))
    {
        edits.push(Edit::replace(attribute.offset..attribute.value_span.end + 1, ""));
    }
    Segment {
        kind: Kind::Document,
        part: segment.part.clone(),
        bytes: as_file(part.element, edits),
    }
}

fn as_file(element: Element<'_>, edits: Vec<Edit>) -> Vec<u8> {
    legible(element.xml.excerpt(element.span(), edits) + "\n").into_bytes()
}

pub(super) fn frame(text: &str) -> Segment {
    Segment { kind: Kind::Frame, part: None, bytes: text.into() }
}

/// Refuses what XML cannot hold, or what nobody could mean.
pub(super) fn check_name(what: &'static str, name: &str) -> Result<(), EditError> {
    let is_illegal = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    if name.trim().trim_start_matches('~').is_empty() || name.contains(is_illegal) {
        return Err(EditError::BadName(what, name.to_owned()));
    }
    Ok(())
}
