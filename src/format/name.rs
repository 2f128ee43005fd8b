//! Packet names, which are also folder names in the archive.

use std::fmt;
use std::path::{Component, Path};
use std::str::FromStr;
use std::sync::Arc;

use crate::format::{FormatError, check_portable_name};

/// The name that a packet shares with its other versions.
///
/// Other tools allow any text, so every name is read unless it would lead out of the archive.
/// A new packet's name must also be a file name that is valid on every system.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PacketName(Arc<str>);

const WHAT: &str = "packet name";

impl PacketName {
    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Checks the name of a packet that is about to be made.
    pub(crate) fn for_new_packet(text: &str) -> Result<Self, FormatError> {
        check_portable_name(text).map_err(|reason| FormatError::invalid(WHAT, text, reason))?;
        if text.len() > 255 {
            return Err(FormatError::invalid(WHAT, text, "it is longer than 255 bytes"));
        }
        text.parse()
    }
}

impl FromStr for PacketName {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        let stays_inside = text.split(['/', '\\']).all(|part| !matches!(part, "" | "." | ".."))
            && Path::new(text).components().all(|part| matches!(part, Component::Normal(_)))
            && !text.contains('\0');
        if !stays_inside {
            return Err(FormatError::invalid(
                WHAT,
                text,
                "it would leave its folder in an archive",
            ));
        }
        Ok(Self(text.into()))
    }
}

impl PartialEq<str> for PacketName {
    fn eq(&self, other: &str) -> bool {
        *self.0 == *other
    }
}

impl fmt::Display for PacketName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for PacketName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

serde_as_text!(PacketName);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_would_leave_the_archive_are_refused() {
        for text in ["", ".", "..", "../x", "a/../../x", "/tmp/x", r"..\x", "a\0"] {
            assert!(text.parse::<PacketName>().is_err(), "{text:?}");
        }
    }

    #[test]
    fn names_from_other_tools_are_read_but_not_made() {
        for text in ["team/report", "what?"] {
            assert!(text.parse::<PacketName>().is_ok(), "{text:?}");
            assert!(PacketName::for_new_packet(text).is_err(), "{text:?}");
        }
    }
}
