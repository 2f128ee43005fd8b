//! Which jobs are to be brought up to date, and what each is given. Making a plan finds every mistake
//! that can be found before anything runs, and changes nothing.

mod answers;
mod expand;
mod links;
mod paths;
mod select;
mod sources;
mod table;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

pub(super) use answers::KnownPackets;
pub(super) use expand::expand;
use links::Linker;
pub(super) use select::Selection;
use sources::Sources;

use crate::error::Result;
use crate::format::{Gathered, Packet, PacketName, PacketPath, Parameters};
use crate::pipeline::file::{Line, Located, Pipeline, Step};
use crate::provenance::{Output, Placement};
use crate::repository::{GivenFiles, Local};

pub(super) struct JobPlan<'p> {
    pub(super) pipeline: &'p Pipeline,
    /// In order of step and row, and so each after those that it needs.
    pub(super) jobs: Vec<PlannedJob>,
}

pub(super) struct PlannedJob {
    /// The position of its step in the pipeline.
    pub(super) step: usize,
    /// Its position among all the jobs of that step.
    row: usize,
    pub(super) parameters: Parameters,
    /// Whether the user asked for it. If not, it is here because another job needs it.
    pub(super) is_asked_for: bool,
    /// What each of its inputs holds, or what it imports. Jobs share these.
    pub(super) sources: Vec<Arc<GivenFiles>>,
    pub(super) links: Vec<Link>,
    pub(super) gathers: Vec<Gathered>,
}

/// Files that a job takes from one packet.
pub(super) struct Link {
    pub(super) from: Upstream,
    /// The query to record.
    pub(super) query: String,
    pub(super) placements: Vec<Placement>,
    pub(super) line: Line,
}

#[derive(Clone)]
pub(super) enum Upstream {
    /// Whichever packet that job comes to.
    Job {
        step: usize,
        row: usize,
    },
    Packet(Arc<Packet>),
}

impl<'p> JobPlan<'p> {
    pub(super) fn new(
        local: &Local,
        pipeline: &'p Pipeline,
        selection: &Selection,
        known: &KnownPackets<'_>,
    ) -> Result<Self> {
        let tables = expand(pipeline, &pipeline.positions_of(&selection.steps)?, known)?;
        // For each step, the rows that are wanted, and whether the user asked for each.
        let mut wanted = BTreeMap::<usize, BTreeMap<usize, bool>>::new();
        for (step, row) in selection.jobs(pipeline, &tables)? {
            wanted.entry(step).or_default().insert(row, true);
        }

        let mut linker = Linker {
            local,
            pipeline,
            known,
            tables: &tables,
            packets: HashMap::new(),
            link_count: 0,
        };
        let mut all = Vec::new();
        // Later steps come first, since they say which jobs of earlier ones are needed.
        while let Some((position, rows)) = wanted.pop_last() {
            let step = &pipeline.steps()[position];
            let mut jobs = Vec::from_iter(rows.into_iter().map(|(row, is_asked_for)| PlannedJob {
                step: position,
                row,
                parameters: tables[&position].parameters(row),
                is_asked_for,
                sources: Vec::new(),
                links: Vec::new(),
                gathers: Vec::new(),
            }));
            for caution in step.cautions() {
                local.options.warn(&caution);
            }
            for used in step.uses() {
                linker.link(position, used, &mut jobs)?;
            }
            let mut sources = Sources::new(local, pipeline, step);
            for job in &mut jobs {
                job.sources = sources.of(&job.parameters)?;
                check_paths(step, job)?;
                for link in &job.links {
                    if let Upstream::Job { step, row } = link.from {
                        wanted.entry(step).or_default().entry(row).or_insert(false);
                    }
                }
            }
            all.append(&mut jobs);
        }
        all.sort_by_key(|job| (job.step, job.row));
        Ok(Self { pipeline, jobs: all })
    }

    pub(super) fn step_of(&self, job: usize) -> &'p Step {
        &self.pipeline.steps()[self.jobs[job].step]
    }

    /// The number of the job that a link comes from, unless it comes from a packet.
    pub(super) fn job_behind(&self, link: &Link) -> Option<usize> {
        let Upstream::Job { step, row } = link.from else { return None };
        self.jobs.binary_search_by_key(&(step, row), |job| (job.step, job.row)).ok()
    }

    /// The jobs that a job takes files from. One may come more than once.
    pub(super) fn upstream_of(&self, job: usize) -> impl Iterator<Item = usize> {
        self.jobs[job].links.iter().filter_map(|link| self.job_behind(link))
    }

    pub(super) fn label(&self, job: usize) -> String {
        label(&self.step_of(job).name, &self.jobs[job].parameters)
    }
}

/// `fit country="fr" year=2024`.
pub(super) fn label(name: &PacketName, parameters: &Parameters) -> String {
    let pairs = parameters.iter().map(|(key, value)| format!("{key}={value}"));
    Vec::from_iter(std::iter::once(name.to_string()).chain(pairs)).join(" ")
}

/// Fails if a job's outputs cannot be in a packet, or if two things are plainly sent to one path.
fn check_paths(step: &Step, job: &PlannedJob) -> Result<()> {
    let Some(command) = step.command() else { return Ok(()) };
    for Located { value: output, line } in &command.outputs {
        Output::parse(&Output::fill(output, &job.parameters)).map_err(|error| line.blame(error))?;
    }
    let log = PacketPath::log();
    let mut taken = HashSet::from([&log]);
    for link in &job.links {
        for here in link.placements.iter().filter_map(|placement| placement.here.as_ref()) {
            if !taken.insert(here) || job.sources.iter().any(|source| source.has(here)) {
                let hint = r#"give one another name, with files = { "HERE" = "THERE" }"#;
                return Err(link
                    .line
                    .mistake(format_args!("two things would collide at {here:?}"), hint));
            }
        }
    }
    Ok(())
}
