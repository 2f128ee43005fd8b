//! Shares jobs among the locations that can do them, by work stealing, so that all finish together.
//!
//! Each location has its own slots, and a job that waits for one location uses none of another's. A
//! location with a slot free takes, in this order:
//!
//! 1. A job for which it is the first choice.
//! 2. Any other that has not begun, once those before it have had their delay to begin it in.
//! 3. The rest of a running job that it would finish much sooner.
//!
//! This only decides. `workers` runs the jobs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use crate::transfer::health::{FULL_DELAY, Health};
use crate::transfer::route::{ReadProgress, Route};
use crate::transfer::source::Source;

/// Each handover loses the bytes that were on their way, so a job has only so many.
const MAX_HANDOVERS: usize = 2;

/// A file or a pack to get.
pub(super) struct Job {
    /// In order of preference.
    pub(super) routes: Vec<Route>,
    pub(super) bytes: u64,
}

/// A job that is to begin now.
pub(super) struct Assignment {
    pub(super) job: usize,
    /// In the order to try.
    pub(super) routes: Vec<Route>,
    pub(super) progress: Arc<ReadProgress>,
}

pub(super) struct Scheduler<'j> {
    jobs: &'j [Job],
    workers: Vec<Worker>,
    /// The jobs that have not begun, by their order of preference among the workers.
    queues: BTreeMap<Vec<WorkerId>, VecDeque<usize>>,
    running: Vec<Running>,
}

/// A location, as the scheduler sees it.
struct Worker {
    source: Arc<Source>,
    slots: usize,
    /// When the jobs were there for it to begin.
    since: Instant,
}

/// A position in [`Scheduler::workers`].
type WorkerId = usize;

struct Running {
    job: usize,
    candidates: Vec<WorkerId>,
    assigned_to: WorkerId,
    /// The worker that has it now.
    worker: WorkerId,
    bytes_left: u64,
    handovers: usize,
    progress: Arc<ReadProgress>,
}

impl<'j> Scheduler<'j> {
    pub(super) fn new(jobs: &'j [Job], slots: impl Fn(&Source) -> usize) -> Self {
        let mut scheduler =
            Self { jobs, workers: Vec::new(), queues: BTreeMap::new(), running: Vec::new() };
        for (number, job) in jobs.iter().enumerate() {
            let mut order = Vec::new();
            for Route { source, .. } in &job.routes {
                order.push(scheduler.worker_of(source).unwrap_or_else(|| {
                    let (slots, since) = (slots(source).max(1), source.health.now());
                    scheduler.workers.push(Worker { source: Arc::clone(source), slots, since });
                    scheduler.workers.len() - 1
                }));
            }
            scheduler.queues.entry(order).or_default().push_back(number);
        }
        scheduler
    }

    /// A job that can begin now, if there is one.
    pub(super) fn assign(&mut self) -> Option<Assignment> {
        // The least busy worker chooses first, so that a few large files go to different locations.
        let mut free =
            Vec::from_iter((0..self.workers.len()).filter(|worker| self.has_room(*worker)));
        free.sort_by_cached_key(|worker| self.jobs_of(*worker).count());
        let (worker, candidates) =
            free.into_iter().find_map(|worker| Some((worker, self.queue_for(worker)?.clone())))?;
        let job = self.queues.get_mut(&candidates)?.pop_front()?;
        self.queues.retain(|_, jobs| !jobs.is_empty());

        let mut routes = self.jobs[job].routes.clone();
        routes.sort_by_cached_key(|route| {
            (self.worker_of(&route.source) != Some(worker), route.source.health.is_demoted())
        });
        let progress = Arc::<ReadProgress>::default();
        self.running.push(Running {
            job,
            candidates,
            assigned_to: worker,
            worker,
            bytes_left: self.jobs[job].bytes,
            handovers: 0,
            progress: Arc::clone(&progress),
        });
        Some(Assignment { job, routes, progress })
    }

    pub(super) fn finish(&mut self, job: usize) {
        self.running.retain(|running| running.job != job);
    }

    /// Moves running jobs from workers that would finish late to those that have run out of work.
    pub(super) fn rebalance(&mut self) {
        for index in 0..self.running.len() {
            let current = self.running[index].progress.current_source();
            let worker = current.and_then(|source| self.worker_of(&source));
            let running = &mut self.running[index];
            running.worker = worker.unwrap_or(running.worker);
            running.bytes_left =
                self.jobs[running.job].bytes.saturating_sub(running.progress.bytes());
        }
        for worker in 0..self.workers.len() {
            while let Some(index) = self.best_to_steal(worker) {
                let running = &mut self.running[index];
                running.worker = worker;
                running.handovers += 1;
                running.progress.hand_over(&self.workers[worker].source);
            }
        }
    }

    /// The queue that a worker should take from: where it is most preferred, and then the longest.
    fn queue_for(&self, worker: WorkerId) -> Option<&Vec<WorkerId>> {
        let mut choices = Vec::new();
        for (order, jobs) in &self.queues {
            if let Some(position) = order.iter().position(|other| *other == worker)
                && self.may_take(worker, order, position)
            {
                choices.push((position, Reverse(jobs.len()), order));
            }
        }
        choices.into_iter().min().map(|(_, _, order)| order)
    }

    fn may_take(&self, worker: WorkerId, order: &[WorkerId], position: usize) -> bool {
        let has_had_its_delay = |other: &WorkerId| {
            let health = self.health(*other);
            health.now() - self.workers[*other].since >= health.delay()
        };
        if !order[..position].iter().all(has_had_its_delay) {
            return false;
        }
        // One that fell silent is given one job at a time, by which it can show that it is back.
        let gets_a_trial = position == 0
            && self.health(worker).has_fallen_silent()
            && self.running.iter().all(|running| running.assigned_to != worker);
        !self.health(worker).is_demoted()
            || gets_a_trial
            || order.iter().all(|other| self.health(*other).is_demoted())
    }

