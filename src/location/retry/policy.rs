//! The one answer to: should this request be tried again, and when?

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use backon::{BlockingRetryable, ExponentialBuilder};
use parking_lot::Mutex;

use crate::clock::Clock;
use crate::error::{Error, Result};
use crate::format::bulk::BUSY;
use crate::interrupt::Interrupt;
use crate::options::OpenOptions;

/// Five pauses that double, and are each up to twice as long by chance, so that requests which failed
/// together do not all come back together. They last 4 to 8 seconds, in which a server can restart.
pub(in crate::location) const BACKOFF: ExponentialBuilder = ExponentialBuilder::new()
    .with_min_delay(Duration::from_millis(130))
    .with_max_times(5)
    .with_jitter();

/// A server that asks for a longer wait than this is not waited for.
const LONGEST_RETRY_AFTER: Duration = Duration::from_mins(2);

/// Being in a busy server's queue is no fault, and uses up no attempts for this long.
const LONGEST_QUEUE: Duration = Duration::from_hours(1);

/// Once this many requests in a row have run out of attempts, the location is taken for gone, and
/// others fail at once for the length of the timeout. Otherwise thousands would each wait their turn.
const FAILURES_BEFORE_GIVING_UP: u32 = 32;

/// The retries of all requests to one location.
pub(in crate::location) struct RetryPolicy {
    address: String,
    timeout: Duration,
    interrupt: Interrupt,
    clock: Arc<dyn Clock>,
    /// How many requests in a row have run out of attempts, and when the last did.
    failures: Mutex<Option<(u32, Instant)>>,
}

impl RetryPolicy {
    pub(in crate::location) fn new(
        address: &str,
        options: &OpenOptions,
        clock: Arc<dyn Clock>,
    ) -> Self {
        Self {
            address: address.to_owned(),
            timeout: options.timeout,
            interrupt: options.interrupt.clone(),
            clock,
            failures: Mutex::default(),
        }
    }

    /// Makes a request, and repeats it for as long as it fails in a way that may pass.
    pub(in crate::location) fn run<T>(&self, request: impl FnMut() -> Result<T>) -> Result<T> {
        self.run_until(&self.interrupt, request)
    }

    /// The same for a request that has an interrupt of its own.
    pub(super) fn run_until<T>(
        &self,
        interrupt: &Interrupt,
        mut request: impl FnMut() -> Result<T>,
    ) -> Result<T> {
        if self.has_given_up() {
            return Err(Error::remote(
                &self.address,
                "not tried, as the server has stopped answering",
            ));
        }
        // A silent server uses up the whole timeout at each attempt, and so is asked only twice.
        let slow_attempts = Cell::new(0);
        let first_asked = self.clock.now();
        let attempt = || {
            let (start, outcome) = loop {
                interrupt.check()?;
                let (start, outcome) = (self.clock.now(), request());
                match &outcome {
                    Err(error) if is_queued(error) && start - first_asked < LONGEST_QUEUE => {
                        tracing::info!("waiting for a turn: {error}");
                        let pause =
                            retry_after(error).clamp(Duration::from_secs(1), LONGEST_RETRY_AFTER);
                        sleep(self.clock.as_ref(), interrupt, pause);
                    }
                    _ => break (start, outcome),
                }
            };
            if self.clock.now() - start >= self.timeout {
                slow_attempts.set(slow_attempts.get() + 1);
            }
            outcome
        };
        let is_worth_repeating = |error: &Error| {
            error.is_transient()
                && retry_after(error) <= LONGEST_RETRY_AFTER
                && slow_attempts.get() < 2
                && !self.has_given_up()
        };
        let asked_for = Rc::new(Cell::new(Duration::ZERO));
        let pause = {
            let (clock, interrupt, asked_for) =
                (Arc::clone(&self.clock), interrupt.clone(), Rc::clone(&asked_for));
            move |backoff: Duration| sleep(clock.as_ref(), &interrupt, backoff.max(asked_for.get()))
        };
        let outcome = attempt
            .retry(BACKOFF)
            .sleep(pause)
            .when(is_worth_repeating)
            .notify(|error, backoff| {
                asked_for.set(retry_after(error));
                tracing::info!("trying again in {:.1?}: {error}", backoff.max(asked_for.get()));
            })
            .call();

        let mut failures = self.failures.lock();
        match &outcome {
            Ok(_) => *failures = None,
            Err(error) if error.is_transient() => {
                let earlier = failures.map_or(0, |(count, _)| count);
                *failures = Some((earlier.saturating_add(1), self.clock.now()));
            }
            Err(_) => {}
        }
        outcome
    }

