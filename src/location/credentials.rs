//! What the client needs in order to be let in by a server, and to trust it.
//!
//! Credentials are kept out of the configuration, in a file that only its owner can read. The file
//! is named for the user, the location and its URL, so a changed URL is never sent the old token.

use std::fmt;
use std::io::Write;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::disk::Access;
use crate::error::Result;
use crate::format::{FormatError, Hash, HashAlgorithm, Limit, LocationEntry};
use crate::repository::{Area, Local, ignore_secret, own_file};

/// A token and a private certificate authority for one server. Either may be left out.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Credentials {
    token: Option<String>,
    pub(super) authority: Option<String>,
}

impl Credentials {
    /// None.
    pub fn new() -> Self {
        Self::default()
    }

    /// The token to send. One written `$NAME` is read from that variable each time it is needed.
    #[must_use]
    pub fn token(mut self, token: impl Into<String>) -> Self {
        self.token = Some(token.into());
        self
    }

    /// Trusts only these certificates, in PEM, for this server.
    #[must_use]
    pub fn authority(mut self, pem: impl Into<String>) -> Self {
        self.authority = Some(pem.into());
        self
    }

    /// Other tools keep a Packit's token in the configuration.
    pub(super) fn or_token(mut self, token: Option<&str>) -> Self {
        self.token = self.token.or(token.map(str::to_owned));
        self
    }

    pub(super) fn secret(&self) -> Result<Option<String>> {
        let Some(written) = &self.token else { return Ok(None) };
        let token = match written.strip_prefix('$') {
            Some(name) => std::env::var(name.trim_matches(['{', '}']))
                .map_err(|_| FormatError::invalid("token", written, "that variable is not set"))?,
            None => written.clone(),
        };
        let token = token.trim();
        if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(FormatError::invalid(
                "token",
                "...",
                "it is empty, or has a space or a character that is not ASCII",
            )
            .into());
        }
        Ok(Some(token.to_owned()))
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials").finish_non_exhaustive()
    }
}

/// Keeps what `given` has for a server, in place of any that this user had for it.
pub(crate) fn set(local: &Local, location: &str, given: &Credentials) -> Result<()> {
    let entry = local.config.remote(location)?;
    let earlier = read(local, &entry)?;
    let merged = Credentials {
        token: given.token.clone().or(earlier.token),
        authority: given.authority.clone().or(earlier.authority),
    };
    if merged != Credentials::new() && !["http", "packit"].contains(&entry.kind.as_str()) {
        let reason = "it is not an HTTP server";
        return Err(FormatError::invalid("location for a token", location, reason).into());
    }
    replace(local, &entry, &merged)
}

pub(super) fn read(local: &Local, entry: &LocationEntry) -> Result<Credentials> {
    let path = file_of(local, entry);
    let Some(bytes) = own_file::read(&path, Limit::CONFIG)? else { return Ok(Credentials::new()) };
    // A parser's own message might quote the file.
    serde_json::from_slice(&bytes).map_err(|_| {
        own_file::damaged(&path, FormatError::Json("it is damaged; delete it".to_owned()))
    })
}

pub(super) fn replace(
    local: &Local,
    entry: &LocationEntry,
    credentials: &Credentials,
) -> Result<()> {
    let path = file_of(local, entry);
    let is_empty = *credentials == Credentials::new();
    if is_empty && !path.exists() {
        return Ok(());
    }
    let operation = local.journal.begin("location")?;
    if is_empty {
        operation.remove(&path)?;
    } else {
        ignore_secret(local, &operation, &path)?;
        let file = operation.temp_path();
        operation.write(&file, Access::Secret, |file| {
            file.write_all(&serde_json::to_vec(credentials)?)
        })?;
        operation.flush()?;
        operation.rename(&file, &path)?;
    }
    Ok(operation.flush()?)
}

fn file_of(local: &Local, entry: &LocationEntry) -> PathBuf {
    let owner =
        serde_json::json!([whoami::username().ok(), entry.name, entry.arg("url")]).to_string();
    local.area(Area::Secrets).join(Hash::of(HashAlgorithm::Sha256, owner.as_bytes()).hex())
}
