//! The flags that say how to reach a cluster, which are those of `ecl`.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use packhorse::packagemap::{Cluster, ClusterOptions, PackageMaps, Target};

use crate::cli::failure::Usage;
use crate::cli::{Context, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Reaching a cluster")]
pub(super) struct Connection {
    /// The cluster's ECL Watch: a URL, or a host. Without this, no cluster is contacted
    #[arg(short, long, value_name = "URL")]
    server: Option<String>,
    /// Its port [default for a host: `$ECL_WATCH_PORT`, or 8010]
    #[arg(long, requires = "server")]
    port: Option<u16>,
    /// The target's name on the cluster [default: as last time, or else its own]
    #[arg(id = "as", long = "as", value_name = "TARGET", requires = "server")]
    pub(super) name: Option<Target>,
    /// Who to act as there
    #[arg(short, long, env = "ECL_USER_NAME", hide_env_values = true)]
    username: Option<String>,
    /// Their password; the variable keeps it out of the list of processes
    #[arg(long, env = "ECL_PASSWORD", hide_env_values = true, allow_hyphen_values = true)]
    password: Option<String>,
    /// Speak HTTPS to a host
    #[arg(long)]
    ssl: bool,
    /// Show this client certificate, in PEM
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
    /// Trust this certificate authority, in PEM
    #[arg(long, value_name = "FILE")]
    cacert: Option<PathBuf>,
    /// Take any certificate from the cluster
    #[arg(long)]
    accept_self_signed: bool,
    /// Give up on connecting after this long
    #[arg(long, value_name = "MS")]
    wait_connect: Option<u64>,
    /// Give up on a silent cluster after this long [default: --timeout]
    #[arg(long, value_name = "SECONDS")]
    wait_read: Option<u32>,
}

impl Connection {
    pub(super) fn is_given(&self) -> bool {
        self.server.is_some()
    }

    pub(super) fn cluster(&self, context: &Context) -> Result<Option<Cluster>> {
        let Some(server) = &self.server else { return Ok(None) };
        let mut options =
            ClusterOptions::new(self.url(server)?).accept_self_signed(self.accept_self_signed);
        if let Some(user) = self.username.as_ref().filter(|user| !user.is_empty()) {
            options = options.login(user, self.password.as_deref().unwrap_or_default());
        }
        if let Some(certificate) = &self.cert {
            let key = match &self.key {
                Some(path) => fs_err::read(path)?,
                None => Vec::new(),
            };
            options = options.identity([fs_err::read(certificate)?, key].join(&b'\n'));
        }
        if let Some(path) = &self.cacert {
            options = options.authority(fs_err::read(path)?);
        }
        // To `ecl`, a wait of 0 means the default.
        if let Some(millis @ 1..) = self.wait_connect {
            options = options.connect_timeout(Duration::from_millis(millis));
        }
        let mut open_options = context.open_options();
        if let Some(seconds @ 1..) = self.wait_read {
            open_options = open_options.timeout(Duration::from_secs(seconds.into()));
        }
        Ok(Some(Cluster::new(&options, &open_options)?))
    }

    pub(super) fn required(&self, context: &Context) -> Result<Cluster> {
        self.cluster(context)?.ok_or_else(|| {
            Usage("name the cluster with --server; without that, none is contacted".to_owned())
                .into()
        })
    }

    /// A target's name on the cluster.
    pub(super) fn name_of(
        &self,
        maps: &PackageMaps,
        target: &Target,
        cluster: &Cluster,
    ) -> Result<Target> {
        Ok(self.name.clone().map_or_else(
            || maps.history(Some(target)).map(|history| history.name_on(target, cluster)),
            Ok,
        )?)
    }

    fn url(&self, server: &str) -> Result<String> {
        ensure!(
            !server.contains('@'),
            Usage(
                "--server may not hold a user or a password; use --username and ECL_PASSWORD"
                    .to_owned()
            )
        );
        let is_host = !server.contains("://");
        let scheme = if self.ssl { "https" } else { "http" };
        let text = if is_host {
            format!("{scheme}://{}", if server == "." { "localhost" } else { server })
        } else {
            server.to_owned()
        };
        let mut url =
            url::Url::parse(&text).map_err(|error| Usage(format!("--server {server}: {error}")))?;
        ensure!(
            !self.ssl || url.scheme() == "https",
            Usage("--ssl needs a host, or an https:// URL".to_owned())
        );
        let has_port = server.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
        let usual = || {
            std::env::var("ECL_WATCH_PORT").ok().and_then(|port| port.parse().ok()).unwrap_or(8010)
        };
        if let Some(port) = self.port.or((is_host && !has_port).then(usual)) {
            let _ = url.set_port(Some(port));
        }
        Ok(url.into())
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").finish_non_exhaustive()
    }
}
