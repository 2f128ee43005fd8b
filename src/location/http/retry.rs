//! Tries again after a fault that may pass, waiting twice as long each time.

use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::location::http::client::Client;

const FIRST_PAUSE: Duration = Duration::from_millis(200);

/// Together the pauses last about six seconds, which is enough for a server to restart.
const RETRIES: u32 = 5;

/// The faults of one request so far.
#[derive(Default)]
pub(super) struct Attempts {
    retries: u32,
    first_fault: Option<Instant>,
}

impl Attempts {
    /// Waits before another attempt, or gives `error` back if there is to be none.
    pub(super) fn after(&mut self, client: &Client, error: Error) -> Result<()> {
        if !matches!(error, Error::Remote { transient: true, .. }) {
            return Err(error);
        }
        // A silent server uses up the whole timeout each time, and so is asked only twice.
        let is_slow = self.retries > 0
            && self.first_fault.is_some_and(|first| first.elapsed() >= client.runtime.timeout);
        if self.retries >= RETRIES || is_slow || client.has_given_up() {
            client.note_defeat();
            return Err(error);
        }
        self.first_fault.get_or_insert_with(Instant::now);
        // Requests that failed together should not all come back together.
        let pause = (FIRST_PAUSE * 2_u32.pow(self.retries)).mul_f64(0.75 + fastrand::f64() / 2.0);
        self.retries += 1;
        tracing::info!("trying again in {pause:.1?}: {error}");
        client.runtime.pause(pause)
    }
}

impl Client {
    /// Every outpack request can be repeated safely.
    pub(super) fn retrying<T>(&self, request: impl Fn() -> Result<T>) -> Result<T> {
        let mut attempts = Attempts::default();
        loop {
            match request() {
                Err(error) => attempts.after(self, error)?,
                done => return done,
            }
        }
    }
}
