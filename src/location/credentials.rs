//! What the client needs in order to be let in by a server, and to trust it.
//!
//! Credentials are kept out of the configuration, in a file that only its owner can read. The file
//! is named for the user, the location and its URL, so a changed URL is never sent the old token.

use std::fmt;
use std::io::Write;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{FormatError, Hash, HashAlgorithm, Limit, LocationEntry};
use crate::repository::{Area, Local, own_file};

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

impl Local {
    /// Keeps what `credentials` gives for a server, in place of any that this user had for it.
    pub(crate) fn set_credentials(&self, location: &str, credentials: &Credentials) -> Result<()> {
        let entry = self.config.remote(location)?;
        let earlier = self.credentials(&entry)?;
        let Credentials { token, authority } = credentials.clone();
        let merged = Credentials {
            token: token.or(earlier.token),
            authority: authority.or(earlier.authority),
        };
        if merged != Credentials::new() && !["http", "packit"].contains(&entry.kind.as_str()) {
            return Err(FormatError::invalid(
                "location for a token",
                location,
                "it is not an HTTP server",
            )
            .into());
        }
        self.store_credentials(&entry, &merged)
    }

    /// Fails unless a location can be reached, and lets this user read.
    pub(crate) fn check_location(&self, location: &str) -> Result<()> {
        self.connect(&self.config.remote(location)?)?.check()
    }

    pub(crate) fn credentials(&self, entry: &LocationEntry) -> Result<Credentials> {
        let path = self.credentials_file(entry);
        let Some(bytes) = own_file::read(&path, Limit::CONFIG)? else {
            return Ok(Credentials::new());
        };
        // A parser's own message might quote the file.
        serde_json::from_slice(&bytes).map_err(|_| Error::Unreadable {
            path,
            cause: FormatError::Json("it is damaged; delete it".to_owned()),
        })
    }

    pub(crate) fn store_credentials(
        &self,
        entry: &LocationEntry,
        credentials: &Credentials,
    ) -> Result<()> {
        let path = self.credentials_file(entry);
        if *credentials == Credentials::new() && !path.exists() {
            return Ok(());
        }
        let work = self.journal.begin("location")?;
        if *credentials == Credentials::new() {
            work.remove(&path)?;
        } else {
            let file = work.temp_path();
            work.write(&file, Access::Secret, |file| {
                file.write_all(&serde_json::to_vec(credentials)?)
            })?;
            work.flush()?;
            work.rename(&file, &path)?;
        }
        Ok(work.flush()?)
    }

    fn credentials_file(&self, entry: &LocationEntry) -> PathBuf {
        let owner =
            serde_json::json!([whoami::username().ok(), entry.name, entry.arg("url")]).to_string();
        self.area(Area::Secrets).join(Hash::of(HashAlgorithm::Sha256, owner.as_bytes()).hex())
    }
}
