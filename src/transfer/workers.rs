//! Runs jobs on threads, as many at once as their locations take.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, mpsc};

use rayon::prelude::*;

use crate::location::with_threads;
use crate::transfer::hedge::TICK;
use crate::transfer::route::{ReadProgress, Route};
use crate::transfer::schedule::{Assignment, Job, Scheduler};
use crate::transfer::source::Source;

/// Gives each job's number to `work`, with its routes in the order to try, and returns the results in
/// the order of the jobs. `slots` says how many jobs a location takes at once.
pub(super) fn run<T: Send>(
    jobs: &[Job],
    slots: impl Fn(&Source) -> usize,
    work: impl Fn(usize, Vec<Route>, &Arc<ReadProgress>) -> T + Sync,
) -> Vec<T> {
    if jobs.iter().any(|job| job.routes.len() > 1) {
        return run_scheduled(jobs, slots, work);
    }
    // Each job has only one location, so there is nothing to schedule and a plain pool of threads
    // will do.
    let sources: HashMap<_, _> = jobs
        .iter()
        .flat_map(|job| &job.routes)
        .map(|route| (&route.source.name, &route.source))
        .collect();
    let threads = sources.values().map(|source| slots(source)).max().unwrap_or(1);
    let all = jobs.par_iter().enumerate().with_max_len((jobs.len() / (threads * 64)).max(1));
    with_threads(threads.min(jobs.len()), || {
        all.map(|(number, job)| work(number, job.routes.clone(), &Arc::default())).collect()
    })
}

fn run_scheduled<T: Send>(
    jobs: &[Job],
    slots: impl Fn(&Source) -> usize,
    work: impl Fn(usize, Vec<Route>, &Arc<ReadProgress>) -> T + Sync,
) -> Vec<T> {
    let mut scheduler = Scheduler::new(jobs, slots);
    let mut results = BTreeMap::new();
    let (notify, ended) = mpsc::channel();
    std::thread::scope(|scope| {
        let mut threads = HashMap::new();
        while results.len() < jobs.len() {
            while let Some(Assignment { job, routes, progress }) = scheduler.assign() {
                let (work, notice) = (&work, EndNotice(job, notify.clone()));
                let thread = scope.spawn(move || {
                    let _notice = notice;
                    work(job, routes, &progress)
                });
                threads.insert(job, thread);
            }
            scheduler.rebalance();
            for job in ended.recv_timeout(TICK).into_iter().chain(ended.try_iter()) {
                scheduler.finish(job);
                if let Some(thread) = threads.remove(&job) {
                    results.insert(
                        job,
                        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                    );
                }
            }
        }
    });
    results.into_values().collect()
}

/// Says that a job has ended, even if it panicked.
struct EndNotice(usize, mpsc::Sender<usize>);

impl Drop for EndNotice {
    fn drop(&mut self) {
        let _ = self.1.send(self.0);
    }
}
