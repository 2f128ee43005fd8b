//! Reading text as people save it.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

/// Decodes UTF-8, or UTF-16 with a byte-order mark, or else Windows-1252. Every line then ends
/// with a line feed alone.
pub(crate) fn decode_text(bytes: &[u8]) -> String {
    let is_utf8 = Encoding::utf8_valid_up_to(bytes) == bytes.len();
    // A byte-order mark overrides that guess.
    let (text, ..) = (if is_utf8 { UTF_8 } else { WINDOWS_1252 }).decode(bytes);
    text.replace("\r\n", "\n").replace('\r', "\n")
}
