//! The flags that say how to reach a cluster, which are those of `ecl`.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{bail, ensure};
use clap::builder::BoolishValueParser;
use packhorse::packagemap::{Change, Cluster, ClusterOptions, PackageMaps, Target};
use url::Url;

use crate::cli::commands::packagemap::args::AUTHOR_VARIABLE;
use crate::cli::commands::packagemap::ecl_settings::{EclSettings, Setting};
use crate::cli::failure::Usage;
use crate::cli::{Context, Result};

/// What no flag gives comes from [`EclSettings`].
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
#[command(next_help_heading = "Reaching a cluster")]
pub(super) struct Connection {
    /// The cluster's ECL Watch: a URL, or a host. Without this, no cluster is contacted
    #[arg(short, long, value_name = "URL")]
    server: Option<String>,
    /// ECL Watch's port [default for a host: `$ECL_WATCH_PORT`, or 8010]. Here and below, a setting in ecl.ini wins over the variable
    #[arg(long, requires = "server")]
    port: Option<u16>,
    /// The target's name on the cluster, if it differs [default: the name used last time, or else the same name]
    #[arg(id = "as", long = "as", value_name = "TARGET", requires = "server")]
    pub(super) name: Option<Target>,
    /// The user name to sign in with [default: `$ECL_USER_NAME`]
    #[arg(short, long)]
    username: Option<String>,
    /// Their password [default: `$ECL_PASSWORD`, which keeps it out of the list of processes]
    #[arg(long, allow_hyphen_values = true)]
    password: Option<String>,
    /// Use HTTPS when --server is a host [default: `$ECL_SSL`]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    ssl: Option<bool>,
    /// Show this client certificate, in PEM [default: `$ECL_CLIENT_CERT`]
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// Its private key, in PEM [default: `$ECL_CLIENT_PRIVATE_KEY`]
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Trust this certificate authority, in PEM [default: `$ECL_CA_CERT`]
    #[arg(long, value_name = "FILE")]
    cacert: Option<PathBuf>,
    /// Accept the cluster's certificate without checking it [default: `$ECL_ACCEPT_SELF_SIGNED`]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    accept_self_signed: Option<bool>,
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
        let settings = EclSettings::read()?;
        let url = self.url(server, &settings)?;
        let mut options = ClusterOptions::new(url.as_str());
        let user = self.username.clone().or_else(|| settings.text(Setting::USER));
        if let Some(user) = user.filter(|user| !user.is_empty()) {
            let password = self.password.clone().or_else(|| settings.text(Setting::PASSWORD));
            options = options.login(user, password.unwrap_or_default());
        }
        if url.scheme() == "https" {
            options = self.with_certificates(options, &settings)?;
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

    /// The same, for a command that only reads.
    pub(super) fn settled_cluster(&self, context: &Context) -> Result<Option<Cluster>> {
        let cluster = self.cluster(context)?;
        if let Some(cluster) = &cluster {
            settle_for_reader(context, cluster);
        }
        Ok(cluster)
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

    fn with_certificates(
        &self,
        mut options: ClusterOptions,
        settings: &EclSettings,
    ) -> Result<ClusterOptions> {
        if let Some(certificate) = self.cert.clone().or_else(|| settings.path(Setting::CERTIFICATE))
        {
            let key = match self.key.clone().or_else(|| settings.path(Setting::KEY)) {
                Some(path) => fs_err::read(path)?,
                None => Vec::new(),
            };
            options = options.identity([fs_err::read(certificate)?, key].join(&b'\n'));
        } else if self.key.is_some() {
            bail!(Usage("--key needs a certificate, from --cert or ECL_CLIENT_CERT".to_owned()));
        }
        if let Some(path) = self.cacert.clone().or_else(|| settings.path(Setting::AUTHORITY)) {
            options = options.authority(fs_err::read(path)?);
        }
        Ok(options.accept_self_signed(match self.accept_self_signed {
            Some(accept) => accept,
            None => settings.flag(Setting::SELF_SIGNED)?,
        }))
    }

    fn url(&self, server: &str, settings: &EclSettings) -> Result<Url> {
        ensure!(
            !server.contains('@'),
            Usage(
                "--server may not hold a user or a password; use --username and ECL_PASSWORD"
                    .to_owned()
            )
        );
        let (wants_tls, asker) = match self.ssl {
            Some(ssl) => (ssl, "--ssl".to_owned()),
            None => (settings.flag(Setting::SSL)?, settings.origin(Setting::SSL)),
        };
        let is_host = !server.contains("://");
        let scheme = if wants_tls { "https" } else { "http" };
        let text = if is_host {
            format!("{scheme}://{}", if server == "." { "localhost" } else { server })
        } else {
            server.to_owned()
        };
        let mut url =
            Url::parse(&text).map_err(|error| Usage(format!("--server {server}: {error}")))?;
        ensure!(
            !wants_tls || url.scheme() == "https",
            Usage(format!(
                "{asker} asks for HTTPS, so --server must be a host or an https:// URL; --ssl=false allows this one"
            ))
        );
        let has_port = server.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
        let mut port = self.port;
        if port.is_none() && is_host && !has_port {
            port = Some(settings.port()?.unwrap_or(8010));
        }
        if port.is_some() {
            // This fails only for a URL with no host, which the cluster's client refuses anyway.
            let _ = url.set_port(port);
        }
        Ok(url)
    }
}

/// Every command that reaches a cluster settles the deployments to it whose outcome is unknown.
/// That is not its own job, so it goes on if there is no repository or this fails.
pub(super) fn settle(context: &Context, cluster: &Cluster, change: &Change) {
    if let Ok(repository) = context.repository()
        && let Err(error) = repository.package_maps().settle_deployments(cluster, change)
    {
        context.console.warning(format_args!("could not settle earlier deployments: {error}"));
    }
}

/// The same for a command that has no `--author`.
pub(super) fn settle_for_reader(context: &Context, cluster: &Cluster) {
    let change = match std::env::var(AUTHOR_VARIABLE) {
        Ok(author) if !author.is_empty() => Change::new().author(author),
        _ => Change::new(),
    };
    settle(context, cluster, &change);
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").finish_non_exhaustive()
    }
}
