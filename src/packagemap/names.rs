//! The names of targets and maps, in the form that the platform can take.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

use crate::format::FormatError;
use crate::roxie::pattern;

/// The process mask that stands for every Roxie process of a target.
pub(super) const EVERY_PROCESS: &str = "*";

/// A Roxie target, in lower case. With `*` or `?`, it stands for every target that it matches.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Target(String);

impl Target {
    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether this target's maps are loaded for `other`.
    pub(super) fn covers(&self, other: &Self) -> bool {
        self == other || pattern::matches(&self.0, &other.0)
    }
}

impl FromStr for Target {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        check("target", text, &['/', ':', ' ']).map(|()| Self(text.to_lowercase()))
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A map of a target. It displays as the platform's "pmid", `target::name`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct MapId {
    target: Target,
    #[serde(rename = "map")]
    name: String,
}

impl MapId {
    /// The map called `name`, in any case and with or without `target::` before it.
    pub fn new(target: &str, name: &str) -> Result<Self, FormatError> {
        let target: Target = target.parse()?;
        let name = name.to_lowercase();
        let name = name.strip_prefix(&format!("{target}::")).unwrap_or(&name);
        check("map name", name, &['*', '?'])?;
        Ok(Self { target, name: name.to_owned() })
    }

    /// The target.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// The name, in lower case.
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl fmt::Display for MapId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", self.target, self.name)
    }
}

pub(super) fn check_mask(mask: &str) -> Result<(), FormatError> {
    check("process mask", mask, &[' '])
}

/// The platform puts names into path expressions without escaping them.
fn check(what: &'static str, text: &str, also_forbidden: &[char]) -> Result<(), FormatError> {
    let is_forbidden =
        |c: &char| c.is_control() || ['"', '\''].contains(c) || also_forbidden.contains(c);
    match text.chars().find(is_forbidden) {
        Some(c) => {
            Err(FormatError::invalid(what, text, format!("a cluster cannot take {c:?} there")))
        }
        None if text.trim().is_empty() => Err(FormatError::invalid(what, text, "it is blank")),
        None => Ok(()),
    }
}
