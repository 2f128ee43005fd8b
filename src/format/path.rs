//! Paths of files inside a packet.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use crate::format::FormatError;

/// A relative, `/`-separated path that cannot leave its folder on any system.
///
/// ```
/// use packhorse::PacketPath;
///
/// assert!("tables/2024.csv".parse::<PacketPath>().is_ok());
/// assert!("../secrets".parse::<PacketPath>().is_err());
/// ```
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PacketPath(String);

impl PacketPath {
    /// Where a packet that a pipeline made keeps what its command printed.
    pub(crate) fn log() -> Self {
        Self(".packhorse/log.txt".to_owned())
    }

    /// Reads a path as a shell completes it on any system: with either separator, `./` before it, or
    /// slashes that are doubled or come after it.
    pub fn from_typed(typed: &str) -> Result<Self, FormatError> {
        let mut text = typed.replace('\\', "/");
        while text.contains("//") {
            text = text.replace("//", "/");
        }
        text.trim_start_matches("./").trim_end_matches('/').parse()
    }

    /// The path as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Converts a relative path of this system.
    pub(crate) fn from_native(path: &Path) -> Result<Self, FormatError> {
        let names: Option<Vec<_>> = path.iter().map(|name| name.to_str()).collect();
        names
            .ok_or_else(|| {
                FormatError::invalid("path", &path.to_string_lossy(), "it is not UTF-8")
            })?
            .join("/")
            .parse()
    }

    /// Where this path lies below `folder`.
    pub(crate) fn under(&self, folder: &Path) -> PathBuf {
        let mut path = folder.to_owned();
        path.extend(self.0.split('/'));
        path
    }

    /// The folders that hold this path, outermost first.
    pub(crate) fn folders(&self) -> impl Iterator<Item = &str> {
        self.0.match_indices('/').map(|(index, _)| &self.0[..index])
    }

    /// Whether it leads through `.git` or `.outpack`.
    pub(crate) fn is_in_tool_folder(&self) -> bool {
        self.0
            .split('/')
            .any(|name| [".git", ".outpack"].iter().any(|own| name.eq_ignore_ascii_case(own)))
    }

    /// Whether this is `other`, or lies in the folder `other`.
    pub(crate) fn is_within(&self, other: &Self) -> bool {
        self.0.strip_prefix(&other.0).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }
}

impl FromStr for PacketPath {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        let invalid = |reason| FormatError::invalid("path", text, reason);
        if text.starts_with('/') {
            return Err(invalid("it would leave its folder".to_owned()));
        }
        // The upstream schema allows `./data.csv`, which means `data.csv`.
        let names: Vec<_> = text.split('/').filter(|name| *name != ".").collect();
        if names.is_empty() {
            return Err(invalid("it names no file".to_owned()));
        }
        names.iter().try_for_each(|name| check_portable_name(name)).map_err(invalid)?;
        Ok(Self(names.join("/")))
    }
}

/// Says why `name` cannot be a file or folder name under outpack's rules.
pub(crate) fn check_portable_name(name: &str) -> Result<(), String> {
    match name {
        "" => Err("it is empty, or has an empty part".to_owned()),
        "." | ".." => Err("it would leave its folder".to_owned()),
        _ => match name.chars().find(|c| *c < ' ' || r#"<>:"/\|?*"#.contains(*c)) {
            Some(forbidden) => Err(format!("outpack does not allow {forbidden:?} in a name")),
            None => Ok(()),
        },
    }
}

impl fmt::Display for PacketPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for PacketPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

serde_as_text!(PacketPath);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_that_could_leave_their_folder_are_refused() {
        for text in [
            "",
            ".",
            "..",
            "../a",
            "a/../../b",
            "/etc/passwd",
            "a//b",
            "a/",
            r"a\b",
            "C:x",
            "a\0b",
            "a\nb",
        ] {
            assert!(text.parse::<PacketPath>().is_err(), "{text:?}");
        }
    }

    #[test]
    fn odd_but_harmless_paths_are_accepted() {
        for (text, read) in
            [("./a/./b", "a/b"), ("..a/b..", "..a/b.."), (".hidden", ".hidden"), ("é x", "é x")]
        {
            assert_eq!(text.parse::<PacketPath>().unwrap().as_str(), read);
        }
    }
}
