//! Where a location is, as users type it and as the configuration stores it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use url::Url;

use crate::error::{Error, Result};
use crate::format::{FormatError, LocationEntry};
use crate::location::Bucket;
use crate::location::ssh::Host;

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
    pub(crate) fn of(entry: &LocationEntry, root: &Path) -> Result<Self> {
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
                let mut bucket: Bucket = arg("url")?.parse()?;
                if let Some(region) = entry.arg("region") {
                    bucket = bucket.region(region);
                }
                if let Some(endpoint) = entry.arg("endpoint") {
                    bucket = bucket.endpoint(endpoint)?;
                }
                Ok(Self::S3(bucket))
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
            "it may not have a user, a password, a query or a fragment; a password goes in ~/.netrc",
        )
        .into());
    }
    Ok(url)
}
