//! Adds, takes out and reads whole parts.

use crate::roxie::segment::{Kind, Segment};
use crate::roxie::{EditError, PackageMap, xml};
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
        Ok(self.standalone(self.position_of(name)?))
    }

    /// The segment at `position`, which is a part, as a file of its own.
    pub(super) fn standalone(&self, position: usize) -> Vec<u8> {
        let earlier =
            self.segments[..position].iter().filter(|segment| segment.kind != Kind::Frame).count();
        match self.parts().get(earlier).filter(|part| !part.is_root()) {
            Some(part) => {
                let text = part.element.xml.excerpt(part.element.span(), Vec::new());
                xml::legible(text + "\n").into_bytes()
            }
            None => self.segments[position].bytes.clone(),
        }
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

fn frame(text: &str) -> Segment {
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
