//! Makes a packet of a folder or a file.

mod custom;
mod patterns;
mod secrets;
mod stage;
pub(super) mod walk;

use std::path::PathBuf;

use custom::Custom;
pub(crate) use patterns::Patterns;
use serde::Serialize;
pub(super) use stage::stage_tree;
use walk::{Exclusions, SourceFile, SourceTree};

use crate::error::Result;
use crate::format::{Description, PacketId, PacketPath, Parameters, Value};
use crate::query::{Bindings, Query};
use crate::repository::{Local, NewPacket, Scope, Staging, git_state};

/// What to make a packet of.
///
/// Symbolic links are followed. `.git`, `.outpack` and the repository's archive are left out, and
/// so is what any `.packhorseignore` names.
///
/// ```
/// use packhorse::{Import, query::Query};
///
/// let import = Import::new("report", "out")
///     .parameter("draft", false)
///     .depends_on(Query::named("survey").latest())
///     .exclude("*.tmp");
/// ```
#[derive(Debug, Clone)]
pub struct Import {
    name: String,
    path: PathBuf,
    description: Description,
    parameters: Parameters,
    depends: Vec<Query>,
    scope: Scope,
    bindings: Bindings,
    exclude: Vec<String>,
    custom: Vec<(String, Custom)>,
}

impl Import {
    /// A packet called `name`, holding the folder or the one file at `path`.
    pub fn new(name: impl Into<String>, path: impl Into<PathBuf>) -> Self {
        Self {
            name: name.into(),
            path: path.into(),
            description: Description::default(),
            parameters: Parameters::new(),
            depends: Vec::new(),
            scope: Scope::present(),
            bindings: Bindings::new(),
            exclude: Vec::new(),
            custom: Vec::new(),
        }
    }

    /// Gives it a name for people, which Packit and `list` show.
    #[must_use]
    pub fn display(mut self, name: impl Into<String>) -> Self {
        self.description.display = Some(name.into());
        self
    }

    /// Says what it is, at any length.
    #[must_use]
    pub fn description(mut self, text: impl Into<String>) -> Self {
        self.description.long = Some(text.into());
        self
    }

    /// Sets a parameter.
    #[must_use]
    pub fn parameter(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.parameters.insert(key.into(), value.into());
        self
    }

    /// Depends on the one packet that `query` finds. In it, `this:` reads the new parameters.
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

    /// Leaves out what matches `glob`. As in `.gitignore`, a pattern without a slash matches a name
    /// at any depth, one with a slash matches from the top, a final slash means a folder, and `!` takes
    /// back what earlier patterns left out.
    #[must_use]
    pub fn exclude(mut self, glob: impl Into<String>) -> Self {
        self.exclude.push(glob.into());
        self
    }

    /// Stores `value` in the metadata as `custom.<key>`. `packhorse` is taken, and `orderly` replaces
    /// the one that packhorse would write.
    #[must_use]
    pub fn custom(mut self, key: impl Into<String>, value: serde_json::Value) -> Self {
        self.custom.push((key.into(), Custom::Value(value)));
        self
    }

    /// The same for the JSON in a file of up to 64 MiB, which is never built into a tree in memory.
    #[must_use]
    pub fn custom_file(mut self, key: impl Into<String>, path: impl Into<PathBuf>) -> Self {
        self.custom.push((key.into(), Custom::File(path.into())));
        self
    }
}

/// The packet that holds what was imported.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Imported {
    /// Its id.
    pub id: PacketId,
    /// Whether it is new. If not, the latest packet was the same.
    pub changed: bool,
}

/// What an import would put in its packet.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ImportPlan {
    /// The files, by their paths in the packet.
    pub files: Vec<PacketPath>,
    /// Their size together, in bytes.
    pub bytes: u64,
    /// The packets that the dependencies' queries find.
    pub depends: Vec<PacketId>,
}

impl Import {
    pub(crate) fn run(&self, local: &Local) -> Result<PacketId> {
        let (packet, staging) = self.stage(local)?;
        packet.commit(&staging)
    }

    pub(crate) fn run_if_changed(&self, local: &Local) -> Result<Imported> {
        let (packet, staging) = self.stage(local)?;
        let Some(id) = packet.same_as_latest(local)? else {
            return Ok(Imported { id: packet.commit(&staging)?, changed: true });
        };
        // The user takes these files for stored, so any that the repository has lost is stored after all.
        let wanted = Vec::from_iter(packet.files.iter().map(Into::into));
        if !staging.holds_all(&wanted)? || !local.records.is_present(id) {
            return Ok(Imported { id: packet.commit(&staging)?, changed: true });
        }
        Ok(Imported { id, changed: false })
    }

    fn stage(&self, local: &Local) -> Result<(NewPacket, Staging)> {
        let (mut packet, tree) = self.start(local)?;
        packet.record_git(git_state(&self.path, &local.options));
        let staging = Staging::begin(local, "import")?;
        packet.add_tree(&staging, tree)?;
        Ok((packet, staging))
    }

    pub(crate) fn plan(&self, local: &Local) -> Result<ImportPlan> {
        let (packet, tree) = self.start(local)?;
        let is_suspect = |file: &&SourceFile| {
            let content = if file.size <= secrets::LARGEST_KEY {
                fs_err::read(&file.origin)
            } else {
                Ok(Vec::new())
            };
            secrets::is_likely_secret(&file.path, &content.unwrap_or_default())
        };
        let suspects = tree.files.iter().filter(is_suspect).map(|file| file.path.clone());
        secrets::warn_of(suspects.collect(), &local.options);
        Ok(ImportPlan {
            bytes: tree.amount().bytes,
            files: tree.files.into_iter().map(|file| file.path).collect(),
            depends: packet.dependencies().collect(),
        })
    }

    fn start(&self, local: &Local) -> Result<(NewPacket, SourceTree)> {
        let mut packet = NewPacket::start(&self.name)?;
        packet.parameters.clone_from(&self.parameters);
        packet.description.clone_from(&self.description);
        packet.custom = custom::read_all(&self.custom, &self.description)?;
        packet.find_dependencies(local, &self.depends, &self.scope, &self.bindings)?;
        Ok((packet, walk::read(&self.path, &Exclusions::of_user(local, &self.exclude))?))
    }
}
