//! The routes that add packets. Each answers only once its change would outlast a crash.

use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use serde::Deserialize;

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

#[derive(Deserialize)]
pub(super) struct PacketOptions {
    /// `optional` leaves it to the repository whether dependencies must come first, as the protocol has them.
    dependencies: Option<String>,
}

impl PacketOptions {
    fn rule(options: Result<Query<Self>, QueryRejection>) -> Dependencies {
        match options {
            Ok(Query(Self { dependencies: Some(text) })) if text == "optional" => {
                Dependencies::Optional
            }
            _ => Dependencies::Required,
        }
    }
}

pub(super) async fn packet(
    State(state): State<ServerState>,
    hash: Segment,
    options: Result<Query<PacketOptions>, QueryRejection>,
    mut body: Upload,
) -> Reply<()> {
    let hash: Hash = hash?.parse()?;
    blocking(move || {
        let document = Document::parse(None, hash, body.metadata()?).map_err(Error::Metadata)?;
        match commit(&state, &[&document], PacketOptions::rule(options))?.pop() {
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
    rule: Dependencies,
) -> Result<Vec<(PacketId, Error)>> {
    state.backend.location().deliver(&[], rule)?.commit(documents)
}
