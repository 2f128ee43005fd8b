//! The routes under `/packhorse/1/`, which do in one request what the standard ones do in thousands.
//!
//! What cannot be had this way is marked as absent, and the client's standard request for it then
//! says why.

use std::num::NonZeroUsize;

use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::HeaderMap;
use axum::response::Response;
use rayon::prelude::*;
use serde::Deserialize;

use crate::error::Error;
use crate::format::bulk::{self, Codec, MAX_PACK_BYTES, PACK_BYTES, PACK_ITEMS, SMALL_FILE};
use crate::format::changes::{Changes, PAGE, Span};
use crate::format::{Document, Hash, PacketId};
use crate::repository::Dependencies;
use crate::server::access::ServerState;
use crate::server::backend::up_to;
use crate::server::body::Upload;
use crate::server::budgets::{WHOLE, with_room};
use crate::server::reply::{Data, Refusal, Reply, blocking};
use crate::server::{delta, read, write};

/// A reply stops once it has this much, which is more than a client of ours asks for.
const ENOUGH: u64 = 2 * PACK_BYTES;

#[derive(Deserialize)]
pub(super) struct PageOptions {
    /// A client that gives none knows nothing of pages.
    limit: Option<NonZeroUsize>,
    after: Option<PacketId>,
}

pub(super) async fn list(
    State(state): State<ServerState>,
    options: Result<Query<PageOptions>, QueryRejection>,
    headers: HeaderMap,
    mut body: Upload,
) -> Result<Response, Refusal> {
    let Query(PageOptions { limit, after }) = options?;
    let limit = limit.map_or(usize::MAX, |limit| limit.get().min(PAGE));
    let server = state.clone();
    let answer = blocking(move || {
        let spans: Vec<Span> = body.json()?;
        if after.is_none() {
            state.backend.learn_all()?;
        }
        let mut ids = state.backend.offered_ids()?;
        ids.retain(|id| Some(*id) > after);
        let changes = Changes::between(&spans, &ids, limit, |ids| state.backend.records_of(ids));
        Ok(bulk::pack(
            [Some(serde_json::to_vec(&changes).map_err(Refusal::internal)?.as_slice())],
            codec_for(&headers),
        ))
    });
    Ok(with_room(&server, WHOLE, answer).await)
}

pub(super) async fn metadata(
    State(state): State<ServerState>,
    headers: HeaderMap,
    mut body: Upload,
) -> Result<Response, Refusal> {
    let server = state.clone();
    let answer = blocking(move || {
        let read = |id: &PacketId| {
            read::metadata(&state, &id.to_string())
                .ok()
                .filter(|bytes| bytes.len() <= MAX_PACK_BYTES / 2)
        };
        let items = up_to(ENOUGH, body.json::<Vec<PacketId>>()?.iter().take(PACK_ITEMS).map(read));
        Ok(bulk::pack(items.iter().map(Option::as_deref), codec_for(&headers)))
    });
    Ok(with_room(&server, WHOLE, answer).await)
}

pub(super) async fn files(
    State(state): State<ServerState>,
    headers: HeaderMap,
    mut body: Upload,
) -> Result<Response, Refusal> {
    let server = state.clone();
    let answer = blocking(move || {
        let mut hashes: Vec<Hash> = body.json()?;
        hashes.truncate(PACK_ITEMS);
        Ok(bulk::pack(
            state.backend.read_many(&hashes, SMALL_FILE, ENOUGH).iter().map(Option::as_deref),
            codec_for(&headers),
        ))
    });
    Ok(with_room(&server, WHOLE, answer).await)
}

pub(super) async fn put_files(State(state): State<ServerState>, mut body: Upload) -> Reply<()> {
    blocking(move || {
        let files = body.hashed_pack()?;
        if files.iter().any(|(_, bytes)| bytes.len() as u64 > state.options.max_upload) {
            return Err(Refusal::bad_request(
                "a file in this pack is larger than this server takes",
            ));
        }
        Ok(Data(state.backend.put_files(&files)?))
    })
    .await
}

/// Answers with the ids that were refused.
pub(super) async fn put_packets(
    State(state): State<ServerState>,
    mut body: Upload,
) -> Reply<Vec<PacketId>> {
    blocking(move || {
        let parse = |(hash, bytes): (Hash, bytes::Bytes)| {
            Document::parse(None, hash, bytes.into()).map_err(Error::Metadata)
        };
        let documents: Vec<_> =
            body.hashed_pack()?.into_par_iter().map(parse).collect::<Result<_, _>>()?;
        let refused = write::commit(&state, &Vec::from_iter(&documents), Dependencies::Required)?;
        Ok(Data(refused.into_iter().map(|(id, _)| id).collect()))
    })
    .await
}

fn codec_for(request: &HeaderMap) -> Codec {
    if delta::may_compress(request) { Codec::Zstd } else { Codec::Lz4 }
}
