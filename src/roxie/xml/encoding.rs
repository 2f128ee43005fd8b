//! From bytes to text and back, without changing a byte.

use std::borrow::Cow;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

use crate::roxie::xml::{Fault, comments};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::roxie) struct Encoding(&'static encoding_rs::Encoding);

impl Encoding {
    pub(in crate::roxie) fn is_utf16(self) -> bool {
        self.0 == UTF_16LE || self.0 == UTF_16BE
    }

    /// A character that the encoding lacks becomes a character reference.
    pub(in crate::roxie) fn encode(self, text: &str) -> Vec<u8> {
        if self.0 == UTF_16LE {
            text.encode_utf16().flat_map(u16::to_le_bytes).collect()
        } else if self.0 == UTF_16BE {
            text.encode_utf16().flat_map(u16::to_be_bytes).collect()
        } else if self.0 == UTF_8 && comments::may_have_stand_ins(text) {
            comments::encode_with_stand_ins(text)
        } else {
            self.0.encode(text).0.into_owned()
        }
    }

    /// Decodes a piece of a document that is known to be in this encoding.
    pub(in crate::roxie) fn decode(self, bytes: &[u8]) -> Cow<'_, str> {
        let (text, is_malformed) = self.0.decode_without_bom_handling(bytes);
        if self.0 == UTF_8 && (is_malformed || comments::may_have_stand_ins(&text)) {
            return Cow::Owned(comments::decode_with_stand_ins(bytes));
        }
        text
    }
}

/// The text of a document. If there is a fault, the text is only good for pointing at it.
pub(super) fn decode(bytes: &[u8]) -> (String, Encoding, Option<Fault>) {
    let encoding = match detect(bytes) {
        Ok(encoding) => Encoding(encoding),
        Err(label) => {
            let message = format!("the encoding {label:?} is not supported");
            let fault = Fault::new(0, message, "save the file as UTF-8");
            return (String::from_utf8_lossy(bytes).into_owned(), Encoding(UTF_8), Some(fault));
        }
    };
    let text = encoding.decode(bytes).into_owned();
    let mut malformed_at = None;
    if encoding.0 == UTF_8 {
        if comments::may_have_stand_ins(&text) {
            malformed_at = comments::first_stand_in_outside(&text);
        }
    } else if text.contains('\u{fffd}') && encoding.encode(&text) != bytes {
        malformed_at = text.find('\u{fffd}');
    }
    let Some(offset) = malformed_at else { return (text, encoding, None) };
    let hint =
        r#"save the file as UTF-8, or start it with <?xml version="1.0" encoding="windows-1252"?>"#;
    let fault = Fault::new(offset, format!("the text is not valid {}", encoding.0.name()), hint);
    (text, encoding, Some(fault))
}

pub(super) fn decode_plain(bytes: &[u8]) -> (String, Encoding) {
    let (text, encoding, _) = decode(bytes);
    (comments::legible(text), encoding)
}

/// The first bytes outrank the declaration, which editors leave as it was when they convert a file.
fn detect(bytes: &[u8]) -> Result<&'static encoding_rs::Encoding, String> {
    if let Some((encoding, _)) = encoding_rs::Encoding::for_bom(bytes) {
        return Ok(encoding);
    }
    match bytes {
        [1..=255, 0, ..] => return Ok(UTF_16LE),
        [0, 1..=255, ..] => return Ok(UTF_16BE),
        _ => {}
    }
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(64 << 10)]);
    let Some(label) = declaration(&head).and_then(|span| declared_encoding(&head[span])) else {
        return Ok(UTF_8);
    };
    match encoding_rs::Encoding::for_label(label.as_bytes()) {
        Some(encoding) if encoding.is_single_byte() => Ok(encoding),
        Some(encoding) if [UTF_8, UTF_16LE, UTF_16BE].contains(&encoding) => Ok(UTF_8),
        _ => Err(label.to_owned()),
    }
}

/// Finds the XML declaration, even after the blank lines and comments that strict XML forbids there.
pub(super) fn declaration(text: &str) -> Option<std::ops::Range<usize>> {
    let mut rest = text.trim_start_matches('\u{feff}').trim_ascii_start();
    while let Some(comment) = rest.strip_prefix("<!--") {
        rest = comment.split_once("-->")?.1.trim_ascii_start();
    }
    let start = text.len() - rest.len();
    rest.strip_prefix("<?xml")
        .filter(|after| after.starts_with(|c: char| c.is_ascii_whitespace()))?;
    let length = rest.find('>').filter(|end| rest[..*end].ends_with('?'))? + 1;
    Some(start..start + length)
}

fn declared_encoding(declaration: &str) -> Option<&str> {
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}
