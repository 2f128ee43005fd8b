//! Moves a file as a delta from its basis. Nobody is blamed if that fails, since the basis may be at fault.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use fs_err::File;

use crate::delta::{ChunkSize, Delta, Signature};
use crate::error::{Error, Result};
use crate::format::{Amount, PacketFile};
use crate::location::DeltaWrite;
use crate::report::Progress;
use crate::transfer::copy::Copier;
use crate::transfer::hedge;
use crate::transfer::route::{Patch, ReadProgress, Request, Route};

impl Copier<'_> {
    /// Returns how many bytes an earlier attempt had left, or `None` if the whole file is needed.
    pub(super) fn copy_as_delta(
        &self,
        file: &PacketFile,
        basis: &PacketFile,
        routes: &[Route],
        read: &Arc<ReadProgress>,
        progress: &Progress<'_>,
    ) -> Option<u64> {
        let mut routes = routes.to_vec();
        routes.retain(|route| route.size() == Some(file.size));
        let outcome = match self.sink.delta() {
            Some(sink) => self.push_delta(sink, file, basis, routes.first()?, read, progress),
            None => self.pull_delta(file, &self.sink.path_of(basis)?, routes, read, progress),
        };
        outcome.unwrap_or_else(|error| {
            tracing::info!("taking the whole of {}: {error}", file.path);
            None
        })
    }

    fn pull_delta(
        &self,
        file: &PacketFile,
        basis: &Path,
        mut routes: Vec<Route>,
        read: &Arc<ReadProgress>,
        progress: &Progress<'_>,
    ) -> Result<Option<u64>> {
        let interrupt = &self.options.interrupt;
        routes.retain(|route| route.source.location.delta().is_some());
        if routes.is_empty() {
            return Ok(None);
        }
        let asking = |request: Request| {
            Vec::from_iter(
                routes.iter().map(|route| Route { request: request.clone(), ..route.clone() }),
            )
        };
        let download_signature = || {
            let routes = asking(Request::Signature(Arc::new(file.clone())));
            let mut bytes = Vec::new();
            hedge::open(&routes, 0, &Arc::default(), interrupt)?.read_to_end(&mut bytes)?;
            Ok(bytes)
        };
        let (theirs, ours) = self.signatures(file, download_signature, File::open(basis)?)?;
        let delta = Delta::between(&ours, &theirs);
        if !delta.is_worth_sending() {
            return Ok(None);
        }
        let patch = Patch { file: file.clone(), basis: basis.to_owned(), delta };
        let routes = asking(Request::Patch(Arc::new(patch)));
        let reused = self.sink.put_file(file, &|offset| {
            Ok(Box::new(progress.watch(hedge::open(&routes, offset, read, interrupt)?)))
        })?;
        Ok(Some(reused))
    }

    fn push_delta(
        &self,
        sink: &dyn DeltaWrite,
        file: &PacketFile,
        basis: &PacketFile,
        route: &Route,
        read: &ReadProgress,
        progress: &Progress<'_>,
    ) -> Result<Option<u64>> {
        let open = |offset| route.open(offset, &self.options.interrupt);
        let (theirs, ours) = self.signatures(basis, || sink.signature_of_basis(basis), open(0)?)?;
        let delta = Delta::between(&theirs, &ours);
        if !delta.is_worth_sending() {
            return Ok(None);
        }
        sink.put_delta(file, &basis.hash, &delta, &|offset| Ok(open(offset)?))?;
        read.credit(&route.source, file.size);
        progress.advance(Amount { files: 0, bytes: file.size });
        Ok(Some(0))
    }

    /// The signature of the file that is `far`, and one of `near` to compare with it. The two ends
    /// work at the same time.
    fn signatures(
        &self,
        far: &PacketFile,
        download: impl FnOnce() -> Result<Vec<u8>> + Send,
        near: impl Read,
    ) -> Result<(Signature, Signature)> {
        let give_up = self.options.interrupt.child();
        std::thread::scope(|scope| {
            let downloading = std::thread::Builder::new().spawn_scoped(scope, || {
                let theirs = download().and_then(|bytes| Ok(Signature::parse(&bytes, far.size)?));
                theirs.inspect_err(|_| give_up.trigger())
            })?;
            let ours = Signature::of(near, ChunkSize::for_file(far.size), &give_up);
            let theirs =
                downloading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Ok::<_, Error>((theirs?, ours?))
        })
    }
}
