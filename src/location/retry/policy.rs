//! The one answer to: should this request be tried again, and when?

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use backon::{BlockingRetryable, ExponentialBuilder};
use chrono::{DateTime, Utc};
use parking_lot::Mutex;
use reqwest::header::HeaderMap;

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

/// A server that asks for pauses is waited for this long in all, for each request.
const LONGEST_WAIT: Duration = Duration::from_mins(5);

/// If it does not say how long, the pauses double from one second up to this.
const LONGEST_GUESS: Duration = Duration::from_secs(16);

/// Being in a busy server's queue is no fault, and uses up no attempts for this long.
const LONGEST_QUEUE: Duration = Duration::from_hours(1);

/// Once this many requests in a row have run out of attempts, the location is taken for gone, and
/// others fail at once for the length of the timeout. Otherwise thousands would each wait their turn.
const FAILURES_BEFORE_GIVING_UP: u32 = 32;

/// The retries of all requests to one location.
pub(in crate::location) struct RetryPolicy {
    address: String,
    options: OpenOptions,
    clock: Arc<dyn Clock>,
    /// How many requests in a row have run out of attempts, and when the last did.
    failures: Mutex<Option<(u32, Instant)>>,
    /// When the last pause that the user was told of ends.
    announced: Mutex<Option<Instant>>,
}

impl RetryPolicy {
    pub(in crate::location) fn new(
        address: &str,
        options: &OpenOptions,
        clock: Arc<dyn Clock>,
    ) -> Self {
        Self {
            address: address.to_owned(),
            options: options.clone(),
            clock,
            announced: Mutex::default(),
            failures: Mutex::default(),
        }
    }

    /// Makes a request, and repeats it for as long as it fails in a way that may pass.
    pub(in crate::location) fn run<T>(&self, request: impl FnMut() -> Result<T>) -> Result<T> {
        self.run_until(&self.options.interrupt, request)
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
                let Err(error) = &outcome else { break (start, outcome) };
                match self.pause_asked_for(error, start - first_asked) {
                    Some(pause) => sleep(self.clock.as_ref(), interrupt, pause),
                    None => break (start, outcome),
                }
            };
            if self.clock.now() - start >= self.options.timeout {
                slow_attempts.set(slow_attempts.get() + 1);
            }
            outcome
        };
        let is_worth_repeating = |error: &Error| {
            error.is_transient()
                && !is_throttled(error)
                && slow_attempts.get() < 2
                && !self.has_given_up()
        };
        let (clock, own_interrupt) = (Arc::clone(&self.clock), interrupt.clone());
        let outcome = attempt
            .retry(BACKOFF)
            .sleep(move |backoff| sleep(clock.as_ref(), &own_interrupt, backoff))
            .when(is_worth_repeating)
            .notify(|error, backoff| tracing::info!("trying again in {backoff:.1?}: {error}"))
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
        outcome.map_err(explain_giving_up)
    }

    /// How long to pause, if the error asks for that and the request has not `waited` too long. Such
    /// pauses use up no attempts.
    fn pause_asked_for(&self, error: &Error, waited: Duration) -> Option<Duration> {
        if !is_throttled(error) || self.has_given_up() {
            return None;
        }
        let pause =
            retry_after(error).unwrap_or(waited.min(LONGEST_GUESS)).max(Duration::from_secs(1));
        let bound = if is_queued(error) { LONGEST_QUEUE } else { LONGEST_WAIT };
        if waited.saturating_add(pause) > bound {
            return None;
        }
        tracing::info!("waiting for {pause:.1?}: {error}");
        // Many requests are told the same at once, and short pauses come one after another.
        let (now, mut announced) = (self.clock.now(), self.announced.lock());
        if announced.is_none_or(|until| until <= now) {
            *announced = Some(now + pause.max(LONGEST_GUESS));
            self.options.waiting(&format!(
                "{} is busy; waiting {} s before asking again, and up to {} minutes in all",
                self.address,
                pause.as_secs(),
                bound.as_secs() / 60
            ));
        }
        // Requests that were turned away together should not all come back together.
        Some(pause + Duration::from_millis(fastrand::u64(..500)))
    }

    fn has_given_up(&self) -> bool {
        self.failures.lock().is_some_and(|(count, last)| {
            count >= FAILURES_BEFORE_GIVING_UP && self.clock.now() - last < self.options.timeout
        })
    }
}

