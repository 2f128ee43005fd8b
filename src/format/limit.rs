//! How large each thing that is read whole may be. `docs/guarantees.md` states these limits.

use std::fmt;

use crate::format::FormatError;

/// A size in bytes that is well above real use.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Limit(usize);

impl Limit {
    /// One part of a package map.
    pub(crate) const PART: Self = Self(1 << 30);
    /// One packet's metadata, or one note of a draft.
    pub(crate) const METADATA: Self = Self(512 << 20);
    /// The index, which takes about 40 bytes for each packet.
    pub(crate) const INDEX: Self = Self(256 << 20);
    /// A file that is given with `--custom`.
    pub(crate) const CUSTOM: Self = Self(64 << 20);
    /// A bundle's list of packets or a folder's list of parts, with room for half a million.
    pub(crate) const MANIFEST: Self = Self(64 << 20);
    /// The configuration, or any other file of settings, credentials or certificates.
    pub(crate) const CONFIG: Self = Self(1 << 20);
    /// A JSON file that `list` takes columns from.
    pub(crate) const COLUMNS: Self = Self(1 << 20);
    /// A location record, a journal entry or a token.
    pub(crate) const RECORD: Self = Self(64 << 10);

    pub(crate) fn bytes(self) -> u64 {
        self.0 as u64
    }

    pub(crate) fn check(self, size: u64) -> Result<(), FormatError> {
        if size > self.bytes() { Err(self.exceeded()) } else { Ok(()) }
    }

    pub(crate) fn exceeded(self) -> FormatError {
        FormatError::Json(format!("it is limited to {self}"))
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 >> 20 {
            0 => write!(f, "{} KiB", self.0 >> 10),
            mebibytes => write!(f, "{mebibytes} MiB"),
        }
    }
}
