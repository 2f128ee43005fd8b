//! The routes that change nothing.

use std::collections::HashSet;

use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::{IntoResponse, Response};
use rayon::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::format::{Hash, HashAlgorithm, PacketId, Record, SCHEMA_VERSION, bulk, covered_bytes};
use crate::report::Warning;
use crate::repository::{Content, Repository};
use crate::server::body::Upload;
use crate::server::reply::{Data, Refusal, Reply, blocking};

/// The `{id}` or `{hash}` of a route.
pub(super) type Segment = Result<Path<String>, PathRejection>;

pub(super) async fn root() -> impl IntoResponse {
    ([(bulk::HEADER, bulk::VERSION)], Data(json!({"schema_version": SCHEMA_VERSION})))
}

pub(super) async fn list(State(repository): State<Repository>) -> Reply<Vec<Record>> {
    blocking(move || present_records(&repository).map(Data)).await
}

pub(super) fn present_records(repository: &Repository) -> Result<Vec<Record>, Refusal> {
    let listing = repository.listing()?;
    for (id, error) in listing.unreadable.into_iter().filter_map(|(id, error)| Some((id?, error))) {
        repository.warn(&Warning::SkippedPacket(id, error));
    }
    Ok(listing.records)
}

pub(super) async fn metadata_text(
    State(repository): State<Repository>,
    id: Segment,
) -> Result<Response, Refusal> {
    let bytes = blocking(move || metadata(&repository, &id?)).await?;
    // Without the charset, pyorderly decodes the text as Latin-1.
    Ok(([(CONTENT_TYPE, "text/plain; charset=utf-8"), (X_CONTENT_TYPE_OPTIONS, "nosniff")], bytes)
        .into_response())
}

pub(super) async fn metadata_json(
    State(repository): State<Repository>,
    id: Segment,
) -> Reply<Value> {
    blocking(move || {
        serde_json::from_slice(&metadata(&repository, &id?)?).map(Data).map_err(Refusal::internal)
    })
    .await
}

/// The bytes that a known packet's recorded hash covers.
pub(super) fn metadata(repository: &Repository, id: &str) -> Result<Vec<u8>, Refusal> {
    let unknown = || Refusal::not_found(format_args!("packet with id '{id}' does not exist"));
    let id: PacketId = id.parse().map_err(|_| unknown())?;
    let record =
        repository.any_record(id)?.filter(|_| repository.has_metadata(id)).ok_or_else(unknown)?;
    let mut bytes = repository.metadata_bytes(id)?;
    // Bytes that do not match go as they are, and the client names the packet that is damaged.
    bytes.truncate(covered_bytes(&bytes, &record.hash).map_or(bytes.len(), <[u8]>::len));
    Ok(bytes)
}

pub(super) async fn missing_packets(
    State(repository): State<Repository>,
    body: Upload,
) -> Reply<Vec<PacketId>> {
    #[derive(Deserialize)]
    struct Question {
        ids: Vec<PacketId>,
        unpacked: bool,
    }
    blocking(move || {
        let Question { mut ids, unpacked } = body.json()?;
        let known = if unpacked { None } else { Some(repository.known_ids()?) };
        let mut seen = HashSet::new();
        ids.retain(|id| {
            seen.insert(*id)
                && !known
                    .as_ref()
                    .map_or_else(|| repository.is_present(*id), |known| known.contains(id))
        });
        Ok(Data(ids))
    })
    .await
}

pub(super) async fn missing_files(
    State(repository): State<Repository>,
    body: Upload,
) -> Reply<Vec<Hash>> {
    #[derive(Deserialize)]
    struct Question {
        hashes: Vec<Hash>,
    }
    blocking(move || {
        let content = Content::new(&repository);
        let if_missing =
            |hash: Hash| content.holds(&hash, None).map(|held| (!held).then_some(hash)).transpose();
        Ok(Data(
            body.json::<Question>()?
                .hashes
                .into_par_iter()
                .filter_map(if_missing)
                .collect::<Result<_, _>>()?,
        ))
    })
    .await
}

#[derive(Deserialize)]
pub(super) struct ChecksumOptions {
    alg: Option<HashAlgorithm>,
}

pub(super) async fn checksum(
    State(repository): State<Repository>,
    options: Result<Query<ChecksumOptions>, QueryRejection>,
) -> Reply<Hash> {
    let algorithm = options?.alg.unwrap_or(repository.settings().hash_algorithm);
    blocking(move || {
        let joined: String = repository.known_ids()?.iter().map(PacketId::to_string).collect();
        Ok(Data(Hash::of(algorithm, joined.as_bytes())))
    })
    .await
}

#[derive(Deserialize)]
pub(super) struct PackitOptions {
    known_since: Option<f64>,
}

pub(super) async fn packit_metadata(
    State(repository): State<Repository>,
    options: Result<Query<PackitOptions>, QueryRejection>,
) -> Reply<Vec<Value>> {
    let since = options?.known_since;
    blocking(move || {
        let describe = |id: PacketId| {
            if let Some(since) = since {
                repository.any_record(id).ok()?.filter(|record| record.time.seconds() > since)?;
            }
            repository.or_skip(id, repository.metadata(id))?;
            // Packit tells `null` from `{}`, so the values come from the stored text.
            let mut stored: Value =
                serde_json::from_slice(&repository.metadata_bytes(id).ok()?).ok()?;
            Some(Value::from_iter(
                ["id", "name", "parameters", "time", "custom"].map(|key| (key, stored[key].take())),
            ))
        };
        Ok(Data(repository.known_ids()?.into_par_iter().filter_map(describe).collect()))
    })
    .await
}