/// Whether an HTTP status tells of a fault that may pass.
pub(in crate::location) fn is_transient_status(status: u16) -> bool {
    matches!(status, 408 | 429 | 500 | 502..=504)
}

/// The pause that a reply asks for, as a number of seconds or as a date.
pub(in crate::location) fn pause_in(headers: &HeaderMap) -> Option<Duration> {
    let text = |name| headers.get(name)?.to_str().ok().map(str::trim);
    let date = |name| Some(DateTime::parse_from_rfc2822(text(name)?).ok()?.to_utc());
    if let Ok(seconds) = text("retry-after")?.parse() {
        return Some(Duration::from_secs(seconds));
    }
    // The server's own date allows for a clock that differs from ours.
    let now = date("date").unwrap_or_else(Utc::now);
    Some((date("retry-after")? - now).to_std().unwrap_or_default())
}

/// Whether a packhorse server has said that it is only busy.
pub(in crate::location) fn is_queued(error: &Error) -> bool {
    matches!(error, Error::Remote { status: Some(503), reason, .. } if reason.ends_with(BUSY))
}

/// Whether a server, a proxy or a bucket has asked for fewer requests.
pub(in crate::location) fn is_throttled(error: &Error) -> bool {
    match error {
        Error::Remote { transient: true, status, retry_after, reason, .. } => {
            *status == Some(429)
                || retry_after.is_some()
                || is_queued(error)
                || reason.starts_with("SlowDown")
        }
        _ => false,
    }
}

fn retry_after(error: &Error) -> Option<Duration> {
    match error {
        Error::Remote { retry_after, .. } => *retry_after,
        _ => None,
    }
}

fn explain_giving_up(error: Error) -> Error {
    if !is_throttled(&error) {
        return error;
    }
    let asked = match retry_after(&error) {
        Some(pause) => format!("it asks for a pause of {} s", pause.as_secs()),
        None => "it asks for fewer requests".to_owned(),
    };
    let minutes = LONGEST_WAIT.as_secs() / 60;
    error.with_advice(format!(
        "{asked}, and packhorse waits up to {minutes} minutes in all; try again later"
    ))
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
        Error::Remote { url, status: Some(503), reason, transient: true, retry_after, advice: None }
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
            clock.sleep(policy.options.timeout);
            busy(None)
        };
        assert_eq!(attempts(&policy, time_out), 2);
    }

    #[test]
    fn a_server_is_left_alone_for_as_long_as_it_asks_within_a_bound() {
        let (policy, clock) = policy();
        let start = clock.now();
        assert_eq!(attempts(&policy, || busy(Some(Duration::from_secs(40)))), 8);
        assert!((280..285).contains(&(clock.now() - start).as_secs()));
        assert_eq!(attempts(&policy, || busy(Some(Duration::from_hours(1)))), 1);
    }

    #[test]
    fn a_bucket_that_says_to_slow_down_is_asked_ever_less_often_for_minutes() {
        let (policy, clock) = policy();
        let start = clock.now();
        let count = attempts(&policy, || Error::without_status("far", "SlowDown: wait", true));
        assert!((20..25).contains(&count), "{count}");
        assert!((280..=301).contains(&(clock.now() - start).as_secs()));
    }

    #[test]
    fn a_location_that_keeps_failing_is_given_up_on_but_not_for_ever() {
        let (policy, clock) = policy();
        for _ in 0..FAILURES_BEFORE_GIVING_UP {
            attempts(&policy, || busy(None));
        }
        assert_eq!(attempts(&policy, || busy(None)), 0);
        clock.sleep(policy.options.timeout);
        assert!(policy.run(|| Ok(())).is_ok());
        assert_eq!(attempts(&policy, || busy(None)), 6);
    }

    #[test]
    fn an_interrupt_ends_the_attempts() {
        let (policy, _) = policy();
        let interrupted = || {
            policy.options.interrupt.trigger();
            busy(None)
        };
        assert_eq!(attempts(&policy, interrupted), 1);
    }
}
