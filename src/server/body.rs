//! Request bodies, read on a blocking thread and given up on if the client falls silent.

use std::io::{self, Read};
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use futures_util::TryStreamExt;
use serde::de::DeserializeOwned;
use tokio_util::io::{StreamReader, SyncIoBridge};
use tower_http::timeout::TimeoutBody;

use crate::error::Error;
use crate::format::{FormatError, MAX_METADATA_BYTES};
use crate::repository::Repository;
use crate::server::reply::Refusal;

/// The longest list of ids or hashes: about 800,000 SHA-256 hashes.
const MAX_QUESTION_BYTES: usize = 64 << 20;

/// A body that has not been read yet.
pub(super) struct Upload {
    content: Box<dyn Read + Send>,
    /// As much as its headers promise.
    length: u64,
}

impl Upload {
    fn new(body: Body, timeout: Duration, url: String) -> Self {
        let broken = move |error| {
            io::Error::other(Error::Http {
                url: url.clone(),
                status: None,
                reason: format!("the upload broke off: {error}"),
                transient: true,
            })
        };
        let length = body.size_hint().lower();
        let stream = Body::new(TimeoutBody::new(timeout, body)).into_data_stream().map_err(broken);
        Self { content: Box::new(SyncIoBridge::new(StreamReader::new(stream))), length }
    }

    pub(super) fn reader(self) -> impl Read {
        self.content
    }

    pub(super) fn metadata(self) -> Result<Vec<u8>, Refusal> {
        self.bytes(MAX_METADATA_BYTES)
    }

    pub(super) fn json<T: DeserializeOwned>(self) -> Result<T, Refusal> {
        Ok(serde_json::from_slice(&self.bytes(MAX_QUESTION_BYTES)?).map_err(FormatError::from)?)
    }

    pub(super) fn bytes(self, limit: usize) -> Result<Vec<u8>, Refusal> {
        let mut bytes = Vec::new();
        if self.length <= limit as u64 {
            self.content.take(limit as u64 + 1).read_to_end(&mut bytes).map_err(Error::from)?;
        }
        if self.length > limit as u64 || bytes.len() > limit {
            let detail = format_args!("this request's body is limited to {} MiB", limit >> 20);
            return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, detail));
        }
        Ok(bytes)
    }
}

impl FromRequest<Repository> for Upload {
    type Rejection = std::convert::Infallible;

    async fn from_request(
        request: Request,
        repository: &Repository,
    ) -> Result<Self, Self::Rejection> {
        let url = request.uri().path().to_owned();
        Ok(Self::new(request.into_body(), repository.options().timeout, url))
    }
}
