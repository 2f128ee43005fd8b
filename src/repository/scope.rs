//! Which packets a query sees.

use crate::format::{LOCAL, ORPHAN};

/// Which packets a query sees. Negation, subqueries and dependency walks see no others.
#[derive(Debug, Clone, Default)]
pub struct Scope {
    pub(super) locations: Vec<String>,
    allow_remote: Option<bool>,
}

impl Scope {
    /// The packets whose files are here. This is the default.
    pub fn present() -> Self {
        Self::default()
    }

    /// Every known packet, orphans included.
    pub fn known() -> Self {
        Self::default().allow_remote(true)
    }

    /// The packets that any of these locations lists, whether present or not. With no locations,
    /// the present packets.
    pub fn locations<S: Into<String>>(names: impl IntoIterator<Item = S>) -> Self {
        Self { locations: names.into_iter().map(Into::into).collect(), allow_remote: None }
    }

    /// Whether to include packets that are not present.
    #[must_use]
    pub fn allow_remote(mut self, allow: bool) -> Self {
        self.allow_remote = Some(allow);
        self
    }

    /// The locations to ask for what is not present, where none means all. `None` if the scope rules
    /// out asking.
    pub(crate) fn elsewhere(&self) -> Option<Vec<&String>> {
        let named = Vec::from_iter(self.locations.iter().filter(|name| is_remote(name)));
        let names_only_local = !self.locations.is_empty() && named.is_empty();
        if self.allow_remote == Some(false) || names_only_local { None } else { Some(named) }
    }

    pub(super) fn allows_remote(&self) -> bool {
        self.allow_remote.unwrap_or_else(|| self.locations.iter().any(|name| is_remote(name)))
    }
}

fn is_remote(location: &str) -> bool {
    location != LOCAL && location != ORPHAN
}
