//! Waits for the network from a blocking thread, and gives up on silence.

use std::io::{self, Read};
use std::sync::OnceLock;
use std::time::Duration;

use bytes::{Buf, Bytes};
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use tokio::runtime::Runtime;

use crate::error::{Error, Result};
use crate::interrupt::Interrupt;
use crate::location::Stream;
use crate::options::OpenOptions;

/// How long to wait, and what ends the wait sooner.
#[derive(Clone)]
pub(crate) struct BlockingRuntime {
    pub(crate) timeout: Duration,
    pub(super) interrupt: Interrupt,
    pub(super) tokio: &'static Runtime,
}

impl BlockingRuntime {
    pub(crate) fn new(options: &OpenOptions) -> Result<Self> {
        // Every connection of the process shares these threads.
        static RUNTIME: OnceLock<Result<Runtime>> = OnceLock::new();
        let threads =
            std::thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, 8));
        let start = || {
            Ok(tokio::runtime::Builder::new_multi_thread()
                .worker_threads(threads)
                .enable_all()
                .build()?)
        };
        let runtime = RUNTIME.get_or_init(start).as_ref().map_err(Clone::clone)?;
        Ok(Self { timeout: options.timeout, interrupt: options.interrupt.clone(), tokio: runtime })
    }

    /// The same, but ended by another interrupt.
    pub(super) fn until(&self, interrupt: &Interrupt) -> Self {
        Self { interrupt: interrupt.clone(), ..self.clone() }
    }

    /// The same, with this many seconds more.
    pub(crate) fn plus(&self, seconds: u64) -> Self {
        Self { timeout: self.timeout.saturating_add(Duration::from_secs(seconds)), ..self.clone() }
    }

    /// Waits for something from `url`.
    pub(crate) fn wait<T>(&self, url: &str, future: impl Future<Output = T>) -> Result<T> {
        self.wait_for_ever(async { tokio::time::timeout(self.timeout, future).await })?.map_err(
            |_| Error::Remote {
                url: url.to_owned(),
                status: None,
                reason: format!(
                    "timed out: the server was silent for {} seconds",
                    self.timeout.as_secs_f32()
                ),
                transient: true,
            },
        )
    }

    pub(super) fn wait_for_ever<T>(&self, future: impl Future<Output = T>) -> Result<T> {
        self.tokio.block_on(self.interrupt.unless(future))
    }

    pub(crate) fn pause(&self, length: Duration) -> Result<()> {
        self.wait_for_ever(async { tokio::time::sleep(length).await })
    }

    /// Reads chunks as they come from `url`.
    pub(super) fn reader(self, url: String, chunks: BoxStream<'static, Result<Bytes>>) -> Stream {
        Box::new(Chunks { runtime: self, url, rest: chunks.fuse().boxed(), unread: Bytes::new() })
    }
}

struct Chunks {
    runtime: BlockingRuntime,
    url: String,
    rest: BoxStream<'static, Result<Bytes>>,
    unread: Bytes,
}

impl Read for Chunks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() {
            match self
                .runtime
                .wait(&self.url, self.rest.next())
                .and_then(Option::transpose)
                .map_err(io::Error::other)?
            {
                Some(chunk) => self.unread = chunk,
                None => return Ok(0),
            }
        }
        (&mut self.unread).reader().read(buffer)
    }
}
