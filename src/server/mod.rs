//! Serves a repository over HTTP, with the routes of outpack_server, and pages for people.

mod access;
mod backend;
mod body;
mod budgets;
mod bulk;
mod clients;
mod connection;
mod content;
mod delta;
mod holding;
mod metrics;
mod options;
mod pages;
mod read;
mod reply;
mod routes;
mod signatures;
mod tickets;
mod write;

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use access::ServerState;
pub use options::ServerOptions;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use crate::disk::termination;
use crate::error::Result;
use crate::handle::Repository;
use crate::location::Bucket;
use crate::options::OpenOptions;

/// How long requests that are under way get to finish, once the server is told to stop.
const GRACE: Duration = Duration::from_secs(5);

/// A server that runs on its own threads until it is stopped or dropped. Starting and stopping it
/// block, so an async program must do both through `spawn_blocking`.
///
/// ```
/// use packhorse::{Repository, Server, ServerOptions, Settings};
///
/// # let root = tempfile::tempdir()?;
/// let repository = Repository::init(&root, Settings::default())?;
/// let server = Server::start(&repository, &ServerOptions::new().listen("127.0.0.1:0".parse()?))?;
/// assert!(server.url().starts_with("http://127.0.0.1:"));
/// server.stop();
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Server {
    address: SocketAddr,
    scheme: &'static str,
    stop: CancellationToken,
    task: JoinHandle<()>,
    runtime: Runtime,
}

impl Server {
    /// Binds the address, and returns once requests are being answered.
    pub fn start(repository: &Repository, options: &ServerOptions) -> Result<Self> {
        let identity = repository.root().to_string_lossy();
        Self::run(
            ServerState::new(
                Arc::new(backend::FolderBackend::new(repository)),
                repository.tokens(),
                &identity,
                options,
            )?,
            options,
        )
    }

    /// The same for the packets and tokens in a bucket, which other servers may be serving too.
    /// `cache` is a folder for copies of metadata, which may be deleted while no server uses it.
    pub fn start_on_bucket(
        bucket: &Bucket,
        cache: impl AsRef<Path>,
        open: &OpenOptions,
        options: &ServerOptions,
    ) -> Result<Self> {
        let backend = backend::BucketBackend::open(bucket, cache.as_ref(), open)?;
        let tokens = backend.tokens();
        Self::run(
            ServerState::new(Arc::new(backend), tokens, &bucket.to_string(), options)?,
            options,
        )
    }

    fn run(state: ServerState, options: &ServerOptions) -> Result<Self> {
        let tls = match &options.tls {
            Some((certificate, key)) => Some(connection::acceptor(certificate, key)?),
            None => None,
        };
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .max_blocking_threads(state.budgets.threads)
            .enable_all()
            .build()?;
        let listener =
            runtime.block_on(async { connection::listen(options.listen) }).map_err(|error| {
                io::Error::new(
                    error.kind(),
                    format!("cannot listen on {}: {error}", options.listen),
                )
            })?;
        let address = listener.local_addr()?;
        state.address.get_or_init(|| address);

        let stop = CancellationToken::new();
        if options.stop_on_signal {
            let (signal, stop) = (runtime.block_on(async { termination() })?, stop.clone());
            runtime.spawn(async move {
                signal.await;
                stop.cancel();
            });
        }
        let scheme = if tls.is_some() { "https" } else { "http" };
        let serving = connection::serve(listener, tls, state, stop.clone());
        Ok(Self { address, scheme, stop, task: runtime.spawn(serving), runtime })
    }

    /// The address that was bound, with the port that the system chose if 0 was asked for.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The URL for clients.
    pub fn url(&self) -> String {
        format!("{}://{}", self.scheme, self.address)
    }

    /// Serves until a signal arrives, if [`ServerOptions::stop_on_signal`] is set, or else for ever.
    pub fn wait(self) {
        self.runtime.block_on(self.stop.cancelled());
    }

    /// Refuses new connections, and gives requests under way five seconds to finish.
    pub fn stop(self) {
        drop(self);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop.cancel();
        // Dropping the runtime then breaks off slow uploads, and waits for commits that have begun.
        let _ = self.runtime.block_on(async { tokio::time::timeout(GRACE, &mut self.task).await });
    }
}
