//! Sorts the jobs that are ready by what must be done for each, and gets the packets that this takes.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{LOCAL, Packet, PacketId};
use crate::pipeline::execute::Shared;
use crate::pipeline::execute::attempts::{Attempt, Attempts};
use crate::pipeline::judge::Decision;
use crate::provenance::{Verdict, needs_of_repeat, obtain};

/// What is to be done for one job.
pub(super) enum Task {
    /// Nothing, since this packet is up to date.
    Keep(Arc<Packet>),
    Import,
    Repeat(Arc<Packet>),
    Run(Option<Attempt>),
}

/// A job's task and why it is not current, or else why it cannot be done.
pub(super) type Assessment = Result<(Task, Option<String>)>;

pub(super) struct Triage<'a> {
    shared: &'a Shared<'a>,
    attempts: Attempts,
    /// The packets that are pinned and present.
    held: HashSet<PacketId>,
}

impl<'a> Triage<'a> {
    pub(super) fn new(shared: &'a Shared<'a>, attempts: Attempts) -> Self {
        Self { shared, attempts, held: HashSet::new() }
    }

    /// Judges these jobs, and pulls all that they lack at once. If work `is_stopping`, it pulls nothing.
    pub(super) fn assess(&mut self, jobs: &[usize], is_stopping: bool) -> Vec<Assessment> {
        let judge = self.shared.judge;
        let decisions: Vec<_> = jobs.par_iter().map(|number| judge.decide(*number)).collect();
        let (mut tasks, mut needed) = (Vec::new(), Vec::new());
        for (&number, decision) in jobs.iter().zip(decisions) {
            tasks.push(decision.map(|decision| {
                let task = self.task_for(number, &decision);
                needed.extend(self.needs_of(number, &task, &decision));
                (task, decision)
            }));
        }
        let lacking = if is_stopping { HashMap::new() } else { self.hold(needed) };
        let settle = |(&number, task): (&usize, Result<(Task, Decision)>)| {
            let (task, decision) = task?;
            if !lacking.is_empty()
                && let Some(error) =
                    self.needs_of(number, &task, &decision).iter().find_map(|id| lacking.get(id))
            {
                let task = self
                    .task_without_pulling(number, &task, &decision)
                    .ok_or_else(|| error.clone())?;
                return Ok((task, Some("its latest packet could not be pulled".to_owned())));
            }
            Ok(match task {
                Task::Run(Some(_)) if !judge.is_forced(number) => {
                    (task, Some("an earlier make started it".to_owned()))
                }
                _ => (task, decision.reason),
            })
        };
        jobs.iter().zip(tasks).map(settle).collect()
    }

    /// Another way to the same result, for a job whose task needs a packet that cannot be had.
    fn task_without_pulling(
        &mut self,
        number: usize,
        task: &Task,
        decision: &Decision,
    ) -> Option<Task> {
        let task = match (task, self.shared.judge.present_match(number, decision.fingerprint)) {
            (Task::Keep(_) | Task::Repeat(_), Some(earlier)) => Task::Repeat(earlier),
            _ if self.is_import(number) => Task::Import,
            _ => return None,
        };
        let needed = self.needs_of(number, &task, decision);
        self.hold(needed).is_empty().then_some(task)
    }

    fn task_for(&mut self, number: usize, decision: &Decision) -> Task {
        // Work that is under way is seen to its end, whatever has happened since it was started.
        if let Some(attempt) = self.attempts.take(&decision.fingerprint) {
            return Task::Run(Some(attempt));
        }
        match &decision.verdict {
            Verdict::Current(packet) => Task::Keep(Arc::clone(packet)),
            Verdict::Reusable(earlier)
                if self.is_import(number) || !self.has_just_gone(earlier.id) =>
            {
                Task::Repeat(Arc::clone(earlier))
            }
            _ if self.is_import(number) => Task::Import,
            _ => Task::Run(None),
        }
    }

    /// The packets that must be present.
    fn needs_of(&self, number: usize, task: &Task, decision: &Decision) -> Vec<PacketId> {
        let Shared { local, judge, .. } = self.shared;
        match task {
            Task::Keep(packet)
                if judge.plan.jobs[number].is_asked_for && !local.records.is_present(packet.id) =>
            {
                vec![packet.id]
            }
            Task::Repeat(earlier) if !self.is_import(number) => {
                needs_of_repeat(local, earlier.id, decision.depends.clone())
            }
            Task::Run(_) => decision.depends.clone(),
            _ => Vec::new(),
        }
    }

    /// Pins a packet, and says whether a collection has removed the only copy since the catalog was read.
    fn has_just_gone(&self, id: PacketId) -> bool {
        let Shared { local, operation, catalog, .. } = self.shared;
        let is_only_here = catalog.locations_of(id) == [LOCAL];
        is_only_here && operation.pin([id]).is_ok() && !local.records.is_present(id)
    }

    /// Pins and pulls packets, and gives those that cannot be had.
    fn hold(&mut self, ids: Vec<PacketId>) -> HashMap<PacketId, Error> {
        let Shared { local, network, operation, .. } = self.shared;
        let new = Vec::from_iter(BTreeSet::from_iter(
            ids.into_iter().filter(|id| !self.held.contains(id)),
        ));
        let lacking = obtain(local, network, operation, &new)
            .unwrap_or_else(|error| new.iter().map(|id| (*id, error.clone())).collect());
        self.held.extend(new.into_iter().filter(|id| !lacking.contains_key(id)));
        lacking
    }

    fn is_import(&self, number: usize) -> bool {
        self.shared.judge.plan.step_of(number).command().is_none()
    }
}
