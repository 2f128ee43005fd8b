//! Runs a command in a fresh folder, and makes a packet of the result.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::clock;
use crate::error::{Error, Result};
use crate::format::{
    Dependency, Description, Execution, FormatError, PacketId, PacketPath, Parameters, Times, Value,
};
use crate::provenance::Use;
use crate::provenance::process::{Mode, Supervisor};
use crate::provenance::uses::Placement;
use crate::query::{Bindings, Query};
use crate::report::Warning;
use crate::repository::{GivenFiles, Local, NewPacket, Scope, Workspace, git_state};
use crate::transfer::{Fetch, Network, Pull};

/// A command, and what it needs.
///
/// ```
/// use packhorse::{Run, Use, query::Query};
///
/// let run = Run::new("model", ["Rscript", "fit.R"])
///     .parameter("year", 2024)
///     .input("fit.R")
///     .uses(Use::path(Query::named("survey").latest(), "counts.csv".parse()?).at("data.csv".parse()?));
/// # Ok::<(), packhorse::FormatError>(())
/// ```
#[derive(Debug, Clone)]
pub struct Run {
    name: String,
    command: Vec<String>,
    description: Description,
    parameters: Parameters,
    inputs: Vec<PathBuf>,
    uses: Vec<Use>,
    exclude: Vec<String>,
    exclude_used: bool,
    scope: Scope,
    bindings: Bindings,
}

