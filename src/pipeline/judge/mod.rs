//! Decides of each job whether it is current, can be reused, or must run, and says why.

mod build;
mod differences;
mod dry_run;
mod reasons;
mod versions;

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use versions::{Versions, parameters_seen};

use crate::error::Result;
use crate::format::{Hash, Packet, PacketId, Summary};
use crate::pipeline::plan::{JobPlan, Link, Upstream};
use crate::provenance::{History, Job, Verdict, fingerprint};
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
        if self.is_forced(number) {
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

    /// The newest of a job's present packets that has this fingerprint.
    pub(super) fn present_match(&self, number: usize, fingerprint: Hash) -> Option<Arc<Packet>> {
        let mut versions = self.versions_of(number).to_vec();
        versions.retain(|id| self.local.records.is_present(*id));
        match self.history.judge(&versions, fingerprint, None) {
            Verdict::Current(packet) | Verdict::Reusable(packet) => Some(packet),
            Verdict::New => None,
        }
    }

    pub(super) fn is_forced(&self, number: usize) -> bool {
        self.force && self.plan.jobs[number].is_asked_for
    }

    /// The files of a job that imports.
    pub(super) fn imported_by(&self, number: usize) -> &GivenFiles {
        &self.plan.jobs[number].sources[0]
    }

    /// Lets the jobs that need this one be judged.
    pub(super) fn note_result(&self, number: usize, packet: Arc<Packet>) {
        self.results[number].get_or_init(|| packet);
    }

    pub(super) fn versions_of(&self, number: usize) -> &[PacketId] {
        let job = &self.plan.jobs[number];
        self.versions.of(job.step, &job.parameters)
    }

    pub(super) fn close(self) {
        self.history.close();
    }

    fn packet_behind<'l>(&'l self, link: &'l Link) -> Option<&'l Arc<Packet>> {
        match &link.from {
            Upstream::Packet(packet) => Some(packet),
            Upstream::Job { .. } => self.results[self.plan.job_behind(link)?].get(),
        }
    }
}
