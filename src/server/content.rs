//! `GET /file/{hash}`: content, whole or from where a download broke off.

use std::io::{Read, Seek, SeekFrom};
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
use tokio::io::AsyncReadExt;
use tokio_util::io::ReaderStream;

use crate::error::Error;
use crate::format::Hash;
use crate::repository::{Content, Repository};
use crate::server::read::Segment;
use crate::server::reply::{Refusal, blocking};

pub(super) async fn file(
    State(repository): State<Repository>,
    hash: Segment,
    headers: HeaderMap,
) -> Result<Response, Refusal> {
    let Path(text) = hash?;
    // R expects "not found" even for a malformed hash, and pyorderly expects this wording.
    let unknown = || Refusal::not_found(format_args!("hash '{text}' not found"));
    let hash: Hash = text.parse().map_err(|_| unknown())?;
    if let Some(bytes) = small_stored(&repository, &hash).filter(|_| !headers.contains_key(RANGE)) {
        return Ok((describe(&text, bytes.len() as u64), Body::from(bytes)).into_response());
    }
    let unknown = unknown();
    let (size, mut file) = blocking(move || match Content::new(&repository).open(&hash, None) {
        Err(Error::MissingContent(_)) => Err(unknown),
        result => Ok(result.and_then(|file| Ok((file.metadata()?.len(), file.into_file())))?),
    })
    .await?;

    let range = wanted(&headers, size);
    let (status, content_range) = match &range {
        None => (StatusCode::OK, None),
        Some(range) if range.is_empty() => {
            let refusal = Refusal::new(
                StatusCode::RANGE_NOT_SATISFIABLE,
                format_args!("the file has {size} bytes"),
            );
            return Ok(([(CONTENT_RANGE, format!("bytes */{size}"))], refusal).into_response());
        }
        Some(Range { start, end }) => {
            file.seek(SeekFrom::Start(*start)).map_err(Refusal::internal)?;
            (
                StatusCode::PARTIAL_CONTENT,
                Some([(CONTENT_RANGE, format!("bytes {start}-{}/{size}", end - 1))]),
            )
        }
    };
    let length = range.map_or(size, |range| range.end - range.start);
    let chunk = usize::try_from(length).unwrap_or(usize::MAX).clamp(1, 256 << 10);
    let stream = ReaderStream::with_capacity(tokio::fs::File::from_std(file).take(length), chunk);
    Ok((status, describe(&text, length), content_range, Body::from_stream(stream)).into_response())
}

/// Handing a small file to another thread would take longer than reading it here, as nginx does.
fn small_stored(repository: &Repository, hash: &Hash) -> Option<Vec<u8>> {
    const SMALL: usize = 64 << 10;
    let mut file = std::fs::File::open(repository.layout.by_hash(hash)).ok()?;
    let mut bytes =
        vec![
            0;
            usize::try_from(file.metadata().ok()?.len()).ok().filter(|length| *length <= SMALL)?
        ];
    file.read_exact(&mut bytes).ok().map(|()| bytes)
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
