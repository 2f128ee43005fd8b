//! The tokens that a server takes.
//!
//! A token is hashed twice to give its key. That names a file, and is all that is stored. Each request
//! looks for that file, or in a bucket at a list that is at most a second old.

mod credential;
mod sessions;

use std::collections::HashMap;
use std::fmt;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use credential::Credential;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
pub(crate) use sessions::Sessions;

use crate::clock;
use crate::disk::{self, Access, if_exists};
use crate::error::{Error, Result};
use crate::format::{FormatError, Hash, HashAlgorithm, Limit, Timestamp};
use crate::location::{Bucket, BucketLocation, Connector, Tree};
use crate::options::OpenOptions;
use crate::repository::{Area, Local, RemoteLayout, ignore_secret};

/// This file stays among the tokens to say that there has been a token, since a bucket has no empty folders,
/// and many tools that copy a repository leave them out.
const GUARD: &str = "guarded";

/// How long a server goes by what it last saw in a bucket. A change waits this long before it returns.
const STALENESS: Duration = Duration::from_secs(1);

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

/// The tokens of a repository or of a bucket. A change has reached every running server by the
/// time that it returns.
#[derive(Clone)]
pub struct Tokens(Storage);

#[derive(Clone)]
enum Storage {
    Folder(Arc<Local>),
    Bucket(Arc<BucketLocation>, Arc<Mutex<Option<CachedTokens>>>),
}

/// The last attempt to read a bucket's tokens.
struct CachedTokens {
    began: Instant,
    ended: Instant,
    table: Result<Table>,
}

/// By the names of their files. There is none where no token has ever been made.
type Table = Option<Arc<HashMap<String, Token>>>;

impl Tokens {
    pub(crate) fn of(local: &Local) -> Self {
        Self(Storage::Folder(Arc::new(local.clone())))
    }

    /// The tokens that servers of a bucket take.
    pub fn in_bucket(bucket: &Bucket, options: &OpenOptions) -> Result<Self> {
        let bucket = Connector::new(options).bucket(bucket)?;
        bucket.warn_if_empty(options)?;
        Ok(Self::of_bucket(Arc::new(bucket)))
    }

    pub(crate) fn of_bucket(bucket: Arc<BucketLocation>) -> Self {
        Self(Storage::Bucket(bucket, Arc::default()))
    }

    /// Makes a token, and returns its secret, which is kept nowhere. From then on, servers need a token.
    pub fn create(&self, name: &str, scope: TokenScope) -> Result<String> {
        if name.trim().is_empty() || name.contains(char::is_control) {
            return Err(FormatError::invalid(
                "token name",
                name,
                "it is blank, or has a control character",
            )
            .into());
        }
        if self.list()?.iter().any(|token| token.name == name) {
            return Err(Error::TokenExists(name.to_owned()));
        }
        let secret = format!("ph_{}", hex::encode(random_bytes()?));
        let key = key_of(&secret);
        let bytes =
            serde_json::to_vec(&Token { name: name.to_owned(), scope, created: clock::now() })
                .map_err(FormatError::from)?;
        match &self.0 {
            Storage::Folder(local) => {
                let operation = local.journal.begin("token")?;
                ignore_secret(local, &operation, &local.area(Area::Tokens).join(&key))?;
                let file = operation.write_temp(&bytes, Access::Writable)?;
                let (guard, folder) =
                    (operation.write_temp(b"", Access::Writable)?, local.area(Area::Tokens));
                operation.flush()?;
                operation.rename(&guard, &folder.join(GUARD))?;
                operation.rename(&file, &folder.join(key))?;
                operation.flush()?;
            }
            Storage::Bucket(bucket, _) => {
                bucket.write_new(&bucket_path(GUARD), b"")?;
                bucket.write_new(&bucket_path(&key), &bytes)?;
                std::thread::sleep(STALENESS);
            }
        }
        Ok(secret)
    }

    /// The tokens that have not been revoked, by name.
    pub fn list(&self) -> Result<Vec<Token>> {
        let mut tokens: Vec<_> = self.read(None)?.unwrap_or_default().values().cloned().collect();
        tokens.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(tokens)
    }

