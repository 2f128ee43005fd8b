//! The client's side of the routes that only packhorse speaks. They only ever save time: whatever
//! goes wrong with them is done again through the standard routes.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::format::bulk::{self, Changes};
use crate::format::{Hash, Record};
use crate::location::http::client::Client;
use crate::location::http::reply::Reply;

/// Whether a server has these routes.
#[derive(Default)]
pub(super) struct Bulk {
    is_offered: OnceLock<bool>,
    has_failed: AtomicBool,
}

impl Client {
    /// Asks once. This fails only if the server cannot be reached at all.
    pub(super) fn has_bulk(&self) -> Result<bool> {
        if self.server.bulk.is_offered.get().is_none() {
            let ask = || match self.get("", 0, 0) {
                Ok(mut reply) => {
                    let is_offered = reply
                        .header(bulk::HEADER)
                        .split(',')
                        .any(|version| version.trim() == bulk::VERSION);
                    Ok(is_offered && reply.text().is_ok())
                }
                Err(Error::Remote { status: Some(_), .. }) => Ok(false),
                Err(error) => Err(error),
            };
            let _ = self.server.bulk.is_offered.set(self.retrying(ask)?);
        }
        Ok(self.server.bulk.is_offered.get() == Some(&true)
            && !self.server.bulk.has_failed.load(Ordering::Relaxed))
    }

    /// The whole list, of which only the spans that differ from `earlier` are sent.
    pub(super) fn bulk_list(&self, earlier: &[Record]) -> Option<Vec<Record>> {
        let (spans, parts): (Vec<_>, Vec<_>) = bulk::spans(earlier).into_iter().unzip();
        let Changes { same, mut records } =
            serde_json::from_slice(&self.bulk_ask("list", &spans)?.pop()??).ok()?;
        records.extend(
            parts.into_iter().zip(same).filter(|(_, is_same)| *is_same).flat_map(|(part, _)| part),
        );
        records.sort_by_key(|record| record.packet);
        records.dedup_by_key(|record| record.packet);
        Some(records)
    }

    /// One item for each that is wanted. The server may answer for only the first so many.
    pub(super) fn bulk_get(&self, route: &str, wanted: &[impl Serialize]) -> Vec<Option<Bytes>> {
        let mut items = Vec::new();
        while items.len() < wanted.len() {
            match self.bulk_ask(route, &wanted[items.len()..]) {
                Some(more) if !more.is_empty() => items.extend(more),
                _ => break,
            }
        }
        items.resize(wanted.len(), None);
        items
    }

    /// A pack of files, as it arrives.
    pub(super) fn bulk_stream(&self, hashes: &[Hash]) -> Option<Reply> {
        self.bulk_post("files", &serde_json::to_vec(hashes).ok()?, 0, Ok)
    }

    /// `work` is how many bytes the server may have to go through before it can answer.
    pub(super) fn bulk_put<T: DeserializeOwned>(
        &self,
        route: &str,
        items: &[(Hash, &[u8])],
        work: u64,
    ) -> Option<T> {
        self.bulk_post(route, &bulk::pack_hashed(items), work, Reply::data)
    }

    fn bulk_ask(
        &self,
        route: &str,
        question: &(impl Serialize + ?Sized),
    ) -> Option<Vec<Option<Bytes>>> {
        self.bulk_post(route, &serde_json::to_vec(question).ok()?, 0, |mut reply| {
            Ok(bulk::unpack(reply.text()?)?)
        })
    }

    fn bulk_post<T>(
        &self,
        route: &str,
        body: &[u8],
        work: u64,
        read: impl FnOnce(Reply) -> Result<T>,
    ) -> Option<T> {
        if !self.has_bulk().ok()? {
            return None;
        }
        let route = format!("packhorse/{}/{route}", bulk::VERSION);
        let outcome = self
            .post(&route, "application/octet-stream", &mut &*body, body.len() as u64, work)
            .and_then(read);
        // A refusal of one pack says nothing of the next, but a proxy that is in the way stays there.
        outcome
            .inspect_err(|error| {
                tracing::info!("using the standard routes: {error}");
                if !matches!(
                    error,
                    Error::Interrupted
                        | Error::Remote { status: Some(400), .. }
                        | Error::Remote { transient: true, .. }
                ) {
                    self.server.bulk.has_failed.store(true, Ordering::Relaxed);
                }
            })
            .ok()
    }
}
