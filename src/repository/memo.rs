//! Remembers something that was worked out from each of many packets, so that a long history is not
//! read in full by every command.
//!
//! A packet never changes, so nothing here goes stale, and a memo never says which packets there are.
//! Only what came from checked metadata and files may be put in one. It may be deleted at any moment.

use std::path::PathBuf;

use bytes::Bytes;
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use crate::disk::{self, Access};
use crate::error::Result;
use crate::format::{Limit, PacketId};
use crate::repository::Local;

/// It is saved once it has this many new notes, so a short history has none at all.
const WORTH_SAVING: usize = 48;

/// Another release may work things out differently.
const RELEASE: &str = concat!("packhorse ", env!("CARGO_PKG_VERSION"));

/// Any number of threads may use one.
pub(crate) struct Memo<'l> {
    local: &'l Local,
    path: PathBuf,
    /// Ascending, each as JSON.
    saved: Vec<(PacketId, Bytes)>,
    new: Mutex<Vec<(PacketId, Bytes)>>,
}

impl<'l> Memo<'l> {
    /// `name` must change whenever the form or the meaning of its notes does.
    pub(crate) fn open(local: &'l Local, name: &str) -> Self {
        let path = local.layout.memos().join(name);
        let saved = disk::read(&path, Limit::INDEX).ok().and_then(|bytes| decode(&bytes.into()));
        Self { local, path, saved: saved.unwrap_or_default(), new: Mutex::default() }
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, id: PacketId) -> Option<T> {
        let position = self.saved.binary_search_by_key(&id, |(id, _)| *id).ok()?;
        serde_json::from_slice(&self.saved[position].1).ok()
    }

    pub(crate) fn put(&self, id: PacketId, note: &impl Serialize) {
        self.new.lock().extend(serde_json::to_vec(note).map(|json| (id, json.into())));
    }

    /// Saves it, if that is worth the time and allowed.
    pub(crate) fn close(self) {
        let mut notes = self.new.into_inner();
        if notes.len() < WORTH_SAVING {
            return;
        }
        notes.extend(self.saved);
        notes.sort_by_key(|(id, _)| *id);
        notes.dedup_by_key(|(id, _)| *id);
        let save = || -> Result<()> {
            let operation = self.local.journal.begin_unflushed("index")?;
            let bytes = encode(&notes);
            Limit::INDEX.check(bytes.len() as u64)?;
            Ok(operation.rename(&operation.write_temp(&bytes, Access::Writable)?, &self.path)?)
        };
        if let Err(error) = save() {
            tracing::info!("not saving {}: {error}", self.path.display());
        }
    }
}

/// The file, which ends with the checksum of this.
#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    release: &'a str,
    #[serde(borrow)]
    notes: Vec<([u8; 12], &'a [u8])>,
}

fn encode(notes: &[(PacketId, Bytes)]) -> Vec<u8> {
    let notes = notes.iter().map(|(id, json)| (id.to_bytes(), json.as_ref())).collect();
    let mut bytes = postcard::to_allocvec(&Stored { release: RELEASE, notes }).unwrap_or_default();
    bytes.extend(XxHash3_64::oneshot(&bytes).to_le_bytes());
    bytes
}

fn decode(bytes: &Bytes) -> Option<Vec<(PacketId, Bytes)>> {
    let (body, checksum) = bytes.split_last_chunk()?;
    if XxHash3_64::oneshot(body).to_le_bytes() != *checksum {
        return None;
    }
    let Stored { release, notes } = postcard::from_bytes(body).ok()?;
    let notes =
        notes.into_iter().map(|(id, json)| (PacketId::from_bytes(id), bytes.slice_ref(json)));
    (release == RELEASE).then(|| notes.collect())
}
