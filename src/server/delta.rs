//! The routes that move only the parts of a file that the receiver lacks.
//!
//! None of them keeps anything for a client. Each does work in proportion to the size of one file that
//! is here, or that the request states and the server allows.

use std::io::Read;

use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use serde::Deserialize;

use crate::delta::frames::{self, Decoder, Encoder};
use crate::delta::{self, Delta, Ranges, Rebuilt};
use crate::error::Error;
use crate::format::Hash;
use crate::server::access::{ServerState, header};
use crate::server::backend::SeekableContent;
use crate::server::body::{self, Upload};
use crate::server::budgets::{STREAM, with_room};
use crate::server::read::Segment;
use crate::server::reply::{Data, Refusal, Reply, blocking};

pub(super) fn may_compress(request: &HeaderMap) -> bool {
    header(request, delta::ACCEPT_HEADER) == Some(delta::VERSION)
}

/// A reply with this content in frames. Nothing on the way may keep it for a client that did not ask.
pub(super) fn in_frames(content: impl Read + Send + 'static, may_compress: bool) -> Response {
    let headers = [(CONTENT_TYPE, frames::MEDIA_TYPE), (CACHE_CONTROL, "no-store")];
    (headers, body::stream_to_end(Encoder::new(content, move |_| may_compress))).into_response()
}

pub(super) async fn signature(
    State(state): State<ServerState>,
    hash: Segment,
) -> Result<Bytes, Refusal> {
    let hash: Hash = hash?.parse()?;
    blocking(move || {
        let (size, content) = find(&state, &hash)?;
        Ok(state.signatures.of(hash, size, content)?)
    })
    .await
}

pub(super) async fn ranges(
    State(state): State<ServerState>,
    hash: Segment,
    headers: HeaderMap,
    mut body: Upload,
) -> Result<Response, Refusal> {
    let hash: Hash = hash?.parse()?;
    let server = state.clone();
    let answer = blocking(move || {
        let (size, content) = find(&state, &hash)?;
        let ranges = Ranges::parse(&Upload::bytes(&mut body, Delta::max_bytes(size))?, size)?;
        Ok(in_frames(Rebuilt::parts_of(content, &ranges), may_compress(&headers)))
    });
    Ok(with_room(&server, STREAM, answer).await)
}

#[derive(Deserialize)]
pub(super) struct PutOptions {
    size: u64,
    /// Without one, the body has the whole file.
    basis: Option<Hash>,
    /// How long the delta is, whose frames come before those of the new content.
    #[serde(default)]
    delta: u64,
}

pub(super) async fn put_file(
    State(state): State<ServerState>,
    hash: Segment,
    options: Result<Query<PutOptions>, QueryRejection>,
    mut body: Upload,
) -> Reply<()> {
    let (hash, Query(PutOptions { size, basis, delta })) = (hash?.parse::<Hash>()?, options?);
    let limit = state.options.max_upload;
    if size > limit {
        let reason = format_args!("this server takes files of up to {limit} bytes");
        return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, reason));
    }
    if delta > Delta::max_bytes(size) {
        return Err(Refusal::bad_request("the delta is too long for a file of that size"));
    }
    blocking(move || {
        let Some(basis) = basis else {
            return Ok(Data(state.backend.put_file(&hash, &mut Decoder::new(&mut body, size))?));
        };
        let (basis_size, basis) = find(&state, &basis)?;
        let mut bytes = Vec::new();
        Decoder::new(&mut body, delta).read_to_end(&mut bytes).map_err(Error::from)?;
        let delta = Delta::parse(&bytes, size, basis_size)?;
        let new = Decoder::new(&mut body, delta.new_ranges().bytes());
        Ok(Data(state.backend.put_file(&hash, &mut Rebuilt::new(delta, basis, new))?))
    })
    .await
}

fn find(state: &ServerState, hash: &Hash) -> Result<(u64, SeekableContent), Refusal> {
    let found = state.backend.find_seekable(hash)?;
    found.ok_or_else(|| Refusal::not_found(format_args!("hash '{hash}' not found")))
}
