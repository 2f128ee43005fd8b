//! Why a value is not valid outpack.

use crate::format::{Hash, PacketId, PacketPath};

/// Text or JSON that is not what the outpack format allows.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// A single value, such as an id or a path, is malformed.
    #[error("{text:?} is not a valid {what}: {reason}")]
    Invalid {
        /// What the text should have been.
        what: &'static str,
        /// The text, cut short if it is very long.
        text: String,
        /// The rule that it breaks.
        reason: String,
    },
    /// A document is not JSON, or does not have the shape of its schema.
    #[error("{0}")]
    Json(String),
    /// Two files of a packet cannot both exist.
    #[error("the path {0:?} is listed twice with different content, or as both file and folder")]
    PathCollision(PacketPath),
    /// Bytes do not have the hash that is recorded for them.
    // R orderly's tests look for this wording in a server's reply.
    #[error("wrong content. Expected hash '{expected}' but found '{found}'")]
    WrongHash {
        /// The recorded hash.
        expected: Box<Hash>,
        /// The hash of the bytes.
        found: Box<Hash>,
    },
    /// Content is shorter or longer than its recorded size.
    #[error("wrong size: expected {expected} bytes but found {}", describe_size(*.expected, *.found))]
    WrongSize {
        /// The recorded size.
        expected: u64,
        /// How many bytes were read. Reading stops soon after the recorded size.
        found: u64,
    },
    /// Metadata or a record filed under one id names another.
    #[error("it is filed as {expected} but gives its id as {found}")]
    WrongId {
        /// The id that it is filed under.
        expected: PacketId,
        /// The id inside it.
        found: PacketId,
    },
}

impl FormatError {
    pub(crate) fn invalid(what: &'static str, text: &str, reason: impl Into<String>) -> Self {
        Self::Invalid { what, text: text.chars().take(300).collect(), reason: reason.into() }
    }
}

impl From<serde_json::Error> for FormatError {
    fn from(error: serde_json::Error) -> Self {
        Self::Json(if error.is_data() {
            error.to_string()
        } else {
            format!("not valid JSON: {error}")
        })
    }
}

fn describe_size(expected: u64, found: u64) -> String {
    if found > expected { "more".to_owned() } else { found.to_string() }
}
