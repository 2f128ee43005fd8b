//! Changes that are allowed, but are probably mistakes.

use std::fmt;

use serde::Serialize;

/// A likely mistake in a change. It is a warning, or with [`Change::strict`](super::Change::strict)
/// a reason to refuse.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Caution {
    /// What sort of mistake.
    pub kind: Mistake,
    /// What the change does.
    pub message: String,
}

/// The sorts of [`Caution`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Mistake {
    /// A map with no packages goes live.
    NoPackages,
    /// Something is lost from what is live, beside a new form that Roxie ignores.
    IgnoredForm,
    /// Keeping the last few subfiles drops the first, which is often the full build.
    EvictsFirst,
    /// A promotion undoes changes that were made on its destination.
    OverwritesDestination,
    /// Someone else's staged edits go live, or a version that came without its activation.
    PublishesStaged,
    /// Patterns change places, so that another package serves some queries.
    ReordersPatterns,
    /// A line of an edit list undoes an earlier one.
    OverridesLine,
    /// A revert is to take out a subfile that has gone already, perhaps into a rollup.
    AlreadyGone,
    /// The version that is replaced cannot be read, so the other checks cannot be made.
    Unchecked,
    /// A merge drops a subfile that one of its sides pinned.
    DropsPinned,
    /// A folder is synced that the map has moved on from, so the map may not end up as the folder says.
    OldFolder,
}

impl Caution {
    pub(super) fn new(kind: Mistake, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }
}

impl fmt::Display for Caution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}
