//! The browsers that are signed in.
//!
//! Signing in trades a token for a random secret, which the browser keeps in a cookie. A file that is
//! named after the secret's hash says which token it stands for, and signing out deletes that file. So
//! sessions outlast a restart, and all the servers of a bucket share them.

use std::collections::BTreeMap;

use parking_lot::Mutex;

use crate::disk::{self, Access, if_exists};
use crate::error::Result;
use crate::format::Limit;
use crate::location::Tree;
use crate::repository::{Area, RemoteLayout};
use crate::tokens::{Storage, Tokens, digest, random_bytes};

/// A server that cannot write keeps up to this many sessions in memory, until it stops.
const MOST_IN_MEMORY: usize = 10_000;

pub(crate) struct Sessions {
    tokens: Tokens,
    /// The key of each one's token, by its name. The names sort by the time at which they end.
    in_memory: Mutex<BTreeMap<String, String>>,
}

impl Sessions {
    /// How long a session lasts, in seconds.
    pub(crate) const LIFE: i64 = 30 * 86_400;

    pub(crate) fn new(tokens: Tokens) -> Self {
        Self { tokens, in_memory: Mutex::default() }
    }

    /// The name of the session that a cookie is for. It is no secret.
    pub(crate) fn name_of(cookie: &str) -> Option<String> {
        Some(format!("{}_{}", end_of(cookie)?, digest(cookie)))
    }

    /// Whether some text is the name of a session, rather than the key of a token.
    pub(super) fn is_name(text: &str) -> bool {
        end_of(text).is_some()
    }

    /// Begins a session for the token with this key, and gives its cookie.
    pub(crate) fn begin(&self, token_key: &str) -> Result<String> {
        let cookie = format!("{}_{}", now() + Self::LIFE, hex::encode(random_bytes()?));
        let name = Self::name_of(&cookie).unwrap_or_default();
        if let Err(error) = self.store(&name, token_key) {
            tracing::info!("keeping a session only in memory: {error}");
            let mut in_memory = self.in_memory.lock();
            in_memory.insert(name, token_key.to_owned());
            if in_memory.len() > MOST_IN_MEMORY {
                in_memory.pop_first();
            }
        }
        Ok(cookie)
    }

    /// The key of a session's token, unless the session has ended.
    pub(crate) fn token_key(&self, name: &str) -> Result<Option<String>> {
        if has_ended(name) {
            return Ok(None);
        }
        if let Some(key) = self.in_memory.lock().get(name) {
            return Ok(Some(key.clone()));
        }
        let bytes = match &self.tokens.0 {
            Storage::Folder(local) => {
                if_exists(disk::read(&local.area(Area::Sessions).join(name), Limit::RECORD))?
            }
            Storage::Bucket(bucket, _) => {
                tokio::task::block_in_place(|| bucket.read(&bucket_path(name), Limit::RECORD))?
            }
        };
        let key = bytes.and_then(|bytes| String::from_utf8(bytes).ok());
        // The key names a file in turn, so it must be nothing but a hash.
        Ok(key.filter(|key| !key.is_empty() && hex::decode(key).is_ok()))
    }

    pub(crate) fn end(&self, name: &str) -> Result<()> {
        if self.in_memory.lock().remove(name).is_some() || self.token_key(name)?.is_none() {
            return Ok(());
        }
        match &self.tokens.0 {
            Storage::Folder(local) => {
                let operation = local.journal.begin("session")?;
                operation.remove(&local.area(Area::Sessions).join(name))?;
                Ok(operation.flush()?)
            }
            Storage::Bucket(bucket, _) => bucket.tree.remove(&bucket_path(name)).map(drop),
        }
    }

    /// Also deletes the files of those that have ended. A crash can only lose a session, so nothing is flushed.
    fn store(&self, name: &str, token_key: &str) -> Result<()> {
        match &self.tokens.0 {
            Storage::Folder(local) => {
                let (operation, folder) =
                    (local.journal.begin_unflushed("session")?, local.area(Area::Sessions));
                for old in disk::names_in::<String>(&folder)?.iter().filter(|old| has_ended(old)) {
                    operation.remove(&folder.join(old))?;
                }
                let file = operation.write_temp(token_key.as_bytes(), Access::Writable)?;
                Ok(operation.rename(&file, &folder.join(name))?)
            }
            Storage::Bucket(bucket, _) => {
                for old in bucket.tree.names(&RemoteLayout::area(Area::Sessions))? {
                    if has_ended(&old) {
                        bucket.tree.remove(&bucket_path(&old))?;
                    }
                }
                bucket.write_new(&bucket_path(name), token_key.as_bytes()).map(drop)
            }
        }
    }
}

/// A cookie and a name both start with the time at which the session ends, in seconds since 1970.
fn end_of(text: &str) -> Option<i64> {
    text.split_once('_')?.0.parse::<u32>().ok().map(i64::from)
}

fn has_ended(name: &str) -> bool {
    end_of(name).is_none_or(|end| end <= now())
}

fn now() -> i64 {
    chrono::Utc::now().timestamp()
}

fn bucket_path(name: &str) -> String {
    format!("{}/{name}", RemoteLayout::area(Area::Sessions))
}
