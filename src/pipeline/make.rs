//! What to bring up to date, and how.

use std::num::NonZeroUsize;

use crate::error::Result;
use crate::format::Value;
use crate::pipeline::execute::{self, Executor};
use crate::pipeline::judge::Judge;
use crate::pipeline::plan::{JobPlan, KnownPackets, Selection};
use crate::pipeline::{MakeReport, Observer, Pipeline};
use crate::query::Bindings;
use crate::repository::{Catalog, Local};
use crate::transfer::{Fetch, Network};

/// Some or all of a pipeline's jobs, and how to run them.
#[derive(Debug, Clone)]
pub struct Make {
    pub(super) pipeline: Pipeline,
    pub(super) selection: Selection,
    pub(super) limit: Option<NonZeroUsize>,
    pub(super) keep_going: bool,
    pub(super) push: Option<String>,
    pub(super) executor: Executor,
    force: bool,
    fetch: bool,
    bindings: Bindings,
}

impl Make {
    /// All its jobs, on this machine.
    pub fn new(pipeline: Pipeline) -> Self {
        Self {
            pipeline,
            selection: Selection::default(),
            limit: None,
            keep_going: false,
            push: None,
            executor: Executor::Local,
            force: false,
            fetch: false,
            bindings: Bindings::new(),
        }
    }

    /// Asks for the jobs of this step, rather than of all. What they need is made too.
    #[must_use]
    pub fn step(mut self, name: impl Into<String>) -> Self {
        self.selection.steps.push(name.into());
        self
    }

    /// Asks only for jobs that have this parameter with this value, or with another that is given for it.
    #[must_use]
    pub fn parameter(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.selection.parameters.entry(key.into()).or_default().push(value.into());
        self
    }

    /// How many CPUs to use at once, which by default is all. With Slurm, it is how many jobs may be
    /// submitted at once, which by default is 100.
    #[must_use]
    pub fn limit(mut self, limit: NonZeroUsize) -> Self {
        self.limit = Some(limit);
        self
    }

    /// Whether to go on, after a failure, with the jobs that do not need the one that failed.
    #[must_use]
    pub fn keep_going(mut self, keep_going: bool) -> Self {
        self.keep_going = keep_going;
        self
    }

    /// Whether to run the jobs that are asked for even if they have been run before.
    #[must_use]
    pub fn force(mut self, force: bool) -> Self {
        self.force = force;
        self
    }

    /// Whether to learn first what the locations hold, so that a colleague's work is not done again.
    #[must_use]
    pub fn fetch(mut self, fetch: bool) -> Self {
        self.fetch = fetch;
        self
    }

    /// Pushes each result to this location as it is made, and any current one that it lacks.
    #[must_use]
    pub fn push(mut self, location: impl Into<String>) -> Self {
        self.push = Some(location.into());
        self
    }

    /// Submits each command to Slurm, with these further arguments for `sbatch`. The nodes must share
    /// the repository's file system.
    #[must_use]
    pub fn slurm(mut self, sbatch_arguments: impl IntoIterator<Item: Into<String>>) -> Self {
        self.executor = Executor::Slurm(sbatch_arguments.into_iter().map(Into::into).collect());
        self
    }

    /// Further values for the pipeline's queries.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.bindings = bindings;
        self
    }

    pub(crate) fn plan(&self, local: &Local, network: &Network) -> Result<MakeReport> {
        let catalog = self.catalog(local, network)?;
        let judge = self.judge(local, &catalog)?;
        let jobs = judge.foresee();
        judge.close();
        Ok(MakeReport { jobs, pushed: Vec::new(), push_failures: Vec::new() })
    }

    pub(crate) fn run(
        &self,
        local: &Local,
        network: &Network,
        observer: &mut dyn Observer,
    ) -> Result<MakeReport> {
        self.executor.check()?;
        if let Some(location) = &self.push {
            local.config.remote(location)?;
        }
        // What another make adds is only seen by a catalog that is read after this.
        let _locks = execute::lock_steps(local, &self.pipeline.steps_for(&self.selection.steps)?)?;
        let catalog = self.catalog(local, network)?;
        let judge = self.judge(local, &catalog)?;
        let report = execute::execute(self, local, network, &catalog, &judge, observer);
        judge.close();
        report
    }

    fn catalog(&self, local: &Local, network: &Network) -> Result<Catalog> {
        if self.fetch {
            // With a location missed, work that a colleague has done could be done again.
            if let Some(failure) = Fetch::new().run(local, network)?.failures.into_iter().next() {
                return Err(failure.error);
            }
        }
        local.catalog()
    }

    fn judge<'a>(&'a self, local: &'a Local, catalog: &Catalog) -> Result<Judge<'a>> {
        let known = KnownPackets::new(catalog, &self.bindings)?;
        let plan = JobPlan::new(local, &self.pipeline, &self.selection, &known)?;
        Judge::new(local, plan, &known.packets, self.force)
    }
}
