//! Reading JSON as people and other tools save it.

use encoding_rs::{Encoding, UTF_8};
use serde::{Deserialize, Deserializer, Serialize};

use crate::format::FormatError;

/// Reads a JSON file that a person may have saved: UTF-8 with or without a byte-order mark, or
/// UTF-16 with one.
pub fn parse_json(bytes: &[u8]) -> Result<serde_json::Value, FormatError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((UTF_8, 0));
    let text =
        encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]).ok_or_else(
            || FormatError::Json(format!("not valid {}; save it as UTF-8", encoding.name())),
        )?;
    Ok(serde_json::from_str(&text)?)
}

/// Compact JSON with no final newline, which R would leave out of a hash.
pub(super) fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("outpack's types have only text as keys")
}

/// Reads `null` as an empty collection.
pub(super) fn null_as_default<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de> + Default,
{
    Ok(Option::deserialize(deserializer)?.unwrap_or_default())
}
