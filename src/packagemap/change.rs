//! How a change is to be made, and what came of it.

use serde::Serialize;

use crate::format::PacketId;
use crate::packagemap::transaction::short_hash;
use crate::packagemap::{Caution, Effect, MapId};
use crate::query::{Bindings, Query};
use crate::repository::Scope;
use crate::roxie::{PackageMap, Report};

/// The choices that go with a change. Each operation heeds those that make sense for it.
#[derive(Debug, Clone, Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a choice of its own")]
pub struct Change {
    pub(super) author: Option<String>,
    pub(super) message: Option<String>,
    pub(super) process: Option<String>,
    pub(super) request: Option<String>,
    pub(super) take: Option<Take>,
    pub(super) activate: bool,
    pub(super) stage: bool,
    pub(super) overwrite: bool,
    pub(super) allow_empty: bool,
    pub(super) force: bool,
    pub(super) dry_run: bool,
    pub(super) strict: bool,
    pub(super) no_data_depends: bool,
    pub(super) depends: Vec<Query>,
    pub(super) scope: Scope,
    pub(super) bindings: Bindings,
}

impl Change {
    /// The defaults: by the user who runs this process, with no message.
    pub fn new() -> Self {
        Self::default()
    }

    /// Who makes the change.
    #[must_use]
    pub fn author(mut self, author: impl Into<String>) -> Self {
        self.author = Some(author.into());
        self
    }

    /// Why.
    #[must_use]
    pub fn message(mut self, message: impl Into<String>) -> Self {
        self.message = Some(message.into());
        self
    }

    /// Marks the change as one that is about to be deployed, with text that says exactly what was
    /// asked for. If that deployment fails, [`History::undeployed`](super::History::undeployed)
    /// recognises the same request, so that it need not be carried out twice.
    #[must_use]
    pub fn request(mut self, request: &str) -> Self {
        self.request = Some(short_hash(request));
        self
    }

    /// The process mask to activate or deactivate. The default is each that the map is active on,
    /// or else `*`.
    #[must_use]
    pub fn process(mut self, mask: impl Into<String>) -> Self {
        self.process = Some(mask.into());
        self
    }

    /// Whether the result becomes active, with any staged edits, even if the map was not. This and
    /// [`Change::stage`] undo each other.
    #[must_use]
    pub fn activate(mut self, activate: bool) -> Self {
        self.activate = activate;
        self.stage &= !activate;
        self
    }

    /// Whether an edit to an active map waits for an activation, rather than taking effect at once.
    #[must_use]
    pub fn stage(mut self, stage: bool) -> Self {
        self.stage = stage;
        self.activate &= !stage;
        self
    }

    /// Whether a map or a part that exists may be replaced.
    #[must_use]
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.overwrite = overwrite;
        self
    }

    /// Whether a superfile may end up with no files, or a live map with no packages.
    #[must_use]
    pub fn allow_empty(mut self, allow: bool) -> Self {
        self.allow_empty = allow;
        self
    }

    /// Whether the target may be left with no active map. A deployment or a capture gives it its own meaning.
    #[must_use]
    pub fn force(mut self, force: bool) -> Self {
        self.force = force;
        self
    }

    /// Whether a likely mistake, which is otherwise only a [`Caution`], fails the change.
    #[must_use]
    pub fn strict(mut self, strict: bool) -> Self {
        self.strict = strict;
        self
    }

    /// The side that wins a clash in a revert, a sync or a merging promotion. Without one, a clash
    /// is an error.
    #[must_use]
    pub fn take(mut self, side: Take) -> Self {
        self.take = Some(side);
        self
    }

    /// Whether to make every check, and store nothing. The ids in the outcome then name no packets.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }

    /// Whether the version depends on the data packets of the files that it names, as is the default.
    #[must_use]
    pub fn data_depends(mut self, depend: bool) -> Self {
        self.no_data_depends = !depend;
        self
    }

    /// Makes the version depend on the one packet that `query` finds. Later edits keep this.
    #[must_use]
    pub fn depends_on(mut self, query: Query) -> Self {
        self.depends.push(query);
        self
    }

    /// Which packets the change's queries see. The default is the present ones.
    #[must_use]
    pub fn scope(mut self, scope: Scope) -> Self {
        self.scope = scope;
        self
    }

    /// Values for the change's queries.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.bindings = bindings;
        self
    }

    pub(super) fn author_name(&self) -> String {
        let name = self.author.clone().or_else(|| whoami::username().ok());
        name.unwrap_or_else(|| "unknown".to_owned())
    }
}

/// A side of a clash between a map and the changes that are brought to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Take {
    /// The map as it is.
    Current,
    /// What the revert, the folder or the promotion would make it.
    Incoming,
}

/// What a change did to one map.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The map.
    #[serde(flatten)]
    pub map: MapId,
    /// Its newest version afterwards.
    #[serde(rename = "id")]
    pub version: PacketId,
    /// Whether that version is new. A change that changes nothing makes none.
    pub created: bool,
    /// Whether it says that the map is gone.
    pub deleted: bool,
    /// The activations and deactivations that were made.
    pub activations: Vec<PacketId>,
    /// The process masks on which that version is now active.
    pub processes: Vec<String>,
    /// Whether it waits for an activation, while another version is active.
    pub staged: bool,
    /// What validation found in it.
    #[serde(flatten)]
    pub report: Report,
    /// The subfiles that it adds and removes, and the queries that notice.
    pub effect: Effect,
    /// What is probably a mistake in it.
    pub cautions: Vec<Caution>,
    /// In a dry run, the content that the version would have.
    #[serde(skip)]
    pub(super) unstored: Option<PackageMap>,
}

impl Outcome {
    /// The outcome of a change that made no version, and that leaves none active.
    pub(super) fn plain(map: &MapId, version: PacketId) -> Self {
        Self {
            map: map.clone(),
            version,
            created: false,
            deleted: false,
            activations: Vec::new(),
            processes: Vec::new(),
            staged: false,
            report: Report::default(),
            effect: Effect::default(),
            cautions: Vec::new(),
            unstored: None,
        }
    }
}
