//! From bytes to text and back, without changing a byte.

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::roxie::xml::Fault;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::roxie) struct Encoding(&'static encoding_rs::Encoding);

impl Encoding {
    /// A character that the encoding lacks becomes a character reference.
    pub(in crate::roxie) fn encode(self, text: &str) -> Vec<u8> {
        if self.0 == UTF_16LE {
            text.encode_utf16().flat_map(u16::to_le_bytes).collect()
        } else if self.0 == UTF_16BE {
            text.encode_utf16().flat_map(u16::to_be_bytes).collect()
        } else {
            self.0.encode(text).0.into_owned()
        }
    }

    /// Decodes a piece of a document that is known to be in this encoding.
    pub(in crate::roxie) fn decode(self, bytes: &[u8]) -> std::borrow::Cow<'_, str> {
        self.0.decode_without_bom_handling(bytes).0
    }
}

/// The text of a document. If there is a fault, the text is only good for pointing at it.
pub(super) fn decode(bytes: &[u8]) -> (String, Encoding, Option<Fault>) {
    let (encoding, unsupported) = match detect(bytes) {
        Ok(encoding) => (encoding, None),
        Err(label) => (
            UTF_8,
            Some(Fault::new(
                0,
                format!("the encoding {label:?} is not supported"),
                "save the file as UTF-8",
            )),
        ),
    };
    let (text, is_malformed) = encoding.decode_without_bom_handling(bytes);
    let malformed = is_malformed.then(|| {
        let hint = r#"save the file as UTF-8, or start it with <?xml version="1.0" encoding="windows-1252"?>"#;
        Fault::new(text.find('\u{fffd}').unwrap_or(0), format!("the text is not valid {}", encoding.name()), hint)
    });
    (text.into_owned(), Encoding(encoding), unsupported.or(malformed))
}

pub(super) fn decode_plain(bytes: &[u8]) -> (String, Encoding) {
    match decode(bytes) {
        (_, Encoding(encoding), Some(_)) if encoding == UTF_8 => {
            (WINDOWS_1252.decode(bytes).0.into_owned(), Encoding(WINDOWS_1252))
        }
        (text, encoding, _) => (text, encoding),
    }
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
