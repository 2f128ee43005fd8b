//! The pieces that a map is stored in, so that an unchanged part is not stored again.

use serde::{Deserialize, Serialize};

use crate::roxie::xml::Xml;

/// A run of a map's bytes, exactly as they were given.
///
/// A map is one [`Kind::Document`] alone, or else starts and ends with a [`Kind::Frame`]. Then its
/// frames and [`Kind::Part`]s, joined, are one XML file, and any documents stand between them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Segment {
    pub(crate) kind: Kind,
    /// The part's name. A frame has none, and a `Part` element need not.
    pub(crate) part: Option<String>,
    pub(crate) bytes: Vec<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    /// A whole XML file that is one part.
    Document,
    /// One `Part` element of a larger file, with the white space before it.
    Part,
    /// What lies around and between the parts of that file.
    Frame,
}

/// Cuts a file at its parts. A file without any is itself one part, named after it.
pub(super) fn cut(xml: &Xml) -> Vec<Segment> {
    if xml.root().children_named("Part").next().is_none() {
        return vec![Segment {
            kind: Kind::Document,
            part: Some(xml.source.file_name().to_owned()),
            bytes: xml.source.encoding.encode(&xml.source.text),
        }];
    }
    let text = &xml.source.text;
    let segment = |kind, part: Option<&str>, text| Segment {
        kind,
        part: part.map(str::to_owned),
        bytes: xml.source.encoding.encode(text),
    };
    let mut segments = Vec::new();
    let mut done = 0;
    for part in xml.root().children_named("Part") {
        let span = part.span();
        let frame = text[done..span.start].trim_ascii_end();
        if !frame.is_empty() {
            segments.push(segment(Kind::Frame, None, frame));
        }
        segments.push(segment(Kind::Part, part.get("id"), &text[done + frame.len()..span.end]));
        done = span.end;
    }
    segments.push(segment(Kind::Frame, None, &text[done..]));
    segments
}
