//! Decides when each job starts, and when results are committed.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, Builder, Scope};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::format::Packet;
use crate::pipeline::execute::attempts::Attempt;
use crate::pipeline::execute::record::{Made, Recorder};
use crate::pipeline::execute::tracker::Tracker;
use crate::pipeline::execute::triage::{Task, Triage};
use crate::pipeline::execute::worker::{Outcome, Worker};
use crate::pipeline::execute::{Executor, Shared};
use crate::pipeline::{JobReport, State};

/// While there are other commands to start, a result waits this long for more to be committed with.
const BATCH_DELAY: Duration = Duration::from_millis(250);

/// The most jobs in one commit.
const BATCH: usize = 2000;

/// After an interrupt, what has finished has this long to be committed.
const LAST_COMMITS: Duration = Duration::from_secs(2);

/// How often the scheduler looks up when nothing is reported.
const PAUSE: Duration = Duration::from_millis(25);

pub(super) struct Scheduler<'s, 'env, 'p> {
    shared: &'s Shared<'s>,
    worker: &'s Worker<'s>,
    recorder: &'s Recorder<'s>,
    threads: &'s Scope<'s, 'env>,
    triage: Triage<'s>,
    tracker: Tracker<'p>,
    sender: Sender<thread::Result<Event>>,
    events: Receiver<thread::Result<Event>>,
    /// The commands that wait for their turn.
    queue: VecDeque<(usize, Option<Attempt>)>,
    limit: usize,
    /// How much of the limit the running commands take.
    load: usize,
    uncommitted: Vec<(Finished, Made)>,
    /// Those in the commit that is under way.
    committing: Vec<Finished>,
    interrupted: Option<Instant>,
}

/// A job that lacks only its packet.
struct Finished {
    number: usize,
    state: State,
    output: String,
    time: Instant,
}

/// What a thread has to say when it ends.
enum Event {
    Ran(usize, Outcome),
    Committed(Vec<Result<Arc<Packet>>>),
}

impl<'s, 'env, 'p> Scheduler<'s, 'env, 'p> {
    pub(super) fn new(
        shared: &'s Shared<'s>,
        worker: &'s Worker<'s>,
        recorder: &'s Recorder<'s>,
        threads: &'s Scope<'s, 'env>,
        triage: Triage<'s>,
        tracker: Tracker<'p>,
    ) -> Self {
        let (sender, events) = mpsc::channel();
        Self {
            shared,
            worker,
            recorder,
            threads,
            triage,
            tracker,
            sender,
            events,
            queue: VecDeque::new(),
            limit: shared
                .make
                .limit
                .map_or_else(|| shared.make.executor.default_limit(), usize::from),
            load: 0,
            uncommitted: Vec::new(),
            committing: Vec::new(),
            interrupted: None,
        }
    }

    /// Returns once every job has ended, or after an interrupt, once nothing is running.
    pub(super) fn run(mut self) -> Vec<JobReport> {
        loop {
            self.notice_interrupt();
            while !self.tracker.ready.is_empty() && self.interrupted.is_none() {
                self.assess_ready_jobs();
            }
            self.start_commands();
            self.commit_if_due();
            if self.load == 0 && self.committing.is_empty() {
                return self.tracker.reports;
            }
            let mut next = self.events.recv_timeout(PAUSE).ok();
            while let Some(event) = next {
                match event {
                    Ok(Event::Ran(number, outcome)) => self.on_ran(number, outcome),
                    Ok(Event::Committed(packets)) => self.on_committed(packets),
                    Err(panic) => resume_unwind(panic),
                }
                next = self.events.try_recv().ok();
            }
        }
    }

    fn notice_interrupt(&mut self) {
        if self.shared.local.options.interrupt.is_triggered()
            && self.interrupted.get_or_insert_with(Instant::now).elapsed() > LAST_COMMITS
        {
            self.shared.stop_commits.trigger();
        }
    }

    fn is_stopping(&self) -> bool {
        self.tracker.has_failure && !self.shared.make.keep_going
    }

