//! Runs a command in a fresh folder, and makes a packet of the result.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::clock;
use crate::error::{Error, Result};
use crate::format::{Dependency, Execution, FormatError, PacketId, Parameters, Times, Value};
use crate::provenance::uses::Placement;
use crate::provenance::{Use, process};
use crate::query::{Bindings, Query};
use crate::report::Warning;
use crate::repository::{GivenFiles, Local, NewPacket, Scope, Workspace, git_state};
use crate::transfer::{Fetch, Pull};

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
    parameters: Parameters,
    inputs: Vec<PathBuf>,
    uses: Vec<Use>,
    exclude: Vec<String>,
    scope: Scope,
    bindings: Bindings,
}

impl Run {
    /// A packet called `name`, which `command` makes: a program, and then its arguments. No shell reads them.
    pub fn new(name: impl Into<String>, command: impl IntoIterator<Item: Into<String>>) -> Self {
        Self {
            name: name.into(),
            command: command.into_iter().map(Into::into).collect(),
            parameters: Parameters::new(),
            inputs: Vec::new(),
            uses: Vec::new(),
            exclude: Vec::new(),
            scope: Scope::present(),
            bindings: Bindings::new(),
        }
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
}

impl Local {
    /// Runs a command, and returns the id of the packet that its folder became. The command has this
    /// process's stdin and stderr, and its stdout goes to stderr too.
    ///
    /// If it fails there is no packet, and [`Error::RunFailed`] names the folder, which is kept.
    pub(crate) fn run(&self, run: &Run) -> Result<PacketId> {
        let mut packet = NewPacket::start(&run.name)?;
        packet.parameters.clone_from(&run.parameters);
        let mut command = self.command_for(run, packet.id)?;
        let mut given = GivenFiles::default();
        let mut inputs = Vec::new();
        for path in &run.inputs {
            inputs.extend(given.add_input(self, path, &run.exclude)?);
        }
        inputs.sort_unstable();
        inputs.dedup();
        let mut sources = run.inputs.iter().map(PathBuf::as_path).chain([Path::new(".")]);
        packet.git = sources.find_map(|path| git_state(path, &self.options));

        let bindings = run.bindings.clone().with_this(&run.parameters);
        let find = |Use { query, .. }: &Use| {
            self.records.packet(self.look_for(query, &run.scope, &bindings)?)
        };
        let used: Vec<_> = run.uses.iter().map(find).collect::<Result<_>>()?;
        for (wanted, used) in run.uses.iter().zip(&used) {
            let Placement { there, here } = wanted.placement(used);
            let files = given.add_from(used, there.as_ref(), here.as_ref())?;
            let query = Some(wanted.query.for_the_record(&bindings)?);
            match packet
                .depends
                .iter_mut()
                .find(|earlier| earlier.packet == used.id && earlier.query == query)
            {
                Some(earlier) => earlier.files.extend(files),
                None => packet.depends.push(Dependency { packet: used.id, query, files }),
            }
        }
        self.bring_absent(packet.dependencies())?;

        let workspace = Workspace::fill(self, &packet, &given)?;
        let start = clock::now();
        let child =
            command.current_dir(&workspace.folder).env("PWD", &workspace.folder).spawn().map_err(
                |error| {
                    let error = process::cannot_start(&command, &error);
                    workspace.discard();
                    error
                },
            )?;
        let failed = |reason| Error::RunFailed { folder: workspace.folder.clone(), reason };
        let outcome = match process::wait_for(child, &self.options.interrupt) {
            Ok(status) if status.success() => {
                let time = Times { start, end: clock::now() };
                packet.extras.run = Some(Execution { command: run.command.clone(), time, inputs });
                workspace.commit(packet, &run.exclude).map_err(|error| failed(error.to_string()))
            }
            Ok(status) => Err(failed(format!("the command failed ({status})"))),
            Err(error) => Err(failed(error.to_string())),
        };
        if outcome.is_err() && self.options.interrupt.is_triggered() {
            self.options.warn(&Warning::RunKept(workspace.folder.clone()));
            return Err(Error::Interrupted);
        }
        outcome
    }

    fn command_for(&self, run: &Run, id: PacketId) -> Result<Command> {
        let Some((program, arguments)) = run.command.split_first() else {
            return Err(FormatError::invalid("command", "", "it names no program").into());
        };
        // Systems differ on which folder a relative program starts from.
        let mut command = match Path::new(program).components().count() {
            0 | 1 => Command::new(program),
            _ => Command::new(Workspace::folder_for(self, id).join(program)),
        };
        for (key, value) in &run.parameters {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            if key.is_empty() || key.contains(['=', '\0']) || text.contains('\0') {
                return Err(FormatError::invalid(
                    "parameter",
                    key,
                    "it cannot be an environment variable",
                )
                .into());
            }
            if std::env::var_os(key).is_some_and(|own| own != *text) {
                self.options.warn(&Warning::VariableReplaced(key.clone()));
            }
            command.env(key, text);
        }
        command
            .args(arguments)
            .env("PACKHORSE_PARAMETERS", serde_json::json!(run.parameters).to_string())
            .env("PACKHORSE_ID", id.to_string())
            .env("PACKHORSE_ROOT", self.root())
            .stdout(io::stderr());
        Ok(command)
    }

    /// Goes no further afield than it must.
    fn look_for(&self, query: &Query, scope: &Scope, bindings: &Bindings) -> Result<PacketId> {
        let (catalog, wider) = (self.catalog()?, scope.clone().allow_remote(true));
        match (catalog.find(query, scope, bindings), scope.elsewhere()) {
            (Err(Error::NotPresent(_)), Some(_)) => catalog.find(query, &wider, bindings),
            (Err(Error::NoMatch { .. }), Some(locations)) => {
                for failure in
                    self.fetch(&locations.into_iter().fold(Fetch::new(), Fetch::location))?.failures
                {
                    self.options.warn(&Warning::Unconfirmed(
                        failure.location.unwrap_or_default(),
                        failure.error,
                    ));
                }
                self.catalog()?.find(query, &wider, bindings)
            }
            (found, _) => found,
        }
    }

    fn bring_absent(&self, ids: impl Iterator<Item = PacketId>) -> Result<()> {
        let absent = Vec::from_iter(ids.filter(|id| !self.records.is_present(*id)));
        if absent.is_empty() {
            return Ok(());
        }
        let report = self.pull(&Pull::matching(Query::any_id(&absent)).fetch(false))?;
        report.complete().map(drop).map_err(|failure| failure.error)
    }
}
