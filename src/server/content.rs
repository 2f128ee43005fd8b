//! `GET /file/{hash}`: content, whole or from where a download broke off.

use std::io::Read;
use std::ops::Range;

use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::header::{
    ACCEPT_RANGES, CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, RANGE,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use http_range_header::parse_range_header;

use crate::delta::frames;
use crate::error::Error;
use crate::format::Hash;
use crate::server::access::ServerState;
use crate::server::backend::FoundContent;
use crate::server::read::Segment;
use crate::server::reply::{Refusal, blocking};
use crate::server::{body, delta};

pub(super) async fn file(
    State(state): State<ServerState>,
    hash: Segment,
    request: axum::extract::Request,
) -> Result<Response, Refusal> {
    let (Path(text), headers) = (hash?, request.into_parts().0.headers);
    // R expects "not found" even for a malformed hash, and pyorderly expects this wording.
    let unknown = |text: &str| Refusal::not_found(format_args!("hash '{text}' not found"));
    let hash: Hash = text.parse().map_err(|_| unknown(&text))?;
    // Handing a small file to another thread would take longer than reading it here, as nginx does.
    if !headers.contains_key(RANGE)
        && !delta::may_compress(&headers)
        && let Some(bytes) = state.backend.read_at_once(&hash)
    {
        return Ok((describe(&text, bytes.len() as u64), Body::from(bytes)).into_response());
    }
    blocking(move || {
        let held = state.backend.find(&hash)?.ok_or_else(|| unknown(&text))?;
        respond(held, &headers, describe(&text, 0))
    })
    .await
}

/// Content with these headers, or the part of it that the request's headers ask for.
pub(super) fn respond(
    FoundContent { size, open }: FoundContent,
    asked: &HeaderMap,
    mut headers: HeaderMap,
) -> Result<Response, Refusal> {
    let (status, Range { start, end }) = match wanted(asked, size) {
        None => (StatusCode::OK, 0..size),
        Some(range) if range.is_empty() => {
            let refusal = Refusal::new(
                StatusCode::RANGE_NOT_SATISFIABLE,
                format_args!("the file has {size} bytes"),
            );
            return Ok(([(CONTENT_RANGE, format!("bytes */{size}"))], refusal).into_response());
        }
        Some(range) => (StatusCode::PARTIAL_CONTENT, range),
    };
    let part = (status == StatusCode::PARTIAL_CONTENT)
        .then(|| [(CONTENT_RANGE, format!("bytes {start}-{}/{size}", end - 1))]);
    let mut content = open(start)?;
    if delta::may_compress(asked) {
        let (is_compressible, sampled) = frames::sample(content).map_err(Error::from)?;
        if is_compressible {
            return Ok(
                (status, part, delta::in_frames(sampled.take(end - start), true)).into_response()
            );
        }
        content = Box::new(sampled);
    }
    headers.insert(CONTENT_LENGTH, (end - start).into());
    headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    Ok((status, headers, part, body::stream(content, end - start)).into_response())
}

fn describe(hash: &str, length: u64) -> HeaderMap {
    let mut headers = HeaderMap::with_capacity(8);
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/octet-stream"));
    headers.insert(CONTENT_LENGTH, length.into());
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    headers.extend(
        HeaderValue::try_from(["attachment; filename=\"", hash, "\""].concat())
            .map(|value| (CONTENT_DISPOSITION, value)),
    );
    headers
}

/// The one range that is asked for, which is empty if the file has no such bytes. HTTP lets a
/// server ignore anything else.
fn wanted(headers: &HeaderMap, size: u64) -> Option<Range<u64>> {
    let ranges = parse_range_header(headers.get(RANGE)?.to_str().ok()?)
        .ok()
        .filter(|parsed| parsed.ranges.len() == 1)?;
    let range = ranges.validate(size).ok().and_then(|mut ranges| ranges.pop());
    Some(range.map_or(0..0, |range| *range.start()..size.min(range.end().saturating_add(1))))
}
