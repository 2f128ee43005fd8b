//! Where a location is, as users type it and as the configuration stores it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use serde::Serialize;
use serde_json::Map;
use url::Url;

use crate::error::{Error, Result};
use crate::format::{FormatError, LocationEntry, PacketId};
use crate::location::ssh::Host;
use crate::location::{Bucket, Credentials, Location, connect, open_other};
use crate::repository::{Local, locations};

pub(super) const WHAT: &str = "location address";

/// Where a location is.
///
/// ```
/// use packhorse::Address;
///
/// assert!(matches!("https://example.com/lab".parse()?, Address::Http(_)));
/// assert!(matches!("../lab".parse()?, Address::Path(_)));
/// # Ok::<(), packhorse::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Address {
    /// Another repository's root. A relative path starts from the current folder.
    Path(PathBuf),
    /// A server that speaks outpack's protocol.
    Http(String),
    /// A Packit, by the address of its front page. Parsing never gives this, since it looks like
    /// any other server.
    Packit(String),
    /// A repository on another machine: `ssh://user@host:port/path` from the user's home, or
    /// `//path` from the root.
    Ssh(String),
    /// A repository in object storage.
    S3(Bucket),
}

impl Address {
    fn of(entry: &LocationEntry, root: &Path) -> Result<Self> {
        let arg = |key| {
            entry.arg(key).ok_or_else(|| {
                FormatError::invalid(
                    WHAT,
                    &entry.name,
                    format!("the configuration gives it no {key}"),
                )
            })
        };
        match entry.kind.as_str() {
            "path" => Ok(Self::Path(root.join(arg("path")?))),
            "http" => Ok(Self::Http(arg("url")?.to_owned())),
            "packit" => Ok(Self::Packit(arg("url")?.to_owned())),
            "ssh" => Ok(Self::Ssh(arg("url")?.to_owned())),
            "s3" => {
                let bucket =
                    entry.arg("region").into_iter().fold(arg("url")?.parse()?, Bucket::region);
                Ok(Self::S3(entry.arg("endpoint").into_iter().try_fold(bucket, Bucket::endpoint)?))
            }
            other => Err(Error::UnsupportedLocation(other.to_owned())),
        }
    }

    /// Its type, as the configuration names it.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Path(_) => "path",
            Self::Http(_) => "http",
            Self::Packit(_) => "packit",
            Self::Ssh(_) => "ssh",
            Self::S3(_) => "s3",
        }
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase()).as_deref() {
            None => Ok(Self::Path(text.into())),
            Some("http" | "https") => parse_url(text).map(|_| Self::Http(text.to_owned())),
            Some("ssh") => text.parse::<Host>().map(|_| Self::Ssh(text.to_owned())),
            Some("s3") => text.parse().map(Self::S3),
            Some(other) => Err(Error::UnsupportedLocation(other.to_owned())),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Path(path) => path.display().fmt(f),
            Self::Http(url) | Self::Packit(url) | Self::Ssh(url) => url.fmt(f),
            Self::S3(bucket) => bucket.fmt(f),
        }
    }
}

/// Checks a server's address. It ends up in the configuration and in errors, so it may hold no secret.
pub(crate) fn parse_url(text: &str) -> Result<Url> {
    let url = Url::parse(text).map_err(|error| {
        FormatError::invalid(WHAT, text.rsplit('@').next().unwrap_or(text), error.to_string())
    })?;
    let plain = format!("{}{}", url.origin().ascii_serialization(), url.path());
    if !matches!(url.scheme(), "http" | "https") {
        return Err(FormatError::invalid(
            WHAT,
            url.scheme(),
            "it must start with http:// or https://",
        )
        .into());
    }
    if url.as_str() != plain {
        return Err(FormatError::invalid(
            WHAT,
            &plain,
            "it may not have a user, a password, a query or a fragment",
        )
        .into());
    }
    Ok(url)
}

/// A location as the configuration describes it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct LocationInfo {
    /// Its name.
    pub name: String,
    /// Its type: `local`, `orphan`, `path`, `http`, `packit`, `ssh`, `s3`, or one that only other tools reach.
    #[serde(rename = "type")]
    pub kind: String,
    /// Its path or URL, if it has one.
    pub address: Option<String>,
    /// How many packets it listed when last asked.
    pub packets: usize,
}

impl Local {
    /// Adds a location. A path must lead to a repository; a server is not contacted yet.
    pub(crate) fn add_location(&self, name: &str, address: &Address) -> Result<()> {
        let key = if matches!(address, Address::Path(_)) { "path" } else { "url" };
        let mut args = Map::from_iter([(key.to_owned(), self.stored_form(address)?.into())]);
        if let Address::S3(Bucket { endpoint, region, .. }) = address {
            let given = [("endpoint", endpoint), ("region", region)].into_iter();
            args.extend(
                given.filter_map(|(key, value)| Some((key.to_owned(), value.clone()?.into()))),
            );
        }
        locations::add(self, name, address.kind(), args)
    }

    /// Gives a location another name. It keeps the packets that it lists, and this user's credentials.
    pub(crate) fn rename_location(&self, old: &str, new: &str) -> Result<()> {
        let before = self.config.remote(old)?;
        let credentials = self.credentials(&before)?;
        locations::rename(self, old, new)?;
        self.store_credentials(&self.config.remote(new)?, &credentials)?;
        self.store_credentials(&before, &Credentials::new())
    }

    /// Forgets a location. The packets that only it listed stay known as orphans, and are returned.
    pub(crate) fn remove_location(&self, name: &str) -> Result<Vec<PacketId>> {
        self.store_credentials(&self.config.remote(name)?, &Credentials::new())?;
        locations::remove(self, name)
    }

    /// Every location, `local` among them.
    pub(crate) fn locations(&self) -> Result<Vec<LocationInfo>> {
        let describe = |entry: &LocationEntry| {
            Ok(LocationInfo {
                name: entry.name.clone(),
                kind: entry.kind.clone(),
                address: entry.arg("path").or(entry.arg("url")).map(str::to_owned),
                packets: self.records.listed_ids(entry)?.len(),
            })
        };
        self.config.read()?.locations.iter().map(describe).collect()
    }

    pub(crate) fn connect(&self, entry: &LocationEntry) -> Result<Arc<dyn Location>> {
        let credentials = self.credentials(entry)?.or_token(entry.arg("token"));
        connect(&Address::of(entry, self.root())?, &credentials, &self.options)
    }

    /// An address as the configuration holds it.
    pub(crate) fn stored_form(&self, address: &Address) -> Result<String> {
        match address {
            Address::Http(url) | Address::Packit(url) => parse_url(url).map(|_| url.clone()),
            Address::Ssh(url) => url.parse::<Host>().map(|_| url.clone()),
            Address::S3(bucket) => Ok(bucket.to_string()),
            Address::Path(path) => {
                // R starts a relative path from the root and pyorderly from the current folder, so
                // only an absolute one means the same to both.
                let other = open_other(path, &self.options)?;
                let invalid = |reason| FormatError::invalid(WHAT, &address.to_string(), reason);
                if other.root() == self.root() {
                    return Err(invalid("it is this repository itself").into());
                }
                Ok(other.root().to_str().ok_or_else(|| invalid("it is not UTF-8"))?.to_owned())
            }
        }
    }
}
