//! The tokens that a server takes.
//!
//! A token's hash is its pass, which a browser keeps in a cookie and which opens only the pages.
//! The hash of the pass names a file, and is all that is stored. Each request looks for that file,
//! so a change takes effect at once.

use std::fmt;
use std::io;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::disk::{self, if_exists};
use crate::error::{Error, Result};
use crate::format::{FormatError, Hash, HashAlgorithm, Timestamp};
use crate::repository::{Area, Repository};

/// A token, without its secret.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Token {
    /// Whose it is, or what it is for.
    pub name: String,
    /// What it allows.
    pub scope: TokenScope,
    /// When it was made.
    pub created: Timestamp,
}

/// What a token allows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TokenScope {
    /// Browsing, fetching and pulling.
    Read,
    /// That, and pushing.
    Write,
}

impl fmt::Display for TokenScope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl Repository {
    /// Makes a token, and returns its secret, which is kept nowhere. From then on, every server of
    /// this repository needs a token.
    pub fn create_token(&self, name: &str, scope: TokenScope) -> Result<String> {
        if name.trim().is_empty() || name.contains(char::is_control) {
            return Err(FormatError::invalid(
                "token name",
                name,
                "it is blank, or has a control character",
            )
            .into());
        }
        let _lock = self.lock("tokens")?;
        if self.tokens()?.iter().any(|token| token.name == name) {
            return Err(Error::TokenExists(name.to_owned()));
        }
        let secret = format!("ph_{}", hex::encode(random_bytes()?));
        let work = self.work("token")?;
        let file = work.temp_path();
        work.write_json(&file, &Token { name: name.to_owned(), scope, created: Timestamp::now() })?;
        work.flush()?;
        work.rename(&file, &self.token_file(&digest(&digest(&secret))))?;
        work.flush()?;
        Ok(secret)
    }

    /// The tokens that have not been revoked, by name.
    pub fn tokens(&self) -> Result<Vec<Token>> {
        let mut tokens: Vec<_> = self.keyed_tokens()?.into_iter().map(|(_, token)| token).collect();
        tokens.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(tokens)
    }

    /// Ends a token at once, on running servers too. They still need a token even if none is left.
    pub fn revoke_token(&self, name: &str) -> Result<()> {
        let _lock = self.lock("tokens")?;
        let found = self.keyed_tokens()?.into_iter().find(|(_, token)| token.name == name);
        let (key, _) = found.ok_or_else(|| Error::UnknownToken(name.to_owned()))?;
        let work = self.work("token")?;
        work.remove(&self.token_file(&key))?;
        Ok(work.flush()?)
    }

    /// Whether a token has ever been made. If that cannot be told, one has.
    pub(super) fn is_guarded(&self) -> bool {
        !matches!(std::fs::exists(self.layout.area(Area::Tokens)), Ok(false))
    }

    /// The token whose pass has the hash `key`.
    pub(super) fn token(&self, key: &str) -> Option<Token> {
        serde_json::from_slice(&std::fs::read(self.token_file(key)).ok()?).ok()
    }

    fn keyed_tokens(&self) -> Result<Vec<(String, Token)>> {
        let mut tokens = Vec::new();
        for key in disk::names_in::<String>(&self.layout.area(Area::Tokens))? {
            let token = if_exists(fs_err::read(self.token_file(&key)))?
                .and_then(|bytes| serde_json::from_slice(&bytes).ok());
            tokens.extend(token.map(|token| (key, token)));
        }
        Ok(tokens)
    }

    fn token_file(&self, key: &str) -> PathBuf {
        self.layout.area(Area::Tokens).join(key)
    }
}

/// A token has 256 random bits, so a quick hash is as safe as a slow one.
pub(super) fn digest(text: &str) -> String {
    Hash::of(HashAlgorithm::Sha256, text.as_bytes()).hex()
}

pub(super) fn random_bytes() -> io::Result<[u8; 32]> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes)
        .map(|()| bytes)
        .map_err(|error| io::Error::other(format!("no random numbers: {error}")))
}
