//! The routes that add packets. Each answers only once its change would outlast a crash.

use axum::extract::State;

use crate::error::Error;
use crate::format::{Document, Hash};
use crate::server::access::ServerState;
use crate::server::body::Upload;
use crate::server::read::Segment;
use crate::server::reply::{Data, Reply, blocking};

pub(super) async fn file(
    State(state): State<ServerState>,
    hash: Segment,
    mut body: Upload,
) -> Reply<()> {
    let hash: Hash = hash?.parse()?;
    blocking(move || Ok(Data(state.backend.put_file(&hash, &mut body)?))).await
}

pub(super) async fn packet(
    State(state): State<ServerState>,
    hash: Segment,
    mut body: Upload,
) -> Reply<()> {
    let hash: Hash = hash?.parse()?;
    blocking(move || {
        let document = Document::parse(None, hash, body.metadata()?).map_err(Error::Metadata)?;
        state
            .backend
            .put_packets(&[&document])?
            .pop()
            .map_or(Ok(Data(())), |(_, error)| Err(error.into()))
    })
    .await
}
