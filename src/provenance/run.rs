//! Runs a command in a fresh folder, and makes a packet of the result.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::format::{Description, Gathered, PacketId, PacketName, Parameters, Recipe, Value};
use crate::provenance::foreground::run_in_foreground;
use crate::provenance::gather::{latest_for_each, latest_with, values_of};
use crate::provenance::obtain::{needs_of_repeat, obtain_all};
use crate::provenance::{Gather, History, Invocation, Job, Use, Verdict};
use crate::query::{Bindings, Query};
use crate::report::Warning;
use crate::repository::{Local, NewPacket, Scope, SourceHashes, Staging, Workspace, git_state};
use crate::transfer::{Fetch, Network};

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
    recipe: Recipe,
    description: Description,
    parameters: Parameters,
    inputs: Vec<PathBuf>,
    uses: Vec<Use>,
    gathers: Vec<Gather>,
    if_changed: bool,
    scope: Scope,
    bindings: Bindings,
}

impl Run {
    /// A packet called `name`, which `command` makes: a program, and then its arguments. No shell reads them.
    pub fn new(name: impl Into<String>, command: impl IntoIterator<Item: Into<String>>) -> Self {
        Self {
            name: name.into(),
            recipe: Recipe {
                command: command.into_iter().map(Into::into).collect(),
                ..Recipe::default()
            },
            description: Description::default(),
            parameters: Parameters::new(),
            inputs: Vec::new(),
            uses: Vec::new(),
            gathers: Vec::new(),
            if_changed: false,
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

    /// The same for many packets at once. Known packets count too, unless the scope rules them out.
    #[must_use]
    pub fn gathers(mut self, files: Gather) -> Self {
        self.gathers.push(files);
        self
    }

    /// A path or a glob that the command must create. If there are any, they are the packet's artefacts.
    #[must_use]
    pub fn output(mut self, glob: impl Into<String>) -> Self {
        self.recipe.outputs.push(glob.into());
        self
    }

    /// Whether to skip the command if it has been run before with the same parameters and files. If
    /// that made the latest packet, from the same dependencies, the result is that packet. Otherwise
    /// it is a new one with the earlier one's files.
    #[must_use]
    pub fn if_changed(mut self, if_changed: bool) -> Self {
        self.if_changed = if_changed;
        self
    }

    /// Leaves what matches out of the inputs and the packet, as [`Import::exclude`](crate::Import::exclude) does.
    #[must_use]
    pub fn exclude(mut self, glob: impl Into<String>) -> Self {
        self.recipe.exclude.push(glob.into());
        self
    }

    /// Whether to leave out of the packet the files that came from other packets, which may be private.
    /// It still records that they were used. One that the command changed is its output, and stays.
    #[must_use]
    pub fn exclude_used(mut self, exclude_used: bool) -> Self {
        self.recipe.exclude_used = exclude_used;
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
        let job = self.job(local, network, packet.name.clone())?;
        let mut sources = self.inputs.iter().map(PathBuf::as_path).chain([Path::new(".")]);
        packet.record_git(sources.find_map(|path| git_state(path, &local.options)));
        let operation = local.journal.begin("run")?;
        let needed = Vec::from_iter(job.dependencies());

        if self.if_changed {
            let given = job.given.identify(&SourceHashes::read(local, [&job.given])?)?;
            let versions = self.versions(local, &job.name)?;
            packet.id = History::next_id(&versions);
            let history = History::new(local);
            let verdict = history.judge(&versions, job.fingerprint(&given), Some(job.depends()));
            history.close();
            match verdict {
                Verdict::Current(latest) => {
                    obtain_all(local, network, &operation, &[latest.id])?;
                    return Ok(latest.id);
                }
                Verdict::Reusable(earlier) => {
                    let needed = needs_of_repeat(local, earlier.id, needed);
                    obtain_all(local, network, &operation, &needed)?;
                    job.record_repeat(&mut packet, &earlier, &given)?;
                    return packet.commit(&Staging::begin(local, "import")?);
                }
                Verdict::New => {}
            }
        }

        let invocation = Invocation::new(local, &job.recipe, &job.parameters, packet.id)?;
        obtain_all(local, network, &operation, &needed)?;
        let workspace = Workspace::fill(local, &operation, packet.id, &job.given)?;
        run_in_foreground(local, &invocation, &workspace, |time| {
            let contents = job.inspect(&workspace)?;
            for path in &contents.changed {
                local.options.warn(&Warning::InputChanged(path.clone()));
            }
            let staging = Staging::begin(local, "import")?;
            job.record_result(&mut packet, &workspace, contents, time, &staging)?;
            let id = packet.commit(&staging)?;
            workspace.discard();
            Ok(id)
        })
    }

    /// Reads the inputs, and answers the queries.
    fn job(&self, local: &Local, network: &Network, name: PacketName) -> Result<Job> {
        let mut job = Job::new(name, self.parameters.clone(), self.recipe.clone())?;
        job.description.clone_from(&self.description);
        for path in &self.inputs {
            job.given.add_input(local, Path::new("."), path, &self.recipe.exclude)?;
        }
        let bindings = self.bindings.clone().with_this(&self.parameters);
        for wanted in &self.uses {
            let id = find_dependency(local, network, &wanted.query, &self.scope, &bindings)?;
            let used = Arc::new(local.records.packet(id)?);
            let query = wanted.query.for_the_record(&bindings)?;
            job.take(&used, &query, std::slice::from_ref(wanted.placement(&used)))?;
        }
        for gather in &self.gathers {
            self.gather(local, gather, &bindings, &mut job)?;
        }
        Ok(job)
    }

    fn gather(
        &self,
        local: &Local,
        gather: &Gather,
        bindings: &Bindings,
        job: &mut Job,
    ) -> Result<()> {
        let catalog = local.catalog()?;
        // Taking only what is present would leave some out without a word.
        let scope = match self.scope.elsewhere() {
            Some(_) => catalog.obtainable(&self.scope),
            None => self.scope.clone(),
        };
        let (query, by) =
            (gather.query.filled_for(bindings, &self.parameters)?.every_match(), gather.keys());
        let ids = catalog.require(&query, &scope, bindings)?;
        let matches = Vec::from_iter(ids.into_iter().filter_map(|id| catalog.get(id)));
        let members = latest_for_each(&matches, &by);
        if members.is_empty() {
            let reason = Some(format!("none of its matches has the parameters {}", by.join(", ")));
            return Err(Error::NoMatch { query: query.to_string(), reason });
        }
        for member in members {
            let values = by.iter().zip(values_of(member, &by).unwrap_or_default());
            let recorded = latest_with(query.clone(), values).to_string();
            let used = Arc::new(local.records.packet(member.id)?);
            job.take(&used, &recorded, &[gather.placement(&used.parameters)?])?;
        }
        job.gathers.push(Gathered { query: query.to_string(), by });
        Ok(())
    }

    /// The packets with this name and these parameters, ascending.
    fn versions(&self, local: &Local, name: &PacketName) -> Result<Vec<PacketId>> {
        let catalog = local.catalog()?;
        let scope = match self.scope.elsewhere() {
            Some(_) => catalog.obtainable(&Scope::present()),
            None => Scope::present(),
        };
        let mut packets = catalog.packets(&scope)?;
        packets.retain(|packet| packet.is_version_of(name, &self.parameters));
        Ok(packets.iter().map(|packet| packet.id).collect())
    }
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
