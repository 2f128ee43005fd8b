//! Keeps track of which jobs have ended and how, and so of which can be judged next.

use std::sync::Arc;
use std::sync::mpsc::Sender;

use crate::error::{Error, ErrorKind};
use crate::format::{Packet, PacketId};
use crate::pipeline::judge::Judge;
use crate::pipeline::{JobReport, Observer, State};

pub(super) struct Tracker<'a> {
    judge: &'a Judge<'a>,
    /// Takes each job's packet, whether it is new or was current, in case it is to be pushed.
    results: Sender<PacketId>,
    observer: &'a mut dyn Observer,
    pub(super) reports: Vec<JobReport>,
    dependents: Vec<Vec<usize>>,
    /// For each job, how many of its links come from jobs that have no packet yet.
    waiting: Vec<usize>,
    /// The jobs that wait for nothing, and have not been judged.
    pub(super) ready: Vec<usize>,
    pub(super) has_failure: bool,
}

impl<'a> Tracker<'a> {
    pub(super) fn new(
        judge: &'a Judge<'a>,
        results: Sender<PacketId>,
        observer: &'a mut dyn Observer,
    ) -> Self {
        let (plan, count) = (&judge.plan, judge.plan.jobs.len());
        let (mut dependents, mut waiting) = (vec![Vec::new(); count], vec![0; count]);
        for (number, waiting) in waiting.iter_mut().enumerate() {
            for upstream in plan.upstream_of(number) {
                dependents[upstream].push(number);
                *waiting += 1;
            }
        }
        observer.begin(count);
        Self {
            reports: (0..count).map(|number| JobReport::pending(plan, number)).collect(),
            ready: (0..count).filter(|number| waiting[*number] == 0).collect(),
            judge,
            results,
            observer,
            dependents,
            waiting,
            has_failure: false,
        }
    }

    pub(super) fn start(&mut self, number: usize) {
        self.observer.started(&self.reports[number]);
    }

    pub(super) fn exit(&mut self, number: usize) {
        self.observer.exited(&self.reports[number]);
    }

    pub(super) fn succeed(
        &mut self,
        number: usize,
        state: State,
        packet: Arc<Packet>,
        output: &str,
    ) {
        self.reports[number].id = Some(packet.id);
        self.reports[number].log = None;
        let _ = self.results.send(packet.id);
        self.end(number, state, output);
        if !self.dependents[number].is_empty() {
            self.judge.note_result(number, packet);
        }
        for &dependent in &self.dependents[number] {
            self.waiting[dependent] -= 1;
            if self.waiting[dependent] == 0 {
                self.ready.push(dependent);
            }
        }
    }

    pub(super) fn fail(&mut self, number: usize, error: &Error, output: &str) {
        self.has_failure = true;
        self.reports[number].reason = Some(match error.hint() {
            Some(hint) => format!("{error}; {hint}"),
            None if error.kind() == ErrorKind::Unavailable => {
                format!("{error}; to do without it, make its job again with --force")
            }
            None => error.to_string(),
        });
        self.end(number, State::Failed, output);
        self.skip_downstream_of(
            number,
            &format!("it needs {}, which failed", self.reports[number]),
        );
    }

    /// For a job that could have been done, if work had not stopped.
    pub(super) fn skip(&mut self, number: usize) {
        const REASON: &str = "work stopped when another job failed";
        self.reports[number].reason = Some(REASON.to_owned());
        self.end(number, State::Skipped, "");
        self.skip_downstream_of(number, REASON);
    }

    fn skip_downstream_of(&mut self, number: usize, reason: &str) {
        let mut pending = self.dependents[number].clone();
        while let Some(dependent) = pending.pop() {
            if self.reports[dependent].state == State::Pending {
                self.reports[dependent].reason = Some(reason.to_owned());
                self.end(dependent, State::Skipped, "");
                pending.extend(&self.dependents[dependent]);
            }
        }
    }

    fn end(&mut self, number: usize, state: State, output: &str) {
        self.reports[number].state = state;
        self.observer.ended(&self.reports[number], output);
    }
}
