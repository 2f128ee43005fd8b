//! Request bodies, which are given up on if they are too slow or too long, and replies that stream.

use std::io::{self, Read};
use std::time::{Duration, Instant};

use axum::body::{Body, BodyDataStream, HttpBody};
use axum::extract::{FromRequest, Request};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::de::DeserializeOwned;
use tokio::runtime::Handle;
use tokio_util::io::{StreamReader, SyncIoBridge};

use crate::error::{Error, Result};
use crate::format::bulk::{self, MAX_PACK_BYTES};
use crate::format::{FormatError, Hash, Limit};
use crate::server::access::ServerState;
use crate::server::budgets::Share;
use crate::server::reply::Refusal;

/// The longest list of ids or hashes: about 800,000 SHA-256 hashes.
const MAX_QUESTION_BYTES: u64 = 64 << 20;

/// Beyond the timeout, a body gets a second for each so many bytes, so that a trickle ends too.
const SLOWEST_BYTES_PER_SECOND: u64 = 512;

/// This much of a body is read before a blocking thread is taken for it.
const HEAD_START: u64 = 256 << 10;

/// A reply is read this much at a time.
const CHUNK: usize = 256 << 10;

/// A body in memory takes about this many times its length, with what is parsed from it.
const OVERHEAD: u64 = 3;

/// A request's body, to be read on a blocking thread.
pub(super) struct Upload {
    state: ServerState,
    content: Box<dyn Read + Send>,
    /// The length that the headers promise.
    promised: u64,
    read: u64,
    limit: u64,
    shares: Vec<Share>,
}

impl Upload {
    pub(super) fn metadata(&mut self) -> Result<Vec<u8>, Refusal> {
        self.bytes(Limit::METADATA.bytes())
    }

    pub(super) fn json<T: DeserializeOwned>(&mut self) -> Result<T, Refusal> {
        Ok(serde_json::from_slice(&self.bytes(MAX_QUESTION_BYTES)?).map_err(FormatError::from)?)
    }

    pub(super) fn bytes(&mut self, limit: u64) -> Result<Vec<u8>, Refusal> {
        self.read_all(limit, |_| 0)
    }

    pub(super) fn hashed_pack(&mut self) -> Result<Vec<(Hash, Bytes)>, Refusal> {
        let unpacked = |start: &[u8]| bulk::unpacked_size(start).unwrap_or_default() as u64;
        Ok(bulk::unpack_hashed(self.read_all(MAX_PACK_BYTES as u64, unpacked)?)?)
    }

    /// Waits for the memory that this takes. `expanded` tells from the body's start how long it will be
    /// once it is decompressed.
    fn read_all(
        &mut self,
        limit: u64,
        expanded: impl Fn(&[u8]) -> u64,
    ) -> Result<Vec<u8>, Refusal> {
        self.limit = limit;
        let mut bytes = Vec::new();
        let start = self.take(HEAD_START).read_to_end(&mut bytes).map_err(Error::from)? as u64;
        let length = match self.promised {
            0 if start == HEAD_START => limit,
            promised => promised.max(start),
        };
        let length = length.max(expanded(&bytes));
        if length >= HEAD_START {
            self.shares
                .push(Handle::current().block_on(self.state.budgets.body(OVERHEAD * length))?);
        }
        self.read_to_end(&mut bytes).map_err(Error::from)?;
        Ok(bytes)
    }

    fn check_length(&self) -> io::Result<()> {
        if self.promised.max(self.read) > self.limit {
            let reason = format!("this request's body is limited to {} bytes", self.limit);
            return Err(io::Error::other(refusal(413, reason)));
        }
        Ok(())
    }
}

impl Read for Upload {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.check_length()?;
        let count = self.content.read(buffer)?;
        self.read += count as u64;
        self.check_length()?;
        Ok(count)
    }
}

impl FromRequest<ServerState> for Upload {
    type Rejection = Refusal;

    async fn from_request(request: Request, state: &ServerState) -> Result<Self, Refusal> {
        let promised = request.body().size_hint().lower();
        let limit = state.options.max_upload;
        let mut body = TimedBody::new(request.into_body(), state.timeout());
        let mut first_chunks = Vec::new();
        // A body that promises more than some route takes may be refused without being read.
        if promised <= limit.min(MAX_QUESTION_BYTES) {
            while body.received < HEAD_START
                && let Some(chunk) = body.next_chunk().await?
            {
                first_chunks.push(Ok(chunk));
            }
        }
        let mut shares = Vec::new();
        if !body.has_ended {
            shares.push(state.budgets.upload().await?);
        }
        let later_chunks = stream::try_unfold(body, async |mut body| {
            Ok::<_, Error>(body.next_chunk().await?.map(|chunk| (chunk, body)))
        });
        let chunks = stream::iter(first_chunks).chain(later_chunks).map_err(io::Error::other);
        let content = Box::new(SyncIoBridge::new(StreamReader::new(chunks.fuse().boxed())));
        Ok(Self { state: state.clone(), content, promised, read: 0, limit, shares })
    }
}

/// The chunks of a body, which fail if the client falls silent or only trickles.
struct TimedBody {
    chunks: BodyDataStream,
    timeout: Duration,
    received: u64,
    /// How long the client has kept the server waiting.
    waited: Duration,
    has_ended: bool,
}

impl TimedBody {
    fn new(body: Body, timeout: Duration) -> Self {
        let chunks = body.into_data_stream();
        Self { chunks, timeout, received: 0, waited: Duration::ZERO, has_ended: false }
    }

    async fn next_chunk(&mut self) -> Result<Option<Bytes>> {
        if self.has_ended {
            return Ok(None);
        }
        let allowance = Duration::from_secs(self.received / SLOWEST_BYTES_PER_SECOND);
        if self.waited > self.timeout + allowance {
            return Err(refusal(400, "the upload is too slow".to_owned()));
        }
        let start = Instant::now();
        let next = tokio::time::timeout(self.timeout, self.chunks.next()).await;
        self.waited += start.elapsed();
        match next {
            Ok(Some(Ok(chunk))) => {
                self.received += chunk.len() as u64;
                Ok(Some(chunk))
            }
            Ok(None) => {
                self.has_ended = true;
                Ok(None)
            }
            Ok(Some(Err(error))) => Err(refusal(400, format!("the upload broke off: {error}"))),
            Err(_) => Err(refusal(400, "the upload broke off: it fell silent".to_owned())),
        }
    }
}

fn refusal(status: u16, reason: String) -> Error {
    let url = "the request".to_owned();
    Error::Remote {
        url,
        status: Some(status),
        reason,
        transient: false,
        retry_after: None,
        advice: None,
    }
}

/// A reply of `length` bytes. If the content ends early, so does the connection.
pub(super) fn stream(content: impl Read + Send + 'static, length: u64) -> Body {
    stream_to_end(content.take(length))
}

/// A reply that holds a thread only while it reads each chunk.
pub(super) fn stream_to_end(content: impl Read + Send + 'static) -> Body {
    let next = async |mut content| {
        let read = move || -> io::Result<_> {
            let mut chunk = Vec::with_capacity(CHUNK);
            Read::take(&mut content, CHUNK as u64).read_to_end(&mut chunk)?;
            Ok((!chunk.is_empty()).then_some((chunk, content)))
        };
        tokio::task::spawn_blocking(read)
            .await?
            .inspect_err(|error| tracing::warn!("a download broke off: {error}"))
    };
    Body::from_stream(stream::try_unfold(content, next))
}
