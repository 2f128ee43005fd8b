//! Waits for the network from a blocking thread, and gives up on silence.

use std::io;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio_util::io::{StreamReader, SyncIoBridge};

use crate::disk::raise_open_file_limit;
use crate::error::{Error, Result};
use crate::interrupt::Interrupt;
use crate::location::Stream;
use crate::options::OpenOptions;

/// The threads that drive connections. They start when first needed, and end when this is dropped.
#[derive(Default)]
pub(super) struct NetworkThreads(OnceLock<Result<Runtime>>);

impl NetworkThreads {
    fn handle(&self) -> Result<Handle> {
        let start = || {
            let threads =
                std::thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, 8));
            Ok(Builder::new_multi_thread().worker_threads(threads).enable_all().build()?)
        };
        match self.0.get_or_init(start) {
            Ok(runtime) => Ok(runtime.handle().clone()),
            Err(error) => Err(error.clone()),
        }
    }
}

impl Drop for NetworkThreads {
    /// A plain drop would wait for the threads, which panics inside an async program.
    fn drop(&mut self) {
        if let Some(Ok(runtime)) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

/// Runs futures on those threads, and waits until one ends, times out or is interrupted.
#[derive(Clone)]
pub(crate) struct BlockingRuntime {
    pub(crate) timeout: Duration,
    pub(super) interrupt: Interrupt,
    pub(super) handle: Handle,
    _threads: Arc<NetworkThreads>,
}

impl BlockingRuntime {
    pub(super) fn new(threads: &Arc<NetworkThreads>, options: &OpenOptions) -> Result<Self> {
        if options.raise_file_limit {
            raise_open_file_limit();
        }
        Ok(Self {
            timeout: options.timeout,
            interrupt: options.interrupt.clone(),
            handle: threads.handle()?,
            _threads: Arc::clone(threads),
        })
    }

    /// The same, but ended by another interrupt.
    pub(super) fn until(&self, interrupt: &Interrupt) -> Self {
        Self { interrupt: interrupt.clone(), ..self.clone() }
    }

    /// The same, for clearing up after an interrupt.
    pub(super) fn uninterrupted(&self) -> Self {
        self.until(&Interrupt::new())
    }

    /// The same, with a timeout that is this many seconds longer.
    pub(crate) fn plus(&self, seconds: u64) -> Self {
        Self { timeout: self.timeout.saturating_add(Duration::from_secs(seconds)), ..self.clone() }
    }

    /// Waits for something from `url`.
    pub(crate) fn wait<T>(&self, url: &str, future: impl Future<Output = T>) -> Result<T> {
        self.handle.block_on(self.unless_silent(url, future))
    }

    pub(super) fn wait_for_ever<T>(&self, future: impl Future<Output = T>) -> Result<T> {
        self.handle.block_on(self.interrupt.unless(future))
    }

    pub(crate) fn pause(&self, length: Duration) -> Result<()> {
        self.wait_for_ever(async { tokio::time::sleep(length).await })
    }

    /// Reads chunks as they come from `url`. The timeout applies to each.
    pub(super) fn reader(&self, url: &str, chunks: BoxStream<'static, Result<Bytes>>) -> Stream {
        let next =
            |(runtime, url, mut chunks): (Self, String, BoxStream<'static, Result<Bytes>>)| async {
                match runtime.unless_silent(&url, chunks.next()).await? {
                    Some(chunk) => Ok::<_, Error>(Some((chunk?, (runtime, url, chunks)))),
                    None => Ok(None),
                }
            };
        let timed = stream::try_unfold((self.clone(), url.to_owned(), chunks), next);
        let reader = StreamReader::new(timed.map_err(io::Error::other).fuse().boxed());
        Box::new(SyncIoBridge::new_with_handle(reader, self.handle.clone()))
    }

    async fn unless_silent<T>(&self, url: &str, future: impl Future<Output = T>) -> Result<T> {
        self.interrupt.unless(tokio::time::timeout(self.timeout, future)).await?.map_err(|_| {
            let seconds = self.timeout.as_secs_f32();
            Error::without_status(
                url,
                format_args!("timed out: the server was silent for {seconds} seconds"),
                true,
            )
        })
    }
}