    /// Ends a token. Servers still need one even if none is left.
    pub fn revoke(&self, name: &str) -> Result<()> {
        let table = self.read(None)?.unwrap_or_default();
        // Two that were made at the same moment may share a name.
        let keys: Vec<_> =
            table.iter().filter(|(_, token)| token.name == name).map(|(key, _)| key).collect();
        if keys.is_empty() {
            return Err(Error::UnknownToken(name.to_owned()));
        }
        match &self.0 {
            Storage::Folder(local) => {
                let operation = local.journal.begin("token")?;
                for key in keys {
                    operation.remove(&local.area(Area::Tokens).join(key))?;
                }
                Ok(operation.flush()?)
            }
            Storage::Bucket(bucket, _) => {
                for key in keys {
                    bucket.tree.remove(&bucket_path(key))?;
                }
                // Every server on the bucket has noticed once its cached tokens have run out.
                std::thread::sleep(STALENESS);
                Ok(())
            }
        }
    }

    /// Whether a token has ever been made.
    pub(crate) fn are_needed(&self) -> Result<bool> {
        match &self.0 {
            Storage::Folder(local) => Ok(fs_err::exists(local.area(Area::Tokens))?),
            Storage::Bucket(_, seen) => Ok(self.recent(seen)?.is_some()),
        }
    }

    /// The token with this [key](key_of).
    pub(crate) fn get(&self, key: &str) -> Result<Option<Token>> {
        match &self.0 {
            Storage::Folder(_) => self.read_one(key),
            Storage::Bucket(_, seen) => {
                Ok(self.recent(seen)?.and_then(|table| table.get(key).cloned()))
            }
        }
    }

    /// A secret that all servers of a bucket share, where they may write it.
    pub(crate) fn signing_key(&self) -> Result<Vec<u8>> {
        const PATH: &str = RemoteLayout::SIGNING_KEY;
        let own = random_bytes()?.to_vec();
        let Storage::Bucket(bucket, _) = &self.0 else { return Ok(own) };
        let _ = bucket.write_new(PATH, &own);
        Ok(bucket.read(PATH, Limit::RECORD)?.unwrap_or(own))
    }

    /// Requests that wait for one reading share it, even if it is slow or fails.
    fn recent(&self, seen: &Mutex<Option<CachedTokens>>) -> Result<Table> {
        let arrived = Instant::now();
        tokio::task::block_in_place(|| {
            let mut seen = seen.lock();
            let will_do = |last: &&CachedTokens| match last.table {
                Ok(_) => arrived < last.began + STALENESS,
                Err(_) => arrived < last.ended,
            };
            if let Some(last) = seen.as_ref().filter(will_do) {
                return last.table.clone();
            }
            let known = seen.take().and_then(|last| last.table.ok()?);
            let (began, table) = (Instant::now(), self.read(known.as_deref()));
            seen.insert(CachedTokens { began, ended: Instant::now(), table }).table.clone()
        })
    }

    /// Those that are `known` are not read again.
    fn read(&self, known: Option<&HashMap<String, Token>>) -> Result<Table> {
        let keys = match &self.0 {
            Storage::Folder(local) => disk::names_in(&local.area(Area::Tokens))?,
            Storage::Bucket(bucket, _) => bucket.tree.names(&RemoteLayout::area(Area::Tokens))?,
        };
        let mut table = HashMap::new();
        for key in keys.iter().filter(|key| *key != GUARD) {
            let token = known
                .and_then(|known| known.get(key))
                .map_or_else(|| self.read_one(key), |token| Ok(Some(token.clone())))?;
            table.extend(token.map(|token| (key.clone(), token)));
        }
        Ok((!keys.is_empty()).then(|| Arc::new(table)))
    }

    fn read_one(&self, key: &str) -> Result<Option<Token>> {
        let bytes = match &self.0 {
            Storage::Folder(local) => {
                if_exists(disk::read(&local.area(Area::Tokens).join(key), Limit::RECORD))?
            }
            Storage::Bucket(bucket, _) => bucket.read(&bucket_path(key), Limit::RECORD)?,
        };
        Ok(bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()))
    }
}

impl fmt::Debug for Tokens {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tokens").finish_non_exhaustive()
    }
}

fn bucket_path(name: &str) -> String {
    format!("{}/{name}", RemoteLayout::area(Area::Tokens))
}

/// What a token is stored under.
pub(crate) fn key_of(secret: &str) -> String {
    digest(&digest(secret))
}

/// A token has 256 random bits, so a quick hash is as safe as a slow one.
pub(crate) fn digest(text: &str) -> String {
    Hash::of(HashAlgorithm::Sha256, text.as_bytes()).hex()
}

fn random_bytes() -> io::Result<[u8; 32]> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes)
        .map(|()| bytes)
        .map_err(|error| io::Error::other(format!("no random numbers: {error}")))
}
