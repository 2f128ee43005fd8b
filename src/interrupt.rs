//! Stopping work early, and cleanly.

use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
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
    busy: Arc<BusyCount>,
}

/// How many operations have something to clear up.
#[derive(Debug, Default)]
struct BusyCount {
    count: Mutex<usize>,
    changed: Condvar,
}

// The count changes in single steps, so no panic can leave it half changed.
impl RefUnwindSafe for BusyCount {}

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
    /// called once nothing is left to clear up, or after `longest_wait`.
    pub fn trigger_on_signal(
        &self,
        longest_wait: Duration,
        then: impl FnOnce() + Send + 'static,
    ) -> Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let signal = runtime.block_on(async { termination() })?;
        let interrupt = self.clone();
        std::thread::Builder::new().spawn(move || {
            runtime.block_on(signal);
            interrupt.trigger();
            let mut count = interrupt.busy.count.lock();
            interrupt.busy.changed.wait_while_for(&mut count, |count| *count > 0, longest_wait);
            // The count stays locked, which keeps new work from starting while `then` runs.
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
        *self.busy.count.lock() += 1;
        let busy = Busy(Arc::clone(&self.busy));
        self.check()?;
        Ok(busy)
    }
}

/// Delays the exit that follows a signal, for as long as it lives.
#[derive(Debug)]
pub(crate) struct Busy(Arc<BusyCount>);

impl Drop for Busy {
    fn drop(&mut self) {
        *self.0.count.lock() -= 1;
        self.0.changed.notify_all();
    }
}