    fn assess_ready_jobs(&mut self) {
        let mut jobs = std::mem::take(&mut self.tracker.ready);
        jobs.sort_unstable();
        let is_stopping = self.is_stopping();
        for (number, assessment) in jobs.iter().copied().zip(self.triage.assess(&jobs, is_stopping))
        {
            let task = match assessment {
                Ok((task, reason)) => {
                    self.tracker.reports[number].reason = reason;
                    task
                }
                Err(error) => {
                    self.fail(number, &error, "");
                    continue;
                }
            };
            match task {
                Task::Keep(packet) => self.tracker.succeed(number, State::Current, packet, ""),
                // What is under way already takes up its share of the limit, so it goes first.
                Task::Run(attempt @ Some(_)) => self.queue.push_front((number, attempt)),
                _ if is_stopping => self.tracker.skip(number),
                Task::Import => self.finish(number, Made::Import, String::new()),
                Task::Repeat(earlier) => self.finish(number, Made::Repeat(earlier), String::new()),
                Task::Run(None) => self.queue.push_back((number, None)),
            }
        }
    }

    fn start_commands(&mut self) {
        while let Some((number, attempt)) = self.queue.pop_front() {
            let (weight, worker) = (self.weight_of(number), self.worker);
            let Some(command) = self.shared.judge.plan.step_of(number).command() else { continue };
            // An earlier attempt is always watched, so that an interrupt reaches it too.
            if attempt.is_none() {
                if self.interrupted.is_some() {
                    continue;
                }
                if self.is_stopping() {
                    self.tracker.skip(number);
                    continue;
                }
                if self.load + weight > self.limit {
                    self.queue.push_front((number, attempt));
                    return;
                }
            }
            self.tracker.start(number);
            self.load += weight;
            if let Err(error) =
                self.spawn(move || Event::Ran(number, worker.run(number, command, attempt)))
            {
                self.on_ran(number, error.into());
            }
        }
    }

    /// How much of the limit a job takes. One that asks for more than all of it runs alone.
    fn weight_of(&self, number: usize) -> usize {
        match (&self.shared.make.executor, self.shared.judge.plan.step_of(number).command()) {
            (Executor::Local, Some(command)) => command.resources.cpus.unwrap_or(1).min(self.limit),
            _ => 1,
        }
    }

    fn commit_if_due(&mut self) {
        while let Some((oldest, _)) = self.uncommitted.first()
            && self.committing.is_empty()
            && (self.queue.is_empty() || oldest.time.elapsed() > BATCH_DELAY)
        {
            let mut batch = Vec::new();
            for (finished, made) in self.uncommitted.drain(..self.uncommitted.len().min(BATCH)) {
                batch.push((finished.number, made));
                self.committing.push(finished);
            }
            let recorder = self.recorder;
            if let Err(error) = self.spawn(move || Event::Committed(recorder.commit(batch))) {
                self.on_committed(vec![Err(error); self.committing.len()]);
            }
        }
    }

    fn on_ran(&mut self, number: usize, Outcome { result, output, log }: Outcome) {
        self.load -= self.weight_of(number);
        self.tracker.reports[number].log = log;
        match result {
            Ok(success) => {
                self.tracker.exit(number);
                self.finish(number, Made::Ran(success), output);
            }
            Err(error) => self.fail(number, &error, &output),
        }
    }

    fn on_committed(&mut self, packets: Vec<Result<Arc<Packet>>>) {
        for (finished, packet) in std::mem::take(&mut self.committing).into_iter().zip(packets) {
            let Finished { number, state, output, .. } = finished;
            match packet {
                Ok(packet) => self.tracker.succeed(number, state, packet, &output),
                Err(error) => self.fail(number, &error, &output),
            }
        }
    }

    fn finish(&mut self, number: usize, made: Made, output: String) {
        let state = if matches!(made, Made::Repeat(_)) { State::Reused } else { State::Ran };
        self.uncommitted.push((Finished { number, state, output, time: Instant::now() }, made));
    }

    /// A job that fails once work has been interrupted most likely fails because of that.
    fn fail(&mut self, number: usize, error: &Error, output: &str) {
        if !self.shared.local.options.interrupt.is_triggered() {
            self.tracker.fail(number, error, output);
        }
    }

    /// A panic is passed on, since otherwise the scheduler would wait for the thread for ever.
    fn spawn(&self, work: impl FnOnce() -> Event + Send + 's) -> Result<()> {
        let sender = self.sender.clone();
        let report = move || drop(sender.send(catch_unwind(AssertUnwindSafe(work))));
        Builder::new().spawn_scoped(self.threads, report)?;
        Ok(())
    }
}
