//! The hedging policy: how well a location has been doing, and so when to ask another as well.
//!
//! It waits for nothing itself, and has the time only from its clock.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};

use crate::clock::Clock;
use crate::error::Error;

/// How long a location that is doing well may be silent before another is asked too.
pub(super) const FULL_DELAY: Duration = Duration::from_millis(250);

/// How long one read may be silent while its location is sending other things.
const LONGEST_GAP: Duration = FULL_DELAY.saturating_mul(8);

/// A rate means little over a shorter time than this, and is forgotten over a few times as long.
const RATE_WINDOW: Duration = Duration::from_millis(200);

/// One damaged file says little about a location, but this many do.
const WRONG_FILES_BEFORE_DEMOTION: usize = 3;

pub(super) struct Health {
    clock: Arc<dyn Clock>,
    state: Mutex<State>,
}

struct State {
    delay: Duration,
    last_heard: Option<Instant>,
    wrong_files: usize,
    first_failure: Option<Error>,
    /// How many reads are under way.
    reads: usize,
    /// When the three figures below were last brought up to date.
    updated: Instant,
    /// The time for which some read has been under way.
    busy: Duration,
    /// The same in seconds, and the bytes that came, each counting for less as it recedes.
    recent_seconds: f64,
    recent_bytes: f64,
}

impl Health {
    pub(super) fn new(clock: Arc<dyn Clock>) -> Self {
        let state = State {
            delay: FULL_DELAY,
            last_heard: None,
            wrong_files: 0,
            first_failure: None,
            reads: 0,
            updated: clock.now(),
            busy: Duration::ZERO,
            recent_seconds: 0.0,
            recent_bytes: 0.0,
        };
        Self { clock, state: Mutex::new(state) }
    }

    pub(super) fn now(&self) -> Instant {
        self.clock.now()
    }

    /// How long it may be silent before another location is asked too.
    pub(super) fn delay(&self) -> Duration {
        self.state().delay
    }

    /// How much longer a read that has waited since `asked` is left to this location alone. A location
    /// that is busy sending other files is not stalled, and so gets longer.
    pub(super) fn time_until_hedge(&self, asked: Instant) -> Duration {
        let state = self.state();
        let silent_since = state.last_heard.map_or(asked, |heard| heard.max(asked));
        let until_silent = state.delay.saturating_sub(state.updated - silent_since);
        until_silent.min(LONGEST_GAP.saturating_sub(state.updated - asked))
    }

    /// Whether others have had to do its work more than once since it last answered.
    pub(super) fn has_fallen_silent(&self) -> bool {
        self.delay() < FULL_DELAY / 4
    }

    /// Whether others are to be asked before it.
    pub(super) fn is_demoted(&self) -> bool {
        self.has_fallen_silent() || self.state().wrong_files >= WRONG_FILES_BEFORE_DEMOTION
    }

    pub(super) fn first_failure(&self) -> Option<Error> {
        self.state().first_failure.clone()
    }

    /// Bytes a second, once it has sent some and has been busy for long enough to tell.
    pub(super) fn settled_rate(&self) -> Option<f64> {
        if self.state().busy < RATE_WINDOW {
            return None;
        }
        self.rate()
    }

    /// Bytes a second, however briefly it has been busy, which suits one that has finished its work.
    pub(super) fn rate(&self) -> Option<f64> {
        let state = self.state();
        state.last_heard?;
        Some((state.recent_bytes / state.recent_seconds).max(1.0))
    }

    pub(super) fn note_wrong_bytes(&self) {
        self.state().wrong_files += 1;
    }

    /// Another location has had to do what this one was asked for, which failed or was too slow.
    pub(super) fn note_bypassed(&self, failure: Option<&Error>) {
        let mut state = self.state();
        state.delay = (state.delay / 4).max(Duration::from_millis(1));
        if state.first_failure.is_none() {
            state.first_failure = failure.cloned();
        }
    }

    #[expect(clippy::cast_precision_loss, reason = "a rate is rough")]
    pub(super) fn note_heard(&self, bytes: usize) {
        let mut state = self.state();
        state.delay = FULL_DELAY;
        state.last_heard = Some(state.updated);
        state.recent_bytes += bytes as f64;
    }

    /// Counts the time that `read` takes towards the rate.
    pub(super) fn timing<T>(&self, read: impl FnOnce() -> T) -> T {
        self.state().reads += 1;
        let outcome = read();
        self.state().reads -= 1;
        outcome
    }

    /// The state, brought up to now.
    fn state(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock();
        let now = self.clock.now();
        if state.reads > 0 {
            let passed = now - state.updated;
            let fading = (-passed.div_duration_f64(3 * RATE_WINDOW)).exp();
            state.recent_seconds = state.recent_seconds * fading + passed.as_secs_f64();
            state.recent_bytes *= fading;
            state.busy += passed;
        }
        state.updated = now;
        state
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::ManualClock;

    const fn millis(count: u64) -> Duration {
        Duration::from_millis(count)
    }

    fn health() -> (Health, Arc<ManualClock>) {
        let clock = ManualClock::new();
        (Health::new(clock.clone()), clock)
    }

    #[test]
    fn a_read_is_hedged_after_a_quarter_of_a_second_of_silence() {
        let (health, clock) = health();
        let asked = clock.now();
        clock.sleep(millis(249));
        assert_eq!(health.time_until_hedge(asked), millis(1));
        clock.sleep(millis(1));
        assert_eq!(health.time_until_hedge(asked), Duration::ZERO);
    }

    #[test]
    fn a_location_that_is_sending_other_files_gets_up_to_two_seconds() {
        let (health, clock) = health();
        let asked = clock.now();
        while !health.time_until_hedge(asked).is_zero() {
            clock.sleep(millis(100));
            health.note_heard(1);
        }
        assert_eq!(clock.now() - asked, millis(2000));
    }

    #[test]
    fn the_delay_shrinks_each_time_it_is_bypassed_and_is_restored_when_it_answers() {
        let (health, _) = health();
        health.note_bypassed(None);
        assert_eq!((health.delay(), health.is_demoted()), (FULL_DELAY / 4, false));
        health.note_bypassed(None);
        assert_eq!((health.delay(), health.is_demoted()), (FULL_DELAY / 16, true));
        health.note_heard(1);
        assert_eq!((health.delay(), health.is_demoted()), (FULL_DELAY, false));
    }

    #[test]
    fn three_wrong_files_demote_it_for_good() {
        let (health, _) = health();
        for _ in 0..3 {
            assert!(!health.is_demoted());
            health.note_wrong_bytes();
        }
        health.note_heard(1);
        assert!(health.is_demoted());
    }

    #[test]
    fn its_rate_counts_only_the_time_for_which_it_was_busy() {
        let (health, clock) = health();
        let send_for = |length| {
            health.timing(|| {
                clock.sleep(length);
                health.note_heard(1000);
            });
        };
        send_for(millis(100));
        assert_eq!((health.rate(), health.settled_rate()), (Some(10_000.0), None));
        clock.sleep(Duration::from_hours(1));
        send_for(millis(100));
        assert_eq!(health.settled_rate().map(f64::round), Some(10_000.0));
    }
}
