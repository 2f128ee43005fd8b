//! Decides of each job whether it is current, can be reused, or must run, and says why.

mod differences;
mod reasons;
mod versions;

use std::collections::{BTreeSet, HashSet};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use reasons::first_few;
use versions::{Versions, parameters_seen};

use crate::clock;
use crate::disk;
use crate::error::Result;
use crate::format::{Hash, Packet, PacketId, Recipe, Summary};
use crate::pipeline::file::{Command, Words};
use crate::pipeline::plan::{JobPlan, Link, Upstream};
use crate::pipeline::{JobReport, State};
use crate::provenance::{History, Job, Output, Verdict, fingerprint, hash_of_variable};
use crate::repository::{GivenFiles, Local, SourceHashes};

/// Any number of threads may ask. A job can be judged once those that it needs have their results.
pub(super) struct Judge<'a> {
    local: &'a Local,
    pub(super) plan: JobPlan<'a>,
    pub(super) hashes: SourceHashes,
    versions: Versions,
    parameters_seen: HashSet<(usize, String)>,
    history: History<'a>,
    force: bool,
    /// The packet that each job has come to.
    results: Vec<OnceLock<Arc<Packet>>>,
}

/// What is to be done about one job.
pub(super) struct Decision {
    pub(super) verdict: Verdict,
    pub(super) fingerprint: Hash,
    /// Why it is not current.
    pub(super) reason: Option<String>,
    /// The packets that it takes files from.
    pub(super) depends: Vec<PacketId>,
}

impl<'a> Judge<'a> {
    /// Reads the user's files, as far as they have changed. `packets` are those that count, ascending.
    pub(super) fn new(
        local: &'a Local,
        plan: JobPlan<'a>,
        packets: &[&Summary],
        force: bool,
    ) -> Result<Self> {
        let mut seen = HashSet::new();
        let sources = plan.jobs.iter().flat_map(|job| &job.sources);
        let distinct = sources.filter(|source| seen.insert(Arc::as_ptr(source))).map(Arc::as_ref);
        Ok(Self {
            local,
            hashes: SourceHashes::read(local, distinct)?,
            versions: Versions::new(&plan, packets),
            parameters_seen: parameters_seen(&plan, packets),
            history: History::new(local),
            force,
            results: plan.jobs.iter().map(|_| OnceLock::new()).collect(),
            plan,
        })
    }

    pub(super) fn decide(&self, number: usize) -> Result<Decision> {
        let (planned, step) = (&self.plan.jobs[number], self.plan.step_of(number));
        let job = match step.command() {
            Some(command) => Some(self.job(number, command)?),
            None => None,
        };
        let given = match &job {
            Some(job) => job.given.identify(&self.hashes)?,
            None => self.imported_by(number).identify(&self.hashes)?,
        };
        let recipe = job.as_ref().map(|job| &job.recipe);
        let fingerprint = fingerprint(&step.name, &planned.parameters, recipe, &given);
        let depends = job.iter().flat_map(Job::dependencies).collect();
        if self.force && planned.is_asked_for {
            let reason = Some("it is forced".to_owned());
            return Ok(Decision { verdict: Verdict::New, fingerprint, reason, depends });
        }
        let verdict = self.history.judge(
            self.versions_of(number),
            fingerprint,
            job.as_ref().map(Job::depends),
        );
        let reason = match &verdict {
            Verdict::Current(_) => None,
            Verdict::New => Some(self.why(number, job.as_ref(), &given)),
            Verdict::Reusable(earlier) => Some(format!(
                "{}; the result is that of {}",
                self.why(number, job.as_ref(), &given),
                earlier.id
            )),
        };
        Ok(Decision { verdict, fingerprint, reason, depends })
    }

    /// The state of every job, without doing anything.
    pub(super) fn foresee(&self) -> Vec<JobReport> {
        let mut reports = Vec::new();
        for of_step in self.plan.jobs.chunk_by(|one, other| one.step == other.step) {
            let numbers = reports.len()..reports.len() + of_step.len();
            reports.par_extend(numbers.into_par_iter().map(|number| self.foresee_one(number)));
        }
        reports
    }

    /// The job with its command, and with the files of those of its upstream jobs that have results.
    pub(super) fn job(&self, number: usize, command: &Command) -> Result<Job> {
        let (planned, step) = (&self.plan.jobs[number], self.plan.step_of(number));
        let parameters = &planned.parameters;
        let recipe = Recipe {
            command: match &command.words {
                Words::List(words) => {
                    words.iter().map(|word| word.value.fill(parameters)).collect()
                }
                Words::Script(script) => disk::shell_words(script),
            },
            shell: matches!(command.words, Words::Script(_)),
            env: command.env.iter().map(|name| (name.clone(), hash_of_variable(name))).collect(),
            outputs: command
                .outputs
                .iter()
                .map(|glob| Output::fill(&glob.value, parameters))
                .collect(),
            exclude: step.exclude.clone(),
            exclude_used: command.exclude_used,
        };
        let mut job = Job::new(step.name.clone(), parameters.clone(), recipe)?;
        job.description.clone_from(&step.description);
        job.gathers.clone_from(&planned.gathers);
        for source in &planned.sources {
            job.given.extend(source).map_err(|error| step.line.blame(error))?;
        }
        for link in &planned.links {
            if let Some(packet) = self.packet_behind(link) {
                job.take(packet, &link.query, &link.placements)
                    .map_err(|error| link.line.blame(error))?;
            }
        }
        Ok(job)
    }

    /// The files of a job that imports.
    pub(super) fn imported_by(&self, number: usize) -> &GivenFiles {
        &self.plan.jobs[number].sources[0]
    }

    /// Lets the jobs that need this one be judged.
    pub(super) fn note_result(&self, number: usize, packet: Arc<Packet>) {
        self.results[number].get_or_init(|| packet);
    }

    /// An id that makes a packet its job's latest, even if a colleague's clock is ahead.
    pub(super) fn new_id(&self, number: usize) -> PacketId {
        let id = clock::new_id();
        self.versions_of(number).last().map_or(id, |latest| id.after(*latest))
    }

    pub(super) fn versions_of(&self, number: usize) -> &[PacketId] {
        let job = &self.plan.jobs[number];
        self.versions.of(job.step, &job.parameters)
    }

    pub(super) fn close(self) {
        self.history.close();
    }

    fn foresee_one(&self, number: usize) -> JobReport {
        let mut report = JobReport::pending(&self.plan, number);
        let waits_for: BTreeSet<_> = self
            .plan
            .upstream_of(number)
            .filter(|other| self.results[*other].get().is_none())
            .collect();
        if !waits_for.is_empty() {
            let labels =
                first_few(waits_for.into_iter().map(|other| self.plan.label(other)).collect());
            report.reason = Some(match self.own_changes(number) {
                Some(changes) => format!("{changes}; it also waits for {labels}"),
                None => format!("it waits for {labels}"),
            });
            return report;
        }
        match self.decide(number) {
            Ok(Decision { verdict: Verdict::Current(packet), .. }) => {
                (report.state, report.id) = (State::Current, Some(packet.id));
                self.note_result(number, packet);
            }
            Ok(decision) => report.reason = decision.reason,
            Err(error) => report.reason = Some(format!("it would fail: {error}")),
        }
        report
    }

    fn packet_behind<'l>(&'l self, link: &'l Link) -> Option<&'l Arc<Packet>> {
        match &link.from {
            Upstream::Packet(packet) => Some(packet),
            Upstream::Job { .. } => self.results[self.plan.job_behind(link)?].get(),
        }
    }
}
