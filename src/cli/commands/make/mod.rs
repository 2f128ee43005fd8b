//! `make`

mod narrator;

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use narrator::Narrator;
use packhorse::pipeline::{Make, Pipeline, State, Step};
use packhorse::{Error, Repository, Value};
use serde_json::json;

use crate::cli::drawing::{Drawing, Format, Node};
use crate::cli::failure::Usage;
use crate::cli::values::Assignment;
use crate::cli::{Context, Exit, Result, select, text};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "A job is current if nothing that it is made from has changed, reused if anyone has \
    done the same before, and otherwise run. docs/pipelines.md describes packhorse.toml.\n\n\
    Example:\n  packhorse make fit -p country=fr -j 4"
)]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub(in crate::cli) struct MakeArgs {
    /// Only these steps, and what they need [default: all]
    #[arg(value_name = "STEP")]
    steps: Vec<String>,
    /// Only the jobs with this parameter, and what they need; a key may be given several values
    #[arg(short, long = "parameter", value_name = "KEY=VALUE")]
    parameters: Vec<Assignment>,
    /// The pipeline [default: the nearest packhorse.toml, here or above]
    #[arg(short, long, value_name = "PATH")]
    file: Option<PathBuf>,
    /// How many CPUs to use at once [default: all], or how many jobs to give Slurm [default: 100]
    #[arg(short, long, value_name = "N", value_parser = at_least_one)]
    jobs: Option<NonZeroUsize>,
    /// After a failure, go on with the jobs that do not need it
    #[arg(short, long)]
    keep_going: bool,
    /// Run the jobs that are asked for, even if they have been run before
    #[arg(long)]
    force: bool,
    /// List the jobs that are not current, and why; run nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// The same, and exit 3 if there is one
    #[arg(long)]
    check: bool,
    /// Draw the steps; run nothing
    #[arg(long, conflicts_with_all = ["dry_run", "check"])]
    graph: bool,
    /// How to draw them [default: tree]
    #[arg(long, requires = "graph")]
    format: Option<Format>,
    /// Learn first what the locations hold, so as not to repeat a colleague's work
    #[arg(long)]
    fetch: bool,
    /// Push each result to this location as it is made
    #[arg(long, value_name = "LOCATION")]
    push: Option<String>,
    /// Where commands run
    #[arg(long, default_value = "local")]
    executor: Executor,
    /// A further argument for sbatch, such as --sbatch-arg=--partition=short; may be repeated
    #[arg(long = "sbatch-arg", value_name = "ARGUMENT", allow_hyphen_values = true)]
    sbatch_arguments: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Executor {
    Local,
    Slurm,
}

impl MakeArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        if self.executor != Executor::Slurm && !self.sbatch_arguments.is_empty() {
            return Err(Usage("--sbatch-arg needs --executor slurm".to_owned()).into());
        }
        let pipeline = match &self.file {
            Some(path) => Pipeline::load(path)?,
            None => Pipeline::discover(".")?,
        };
        if self.graph {
            return draw(
                context,
                &pipeline.steps_for(&self.steps)?,
                self.format.unwrap_or(Format::Tree),
            );
        }
        let repository = repository_for(context, &pipeline)?;
        let make = self.make(pipeline);
        if self.dry_run || self.check {
            return self.foresee(context, &repository, &make);
        }

        let mut narrator = Narrator::new(context);
        let report = repository.make_observed(&make, &mut narrator);
        narrator.finish();
        let report = report?;
        if let Some(location) = &self.push {
            context.console.note(format_args!(
                "pushed {} to {location}",
                text::count(report.pushed.len(), "packet")
            ));
        }
        for failure in &report.push_failures {
            context.console.error(format_args!("not pushed: {failure}"), failure.error.hint());
        }
        context.report(&report, |_| {})?;
        Ok(if report.is_up_to_date() { Exit::Done } else { Exit::Failed })
    }

    fn make(&self, pipeline: Pipeline) -> Make {
        let mut make = Make::new(pipeline).bindings(select::environment());
        for name in &self.steps {
            make = make.step(name);
        }
        for Assignment { key, value: typed } in &self.parameters {
            // A file may be called 1.10, which as a number is 1.1.
            let value = Value::infer(typed);
            make = match value {
                Value::Number(_) if value.to_string() != *typed => {
                    make.parameter(key, typed.as_str())
                }
                _ => make.parameter(key, value),
            };
        }
        if let Some(limit) = self.jobs {
            make = make.limit(limit);
        }
        if let Some(location) = &self.push {
            make = make.push(location);
        }
        if self.executor == Executor::Slurm {
            make = make.slurm(&self.sbatch_arguments);
        }
        make.keep_going(self.keep_going).force(self.force).fetch(self.fetch)
    }

    fn foresee(&self, context: &Context, repository: &Repository, make: &Make) -> Result {
        let report = repository.plan_make(make)?;
        let pending = Vec::from_iter(report.jobs.iter().filter(|job| job.state == State::Pending));
        context.report(&report, |out| {
            for job in &pending {
                out.line(format_args!("{job}: {}", job.reason.as_deref().unwrap_or_default()));
            }
        })?;
        let current = report.jobs.len() - pending.len();
        context.console.note(match pending.len() {
            0 => format!("nothing to do: {current} current"),
            count => format!("{count} pending, {current} current"),
        });
        Ok(if self.check && !pending.is_empty() { Exit::Problems } else { Exit::Done })
    }
}

fn at_least_one(text: &str) -> std::result::Result<NonZeroUsize, &'static str> {
    text.parse().map_err(|_| "expected a whole number of at least 1")
}

/// The usual repository, or if there is none, the one that the pipeline's file is in.
fn repository_for(context: &Context, pipeline: &Pipeline) -> Result<Repository> {
    match context.repository() {
        Err(error)
            if context.named_root().is_none()
                && matches!(error.downcast_ref(), Some(Error::NoRepository(_))) =>
        {
            Ok(context.open_options().discover(pipeline.folder())?)
        }
        found => found,
    }
}

fn draw(context: &Context, steps: &[&Step], format: Format) -> Result {
    let positions: HashMap<_, _> = steps.iter().map(|step| step.name()).zip(0..).collect();
    let node = |(position, step): (usize, &&Step)| {
        let (name, keys) = (step.name().to_string(), text::join(step.parameters(), ", "));
        let (line, label) = if keys.is_empty() {
            (name.clone(), vec![name])
        } else {
            (format!("{name} for each {keys}"), vec![name, format!("for each {keys}")])
        };
        let depends = step.needs().iter().filter_map(|name| positions.get(name).copied()).collect();
        Node { key: position.to_string(), line, label, is_dashed: false, depends }
    };
    let as_json = |step: &&Step| json!({"step": step.name(), "parameters": step.parameters(), "depends": step.needs()});
    context.report(&Vec::from_iter(steps.iter().map(as_json)), |out| {
        Drawing { subject: "steps", nodes: steps.iter().enumerate().map(node).collect() }
            .print(format, out);
    })
}