    /// The running job that would gain most from being handed to `thief`.
    #[expect(clippy::cast_precision_loss, reason = "a forecast is rough")]
    fn best_to_steal(&self, thief: WorkerId) -> Option<usize> {
        if self.health(thief).is_demoted() || !self.has_room(thief) {
            return None;
        }
        let load_of =
            |worker| self.jobs_of(worker).map(|running| running.bytes_left as f64).sum::<f64>();
        let loads = Vec::from_iter((0..self.workers.len()).map(load_of));
        let rates =
            Vec::from_iter(self.workers.iter().map(|worker| worker.source.health.settled_rate()));
        let own_rate = self.health(thief).rate();

        let mut best = None;
        let mut best_gain = FULL_DELAY.as_secs_f64();
        for (index, running) in self.running.iter().enumerate() {
            let is_movable = running.worker != thief
                && running.bytes_left > 0
                && running.handovers < MAX_HANDOVERS
                && running.candidates.contains(&thief);
            let (true, Some(their_rate)) = (is_movable, rates[running.worker]) else { continue };
            // A pack starts again from its beginning.
            let job = &self.jobs[running.job];
            let cost = if job.routes[0].size().is_some() { running.bytes_left } else { job.bytes };
            let their_time = loads[running.worker] / their_rate;
            let own_time = (loads[thief] + cost as f64) / own_rate.unwrap_or(their_rate);
            if own_time < 0.8 * their_time && their_time - own_time > best_gain {
                (best, best_gain) = (Some(index), their_time - own_time);
            }
        }
        best
    }

    fn worker_of(&self, source: &Arc<Source>) -> Option<WorkerId> {
        self.workers.iter().position(|worker| Arc::ptr_eq(&worker.source, source))
    }

    fn health(&self, worker: WorkerId) -> &Health {
        &self.workers[worker].source.health
    }

    fn jobs_of(&self, worker: WorkerId) -> impl Iterator<Item = &Running> {
        self.running.iter().filter(move |running| running.worker == worker)
    }

    fn has_room(&self, worker: WorkerId) -> bool {
        self.jobs_of(worker).count() < self.workers[worker].slots
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::clock::{Clock, ManualClock};
    use crate::location::memory::MemoryTree;
    use crate::transfer::route::Request;

    const MEGABYTE: usize = 1 << 20;

    /// Two locations, and jobs of ten megabytes that all prefer the first.
    struct Pair {
        clock: Arc<dyn Clock>,
        first: Arc<Source>,
        second: Arc<Source>,
        jobs: Vec<Job>,
    }

    impl Pair {
        fn with_jobs(count: usize) -> Self {
            let clock: Arc<dyn Clock> = ManualClock::new();
            let [first, second] = ["first", "second"]
                .map(|name| Source::new(name, MemoryTree::default().location(), &clock));
            let route =
                |source| Route { source: Arc::clone(source), request: Request::Pack(Arc::new([])) };
            let job = |_| Job { routes: vec![route(&first), route(&second)], bytes: 10 << 20 };
            Self { jobs: (0..count).map(job).collect(), clock, first, second }
        }

        fn scheduler(&self) -> Scheduler<'_> {
            Scheduler::new(&self.jobs, |_| 2)
        }

        fn measure(&self, source: &Source, bytes_per_second: usize) {
            source.health.timing(|| {
                self.clock.sleep(Duration::from_secs(1));
                source.health.note_heard(bytes_per_second);
            });
        }
    }

    /// Who is given each of the jobs that can begin now.
    fn assign_all(scheduler: &mut Scheduler<'_>) -> Vec<String> {
        std::iter::from_fn(|| Some(scheduler.assign()?.routes[0].source.name.clone())).collect()
    }

    #[test]
    fn a_second_choice_takes_jobs_only_after_the_first_has_had_its_delay() {
        let pair = Pair::with_jobs(5);
        let mut scheduler = pair.scheduler();
        assert_eq!(assign_all(&mut scheduler), ["first", "first"]);
        pair.clock.sleep(FULL_DELAY);
        assert_eq!(assign_all(&mut scheduler), ["second", "second"]);
    }

    #[test]
    fn a_location_that_sent_wrong_bytes_is_given_nothing_that_another_can_do() {
        let pair = Pair::with_jobs(5);
        let mut scheduler = pair.scheduler();
        for _ in 0..3 {
            pair.first.health.note_wrong_bytes();
        }
        pair.clock.sleep(FULL_DELAY);
        assert_eq!(assign_all(&mut scheduler), ["second", "second"]);
    }

    #[test]
    fn a_location_that_fell_silent_is_given_one_job_at_a_time() {
        let pair = Pair::with_jobs(5);
        let mut scheduler = pair.scheduler();
        pair.first.health.note_bypassed(None);
        pair.first.health.note_bypassed(None);
        assert_eq!(assign_all(&mut scheduler), ["first"]);
        scheduler.finish(0);
        assert_eq!(assign_all(&mut scheduler), ["first"]);
    }

    #[test]
    fn a_running_job_is_stolen_only_by_a_location_that_would_finish_it_much_sooner() {
        for (second_rate, is_stolen) in [(10 * MEGABYTE, true), (MEGABYTE, false)] {
            let pair = Pair::with_jobs(1);
            let mut scheduler = pair.scheduler();
            let progress = scheduler.assign().unwrap().progress;
            pair.measure(&pair.first, MEGABYTE);
            pair.measure(&pair.second, second_rate);
            scheduler.rebalance();
            assert_eq!(progress.take_handover().is_some(), is_stolen);
        }
    }
}
