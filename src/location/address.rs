//! Where a location is, as users type it and as the configuration stores it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::Serialize;
use serde_json::Map;
use url::Url;

use crate::error::{Error, Result};
use crate::format::{FormatError, LocationEntry, PacketId};
use crate::location::{Credentials, Location, connect, open_other};
use crate::repository::Repository;

const WHAT: &str = "location address";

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
            other => Err(Error::UnsupportedLocation(other.to_owned())),
        }
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase()).as_deref() {
            None => Ok(Self::Path(text.into())),
            Some("http" | "https") => parse_url(text).map(|_| Self::Http(text.to_owned())),
            Some(other) => Err(Error::UnsupportedLocation(other.to_owned())),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Path(path) => path.display().fmt(f),
            Self::Http(url) => url.fmt(f),
        }
    }
}

/// Checks a server's address. It ends up in the configuration and in errors, so it may hold no secret.
pub(super) fn parse_url(text: &str) -> Result<Url> {
    let url =
        Url::parse(text).map_err(|error| FormatError::invalid(WHAT, text, error.to_string()))?;
    let plain = format!("{}{}", url.origin().ascii_serialization(), url.path());
    if !matches!(url.scheme(), "http" | "https") {
        return Err(
            FormatError::invalid(WHAT, text, "it must start with http:// or https://").into()
        );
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
    /// Its type: `local`, `orphan`, `path`, `http`, or one that only other tools reach.
    #[serde(rename = "type")]
    pub kind: String,
    /// Its path or URL, if it has one.
    pub address: Option<String>,
    /// How many packets it listed when last asked.
    pub packets: usize,
}

impl Repository {
    /// Adds a location. A path must lead to a repository; a server is not contacted yet.
    pub fn add_location(&self, name: &str, address: &Address) -> Result<()> {
        let (kind, key) = match address {
            Address::Path(_) => ("path", "path"),
            Address::Http(_) => ("http", "url"),
        };
        self.add_location_entry(
            name,
            kind,
            Map::from_iter([(key.to_owned(), self.stored_form(address)?.into())]),
        )
    }

    /// Gives a location another name. It keeps the packets that it lists, and this user's credentials.
    pub fn rename_location(&self, old: &str, new: &str) -> Result<()> {
        let before = self.remote(old)?;
        let credentials = self.credentials(&before)?;
        self.rename_location_entry(old, new)?;
        self.store_credentials(&self.remote(new)?, &credentials)?;
        self.store_credentials(&before, &Credentials::new())
    }

    /// Forgets a location. The packets that only it listed stay known as orphans, and are returned.
    pub fn remove_location(&self, name: &str) -> Result<Vec<PacketId>> {
        self.store_credentials(&self.remote(name)?, &Credentials::new())?;
        self.remove_location_entry(name)
    }

    /// Every location, `local` among them.
    pub fn locations(&self) -> Result<Vec<LocationInfo>> {
        let describe = |entry: &LocationEntry| {
            Ok(LocationInfo {
                name: entry.name.clone(),
                kind: entry.kind.clone(),
                address: entry.arg("path").or(entry.arg("url")).map(str::to_owned),
                packets: self.listed_ids(entry)?.len(),
            })
        };
        self.config()?.locations.iter().map(describe).collect()
    }

    pub(crate) fn connect(&self, entry: &LocationEntry) -> Result<Box<dyn Location>> {
        connect(&Address::of(entry, self.root())?, &self.credentials(entry)?, self.options())
    }

    /// An address as the configuration holds it.
    pub(crate) fn stored_form(&self, address: &Address) -> Result<String> {
        match address {
            Address::Http(url) => parse_url(url).map(|_| url.clone()),
            Address::Path(path) => {
                // R starts a relative path from the root and pyorderly from the current folder, so
                // only an absolute one means the same to both.
                let other = open_other(path, self.options())?;
                let invalid = |reason| FormatError::invalid(WHAT, &address.to_string(), reason);
                if other.root() == self.root() {
                    return Err(invalid("it is this repository itself").into());
                }
                Ok(other.root().to_str().ok_or_else(|| invalid("it is not UTF-8"))?.to_owned())
            }
        }
    }
}
