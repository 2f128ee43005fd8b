//! The client's side of the routes that only packhorse speaks. They only ever save time: whatever
//! goes wrong with them is done again through the standard routes.

use std::collections::HashSet;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use bytes::Bytes;
use serde::Serialize;

use crate::error::{Error, Result};
use crate::format::{Document, Hash, PacketFile, PacketId, Record, bulk, changes};
use crate::interrupt::Interrupt;
use crate::location::http::client::Client;
use crate::location::http::reply::Reply;
use crate::location::retry::is_throttled;
use crate::location::{BulkRead, BulkWrite, Stream};

/// Whether a server has these routes.
#[derive(Default)]
pub(super) struct Bulk {
    is_offered: OnceLock<bool>,
    has_failed: AtomicBool,
}

impl Client {
    /// Asks the server, once, whether it has these routes. This fails only if it cannot be reached at
    /// all, or asks for a pause.
    pub(super) fn greet(&self) -> Result<()> {
        if self.server.bulk.is_offered.get().is_some() {
            return Ok(());
        }
        let start = Instant::now();
        let is_offered = match self.get("", 0, 0) {
            // A Packit drops the query of a request, and takes every POST for a write.
            Ok(_) if self.server.api.is_some() => false,
            Ok(mut reply) => {
                self.server.savings.learn(&self.server, &reply, start.elapsed());
                let has_ours = reply
                    .header(bulk::HEADER)
                    .split(',')
                    .any(|version| version.trim() == bulk::VERSION);
                has_ours && reply.text().is_ok()
            }
            Err(error) if is_throttled(&error) => return Err(error),
            Err(Error::Remote { status: Some(_), .. }) => false,
            Err(error) => return Err(error),
        };
        let _ = self.server.bulk.is_offered.set(is_offered);
        Ok(())
    }

    pub(super) fn has_bulk(&self) -> bool {
        let Bulk { is_offered, has_failed } = &self.server.bulk;
        is_offered.get() == Some(&true) && !has_failed.load(Ordering::Relaxed)
    }

    /// The whole list, of which only the spans that differ from `earlier` are sent.
    pub(super) fn bulk_list(&self, earlier: &[Record]) -> Option<Vec<Record>> {
        changes::list(earlier, |after, spans| {
            let after = after.map(|id| format!("&after={id}")).unwrap_or_default();
            let page =
                self.bulk_ask(&format!("list?limit={}{after}", changes::PAGE), spans)?.pop()??;
            serde_json::from_slice(&page).ok()
        })
    }

    /// Sends packets, and returns the ids that were refused. `None` if none was taken this way.
    pub(super) fn bulk_commit(&self, documents: &[&Document]) -> Option<HashSet<PacketId>> {
        let items =
            Vec::from_iter(documents.iter().map(|document| (document.hash(), document.bytes())));
        let bytes_to_hash = documents
            .iter()
            .fold(0, |total: u64, document| total.saturating_add(document.packet().size()));
        self.bulk_post(
            "put-packets",
            &bulk::pack_hashed(&items, self.server.savings.codec()),
            bytes_to_hash,
            Reply::data,
        )
    }

    fn bulk_ask(
        &self,
        route: &str,
        question: &(impl Serialize + ?Sized),
    ) -> Option<Vec<Option<Bytes>>> {
        let unpack = |mut reply: Reply| Ok(bulk::unpack(reply.text()?)?);
        self.bulk_post(route, &serde_json::to_vec(question).ok()?, 0, unpack)
    }

    /// `bytes_to_hash` is how many bytes the server may have to go through before it can answer.
    fn bulk_post<T>(
        &self,
        route: &str,
        body: &[u8],
        bytes_to_hash: u64,
        read: impl FnOnce(Reply) -> Result<T>,
    ) -> Option<T> {
        if !self.has_bulk() {
            return None;
        }
        let route = format!("packhorse/{}/{route}", bulk::VERSION);
        let reply = self.post_bytes(&route, "application/octet-stream", body, bytes_to_hash);
        let error = match reply.and_then(read) {
            Ok(answer) => return Some(answer),
            Err(error) => error,
        };
        tracing::info!("using the standard routes: {error}");
        // After a passing fault or one refused pack, the bulk routes are tried again. Any other
        // failure suggests a proxy that blocks them, so they are not.
        let may_pass = error.is_transient()
            || matches!(error, Error::Interrupted | Error::Remote { status: Some(400), .. });
        if !may_pass {
            self.server.bulk.has_failed.store(true, Ordering::Relaxed);
        }
        None
    }
}

impl BulkRead for Client {
    /// The server may answer for only the first so many, and is then asked for the rest.
    fn documents(&self, mut records: &[Record], take: &mut dyn FnMut(Document)) {
        while !records.is_empty() {
            let ids = Vec::from_iter(records.iter().map(|record| record.packet));
            let items = self.bulk_ask("metadata", &ids).unwrap_or_default();
            if items.is_empty() {
                return;
            }
            let answered;
            (answered, records) = records.split_at(items.len().min(records.len()));
            for (record, item) in answered.iter().zip(items) {
                if let Some(bytes) = item
                    && let Ok(document) =
                        Document::parse(Some(record.packet), record.hash, bytes.into())
                {
                    take(document);
                }
            }
        }
    }

    fn open_pack(&self, hashes: &[Hash], interrupt: &Interrupt) -> Result<Stream> {
        let question = serde_json::json!(hashes).to_string();
        match self.until(interrupt).bulk_post("files", question.as_bytes(), 0, Ok) {
            Some(reply) => Ok(Box::new(reply)),
            None => Err(Error::remote(&self.server.base, "it sent no pack of files")),
        }
    }
}

impl BulkWrite for Client {
    fn put_pack(&self, files: &[(&PacketFile, Bytes)]) -> bool {
        let items = Vec::from_iter(files.iter().map(|(file, bytes)| (file.hash, bytes.as_ref())));
        self.bulk_post(
            "put-files",
            &bulk::pack_hashed(&items, self.server.savings.codec()),
            0,
            Reply::data::<()>,
        )
        .is_some()
    }
}
