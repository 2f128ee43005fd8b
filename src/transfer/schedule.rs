//! Shares jobs among the locations that can do them, so that all finish together.
//!
//! Each location has its own slots, and a job that waits for one location uses none of another's.
//! A location with a slot free takes, in this order: a job for which it is first; once the run
//! has outlasted the delays of those before it, any other; the rest of one that it would finish much sooner.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use crate::transfer::hedge::{Control, Route, TICK};
use crate::transfer::source::{FULL_DELAY, Source};

/// Each handover loses the bytes that were on their way, so a job has only so many.
const HANDOVERS: usize = 2;

pub(super) struct Job {
    /// In order of preference.
    pub(super) routes: Vec<Route>,
    pub(super) bytes: u64,
}

/// Gives each job's number to `work`, with its routes in the order to try, and returns the results
/// in the order of the jobs. `slots` says how many jobs a location takes at once.
pub(super) fn run<T: Send>(
    jobs: &[Job],
    slots: impl Fn(&Source) -> usize,
    work: impl Fn(usize, Vec<Route>, &Arc<Control>) -> T + Sync,
) -> Vec<T> {
    let mut board = Board::new(jobs, slots);
    let mut results = BTreeMap::new();
    let (finish, finished) = mpsc::channel();
    std::thread::scope(|scope| {
        let mut threads = HashMap::new();
        while results.len() < jobs.len() {
            while let Some((job, routes, control)) = board.next() {
                let (work, finish) = (&work, Finish(job, finish.clone()));
                let thread = scope.spawn(move || {
                    let _finish = finish;
                    work(job, routes, &control)
                });
                threads.insert(job, thread);
            }
            board.relieve();
            for job in finished.recv_timeout(TICK).into_iter().chain(finished.try_iter()) {
                board.running.retain(|running| running.job != job);
                let outcome = threads.remove(&job).map(std::thread::ScopedJoinHandle::join);
                results.extend(outcome.map(|outcome| {
                    (job, outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                }));
            }
        }
    });
    results.into_values().collect()
}

/// Says that a job has ended, however it did.
struct Finish(usize, mpsc::Sender<usize>);

impl Drop for Finish {
    fn drop(&mut self) {
        let _ = self.1.send(self.0);
    }
}

/// Locations are called lanes here, and go by their numbers.
struct Board<'j> {
    jobs: &'j [Job],
    /// Each with its number of slots.
    lanes: Vec<(Arc<Source>, usize)>,
    /// The jobs that have not begun, by their order of lanes.
    queues: BTreeMap<Vec<usize>, VecDeque<usize>>,
    running: Vec<Running>,
    began: Instant,
}

struct Running {
    job: usize,
    order: Vec<usize>,
    /// The lane that it was given to, and the one that has it now.
    first: usize,
    lane: usize,
    /// The bytes still to come.
    left: u64,
    handovers: usize,
    control: Arc<Control>,
}

impl<'j> Board<'j> {
    fn new(jobs: &'j [Job], slots: impl Fn(&Source) -> usize) -> Self {
        let mut board = Self {
            jobs,
            lanes: Vec::new(),
            queues: BTreeMap::new(),
            running: Vec::new(),
            began: Instant::now(),
        };
        for (number, job) in jobs.iter().enumerate() {
            for Route { source, .. } in &job.routes {
                if board.lane_of(source).is_none() {
                    board.lanes.push((Arc::clone(source), slots(source).max(1)));
                }
            }
            let order =
                job.routes.iter().filter_map(|route| board.lane_of(&route.source)).collect();
            board.queues.entry(order).or_default().push_back(number);
        }
        board
    }

    fn lane_of(&self, source: &Arc<Source>) -> Option<usize> {
        self.lanes.iter().position(|(other, _)| Arc::ptr_eq(other, source))
    }

    fn on(&self, lane: usize) -> impl Iterator<Item = &Running> {
        self.running.iter().filter(move |running| running.lane == lane)
    }

