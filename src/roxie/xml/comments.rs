//! Comments as the platform reads them: one may hold `--` and any bytes, and ends at `-->`.
//!
//! So that a file with such bytes still comes back whole, each byte that is not UTF-8 is kept in
//! the text as a stand-in, which is one of the last 128 characters of Unicode.

use std::ops::Range;

use encoding_rs::WINDOWS_1252;

/// The stand-in for a byte is this plus the byte, which is at least `0x80`.
const STAND_INS: u32 = 0x10_FF00;

/// The first byte of every stand-in in UTF-8. Text without it needs no closer look.
const LEAD_BYTE: u8 = 0xF4;

/// What lies between `<!--` and `-->`, for each comment in order.
pub(super) fn insides(text: &str) -> Vec<Range<usize>> {
    const SECTIONS: [(&str, &str); 3] = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
    let mut insides = Vec::new();
    let mut offset = 0;
    while let Some(distance) = text[offset..].find('<') {
        offset += distance;
        let section = SECTIONS.iter().find(|(open, _)| text[offset..].starts_with(open));
        let Some((open, close)) = section else {
            offset += 1;
            continue;
        };
        let start = offset + open.len();
        let Some(length) = text[start..].find(close) else { break };
        if *open == "<!--" {
            insides.push(start..start + length);
        }
        offset = start + length + close.len();
    }
    insides
}

/// Decodes UTF-8, with a stand-in for each byte that is not part of a character.
pub(super) fn decode_with_stand_ins(bytes: &[u8]) -> String {
    let stand_in = |byte: &u8| char::from_u32(STAND_INS + u32::from(*byte));
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            if byte_of(c).is_some() {
                // A real character of that range would otherwise be written back as one byte.
                text.extend(c.to_string().as_bytes().iter().filter_map(stand_in));
            } else {
                text.push(c);
            }
        }
        text.extend(chunk.invalid().iter().filter_map(stand_in));
    }
    text
}

/// The bytes that [`decode_with_stand_ins`] was given.
pub(super) fn encode_with_stand_ins(text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    for c in text.chars() {
        match byte_of(c) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    bytes
}

pub(super) fn may_have_stand_ins(text: &str) -> bool {
    text.as_bytes().contains(&LEAD_BYTE)
}

/// Where the first stand-in is that no comment holds.
pub(super) fn first_stand_in_outside(text: &str) -> Option<usize> {
    let insides = insides(text);
    let is_in_comment = |offset: usize| {
        let candidate = insides.partition_point(|inside| inside.end <= offset);
        insides.get(candidate).is_some_and(|inside| inside.contains(&offset))
    };
    let mut characters = text.char_indices();
    let (offset, _) = characters.find(|(at, c)| byte_of(*c).is_some() && !is_in_comment(*at))?;
    Some(offset)
}

/// The text for a file that must be Unicode. Stray bytes are taken for Windows-1252.
pub(in crate::roxie) fn legible(text: String) -> String {
    if !may_have_stand_ins(&text) {
        return text;
    }
    let mut legible = String::with_capacity(text.len());
    for c in text.chars() {
        match byte_of(c) {
            Some(byte) => legible.push_str(&WINDOWS_1252.decode_without_bom_handling(&[byte]).0),
            None => legible.push(c),
        }
    }
    legible
}

fn byte_of(c: char) -> Option<u8> {
    let byte = u8::try_from(u32::from(c).checked_sub(STAND_INS)?).ok()?;
    (!byte.is_ascii()).then_some(byte)
}
