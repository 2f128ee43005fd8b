//! Asks Slurm about all the jobs in one call, however many threads wait for theirs.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::format::PacketId;
use crate::interrupt::Interrupt;
use crate::pipeline::execute::slurm::programs::{Listed, scancel, squeue};

/// Calls are further apart the longer it is since a job came or went, within these bounds.
const SHORTEST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// What one call has shown of one job.
pub(super) enum News {
    Listed(Listed),
    /// Slurm never had it, or has forgotten it.
    Unlisted,
    /// It had not ended when work was interrupted, and has been cancelled.
    Cancelled,
    NoAnswer(String),
}

pub(super) struct Queue {
    interrupt: Interrupt,
    state: Mutex<State>,
}

struct State {
    watched: HashSet<PacketId>,
    news: HashMap<PacketId, News>,
    last_call: Option<Instant>,
    last_change: Instant,
}

impl Queue {
    pub(super) fn new(interrupt: &Interrupt) -> Self {
        let state = State {
            watched: HashSet::new(),
            news: HashMap::new(),
            last_call: None,
            last_change: Instant::now(),
        };
        Self { interrupt: interrupt.clone(), state: Mutex::new(state) }
    }

    /// Waits for news of a job, which is asked about in every call until it is forgotten. Whichever
    /// thread finds that a call is due makes it for all.
    pub(super) fn next_news(&self, id: PacketId) -> News {
        loop {
            let mut state = self.state.lock();
            if let Some(news) = state.news.remove(&id) {
                return news;
            }
            if state.watched.insert(id) {
                state.last_change = Instant::now();
            }
            let pause = (state.last_change.elapsed() / 10).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
            if self.interrupt.is_triggered() {
                state.ask();
                state.cancel_all();
            } else if state.last_call.is_none_or(|last| last.elapsed() >= pause) {
                state.ask();
            } else {
                drop(state);
                std::thread::sleep(Duration::from_millis(100));
            }
        }
    }

    pub(super) fn forget(&self, id: PacketId) {
        let mut state = self.state.lock();
        state.watched.remove(&id);
        state.news.remove(&id);
        state.last_change = Instant::now();
    }
}

impl State {
    fn ask(&mut self) {
        let ids = Vec::from_iter(self.watched.iter().copied());
        let mut answer = squeue(&ids);
        for id in ids {
            let news = match &mut answer {
                Ok(listed) => listed.remove(&id).map_or(News::Unlisted, News::Listed),
                Err(error) => News::NoAnswer(error.to_string()),
            };
            self.news.insert(id, news);
        }
        self.last_call = Some(Instant::now());
    }

    /// Cancels the jobs that the last call showed to be waiting or running. No job is watched after this.
    fn cancel_all(&mut self) {
        let (mut ids, mut numbers) = (Vec::new(), Vec::new());
        for id in self.watched.drain() {
            if let Some(News::Listed(job)) = self.news.get(&id)
                && !job.has_ended()
                && !job.is_ending()
            {
                ids.push(id);
                numbers.push(job.number.as_str());
            }
        }
        if ids.is_empty() {
            return;
        }
        let outcome = scancel(&numbers);
        for id in ids {
            let news = match &outcome {
                Ok(()) => News::Cancelled,
                Err(error) => News::NoAnswer(error.to_string()),
            };
            self.news.insert(id, news);
        }
    }
}
