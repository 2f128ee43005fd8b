//! How a server is to run.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

/// How to serve. The default is `127.0.0.1:8000`, open to all until the repository has had a token.
#[derive(Debug, Clone)]
#[expect(clippy::struct_excessive_bools, reason = "each is a choice of its own")]
pub struct ServerOptions {
    pub(super) listen: SocketAddr,
    pub(super) read_only: bool,
    pub(super) public_read: bool,
    pub(super) allow_anonymous: bool,
    pub(super) stop_on_signal: bool,
    pub(super) raise_file_limit: bool,
    pub(super) hosts: Vec<String>,
    pub(super) max_upload: u64,
    pub(super) tls: Option<(PathBuf, PathBuf)>,
}

impl ServerOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 8000).into(),
            read_only: false,
            allow_anonymous: false,
            stop_on_signal: false,
            raise_file_limit: false,
            public_read: false,
            hosts: Vec::new(),
            max_upload: 1 << 40,
            tls: None,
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

    /// Whether reading needs no token.
    #[must_use]
    pub fn public_read(mut self, public: bool) -> Self {
        self.public_read = public;
        self
    }

    /// Lets requests without a token reach a loopback server under this name, as through a proxy.
    /// Any other name may be another site's, made to point here.
    #[must_use]
    pub fn allow_host(mut self, name: impl Into<String>) -> Self {
        self.hosts.push(name.into());
        self
    }

    /// The largest file that may be uploaded, in bytes. The default is 1 TiB.
    #[must_use]
    pub fn max_upload(mut self, bytes: u64) -> Self {
        self.max_upload = bytes;
        self
    }

    /// Speaks HTTPS, with a certificate chain and its key in PEM files.
    #[must_use]
    pub fn tls(mut self, certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        self.tls = Some((certificate.into(), key.into()));
        self
    }

    /// Whether to take over SIGTERM and Ctrl-C for the whole process, and stop on either.
    #[must_use]
    pub fn stop_on_signal(mut self, stop: bool) -> Self {
        self.stop_on_signal = stop;
        self
    }

    /// Whether to raise the whole process's limit of open files, which decides how many clients are
    /// served at once.
    #[must_use]
    pub fn raise_file_limit(mut self, raise: bool) -> Self {
        self.raise_file_limit = raise;
        self
    }
}

impl Default for ServerOptions {
    fn default() -> Self {
        Self::new()
    }
}