impl Run {
    /// A packet called `name`, which `command` makes: a program, and then its arguments. No shell reads them.
    pub fn new(name: impl Into<String>, command: impl IntoIterator<Item: Into<String>>) -> Self {
        Self {
            name: name.into(),
            command: command.into_iter().map(Into::into).collect(),
            description: Description::default(),
            parameters: Parameters::new(),
            inputs: Vec::new(),
            uses: Vec::new(),
            exclude: Vec::new(),
            exclude_used: false,
            scope: Scope::present(),
            bindings: Bindings::new(),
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

    /// Sets a parameter, which the command gets as an environment variable of that name.
    #[must_use]
    pub fn parameter(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.parameters.insert(key.into(), value.into());
        self
    }

    /// Gives the command a copy of a file or folder. A relative path that stays below the current
    /// folder is kept as it is, and any other gives its last name.
    #[must_use]
    pub fn input(mut self, path: impl Into<PathBuf>) -> Self {
        self.inputs.push(path.into());
        self
    }

    /// Gives the command files of another packet, on which the new one then depends.
    #[must_use]
    pub fn uses(mut self, files: Use) -> Self {
        self.uses.push(files);
        self
    }

    /// Leaves what matches out of the inputs and the packet, as [`Import::exclude`](crate::Import::exclude) does.
    #[must_use]
    pub fn exclude(mut self, glob: impl Into<String>) -> Self {
        self.exclude.push(glob.into());
        self
    }

    /// Whether to leave out of the packet the files that came from other packets, which may be private.
    /// It still records that they were used. One that the command changed is its output, and stays.
    #[must_use]
    pub fn exclude_used(mut self, exclude_used: bool) -> Self {
        self.exclude_used = exclude_used;
        self
    }

    /// Where dependencies are looked for first. Unless that rules out what is not present, the known
    /// packets come next, and then those that a fetch finds.
    #[must_use]
    pub fn scope(mut self, scope: Scope) -> Self {
        self.scope = scope;
        self
    }

    /// Further values for the queries.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.bindings = bindings;
        self
    }

    pub(crate) fn run(&self, local: &Local, network: &Network) -> Result<PacketId> {
        let mut packet = NewPacket::start(&self.name)?;
        packet.parameters.clone_from(&self.parameters);
        packet.description.clone_from(&self.description);
        let command = self.command_for(local, packet.id)?;

        let mut given = GivenFiles::default();
        let mut inputs = Vec::new();
        for path in &self.inputs {
            inputs.extend(given.add_input(local, path, &self.exclude)?);
        }
        inputs.sort_unstable();
        inputs.dedup();
        let mut sources = self.inputs.iter().map(PathBuf::as_path).chain([Path::new(".")]);
        packet.record_git(sources.find_map(|path| git_state(path, &local.options)));

        let bindings = self.bindings.clone().with_this(&self.parameters);
        let mut used = Vec::new();
        for Use { query, .. } in &self.uses {
            let id = find_dependency(local, network, query, &self.scope, &bindings)?;
            used.push(local.records.packet(id)?);
        }
        for (wanted, used) in self.uses.iter().zip(&used) {
            let Placement { there, here } = wanted.placement(used);
            let files = given.add_from(used, there.as_ref(), here.as_ref())?;
            let query = Some(wanted.query.for_the_record(&bindings)?);
            add_dependency(&mut packet.depends, Dependency { packet: used.id, query, files });
        }
        pull_absent(local, network, packet.dependencies())?;

        let workspace = Workspace::fill(local, &packet, &given)?;
        let supervisor = Supervisor::new(&local.options.interrupt);
        let start = clock::now();
        let running = supervisor.start(command, &workspace.folder, Mode::Foreground);
        let reason = match running.inspect_err(|_| workspace.discard())?.wait() {
            Ok(status) if status.success() => {
                let time = Times { start, end: clock::now() };
                packet.extras.run = Some(Execution { command: self.command.clone(), time, inputs });
                let left_out =
                    if self.exclude_used { paths_used_by(&packet) } else { HashSet::new() };
                match workspace.commit(packet, &self.exclude, &left_out) {
                    Ok(id) => return Ok(id),
                    Err(error) => error.to_string(),
                }
            }
            Ok(status) => format!("the command failed ({status})"),
            Err(error) => error.to_string(),
        };
        if local.options.interrupt.is_triggered() {
            local.options.warn(&Warning::RunKept(workspace.folder.clone()));
            return Err(Error::Interrupted);
        }
        Err(Error::RunFailed { folder: workspace.folder.clone(), reason })
    }

    fn command_for(&self, local: &Local, id: PacketId) -> Result<Command> {
        let Some((program, arguments)) = self.command.split_first() else {
            return Err(FormatError::invalid("command", "", "it names no program").into());
        };
        // Systems differ on which folder a relative program starts from.
        let mut command = match Path::new(program).components().count() {
            0 | 1 => Command::new(program),
            _ => Command::new(Workspace::folder_for(local, id).join(program)),
        };
        for (key, value) in &self.parameters {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            if key.is_empty() || key.contains(['=', '\0']) || text.contains('\0') {
                let reason = "it cannot be an environment variable";
                return Err(FormatError::invalid("parameter", key, reason).into());
            }
            if std::env::var_os(key).is_some_and(|own| own != *text) {
                local.options.warn(&Warning::VariableReplaced(key.clone()));
            }
            command.env(key, text);
        }
        command
            .args(arguments)
            .env("PACKHORSE_PARAMETERS", serde_json::json!(self.parameters).to_string())
            .env("PACKHORSE_ID", id.to_string())
            .env("PACKHORSE_ROOT", local.root())
            .stdout(io::stderr());
        Ok(command)
    }
}

/// Files that one query took from one packet are recorded together.
fn add_dependency(depends: &mut Vec<Dependency>, new: Dependency) {
    match depends.iter_mut().find(|old| old.packet == new.packet && old.query == new.query) {
        Some(old) => old.files.extend(new.files),
        None => depends.push(new),
    }
}

fn paths_used_by(packet: &NewPacket) -> HashSet<PacketPath> {
    let files = packet.depends.iter().flat_map(|dependency| &dependency.files);
    files.map(|file| file.here.clone()).collect()
}

/// Searches present packets first, then known ones, and fetches only if both fail.
fn find_dependency(
    local: &Local,
    network: &Network,
    query: &Query,
    scope: &Scope,
    bindings: &Bindings,
) -> Result<PacketId> {
    let catalog = local.catalog()?;
    let known = scope.clone().allow_remote(true);
    match (catalog.find(query, scope, bindings), scope.elsewhere()) {
        (Err(Error::NotPresent(_)), Some(_)) => catalog.find(query, &known, bindings),
        (Err(Error::NoMatch { .. }), Some(locations)) => {
            let mut fetch = Fetch::new();
            for name in locations {
                fetch = fetch.location(name);
            }
            for failure in fetch.run(local, network)?.failures {
                local.options.warn(&Warning::Unconfirmed(
                    failure.location.unwrap_or_default(),
                    failure.error,
                ));
            }
            local.catalog()?.find(query, &known, bindings)
        }
        (found, _) => found,
    }
}

fn pull_absent(
    local: &Local,
    network: &Network,
    ids: impl Iterator<Item = PacketId>,
) -> Result<()> {
    let absent = Vec::from_iter(ids.filter(|id| !local.records.is_present(*id)));
    if absent.is_empty() {
        return Ok(());
    }
    let report = Pull::matching(Query::any_id(&absent)).fetch(false).run(local, network)?;
    report.complete().map(drop).map_err(|failure| failure.error)
}
