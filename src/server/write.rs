//! The routes that add packets. Each answers only once its change would outlast a crash.

use axum::extract::State;

use crate::error::{Error, Result};
use crate::format::{Document, Hash, PacketId};
use crate::repository::Dependencies;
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
        match commit(&state, &[&document])?.pop() {
            Some((_, error)) => Err(error.into()),
            None => Ok(Data(())),
        }
    })
    .await
}

/// Adds packets whose files have been uploaded, and returns those that were refused.
pub(super) fn commit(
    state: &ServerState,
    documents: &[&Document],
) -> Result<Vec<(PacketId, Error)>> {
    // The protocol asks for dependencies first, whether or not the repository does.
    state.backend.location().deliver(&[], Dependencies::Required)?.commit(documents)
}
