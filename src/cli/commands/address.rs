//! The flags that say how to reach a location.

use std::path::PathBuf;

use anyhow::{bail, ensure};
use packhorse::{Address, Bucket, Credentials};

use crate::cli::failure::Usage;
use crate::cli::{Result, paths};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "How to reach it")]
pub(in crate::cli) struct AddressArgs {
    /// The type of location; needed only for Packit, since the address shows the others
    #[arg(long = "type", value_name = "TYPE", value_parser = ["path", "http", "packit", "ssh", "s3"])]
    kind: Option<String>,
    #[command(flatten)]
    credentials: CredentialArgs,
    #[command(flatten)]
    service: ServiceArgs,
}

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct CredentialArgs {
    /// A server's token, or '$NAME' to read it from that variable each time
    #[arg(long, allow_hyphen_values = true)]
    token: Option<String>,
    /// Trust this certificate authority, in PEM, for a server
    #[arg(long, value_name = "FILE")]
    ca_cert: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct ServiceArgs {
    /// The URL of an S3 service other than Amazon's
    #[arg(long, value_name = "URL")]
    endpoint: Option<String>,
    /// A bucket's region [default: from the AWS variables or profile]
    #[arg(long)]
    region: Option<String>,
}

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct BackendArgs {
    /// Act on the packets and tokens in this bucket, and not on a repository here
    #[arg(long, value_name = "s3://BUCKET/PREFIX")]
    backend: Option<String>,
    #[command(flatten)]
    service: ServiceArgs,
}

impl AddressArgs {
    pub(super) fn read(self, text: &str) -> Result<(Address, Credentials)> {
        let meant = paths::as_meant(text.into());
        let address = if meant.as_os_str() == text { text.parse()? } else { Address::Path(meant) };
        let address = match (address, self.kind.as_deref()) {
            (Address::Http(url), Some("packit")) => Address::Packit(url),
            (address, Some(kind)) if kind != Address::kind(&address) => {
                bail!("{address} is not of the type that --type gives")
            }
            (address, _) => address,
        };
        let is_server = matches!(address, Address::Http(_) | Address::Packit(_));
        ensure!(
            is_server || self.credentials.is_empty(),
            Usage("--token and --ca-cert are for an HTTP server".to_owned())
        );
        let bucket = self.service.locate(if let Address::S3(bucket) = &address {
            Some(bucket.clone())
        } else {
            None
        })?;
        Ok((bucket.map_or(address, Address::S3), self.credentials.read()?))
    }
}

impl CredentialArgs {
    pub(super) fn is_empty(&self) -> bool {
        self.token.is_none() && self.ca_cert.is_none()
    }

    pub(super) fn read(self) -> Result<Credentials> {
        ensure!(
            self.token.as_ref().is_none_or(|token| !token.trim().is_empty()),
            Usage("the token is empty; to name a variable, quote it as '$NAME'".to_owned())
        );
        let mut credentials = Credentials::new();
        if let Some(token) = self.token {
            credentials = credentials.token(token);
        }
        if let Some(path) = self.ca_cert {
            credentials = credentials.authority(fs_err::read_to_string(path)?);
        }
        Ok(credentials)
    }
}

impl ServiceArgs {
    fn locate(&self, bucket: Option<Bucket>) -> Result<Option<Bucket>> {
        let Some(mut bucket) = bucket else {
            ensure!(
                self.endpoint.is_none() && self.region.is_none(),
                Usage("--endpoint and --region are for a bucket".to_owned())
            );
            return Ok(None);
        };
        if let Some(region) = &self.region {
            bucket = bucket.region(region);
        }
        if let Some(endpoint) = &self.endpoint {
            bucket = bucket.endpoint(endpoint)?;
        }
        Ok(Some(bucket))
    }
}

impl BackendArgs {
    pub(super) fn bucket(&self) -> Result<Option<Bucket>> {
        let bucket = match &self.backend {
            Some(url) => Some(url.parse()?),
            None => None,
        };
        self.service.locate(bucket)
    }
}
