//! The routes that add to the repository. Each answers only once its change is on disk.

use axum::extract::State;

use crate::error::Error;
use crate::format::{Document, Hash};
use crate::repository::{Repository, Staging};
use crate::server::body::Upload;
use crate::server::read::Segment;
use crate::server::reply::{Data, Reply, blocking};

pub(super) async fn file(
    State(repository): State<Repository>,
    hash: Segment,
    body: Upload,
) -> Reply<()> {
    let hash: Hash = hash?.parse()?;
    blocking(move || {
        let staging = Staging::new(&repository, "upload")?;
        staging.receive(&hash, None, body)?;
        Ok(Data(staging.keep()?))
    })
    .await
}

pub(super) async fn packet(
    State(repository): State<Repository>,
    hash: Segment,
    body: Upload,
) -> Reply<()> {
    let hash: Hash = hash?.parse()?;
    blocking(move || {
        let document = Document::parse(None, hash, body.metadata()?).map_err(Error::Metadata)?;
        // The protocol asks for dependencies first, whether or not the repository does.
        let mut dependencies =
            document.metadata().depends.iter().map(|dependency| dependency.packet);
        if !repository.is_present(document.id())
            && let Some(missing) = dependencies.find(|id| !repository.is_present(*id))
        {
            return Err(Error::MissingDependency(missing).into());
        }
        Ok(Data(Staging::new(&repository, "upload")?.commit_one(&document)?))
    })
    .await
}
