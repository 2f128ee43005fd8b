//! Request bodies, read on a blocking thread, and given up on if they are too slow or too long.

use std::io::{self, Read};
use std::time::{Duration, Instant};

use axum::body::{Body, HttpBody};
use axum::extract::{FromRequest, Request};
use futures_util::TryStreamExt;
use serde::de::DeserializeOwned;
use tokio_util::io::{StreamReader, SyncIoBridge};
use tower_http::timeout::TimeoutBody;

use crate::error::Error;
use crate::format::{FormatError, MAX_METADATA_BYTES};
use crate::server::access::Gate;
use crate::server::reply::Refusal;

/// The longest list of ids or hashes: about 800,000 SHA-256 hashes.
const MAX_QUESTION_BYTES: usize = 64 << 20;

/// Beyond the timeout, a body gets a second for each so many bytes, so that a trickle ends too.
const SLOWEST_BYTES_PER_SECOND: u64 = 512;

/// A body that has not been read yet.
pub(super) struct Upload {
    content: Box<dyn Read + Send>,
    route: String,
    /// As much as its headers promise.
    length: u64,
    limit: u64,
    received: u64,
    /// How long the client has kept the server waiting, and how long it may to begin with.
    waited: Duration,
    timeout: Duration,
}

impl Upload {
    pub(super) fn metadata(self) -> Result<Vec<u8>, Refusal> {
        self.bytes(MAX_METADATA_BYTES)
    }

    pub(super) fn json<T: DeserializeOwned>(self) -> Result<T, Refusal> {
        Ok(serde_json::from_slice(&self.bytes(MAX_QUESTION_BYTES)?).map_err(FormatError::from)?)
    }

    pub(super) fn bytes(mut self, limit: usize) -> Result<Vec<u8>, Refusal> {
        self.limit = limit as u64;
        let mut bytes = Vec::new();
        self.read_to_end(&mut bytes).map_err(Error::from)?;
        Ok(bytes)
    }

    fn error(&self, status: u16, reason: String) -> io::Error {
        io::Error::other(Error::Http {
            url: self.route.clone(),
            status: Some(status),
            reason,
            transient: false,
        })
    }
}

impl Read for Upload {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.length.max(self.received) > self.limit {
            return Err(
                self.error(413, format!("this request's body is limited to {} bytes", self.limit))
            );
        }
        if self.waited
            > self.timeout + Duration::from_secs(self.received / SLOWEST_BYTES_PER_SECOND)
        {
            return Err(self.error(400, "the upload is too slow".to_owned()));
        }
        let start = Instant::now();
        let length = self
            .content
            .read(buffer)
            .map_err(|error| self.error(400, format!("the upload broke off: {error}")))?;
        self.waited += start.elapsed();
        self.received += length as u64;
        Ok(length)
    }
}

impl FromRequest<Gate> for Upload {
    type Rejection = std::convert::Infallible;

    async fn from_request(request: Request, gate: &Gate) -> Result<Self, Self::Rejection> {
        let (route, timeout) = (request.uri().path().to_owned(), gate.repository.options().timeout);
        let length = request.body().size_hint().lower();
        let stream = Body::new(TimeoutBody::new(timeout, request.into_body()))
            .into_data_stream()
            .map_err(io::Error::other);
        let content = Box::new(SyncIoBridge::new(StreamReader::new(stream)));
        Ok(Self {
            content,
            route,
            length,
            limit: gate.options.max_upload,
            received: 0,
            waited: Duration::ZERO,
            timeout,
        })
    }
}
