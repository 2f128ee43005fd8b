//! What became of a pipeline's jobs.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use crate::format::{PacketId, PacketName, Parameters};
use crate::pipeline::plan::{JobPlan, label};
use crate::transfer::Failure;

/// Every job that was asked for or needed.
#[derive(Debug, Clone, Serialize)]
#[must_use = "jobs can fail; look at `is_up_to_date`"]
#[non_exhaustive]
pub struct MakeReport {
    /// Each comes after those that it needs.
    pub jobs: Vec<JobReport>,
    /// The packets that were pushed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pushed: Vec<PacketId>,
    /// What could not be pushed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub push_failures: Vec<Failure>,
}

impl MakeReport {
    /// Whether every job now has its packet, and all that was to be pushed has been.
    pub fn is_up_to_date(&self) -> bool {
        let is_done =
            |job: &JobReport| matches!(job.state, State::Current | State::Reused | State::Ran);
        self.jobs.iter().all(is_done) && self.push_failures.is_empty()
    }
}

/// One job. It displays as its step and its parameters.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct JobReport {
    /// Its step.
    pub step: PacketName,
    /// Its parameters.
    pub parameters: Parameters,
    /// What became of it.
    pub state: State,
    /// Its packet, if it has one that is up to date.
    pub id: Option<PacketId>,
    /// Why it was not current, or else why it failed or was skipped.
    pub reason: Option<String>,
    /// If its command failed, the file that has what that printed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log: Option<PathBuf>,
}

impl JobReport {
    pub(super) fn pending(plan: &JobPlan<'_>, job: usize) -> Self {
        Self {
            step: plan.step_of(job).name.clone(),
            parameters: plan.jobs[job].parameters.clone(),
            state: State::Pending,
            id: None,
            reason: None,
            log: None,
        }
    }
}

impl fmt::Display for JobReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&label(&self.step, &self.parameters))
    }
}

/// What became of a job.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum State {
    /// Its latest packet was up to date.
    Current,
    /// It had been done before, so a new packet was recorded from that one's files.
    Reused,
    /// Its command ran, or its import stored something.
    Ran,
    /// It made no packet.
    Failed,
    /// It was not started, because another had failed.
    Skipped,
    /// It is not current, and nothing has been done about that yet.
    Pending,
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Current => "current",
            Self::Reused => "reused",
            Self::Ran => "ran",
            Self::Failed => "failed",
            Self::Skipped => "skipped",
            Self::Pending => "pending",
        })
    }
}

/// Hears how a make is going, on the thread that called it. Every method does nothing by default.
#[expect(unused_variables, reason = "the default methods name their arguments for the docs")]
pub trait Observer {
    /// There are this many jobs, each of which will end unless work is interrupted.
    fn begin(&mut self, jobs: usize) {}

    /// A job's command is starting, or is being submitted.
    fn started(&mut self, job: &JobReport) {}

    /// A job's command has succeeded, and its packet is still to be committed.
    fn exited(&mut self, job: &JobReport) {}

    /// A job has come to its last state. `output` is what its command printed, or the last 64 KiB of that.
    fn ended(&mut self, job: &JobReport, output: &str) {}
}

/// Hears nothing.
impl Observer for () {}
