//! Remembers something that was worked out from each of many packets, so that a long history is not
//! read in full by every command.
//!
//! A packet never changes, so nothing here goes stale, and a memo never says which packets there are.
//! Only what came from checked metadata and files may be put in one. It may be deleted at any moment.

use std::path::PathBuf;

use bytes::Bytes;
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::format::PacketId;
use crate::repository::{Local, cache_file};

/// It is saved once it has this many new notes, so a short history has none at all.
const WORTH_SAVING: usize = 48;

/// Any number of threads may use one.
pub(crate) struct Memo {
    local: Local,
    path: PathBuf,
    /// Ascending, each as JSON.
    saved: Vec<(PacketId, Bytes)>,
    new: Mutex<Vec<(PacketId, Bytes)>>,
}

impl Memo {
    /// `name` must change whenever the form or the meaning of its notes does.
    pub(crate) fn open(local: &Local, name: &str) -> Self {
        let path = local.layout.memos().join(name);
        let saved = cache_file::load(&path).and_then(|bytes| decode(&bytes));
        Self { local: local.clone(), path, saved: saved.unwrap_or_default(), new: Mutex::default() }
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
        let stored: Stored<'_> =
            notes.iter().map(|(id, json)| (id.to_bytes(), json.as_ref())).collect();
        cache_file::save(&self.local, &self.path, &stored);
    }
}

type Stored<'a> = Vec<([u8; 12], &'a [u8])>;

fn decode(bytes: &Bytes) -> Option<Vec<(PacketId, Bytes)>> {
    let stored: Stored<'_> = postcard::from_bytes(bytes).ok()?;
    Some(
        stored
            .iter()
            .map(|(id, json)| (PacketId::from_bytes(*id), bytes.slice_ref(json)))
            .collect(),
    )
}
