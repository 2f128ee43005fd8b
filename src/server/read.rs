//! The routes that change nothing.

use std::collections::{BTreeSet, HashSet};

use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::{IntoResponse, Response};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;

use crate::delta;
use crate::format::{Hash, HashAlgorithm, PacketId, Record, SCHEMA_VERSION, bulk, covered_bytes};
use crate::server::access::ServerState;
use crate::server::body::Upload;
use crate::server::reply::{Data, Refusal, Reply, blocking};

/// The `{id}` or `{hash}` of a route.
pub(super) type Segment = Result<Path<String>, PathRejection>;

pub(super) async fn root(State(state): State<ServerState>) -> impl IntoResponse {
    let versions = [(bulk::HEADER, bulk::VERSION), (delta::HEADER, delta::VERSION)];
    let address = state.address.get().filter(|address| address.ip().is_loopback());
    let address = address.map(|address| [(delta::ADDRESS_HEADER, address.to_string())]);
    (versions, address, Data(json!({"schema_version": SCHEMA_VERSION})))
}

pub(super) async fn list(State(state): State<ServerState>) -> Reply<Vec<Record>> {
    blocking(move || Ok(Data(state.backend.records()?))).await
}

pub(super) async fn metadata_text(
    State(state): State<ServerState>,
    id: Segment,
) -> Result<Response, Refusal> {
    let bytes = blocking(move || metadata(&state, &id?)).await?;
    // Without the charset, pyorderly decodes the text as Latin-1.
    Ok(([(CONTENT_TYPE, "text/plain; charset=utf-8"), (X_CONTENT_TYPE_OPTIONS, "nosniff")], bytes)
        .into_response())
}

pub(super) async fn metadata_json(
    State(state): State<ServerState>,
    id: Segment,
) -> Reply<Box<RawValue>> {
    blocking(move || {
        serde_json::from_slice(&metadata(&state, &id?)?).map(Data).map_err(Refusal::internal)
    })
    .await
}

/// The bytes that a known packet's recorded hash covers.
pub(super) fn metadata(state: &ServerState, id: &str) -> Result<Vec<u8>, Refusal> {
    let unknown = || Refusal::not_found(format_args!("packet with id '{id}' does not exist"));
    let id: PacketId = id.parse().map_err(|_| unknown())?;
    state.backend.learn(id)?;
    let local = &state.backend.repository().local;
    let Some(record) = local.records.any_record(id)? else { return Err(unknown()) };
    if !local.records.has_metadata(id) {
        return Err(unknown());
    }
    let mut bytes = local.records.unchecked_text(id)?;
    // Bytes that do not match go as they are, and the client names the packet that is damaged.
    bytes.truncate(covered_bytes(&bytes, &record.hash).map_or(bytes.len(), <[u8]>::len));
    Ok(bytes)
}

pub(super) async fn missing_packets(
    State(state): State<ServerState>,
    mut body: Upload,
) -> Reply<Vec<PacketId>> {
    #[derive(Deserialize)]
    struct Question {
        ids: Vec<PacketId>,
        unpacked: bool,
    }
    blocking(move || {
        let Question { mut ids, unpacked } = body.json()?;
        let mut seen = HashSet::new();
        ids.retain(|id| seen.insert(*id));
        if unpacked {
            return Ok(Data(state.backend.location().missing_packets(&ids)?));
        }
        let known = known_ids(&state)?;
        ids.retain(|id| !known.contains(id));
        Ok(Data(ids))
    })
    .await
}

pub(super) async fn missing_files(
    State(state): State<ServerState>,
    mut body: Upload,
) -> Reply<Vec<Hash>> {
    #[derive(Deserialize)]
    struct Question {
        hashes: Vec<Hash>,
    }
    blocking(move || {
        let Question { mut hashes } = body.json()?;
        let wanted = Vec::from_iter(hashes.iter().map(|hash| (*hash).into()));
        let missing = state.backend.location().missing_files(&wanted)?;
        hashes.retain(|hash| missing.contains(hash));
        Ok(Data(hashes))
    })
    .await
}

fn known_ids(state: &ServerState) -> Result<BTreeSet<PacketId>, Refusal> {
    state.backend.learn_all()?;
    Ok(state.backend.repository().local.records.known_ids()?)
}

#[derive(Deserialize)]
pub(super) struct ChecksumOptions {
    alg: Option<HashAlgorithm>,
}

pub(super) async fn checksum(
    State(state): State<ServerState>,
    options: Result<Query<ChecksumOptions>, QueryRejection>,
) -> Reply<Hash> {
    let algorithm = options?.alg.unwrap_or(state.backend.repository().settings().hash_algorithm);
    blocking(move || {
        let joined: String = known_ids(&state)?.iter().map(PacketId::to_string).collect();
        Ok(Data(Hash::of(algorithm, joined.as_bytes())))
    })
    .await
}

#[derive(Deserialize)]
pub(super) struct PackitOptions {
    known_since: Option<f64>,
}

/// Packit tells `null` from `{}`, so the values are passed on as they are stored.
#[derive(Serialize, Deserialize)]
pub(super) struct PackitEntry {
    id: PacketId,
    name: String,
    parameters: Option<Box<RawValue>>,
    time: Box<RawValue>,
    custom: Option<Box<RawValue>>,
}

pub(super) async fn packit_metadata(
    State(state): State<ServerState>,
    options: Result<Query<PackitOptions>, QueryRejection>,
) -> Reply<Vec<PackitEntry>> {
    let since = options?.known_since;
    blocking(move || {
        let local = &state.backend.repository().local;
        let describe = |id: PacketId| {
            if let Some(since) = since {
                local
                    .records
                    .any_record(id)
                    .ok()?
                    .filter(|record| record.time.seconds() > since)?;
            }
            local.options.or_skip(id, local.records.unchecked_packet(id))?;
            serde_json::from_slice(&local.records.unchecked_text(id).ok()?).ok()
        };
        Ok(Data(known_ids(&state)?.into_par_iter().filter_map(describe).collect()))
    })
    .await
}