    /// A job that can begin now.
    fn next(&mut self) -> Option<(usize, Vec<Route>, Arc<Control>)> {
        // The least busy goes first, so that a few large files are spread.
        let mut lanes = Vec::from_iter(0..self.lanes.len());
        lanes.sort_by_cached_key(|lane| self.on(*lane).count());
        let (lane, order) =
            lanes.into_iter().find_map(|lane| Some((lane, self.queue_for(lane)?.clone())))?;
        let job = self.queues.get_mut(&order)?.pop_front()?;
        self.queues.retain(|_, jobs| !jobs.is_empty());

        let mut routes = self.jobs[job].routes.clone();
        routes.sort_by_cached_key(|route| {
            (self.lane_of(&route.source) != Some(lane), route.source.is_suspect())
        });
        let control = Arc::<Control>::default();
        let left = self.jobs[job].bytes;
        self.running.push(Running {
            job,
            order,
            first: lane,
            lane,
            left,
            handovers: 0,
            control: Arc::clone(&control),
        });
        Some((job, routes, control))
    }

    fn queue_for(&self, lane: usize) -> Option<&Vec<usize>> {
        let is_suspect = |lane: &usize| self.lanes[*lane].0.is_suspect();
        // One that fell silent is given one job at a time, by which it can show that it is back.
        let gets_a_trial = self.lanes[lane].0.has_fallen_silent()
            && self.running.iter().all(|running| running.first != lane);
        let offer = |order: &Vec<usize>| {
            let before = &order[..order.iter().position(|other| *other == lane)?];
            let is_due = self.began.elapsed()
                >= before
                    .iter()
                    .map(|other| self.lanes[*other].0.delay())
                    .max()
                    .unwrap_or(Duration::ZERO);
            let is_fit = !is_suspect(&lane)
                || (before.is_empty() && gets_a_trial)
                || order.iter().all(is_suspect);
            (is_due && is_fit).then_some(before.len())
        };
        let offers = self.queues.iter().filter_map(|(order, jobs)| {
            Some((offer(order)?, std::cmp::Reverse(jobs.len()), order))
        });
        offers
            .min()
            .filter(|_| self.on(lane).count() < self.lanes[lane].1)
            .map(|(_, _, order)| order)
    }

    /// Moves jobs from lanes that would finish late to those that have run out of work.
    fn relieve(&mut self) {
        for index in 0..self.running.len() {
            let control = Arc::clone(&self.running[index].control);
            let progress = control.progress();
            let holder = progress
                .handover
                .as_ref()
                .or(progress.bytes_by_source.last().map(|(source, _)| source))
                .and_then(|source| self.lane_of(source));
            let running = &mut self.running[index];
            running.lane = holder.unwrap_or(running.lane);
            running.left = self.jobs[running.job]
                .bytes
                .saturating_sub(progress.bytes_by_source.iter().map(|(_, bytes)| bytes).sum());
        }
        for lane in 0..self.lanes.len() {
            while let Some(index) = self.worth_moving_to(lane) {
                let running = &mut self.running[index];
                (running.lane, running.handovers) = (lane, running.handovers + 1);
                running.control.progress().handover = Some(Arc::clone(&self.lanes[lane].0));
            }
        }
    }

    #[expect(clippy::cast_precision_loss, reason = "a forecast is rough")]
    fn worth_moving_to(&self, lane: usize) -> Option<usize> {
        let (source, slots) = &self.lanes[lane];
        if source.is_suspect() || self.on(lane).count() >= *slots {
            return None;
        }
        let loads = Vec::from_iter(
            (0..self.lanes.len())
                .map(|lane| self.on(lane).map(|running| running.left as f64).sum::<f64>()),
        );
        let rates = Vec::from_iter(self.lanes.iter().map(|(source, _)| source.rate(false)));
        let own_rate = source.rate(true);
        let gain = |running: &Running| {
            let their_rate = rates[running.lane]?;
            // A pack starts again from its beginning.
            let job = &self.jobs[running.job];
            let cost = if job.routes[0].size().is_some() { running.left } else { job.bytes };
            let (theirs, ours) = (
                loads[running.lane] / their_rate,
                (loads[lane] + cost as f64) / own_rate.unwrap_or(their_rate),
            );
            (ours < 0.8 * theirs && theirs - ours > FULL_DELAY.as_secs_f64())
                .then_some(theirs - ours)
        };
        let is_movable = |running: &Running| {
            running.lane != lane
                && running.left > 0
                && running.handovers < HANDOVERS
                && running.order.contains(&lane)
        };
        let movable = self.running.iter().enumerate().filter(|(_, running)| is_movable(running));
        movable
            .filter_map(|(index, running)| Some((index, gain(running)?)))
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(index, _)| index)
    }
}
