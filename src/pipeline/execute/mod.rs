//! Brings a plan's jobs up to date.
//!
//! One thread schedules. It judges each job once those that it needs have their packets, and starts a
//! thread for each command that must run. Results are committed in batches by a further thread, so that
//! many share one set of flushes, and pushed by another.

mod attempts;
mod locks;
mod log;
mod push;
mod record;
mod schedule;
mod slurm;
mod tracker;
mod triage;
mod worker;

use std::num::NonZeroUsize;
use std::panic::resume_unwind;
use std::sync::mpsc;
use std::thread::Builder;

use attempts::Attempts;
pub(super) use locks::lock_steps;
use push::{Pushed, push_results};
use record::Recorder;
use schedule::Scheduler;
use tracker::Tracker;
use triage::Triage;
use worker::Worker;

use crate::error::{Error, Result};
use crate::format::Times;
use crate::interrupt::Interrupt;
use crate::pipeline::judge::Judge;
use crate::pipeline::{Make, MakeReport, Observer};
use crate::repository::{Catalog, Local, Operation};
use crate::transfer::Network;

/// Where commands run.
#[derive(Debug, Clone)]
pub(super) enum Executor {
    Local,
    /// With further arguments for `sbatch`.
    Slurm(Vec<String>),
}

impl Executor {
    pub(super) fn check(&self) -> Result<()> {
        match self {
            Self::Local => Ok(()),
            Self::Slurm(arguments) => slurm::check_arguments(arguments),
        }
    }

    fn default_limit(&self) -> usize {
        match self {
            Self::Local => std::thread::available_parallelism().map_or(1, NonZeroUsize::get),
            Self::Slurm(_) => 100,
        }
    }
}

/// How one job's command came out, wherever it was to run.
enum Ending {
    Succeeded(Times),
    Failed(String),
    /// It was stopped.
    Interrupted,
    /// It never ran, and never will.
    NeverStarted(Error),
    /// It may still be running, so it is left for a later make to take up.
    Unknown(String),
}

/// What the threads of one make share.
struct Shared<'a> {
    make: &'a Make,
    /// It reports no progress of its own, since many jobs use it at once.
    local: Local,
    network: &'a Network,
    /// As it was before any job was judged.
    catalog: &'a Catalog,
    judge: &'a Judge<'a>,
    /// Holds the pins, and is where workspaces are filled.
    operation: Operation,
    /// Stops commits. It follows the user's interrupt after a while, so that what has finished is kept.
    stop_commits: Interrupt,
}

pub(super) fn execute(
    make: &Make,
    local: &Local,
    network: &Network,
    catalog: &Catalog,
    judge: &Judge<'_>,
    observer: &mut dyn Observer,
) -> Result<MakeReport> {
    let operation = match make.executor {
        // A workspace on this machine is of no use after a power cut, so it need not be flushed.
        Executor::Local => local.journal.begin_unflushed("make")?,
        Executor::Slurm(_) => local.journal.begin("make")?,
    };
    let local = local.with_options(local.options.without_progress());
    let attempts = Attempts::find(&local, &operation)?;
    let shared =
        Shared { make, local, network, catalog, judge, operation, stop_commits: Interrupt::new() };
    let (worker, recorder) = (Worker::new(&shared), Recorder::new(&shared));

    let report = std::thread::scope(|threads| {
        let (results, to_push) = mpsc::channel();
        let mut pusher = None;
        if let Some(location) = &make.push {
            let shared = &shared;
            let push = move || push_results(shared, location, &to_push);
            pusher = Some(Builder::new().spawn_scoped(threads, push)?);
        }
        let (triage, tracker) =
            (Triage::new(&shared, attempts), Tracker::new(judge, results, observer));
        let jobs = Scheduler::new(&shared, &worker, &recorder, threads, triage, tracker).run();
        let Pushed { packets: pushed, failures: push_failures } = match pusher {
            Some(pusher) => pusher.join().unwrap_or_else(|panic| resume_unwind(panic)),
            None => Pushed::default(),
        };
        Ok(MakeReport { jobs, pushed, push_failures })
    });
    shared.local.options.interrupt.check()?;
    report
}