    fn has_given_up(&self) -> bool {
        self.failures.lock().is_some_and(|(count, last)| {
            count >= FAILURES_BEFORE_GIVING_UP && self.clock.now() - last < self.timeout
        })
    }
}

/// Whether an HTTP status tells of a fault that may pass.
pub(in crate::location) fn is_transient_status(status: u16) -> bool {
    matches!(status, 408 | 429 | 500 | 502..=504)
}

/// Whether a packhorse server has said that it is only busy.
pub(in crate::location) fn is_queued(error: &Error) -> bool {
    matches!(error, Error::Remote { status: Some(503), reason, .. } if reason.ends_with(BUSY))
}

fn retry_after(error: &Error) -> Duration {
    match error {
        Error::Remote { retry_after: Some(wait), .. } => *wait,
        _ => Duration::ZERO,
    }
}

/// Sleeps in short steps, so that an interrupt ends it.
fn sleep(clock: &dyn Clock, interrupt: &Interrupt, mut left: Duration) {
    while !left.is_zero() && !interrupt.is_triggered() {
        let step = left.min(Duration::from_millis(20));
        clock.sleep(step);
        left -= step;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::ManualClock;

    fn policy() -> (RetryPolicy, Arc<ManualClock>) {
        let clock = ManualClock::new();
        (RetryPolicy::new("far", &OpenOptions::new(), clock.clone()), clock)
    }

    fn busy(retry_after: Option<Duration>) -> Error {
        let (url, reason) = ("far".to_owned(), "busy".to_owned());
        Error::Remote { url, status: Some(503), reason, transient: true, retry_after }
    }

    /// How many attempts a request gets that always fails in this way.
    fn attempts(policy: &RetryPolicy, fail: impl Fn() -> Error) -> u32 {
        let mut count = 0;
        let outcome: Result<()> = policy.run(|| {
            count += 1;
            Err(fail())
        });
        assert!(outcome.is_err());
        count
    }

    #[test]
    fn a_passing_fault_gets_five_more_attempts_and_any_other_gets_none() {
        let (policy, clock) = policy();
        let start = clock.now();
        assert_eq!(attempts(&policy, || busy(None)), 6);
        assert!((4..=8).contains(&(clock.now() - start).as_secs()));
        assert_eq!(attempts(&policy, || Error::remote("far", "no")), 1);
    }

    #[test]
    fn silence_gets_one_more_attempt() {
        let (policy, clock) = policy();
        let time_out = || {
            clock.sleep(policy.timeout);
            busy(None)
        };
        assert_eq!(attempts(&policy, time_out), 2);
    }

    #[test]
    fn a_server_is_left_alone_for_as_long_as_it_asks_within_a_bound() {
        let (policy, clock) = policy();
        let start = clock.now();
        assert_eq!(attempts(&policy, || busy(Some(Duration::from_secs(20)))), 6);
        assert_eq!(clock.now() - start, Duration::from_secs(100));
        assert_eq!(attempts(&policy, || busy(Some(Duration::from_hours(1)))), 1);
    }

    #[test]
    fn a_location_that_keeps_failing_is_given_up_on_but_not_for_ever() {
        let (policy, clock) = policy();
        for _ in 0..FAILURES_BEFORE_GIVING_UP {
            attempts(&policy, || busy(None));
        }
        assert_eq!(attempts(&policy, || busy(None)), 0);
        clock.sleep(policy.timeout);
        assert!(policy.run(|| Ok(())).is_ok());
        assert_eq!(attempts(&policy, || busy(None)), 6);
    }

    #[test]
    fn an_interrupt_ends_the_attempts() {
        let (policy, _) = policy();
        let interrupted = || {
            policy.interrupt.trigger();
            busy(None)
        };
        assert_eq!(attempts(&policy, interrupted), 1);
    }
}
