//! Choices that last as long as a repository is open.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::error::Result;
use crate::format::{Amount, PacketId};
use crate::interrupt::Interrupt;
use crate::report::{Progress, Reporter, Silent, Warning, WithoutProgress};

/// Choices that last as long as a repository is open, and are not stored in it.
#[derive(Clone)]
pub struct OpenOptions {
    pub(crate) sync: bool,
    reporter: Arc<dyn Reporter>,
    pub(crate) timeout: Duration,
    pub(crate) interrupt: Interrupt,
    pub(crate) whole_files: bool,
    pub(crate) raise_file_limit: bool,
}

impl OpenOptions {
    /// The defaults: flush to disk, report nothing, and wait 30 seconds for a silent server.
    pub fn new() -> Self {
        Self {
            sync: true,
            reporter: Arc::new(Silent),
            timeout: Duration::from_secs(30),
            interrupt: Interrupt::new(),
            whole_files: false,
            raise_file_limit: false,
        }
    }

    /// Whether to flush to disk before reporting success. Turn it off only for scratch repositories.
    #[must_use]
    pub fn sync(mut self, sync: bool) -> Self {
        self.sync = sync;
        self
    }

    /// Where progress and warnings go.
    #[must_use]
    pub fn reporter(mut self, reporter: Arc<dyn Reporter>) -> Self {
        self.reporter = reporter;
        self
    }

    /// How long the other end of a connection may stay silent. A transfer may take any time while
    /// bytes keep moving.
    #[must_use]
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// What can stop the repository's operations early.
    #[must_use]
    pub fn interrupt(mut self, interrupt: Interrupt) -> Self {
        self.interrupt = interrupt;
        self
    }

    /// Whether files travel whole and as they are. By default they are compressed, and only the parts
    /// that the receiver lacks are sent, which on a link of several gigabits is slower.
    #[must_use]
    pub fn whole_files(mut self, whole: bool) -> Self {
        self.whole_files = whole;
        self
    }

    /// Whether to raise the whole process's limit on open files before the network is first used.
    /// macOS starts with 256, which the connections to several locations can use up.
    #[must_use]
    pub fn raise_file_limit(mut self, raise: bool) -> Self {
        self.raise_file_limit = raise;
        self
    }

    /// For work that is one of many at once, whose progress is reported as a whole.
    pub(crate) fn without_progress(&self) -> Self {
        self.clone().reporter(Arc::new(WithoutProgress(Arc::clone(&self.reporter))))
    }

    pub(crate) fn warn(&self, warning: &Warning) {
        self.reporter.warn(warning);
    }

    pub(crate) fn waiting(&self, news: &str) {
        self.reporter.waiting(news);
    }

    /// The value, or else `None` and a warning, since one unreadable packet must not hide the others.
    pub(crate) fn or_skip<T>(&self, id: PacketId, result: Result<T>) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(error) => {
                self.warn(&Warning::SkippedPacket(id, error));
                None
            }
        }
    }

    pub(crate) fn progress(&self, task: &str, total: Amount) -> Progress<'_> {
        Progress::begin(self.reporter.as_ref(), &self.interrupt, task, total)
    }

    /// For quick steps, which are worth reporting only if there are thousands of them.
    pub(crate) fn progress_if_many(&self, task: &str, steps: usize) -> Progress<'_> {
        let reporter = if steps >= 2000 { self.reporter.as_ref() } else { &Silent };
        Progress::begin(reporter, &self.interrupt, task, Amount { files: steps as u64, bytes: 0 })
    }
}

impl Default for OpenOptions {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for OpenOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OpenOptions")
            .field("sync", &self.sync)
            .field("timeout", &self.timeout)
            .finish_non_exhaustive()
    }
}
