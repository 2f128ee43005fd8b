//! Stopping work early, and cleanly.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::disk::termination;
use crate::error::{Error, Result};

/// Asks operations to stop, from any thread. Each then clears up after itself and fails with
/// [`Error::Interrupted`], unless it is so near its end that it finishes.
///
/// ```
/// use packhorse::{Interrupt, OpenOptions};
///
/// let interrupt = Interrupt::new();
/// let options = OpenOptions::new().interrupt(interrupt.clone());
/// interrupt.trigger();
/// ```
#[derive(Debug, Clone, Default)]
pub struct Interrupt {
    token: CancellationToken,
    /// How many operations have something to clear up.
    busy: Arc<(Mutex<usize>, Condvar)>,
}

impl Interrupt {
    /// One that has not been triggered.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks every operation that shares this to stop. It cannot be taken back.
    pub fn trigger(&self) {
        self.token.cancel();
    }

    /// Whether it has been triggered.
    pub fn is_triggered(&self) -> bool {
        self.token.is_cancelled()
    }

    /// Takes over Ctrl-C and SIGTERM for the whole process. Either triggers this, and `then` is
    /// called once nothing is left to clear up, or after `patience`.
    pub fn trigger_on_signal(
        &self,
        patience: Duration,
        then: impl FnOnce() + Send + 'static,
    ) -> Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let signal = runtime.block_on(async { termination() })?;
        let interrupt = self.clone();
        std::thread::Builder::new().spawn(move || {
            runtime.block_on(signal);
            interrupt.trigger();
            let (count, changed) = &*interrupt.busy;
            let count = count.lock().unwrap_or_else(PoisonError::into_inner);
            // Holding the count keeps new work from starting meanwhile.
            let _idle = changed.wait_timeout_while(count, patience, |count| *count > 0);
            then();
        })?;
        Ok(())
    }

    /// One that is triggered with this, and can also be triggered alone.
    pub(crate) fn child(&self) -> Self {
        Self { token: self.token.child_token(), busy: Arc::clone(&self.busy) }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_triggered() { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Runs `future`, unless this is triggered first.
    pub(crate) async fn unless<T>(&self, future: impl Future<Output = T>) -> Result<T> {
        self.token.run_until_cancelled(future).await.ok_or(Error::Interrupted)
    }

    /// Notes that there is something to clear up, until the result is dropped.
    pub(crate) fn busy(&self) -> Result<Busy> {
        self.count(|count| count + 1);
        let busy = Busy(self.clone());
        self.check().map(|()| busy)
    }

    fn count(&self, change: fn(usize) -> usize) {
        let mut count = self.busy.0.lock().unwrap_or_else(PoisonError::into_inner);
        *count = change(*count);
        self.busy.1.notify_all();
    }
}

#[derive(Debug)]
pub(crate) struct Busy(Interrupt);

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.count(|count| count - 1);
    }
}
