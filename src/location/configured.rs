//! The locations that a repository has been given, by name.

use std::path::Path;

use serde::Serialize;
use serde_json::Map;

use crate::disk;
use crate::error::Result;
use crate::format::{FormatError, PacketId};
use crate::location::address::WHAT;
use crate::location::connector::open_other;
use crate::location::ssh::Host;
use crate::location::{Address, Credentials, credentials, parse_url};
use crate::repository::{Local, locations};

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

pub(crate) fn list(local: &Local) -> Result<Vec<LocationInfo>> {
    let mut all = Vec::new();
    for entry in local.config.read()?.locations {
        all.push(LocationInfo {
            address: entry.arg("path").or(entry.arg("url")).map(str::to_owned),
            packets: local.records.listed_ids(&entry)?.len(),
            name: entry.name,
            kind: entry.kind,
        });
    }
    Ok(all)
}

pub(crate) fn add(local: &Local, name: &str, address: &Address) -> Result<()> {
    let key = if matches!(address, Address::Path(_)) { "path" } else { "url" };
    let mut args = Map::from_iter([(key.to_owned(), stored_form(local, address)?.into())]);
    if let Address::S3(bucket) = address {
        for (key, value) in [("endpoint", &bucket.endpoint), ("region", &bucket.region)] {
            if let Some(value) = value {
                args.insert(key.to_owned(), value.as_str().into());
            }
        }
    }
    locations::add(local, name, address.kind(), args)
}

/// Adds a path location by its way from this repository's root, with `/` on every system.
pub(crate) fn add_relative(local: &Local, name: &str, path: &Path) -> Result<()> {
    let absolute = stored_form(local, &Address::Path(path.to_owned()))?;
    let relative = disk::relative_path(local.root(), absolute.as_ref());
    if relative.is_absolute() {
        return Err(FormatError::invalid(
            WHAT,
            &absolute,
            "no relative path leads to another drive",
        )
        .into());
    }
    let text = Vec::from_iter(relative.iter().map(|name| name.to_string_lossy())).join("/");
    locations::add(local, name, "path", Map::from_iter([("path".to_owned(), text.into())]))
}

/// Adds a location, unless there is one with this name and address.
pub(crate) fn add_if_missing(local: &Local, name: &str, address: &Address) -> Result<()> {
    let stored = Some(stored_form(local, address)?);
    if list(local)?.iter().any(|location| location.name == name && location.address == stored) {
        return Ok(());
    }
    add(local, name, address)
}

pub(crate) fn rename(local: &Local, old: &str, new: &str) -> Result<()> {
    let before = local.config.remote(old)?;
    let kept = credentials::read(local, &before)?;
    locations::rename(local, old, new)?;
    credentials::replace(local, &local.config.remote(new)?, &kept)?;
    credentials::replace(local, &before, &Credentials::new())
}

/// Returns the packets that become orphans.
pub(crate) fn remove(local: &Local, name: &str) -> Result<Vec<PacketId>> {
    credentials::replace(local, &local.config.remote(name)?, &Credentials::new())?;
    locations::remove(local, name)
}

/// An address as the configuration holds it.
fn stored_form(local: &Local, address: &Address) -> Result<String> {
    let invalid = |reason| FormatError::invalid(WHAT, &address.to_string(), reason);
    match address {
        Address::Http(url) | Address::Packit(url) => drop(parse_url(url)?),
        Address::Ssh(url) => drop(url.parse::<Host>()?),
        Address::S3(_) => {}
        Address::Path(path) => {
            // R starts a relative path from the root and pyorderly from the current folder, so only
            // an absolute one means the same to both.
            let other = open_other(path, &local.options)?;
            if other.root() == local.root() {
                return Err(invalid("it is this repository itself").into());
            }
            return Ok(other.root().to_str().ok_or_else(|| invalid("it is not UTF-8"))?.to_owned());
        }
    }
    Ok(address.to_string())
}
