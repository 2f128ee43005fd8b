//! Reads the start of a file as text.

use std::io::{Read, Seek};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use crate::format::PacketPath;
use crate::server::pages::Refusal;
use crate::server::pages::refusals::unreadable;
use crate::transfer::FileReader;

/// How much of a file is read for a preview, or to tell its encoding.
pub(super) const START: u64 = 256 << 10;

/// Leaves the reader at the start again.
pub(super) fn read_start(reader: &mut FileReader, path: &PacketPath) -> Result<Vec<u8>, Refusal> {
    let mut start = Vec::new();
    let read = reader.by_ref().take(START).read_to_end(&mut start).and_then(|_| reader.rewind());
    read.map_err(|error| unreadable(path, error))?;
    Ok(start)
}

/// What a byte-order mark says, or else UTF-8 if it can be. The bytes may stop in the middle of a character.
pub(super) fn encoding_of(start: &[u8]) -> &'static Encoding {
    let is_utf8 = std::str::from_utf8(start).err().is_none_or(|error| error.error_len().is_none());
    match Encoding::for_bom(start) {
        Some((encoding, _)) => encoding,
        None if is_utf8 => UTF_8,
        None => WINDOWS_1252,
    }
}

/// With a line feed alone at the end of each line. `None` if the bytes are not text.
pub(super) fn decode(start: &[u8]) -> Option<String> {
    let text = encoding_of(start).decode(start).0;
    if text.contains('\0') { None } else { Some(text.replace("\r\n", "\n").replace('\r', "\n")) }
}
