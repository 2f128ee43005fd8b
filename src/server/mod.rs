//! Serves a repository over HTTP, with the routes of outpack_server.

mod body;
mod bulk;
mod content;
mod metrics;
mod read;
mod reply;
mod routes;
mod write;

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use crate::disk::termination;
use crate::error::{Error, Result};
use crate::repository::Repository;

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
    stop: CancellationToken,
    task: JoinHandle<io::Result<()>>,
    runtime: Runtime,
}

impl Server {
    /// Binds the address, and returns once requests are being answered.
    pub fn start(repository: &Repository, options: &ServerOptions) -> Result<Self> {
        if !options.listen.ip().is_loopback() && !options.allow_anonymous {
            return Err(Error::Exposed(options.listen));
        }
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
        let listener = runtime.block_on(TcpListener::bind(options.listen)).map_err(|error| {
            io::Error::new(error.kind(), format!("cannot listen on {}: {error}", options.listen))
        })?;
        let address = listener.local_addr()?;

        let stop = CancellationToken::new();
        if options.stop_on_signal {
            let (signal, stop) = (runtime.block_on(async { termination() })?, stop.clone());
            runtime.spawn(async move {
                signal.await;
                stop.cancel();
            });
        }
        // Nagle's algorithm would hold up each small file on a kept connection.
        let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
        let serving = axum::serve(listener, routes::router(repository, options.read_only))
            .with_graceful_shutdown(stop.clone().cancelled_owned());
        Ok(Self { address, stop, task: runtime.spawn(serving.into_future()), runtime })
    }

    /// The address that was bound, with the port that the system chose if 0 was asked for.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The URL for clients.
    pub fn url(&self) -> String {
        format!("http://{}", self.address)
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

/// How to serve. The default is `127.0.0.1:8000`, open to reads and writes.
#[derive(Debug, Clone)]
pub struct ServerOptions {
    listen: SocketAddr,
    read_only: bool,
    allow_anonymous: bool,
    stop_on_signal: bool,
}

impl ServerOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 8000).into(),
            read_only: false,
            allow_anonymous: false,
            stop_on_signal: false,
        }
    }

    /// Where to listen. Port 0 picks a free one.
    #[must_use]
    pub fn listen(mut self, address: SocketAddr) -> Self {
        self.listen = address;
        self
    }

    /// Whether to refuse uploads.
    #[must_use]
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.read_only = read_only;
        self
    }

    /// Whether to allow an address that other machines can reach, although nobody is authenticated.
    #[must_use]
    pub fn allow_anonymous(mut self, allow: bool) -> Self {
        self.allow_anonymous = allow;
        self
    }

    /// Whether to take over SIGTERM and Ctrl-C for the whole process, and stop on either.
    #[must_use]
    pub fn stop_on_signal(mut self, stop: bool) -> Self {
        self.stop_on_signal = stop;
        self
    }
}

impl Default for ServerOptions {
    fn default() -> Self {
        Self::new()
    }
}
