//! The routes under `/packhorse/1/`, which do in one request what the standard ones do in thousands.

use std::io::Read;

use axum::extract::State;
use rayon::prelude::*;

use crate::error::Error;
use crate::format::bulk::{
    self, Changes, MAX_PACK_BYTES, PACK_BYTES, PACK_ITEMS, SMALL_FILE, Span,
};
use crate::format::{Document, Hash, PacketId};
use crate::repository::{Content, Repository, Staging};
use crate::server::access::Gate;
use crate::server::body::Upload;
use crate::server::read;
use crate::server::reply::{Data, Refusal, Reply, blocking};

pub(super) async fn list(
    State(repository): State<Repository>,
    body: Upload,
) -> Result<Vec<u8>, Refusal> {
    blocking(move || {
        let changes =
            Changes::between(&body.json::<Vec<Span>>()?, &read::present_records(&repository)?);
        Ok(bulk::pack([Some(serde_json::to_vec(&changes).map_err(Refusal::internal)?.as_slice())]))
    })
    .await
}

pub(super) async fn metadata(
    State(repository): State<Repository>,
    body: Upload,
) -> Result<Vec<u8>, Refusal> {
    blocking(move || {
        Ok(fill(&body.json::<Vec<PacketId>>()?, |id| {
            read::metadata(&repository, &id.to_string()).ok()
        }))
    })
    .await
}

pub(super) async fn files(
    State(repository): State<Repository>,
    body: Upload,
) -> Result<Vec<u8>, Refusal> {
    blocking(move || {
        let content = Content::new(&repository);
        let read = |hash: &Hash| {
            let mut file = content.open(hash, None).ok()?;
            let length = file
                .metadata()
                .ok()
                .map(|file| file.len())
                .filter(|length| *length <= SMALL_FILE)?;
            let mut bytes = vec![0; usize::try_from(length).ok()?];
            file.read_exact(&mut bytes).ok().map(|()| bytes)
        };
        Ok(fill(&body.json::<Vec<Hash>>()?, read))
    })
    .await
}

/// A pack of as many as fit, from the first on. What cannot be had this way is marked as absent,
/// and the client's standard request for it then says why.
fn fill<T>(wanted: &[T], read: impl Fn(&T) -> Option<Vec<u8>>) -> Vec<u8> {
    let (mut items, mut bytes) = (Vec::new(), 0);
    for item in wanted.iter().take(PACK_ITEMS).map(read) {
        let item = item.filter(|item| item.len() <= MAX_PACK_BYTES / 2);
        bytes += item.as_ref().map_or(0, Vec::len) as u64;
        items.push(item);
        if bytes >= 2 * PACK_BYTES {
            break;
        }
    }
    bulk::pack(items.iter().map(Option::as_deref))
}

pub(super) async fn put_files(State(gate): State<Gate>, body: Upload) -> Reply<()> {
    blocking(move || {
        let files = bulk::unpack_hashed(body.bytes(MAX_PACK_BYTES)?)?;
        if files.iter().any(|(_, bytes)| bytes.len() as u64 > gate.options.max_upload) {
            return Err(Refusal::bad_request(
                "a file in this pack is larger than this server takes",
            ));
        }
        let repository = &gate.repository;
        let staging = Staging::new(repository, "upload")?;
        files
            .par_iter()
            .try_for_each(|(hash, bytes)| staging.receive(hash, None, bytes.as_ref()))?;
        Ok(Data(staging.keep()?))
    })
    .await
}

/// Answers with the ids that were refused, for which the standard route will say why.
pub(super) async fn put_packets(
    State(repository): State<Repository>,
    body: Upload,
) -> Reply<Vec<PacketId>> {
    blocking(move || {
        let parse = |(hash, bytes): (Hash, bytes::Bytes)| {
            Document::parse(None, hash, bytes.into()).map_err(Error::Metadata)
        };
        let documents: Vec<_> = bulk::unpack_hashed(body.bytes(MAX_PACK_BYTES)?)?
            .into_par_iter()
            .map(parse)
            .collect::<Result<_, _>>()?;
        let mut staging = Staging::new(&repository, "upload")?;
        staging.needs_dependencies = true;
        Ok(Data(
            staging.commit(&Vec::from_iter(&documents))?.into_iter().map(|(id, _)| id).collect(),
        ))
    })
    .await
}
