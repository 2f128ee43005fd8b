//! What a draft is to become, and what each rank adds to it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::format::{Parameters, Value};
use crate::query::{Bindings, Query};
use crate::repository::Scope;

/// What a draft is to become.
#[derive(Debug, Clone, Default)]
pub struct NewDraft {
    pub(super) name: String,
    pub(super) parameters: Parameters,
    pub(super) depends: Vec<Query>,
    pub(super) scope: Scope,
    pub(super) bindings: Bindings,
    pub(super) ranks: Option<u32>,
    pub(super) tags: BTreeMap<String, String>,
}

impl NewDraft {
    /// A packet called `name`.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Sets a parameter.
    #[must_use]
    pub fn parameter(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.parameters.insert(key.into(), value.into());
        self
    }

    /// Depends on the one packet that `query` finds now. In it, `this:` reads the new parameters.
    #[must_use]
    pub fn depends_on(mut self, query: Query) -> Self {
        self.depends.push(query);
        self
    }

    /// Where dependencies are looked for. The default is among the present packets.
    #[must_use]
    pub fn scope(mut self, scope: Scope) -> Self {
        self.scope = scope;
        self
    }

    /// Further values for the dependencies' queries.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.bindings = bindings;
        self
    }

    /// How many ranks must take part. Without this, all up to the highest that does.
    #[must_use]
    pub fn ranks(mut self, count: u32) -> Self {
        self.ranks = Some(count);
        self
    }

    /// Sets a free tag on the whole draft.
    #[must_use]
    pub fn tag(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.tags.insert(key.into(), value.into());
        self
    }
}

/// What one rank adds.
#[derive(Debug, Clone, Default)]
pub struct Contribution {
    pub(super) rank: u32,
    pub(super) folder: PathBuf,
    pub(super) paths: Vec<PathBuf>,
    pub(super) expected: Option<u64>,
    pub(super) tags: BTreeMap<String, String>,
}

impl Contribution {
    /// Nothing yet, from this rank. Ranks count from 0.
    pub fn rank(rank: u32) -> Self {
        Self { rank, folder: ".".into(), ..Self::default() }
    }

    /// The folder that paths start from. The default is the current one.
    #[must_use]
    pub fn folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folder = folder.into();
        self
    }

    /// Adds a file, or all in a folder, under this relative path.
    #[must_use]
    pub fn path(mut self, path: impl Into<PathBuf>) -> Self {
        self.paths.push(path.into());
        self
    }

    /// How many files the rank should have in all, which may be none.
    #[must_use]
    pub fn expect(mut self, files: u64) -> Self {
        self.expected = Some(files);
        self
    }

    /// Sets a free tag on the rank.
    #[must_use]
    pub fn tag(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.tags.insert(key.into(), value.into());
        self
    }
}
