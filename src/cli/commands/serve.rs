//! `serve` and `start-server`

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use packhorse::{Server, ServerOptions};

use crate::cli::commands::address::BackendArgs;
use crate::cli::{Context, Exit, Result};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse serve --listen 127.0.0.1:8080 --read-only")]
pub(in crate::cli) struct Serve {
    /// Where to listen; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8000", value_parser = socket_address)]
    listen: SocketAddr,
    /// Refuse uploads
    #[arg(long)]
    read_only: bool,
    /// Let anyone read, even once there are tokens
    #[arg(long)]
    public_read: bool,
    /// Allow --listen on an address that other machines can reach, even though there are no tokens
    #[arg(long)]
    allow_anonymous: bool,
    /// On loopback, also answer requests that have no token and are addressed to this host name, as from a proxy
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// Speak HTTPS with this certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Refuse to take a file of more bytes than this [default: 1 TiB]
    #[arg(long, value_name = "BYTES")]
    max_upload: Option<u64>,
    #[command(flatten)]
    backend: BackendArgs,
    /// With --backend, keep copies of metadata here between runs [default: a temporary folder]
    #[arg(long, value_name = "DIR", requires = "backend")]
    cache: Option<PathBuf>,
}

impl Serve {
    pub(super) fn anonymous(self) -> Self {
        Self { allow_anonymous: true, ..self }
    }

    pub(super) fn run(self, context: &Context) -> Result {
        let mut options = ServerOptions::new()
            .listen(self.listen)
            .read_only(self.read_only)
            .allow_anonymous(self.allow_anonymous)
            .public_read(self.public_read)
            .raise_file_limit(true)
            .stop_on_signal(true);
        for host in self.allow_host {
            options = options.allow_host(host);
        }
        if let Some(size) = self.max_upload {
            options = options.max_upload(size);
        }
        if let Some((certificate, key)) = self.tls_cert.zip(self.tls_key) {
            options = options.tls(certificate, key);
        }
        let scratch;
        let server = match (self.backend.bucket()?, self.cache) {
            (None, _) => Server::start(&context.repository()?, &options)?,
            (Some(bucket), Some(cache)) => {
                Server::start_on_bucket(&bucket, cache, &context.open_options(), &options)?
            }
            (Some(bucket), None) => {
                scratch = tempfile::tempdir()?;
                Server::start_on_bucket(
                    &bucket,
                    &scratch,
                    &context.open_options().sync(false),
                    &options,
                )?
            }
        };
        context.console.announce(format_args!("listening on {}", server.url()));
        server.wait();
        Ok(Exit::Done)
    }
}

/// Takes a host's name as well as its number, and then prefers IPv4, as most clients do.
fn socket_address(text: &str) -> io::Result<SocketAddr> {
    let addresses = text.to_socket_addrs().map_err(|error| {
        io::Error::new(error.kind(), format!("{error}; expected HOST:PORT, such as 127.0.0.1:8000"))
    })?;
    addresses
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or_else(|| io::Error::other("the host has no address"))
}
