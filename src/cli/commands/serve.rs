//! `serve` and `start-server`

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};

use packhorse::{Server, ServerOptions};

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
    /// Allow an address that other machines can reach, although nobody is authenticated
    #[arg(long)]
    allow_anonymous: bool,
}

impl Serve {
    pub(super) fn anonymous(self) -> Self {
        Self { allow_anonymous: true, ..self }
    }

    pub(super) fn run(self, context: &Context) -> Result {
        let options = ServerOptions::new()
            .listen(self.listen)
            .read_only(self.read_only)
            .allow_anonymous(self.allow_anonymous)
            .stop_on_signal(true);
        let server = Server::start(&context.repository()?, &options)?;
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
