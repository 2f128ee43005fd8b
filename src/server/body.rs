//! Request bodies, which are given up on if they are too slow or too long, and replies that stream.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::{Body, BodyDataStream, HttpBody};
use axum::extract::{FromRequest, Request};
use bytes::{Buf, Bytes};
use futures_util::StreamExt;
use serde::de::DeserializeOwned;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::error::{Error, Result};
use crate::format::{FormatError, Limit};
use crate::server::access::ServerState;
use crate::server::reply::Refusal;

/// The longest list of ids or hashes: about 800,000 SHA-256 hashes.
const MAX_QUESTION_BYTES: u64 = 64 << 20;

/// Beyond the timeout, a body gets a second for each so many bytes, so that a trickle ends too.
const SLOWEST_BYTES_PER_SECOND: u64 = 512;

/// So much of a body is read before it is given a thread.
const HEAD_START: u64 = 256 << 10;

/// Beyond this, a body that is held in memory waits its turn.
const LARGE: u64 = 16 << 20;

/// What all requests share, so that slow or large ones cannot starve the rest.
pub(super) struct Budgets {
    /// For work that holds a thread while it waits for its client. There are twice as many threads.
    threads: Arc<Semaphore>,
    large_bodies: Arc<Semaphore>,
}

impl Default for Budgets {
    fn default() -> Self {
        Self { threads: Arc::new(Semaphore::new(256)), large_bodies: Arc::new(Semaphore::new(2)) }
    }
}

impl Budgets {
    pub(super) async fn thread(&self) -> Option<OwnedSemaphorePermit> {
        Arc::clone(&self.threads).acquire_owned().await.ok()
    }
}

/// A body that has not been read yet, and is to be on a blocking thread.
pub(super) struct Upload {
    state: ServerState,
    runtime: Handle,
    rest: Option<BodyDataStream>,
    unread: VecDeque<Bytes>,
    /// As much as its headers promise.
    length: u64,
    limit: u64,
    received: u64,
    /// How long the client has kept the server waiting.
    waited: Duration,
    permits: Vec<OwnedSemaphorePermit>,
}

impl Upload {
    pub(super) fn metadata(&mut self) -> Result<Vec<u8>, Refusal> {
        self.bytes(Limit::METADATA.bytes())
    }

    pub(super) fn json<T: DeserializeOwned>(&mut self) -> Result<T, Refusal> {
        Ok(serde_json::from_slice(&self.bytes(MAX_QUESTION_BYTES)?).map_err(FormatError::from)?)
    }

    pub(super) fn bytes(&mut self, limit: u64) -> Result<Vec<u8>, Refusal> {
        self.limit = limit;
        let mut bytes = Vec::new();
        if self.take(LARGE).read_to_end(&mut bytes).map_err(Error::from)? as u64 == LARGE {
            let turn = Arc::clone(&self.state.budgets.large_bodies).acquire_owned();
            self.permits.extend(self.runtime.block_on(turn));
            self.read_to_end(&mut bytes).map_err(Error::from)?;
        }
        Ok(bytes)
    }

    async fn receive(&mut self) -> Result<()> {
        let Some(rest) = &mut self.rest else { return Ok(()) };
        let (start, timeout) = (Instant::now(), self.state.timeout());
        if self.waited > timeout + Duration::from_secs(self.received / SLOWEST_BYTES_PER_SECOND) {
            return Err(refusal(400, "the upload is too slow".to_owned()));
        }
        let chunk = tokio::time::timeout(timeout, rest.next())
            .await
            .map_err(|_| refusal(400, "the upload broke off: it fell silent".to_owned()))?;
        self.waited += start.elapsed();
        match chunk
            .transpose()
            .map_err(|error| refusal(400, format!("the upload broke off: {error}")))?
        {
            Some(chunk) => {
                self.received += chunk.len() as u64;
                self.unread.extend((!chunk.is_empty()).then_some(chunk));
            }
            None => self.rest = None,
        }
        Ok(())
    }
}

fn refusal(status: u16, reason: String) -> Error {
    Error::Remote { url: "the request".to_owned(), status: Some(status), reason, transient: false }
}

impl Read for Upload {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.length.max(self.received) <= self.limit {
            self.unread.pop_front_if(|chunk| chunk.is_empty());
            match self.unread.front_mut() {
                Some(chunk) => return chunk.reader().read(buffer),
                None if self.rest.is_none() => return Ok(0),
                None => self.runtime.clone().block_on(self.receive()).map_err(io::Error::other)?,
            }
        }
        Err(io::Error::other(refusal(
            413,
            format!("this request's body is limited to {} bytes", self.limit),
        )))
    }
}

impl FromRequest<ServerState> for Upload {
    type Rejection = Refusal;

    async fn from_request(request: Request, state: &ServerState) -> Result<Self, Refusal> {
        let mut upload = Self {
            state: state.clone(),
            runtime: Handle::current(),
            length: request.body().size_hint().lower(),
            rest: Some(request.into_body().into_data_stream()),
            unread: VecDeque::new(),
            limit: state.options.max_upload,
            received: 0,
            waited: Duration::ZERO,
            permits: Vec::new(),
        };
        // One that promises more than some route takes may be refused without being read.
        let is_modest = upload.length <= upload.limit.min(MAX_QUESTION_BYTES);
        while is_modest && upload.rest.is_some() && upload.received < HEAD_START {
            upload.receive().await?;
        }
        if upload.rest.is_some() {
            upload.permits.extend(state.budgets.thread().await);
        }
        Ok(upload)
    }
}

/// A reply of `length` bytes, which holds a thread only while it reads each chunk.
pub(super) fn stream(content: impl Read + Send + 'static, length: u64) -> Body {
    let next = async |mut content: io::Take<_>| {
        let read = move || {
            let size = content.limit().min(256 << 10);
            let mut chunk = vec![0; usize::try_from(size).unwrap_or(0)];
            content.read_exact(&mut chunk).map(|()| (size > 0).then_some((chunk, content)))
        };
        tokio::task::spawn_blocking(read)
            .await?
            .inspect_err(|error| tracing::warn!("a download broke off: {error}"))
    };
    Body::from_stream(futures_util::stream::try_unfold(content.take(length), next))
}
