//! Runs a job's command through Slurm, on a node that shares the repository's file system.

mod programs;
mod queue;

use std::io;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
pub(super) use programs::check_arguments;
use programs::{Listed, SCRIPT};
use queue::{News, Queue};

use crate::disk::{self, Access, Lock};
use crate::error::Result;
use crate::format::{Hash, Limit, Times, Timestamp};
use crate::pipeline::execute::Ending;
use crate::pipeline::execute::attempts::{Note, Stage};
use crate::pipeline::file::Resources;
use crate::provenance::Invocation;
use crate::report::Warning;
use crate::repository::{Local, Operation, RunFiles};

/// How long a file that a node has written may take to be seen here. NFS caches for a minute.
const FILE_SYSTEM_LAG: Duration = Duration::from_secs(70);

/// Any number of threads may use one.
pub(super) struct Cluster<'a> {
    local: &'a Local,
    operation: &'a Operation,
    queue: Queue,
    /// Jobs are submitted one at a time, so as not to flood the controller.
    submitting: Mutex<()>,
}

/// Whether Slurm is known to have had a job.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Submission {
    Accepted,
    InDoubt,
}

impl<'a> Cluster<'a> {
    pub(super) fn new(local: &'a Local, operation: &'a Operation) -> Self {
        Self {
            local,
            operation,
            queue: Queue::new(&local.options.interrupt),
            submitting: Mutex::new(()),
        }
    }

    /// Submits a job, and waits for its end. Fails only if Slurm does not have it.
    pub(super) fn run(
        &self,
        invocation: &Invocation,
        files: &RunFiles,
        fingerprint: Hash,
        resources: Resources,
        arguments: &[String],
    ) -> Result<Ending> {
        let script = self.operation.write_temp(SCRIPT.as_bytes(), Access::Executable)?;
        let mut sbatch = programs::sbatch(&script, invocation, files, resources, arguments)?;
        let submitted = {
            let _turn = self.submitting.lock();
            self.local.options.interrupt.check()?;
            Note { fingerprint, stage: Stage::Submitted }.write(self.operation, files)?;
            // If this process dies, sbatch still holds the lock, and the next make waits for its end.
            programs::call(sbatch.stdin(Lock::acquire(&files.note)?.for_child()?))
        };
        drop(sbatch);
        let _ = disk::remove_file(&script);
        match submitted {
            Ok(_) => Ok(self.watch(files, Submission::Accepted).unwrap_or_else(|| {
                Ending::Failed("Slurm dropped the job before it started".to_owned())
            })),
            // After a timeout, the controller may have the job all the same.
            Err(error) if error.kind() == io::ErrorKind::Other => {
                self.watch(files, Submission::InDoubt).ok_or_else(|| error.into())
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Waits for the end of a job that an earlier make submitted. `None` if it never got to Slurm.
    pub(super) fn take_up(&self, files: &RunFiles) -> Option<Ending> {
        drop(Lock::acquire(&files.note));
        self.watch(files, Submission::InDoubt)
    }

    /// `None` if Slurm does not have the job, and it never started.
    fn watch(&self, files: &RunFiles, mut submission: Submission) -> Option<Ending> {
        const TRIES: usize = 3;
        let (mut unanswered, mut last_reason) = (0, String::new());
        let ending = loop {
            match self.queue.next_news(files.id) {
                News::Listed(job) if job.has_ended() => break Some(self.ending_of(&job, files)),
                // Its command may well have succeeded, which the next make will find out.
                News::Listed(job)
                    if job.is_ending() && self.local.options.interrupt.is_triggered() =>
                {
                    break Some(Ending::Unknown(format!("Slurm job {} is ending", job.number)));
                }
                News::Listed(job) => {
                    submission = Submission::Accepted;
                    if job.reason != last_reason && may_wait_long(&job) {
                        self.local
                            .options
                            .waiting(&format!("Slurm job {} waits: {}", job.number, job.reason));
                    }
                    last_reason = job.reason;
                }
                News::Unlisted => break ending_of_forgotten(files),
                News::Cancelled => break Some(Ending::Interrupted),
                News::NoAnswer(reason) => {
                    self.local.options.warn(&Warning::SlurmUnreachable(reason.clone()));
                    unanswered += 1;
                    // A controller that restarts keeps its jobs, so one that it has had is worth waiting for.
                    let is_hopeless = submission == Submission::InDoubt && unanswered == TRIES;
                    if is_hopeless || self.local.options.interrupt.is_triggered() {
                        break Some(recorded_ending(files).unwrap_or_else(|| {
                            Ending::Unknown(format!(
                                "{reason}; Slurm may have the job, so the next make will ask again, and gives up on it only with --force"
                            ))
                        }));
                    }
                }
            }
        };
        self.queue.forget(files.id);
        ending
    }

    fn ending_of(&self, job: &Listed, files: &RunFiles) -> Ending {
        let Listed { number, state, reason } = job;
        if state == "COMPLETED" {
            let start = Instant::now();
            while start.elapsed() < FILE_SYSTEM_LAG {
                if let Some(ending) = recorded_ending(files) {
                    return ending;
                }
                if self.local.options.interrupt.is_triggered() {
                    return Ending::Unknown(format!("Slurm job {number} has only just ended"));
                }
                std::thread::sleep(Duration::from_millis(500));
            }
            return Ending::Failed(format!(
                "Slurm job {number} completed, but what it wrote cannot be seen here"
            ));
        }
        let state = if reason == "None" { state.clone() } else { format!("{state} ({reason})") };
        Ending::Failed(match recorded_ending(files) {
            Some(Ending::Failed(own)) if job.state == "FAILED" => {
                format!("{own} as Slurm job {number}")
            }
            _ if job.state == "FAILED" && !files.log.exists() => {
                format!(
                    "Slurm ended job {number}: {state}; does its node share the repository's file system?"
                )
            }
            _ => format!("Slurm ended job {number}: {state}"),
        })
    }
}

/// Whether a job is pending for some other reason than that it is not yet its turn.
fn may_wait_long(job: &Listed) -> bool {
    job.state == "PENDING" && !["None", "Priority", "Resources"].contains(&job.reason.as_str())
}

fn ending_of_forgotten(files: &RunFiles) -> Option<Ending> {
    match recorded_ending(files) {
        None if files.log.exists() => {
            Some(Ending::Failed("Slurm ended the job, and no longer knows why".to_owned()))
        }
        ending => ending,
    }
}

/// What the job's script wrote when the command ended, if it got that far.
fn recorded_ending(files: &RunFiles) -> Option<Ending> {
    let text = String::from_utf8(disk::read(&files.exit, Limit::RECORD).ok()?).ok()?;
    let [status, start, end] = Vec::from_iter(text.strip_suffix('\n')?.split(' '))[..] else {
        return None;
    };
    if status != "0" {
        return Some(Ending::Failed(format!("the command failed (exit status: {status})")));
    }
    let time = |seconds: &str| Some(Timestamp::from_seconds(seconds.parse::<u32>().ok()?.into()));
    Some(Ending::Succeeded(Times { start: time(start)?, end: time(end)? }))
}
