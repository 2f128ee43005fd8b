//! Sees one job's command through, from filling its folder to checking what it has left.

use std::path::PathBuf;

use crate::clock;
use crate::disk;
use crate::error::{Error, Result};
use crate::format::{Hash, Times};
use crate::pipeline::execute::attempts::{Attempt, Note, Stage};
use crate::pipeline::execute::log::{LogWriter, tail};
use crate::pipeline::execute::slurm::Cluster;
use crate::pipeline::execute::{Ending, Executor, Shared};
use crate::pipeline::file::Command;
use crate::provenance::{History, Invocation, Job, Mode, Supervisor};
use crate::report::Warning;
use crate::repository::{Contents, RunFiles, Workspace};

/// Any number of threads may use one.
pub(super) struct Worker<'a> {
    shared: &'a Shared<'a>,
    supervisor: Supervisor,
    cluster: Cluster<'a>,
    boot: Option<String>,
}

pub(super) struct Outcome {
    pub(super) result: Result<Box<Success>>,
    /// The end of what the command printed.
    pub(super) output: String,
    /// Where all of that is, if the command has run and ended.
    pub(super) log: Option<PathBuf>,
}

/// A result that is ready to be committed.
pub(super) struct Success {
    pub(super) job: Job,
    pub(super) workspace: Workspace,
    pub(super) contents: Contents,
    pub(super) time: Times,
}

impl From<Error> for Outcome {
    fn from(error: Error) -> Self {
        Self { result: Err(error), output: String::new(), log: None }
    }
}

impl<'a> Worker<'a> {
    pub(super) fn new(shared: &'a Shared<'a>) -> Self {
        Self {
            shared,
            supervisor: Supervisor::new(&shared.local.options.interrupt),
            cluster: Cluster::new(&shared.local, &shared.operation),
            boot: disk::boot_identity(),
        }
    }

    /// Takes up an earlier attempt at the job if there is one, and otherwise runs it.
    pub(super) fn run(
        &self,
        number: usize,
        command: &Command,
        attempt: Option<Attempt>,
    ) -> Outcome {
        self.try_run(number, command, attempt).unwrap_or_else(Outcome::from)
    }

    fn try_run(
        &self,
        number: usize,
        command: &Command,
        attempt: Option<Attempt>,
    ) -> Result<Outcome> {
        let Shared { make, local, judge, operation, .. } = self.shared;
        let job = judge.job(number, command)?;
        if let Some(Attempt { files, stage }) = attempt {
            let workspace = Workspace::at(local, files.id, job.given.identify(&judge.hashes)?);
            let ending = match stage {
                Stage::Succeeded { .. } if judge.is_forced(number) => None,
                Stage::Succeeded { time, .. } => Some(Ending::Succeeded(time)),
                Stage::Submitted => self.cluster.take_up(&files),
            };
            match ending {
                Some(Ending::Unknown(_)) if judge.is_forced(number) => {
                    files.abandon();
                    local.options.warn(&Warning::RunKept(files.folder));
                }
                Some(ending) => return self.conclude(job, workspace, &files, ending),
                None => files.discard(operation),
            }
        }

        let files = RunFiles::of(local, History::next_id(judge.versions_of(number)));
        let invocation = Invocation::new(local, &job.recipe, &job.parameters, files.id)?;
        let workspace = Workspace::fill(local, operation, files.id, &job.given)?;
        // An input may have been edited since the job was judged, so this is of what it really has.
        let fingerprint = job.fingerprint(&workspace.given);
        let ending = match &make.executor {
            Executor::Local => self.run_here(&invocation, &files, fingerprint),
            Executor::Slurm(arguments) => {
                self.cluster.run(&invocation, &files, fingerprint, command.resources, arguments)
            }
        };
        self.conclude(job, workspace, &files, ending.unwrap_or_else(Ending::NeverStarted))
    }

    /// Fails only if the command did not start.
    fn run_here(
        &self,
        invocation: &Invocation,
        files: &RunFiles,
        fingerprint: Hash,
    ) -> Result<Ending> {
        let mut command = invocation.command(&files.folder);
        let log = LogWriter::attach(&mut command, &files.log)?;
        let start = clock::now();
        let exit = self.supervisor.start(command, &files.folder, Mode::Batch)?.wait();
        let time = Times { start, end: clock::now() };
        Ok(match (exit, log.finish()) {
            (Ok(status), Ok(())) if status.success() => {
                if let Some(boot) = self.boot.clone() {
                    // Without the note, the result is lost only if this process dies in the next moment.
                    let note = Note { fingerprint, stage: Stage::Succeeded { time, boot } };
                    let _ = note.write(&self.shared.operation, files);
                }
                Ending::Succeeded(time)
            }
            (Ok(status), Ok(())) => Ending::Failed(format!("the command failed ({status})")),
            (Err(Error::Interrupted), _) => Ending::Interrupted,
            (Err(error), _) => Ending::Failed(error.to_string()),
            (_, Err(error)) => Ending::Failed(error.to_string()),
        })
    }

    fn conclude(
        &self,
        job: Job,
        mut workspace: Workspace,
        files: &RunFiles,
        ending: Ending,
    ) -> Result<Outcome> {
        let Shared { local, operation, .. } = self.shared;
        let time = match ending {
            Ending::Succeeded(time) => Ok(time),
            Ending::Failed(reason) => Err(workspace.failure(reason)),
            Ending::Interrupted if files.log.exists() => {
                local.options.warn(&Warning::RunKept(files.folder.clone()));
                Err(Error::Interrupted)
            }
            Ending::Interrupted => {
                files.discard(operation);
                return Err(Error::Interrupted);
            }
            Ending::NeverStarted(error) => {
                files.discard(operation);
                return Err(error);
            }
            Ending::Unknown(reason) => return Err(workspace.failure(reason)),
        };
        let log = files
            .move_log_in()
            .inspect_err(|_| files.abandon())
            .map_err(|error| workspace.failure(error))?;
        workspace.has_log = true;
        let result = time.and_then(|time| check(job, workspace, time));
        if result.is_err() {
            files.abandon();
        }
        Ok(Outcome { result, output: tail(&log).unwrap_or_default(), log: Some(log) })
    }
}

/// A result that came of changing what the job was given would not be what its fingerprint says.
fn check(job: Job, workspace: Workspace, time: Times) -> Result<Box<Success>> {
    let contents = job.inspect(&workspace)?;
    if let Some(path) = contents.changed.first() {
        return Err(workspace
            .failure(format_args!("the command changed or removed {path:?}, which it was given")));
    }
    Ok(Box::new(Success { job, workspace, contents, time }))
}
