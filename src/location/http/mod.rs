//! A server that speaks outpack's protocol, as a location.

mod bulk;
mod client;
mod download;
mod packit;
mod reply;
mod retry;

use std::collections::HashSet;

use bytes::Bytes;
use client::Client;
use download::Download;
pub use packit::LoginPrompt;
use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;

use crate::error::{Error, Result};
use crate::format::bulk::batches;
use crate::format::{Document, Hash, Packet, PacketFile, PacketId, Record};
use crate::interrupt::Interrupt;
use crate::location::address::parse_url;
use crate::location::{Credentials, Delivery, Location, Stream, Wanted, generations, with_threads};
use crate::options::OpenOptions;
use crate::repository::{Listing, Opener};

/// How many ids or hashes go in one question. outpack_server refuses a body over 2 MB.
const QUESTION_LENGTH: usize = 10_000;

/// outpack_server stalls about 40 ms on each small file, which many requests at once can hide.
const REQUESTS_IN_FLIGHT: usize = 32;

pub(super) struct HttpLocation {
    client: Client,
}

impl HttpLocation {
    pub(super) fn new(
        url: &str,
        is_packit: bool,
        credentials: &Credentials,
        options: &OpenOptions,
    ) -> Result<Self> {
        Ok(Self { client: Client::new(&parse_url(url)?, is_packit, credentials, options)? })
    }

    fn ask<T: DeserializeOwned>(
        &self,
        route: &str,
        question: &impl Serialize,
        work: u64,
    ) -> Result<T> {
        let body = json!(question).to_string();
        self.client.retrying(|| {
            self.client
                .post(route, "application/json", &mut body.as_bytes(), body.len() as u64, work)?
                .data()
        })
    }
}

impl Location for HttpLocation {
    fn address(&self) -> String {
        self.client.server.base.clone()
    }

    fn greet(&self) -> Result<()> {
        self.client.has_bulk().map(drop)
    }

    fn check(&self) -> Result<()> {
        if self.client.has_bulk()? { Ok(()) } else { self.list(&[]).map(drop) }
    }

    fn prefers_bulk(&self) -> bool {
        self.client.has_bulk().unwrap_or(false)
    }

    fn many_documents(&self, records: &[Record]) -> Vec<Document> {
        let items = self
            .client
            .bulk_get("metadata", &Vec::from_iter(records.iter().map(|record| record.packet)));
        let parse = |(record, bytes): (&Record, Option<Bytes>)| {
            Document::parse(Some(record.packet), record.hash, bytes?.into()).ok()
        };
        records.iter().zip(items).filter_map(parse).collect()
    }

    fn open_pack(&self, hashes: &[Hash], interrupt: &Interrupt) -> Result<Stream> {
        let reply = self.client.until(interrupt).bulk_stream(hashes);
        Ok(Box::new(
            reply.ok_or_else(|| Error::remote(&self.address(), "it sent no pack of files"))?,
        ))
    }

    fn list(&self, earlier: &[Record]) -> Result<Listing> {
        if self.client.has_bulk()?
            && let Some(records) = self.client.bulk_list(earlier)
        {
            return Ok(Listing { records, unreadable: Vec::new() });
        }
        let mut listing = Listing::default();
        // outpack_server lists the records of all its locations, so an id can repeat.
        let mut seen = HashSet::new();
        for entry in self
            .client
            .retrying(|| self.client.get("metadata/list", 0, 0)?.data::<Vec<Box<RawValue>>>())?
        {
            match Record::parse_any(entry.get().as_bytes()) {
                Ok(record) => listing.records.extend(seen.insert(record.packet).then_some(record)),
                Err(error) => listing.unreadable.push((id_in(&entry), Error::Metadata(error))),
            }
        }
        Ok(listing)
    }

    fn metadata(&self, record: &Record) -> Result<Document> {
        let bytes = self.client.retrying(|| {
            self.client.get(&format!("metadata/{}/text", record.packet), 0, 0)?.text()
        })?;
        Document::parse(Some(record.packet), record.hash, bytes).map_err(Error::Metadata)
    }

    fn open(&self, wanted: &Wanted, offset: u64, interrupt: &Interrupt) -> Result<Stream> {
        Ok(Box::new(Download::start(self.client.until(interrupt), &wanted.file, offset)?))
    }

    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>> {
        let mut missing = Vec::new();
        for ids in ids.chunks(QUESTION_LENGTH) {
            missing.extend(self.ask::<Vec<PacketId>>(
                "packets/missing",
                &json!({"ids": ids, "unpacked": true}),
                0,
            )?);
        }
        Ok(missing)
    }

    fn missing_files<'f>(&self, files: &[&'f PacketFile]) -> Result<Vec<&'f PacketFile>> {
        let mut missing = Vec::new();
        for files in files.chunks(QUESTION_LENGTH) {
            let hashes: Vec<_> = files.iter().map(|file| file.hash).collect();
            let work = files.iter().fold(0, |total: u64, file| total.saturating_add(file.size));
            let answer: HashSet<Hash> =
                self.ask("files/missing", &json!({"hashes": hashes}), work)?;
            missing.extend(files.iter().filter(|file| answer.contains(&file.hash)));
        }
        Ok(missing)
    }

    fn deliver(&self, _: &[&Packet]) -> Result<Box<dyn Delivery + '_>> {
        Ok(Box::new(&self.client))
    }

    fn concurrency(&self) -> usize {
        REQUESTS_IN_FLIGHT
    }
}

impl Delivery for &Client {
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        let route = format!("file/{}", file.hash);
        let send = || {
            self.post(&route, "application/octet-stream", &mut open(0)?, file.size, file.size)?
                .data()
        };
        self.retrying(send).map(|()| 0)
    }

    fn put_many(&self, files: &[(&PacketFile, Bytes)]) -> Vec<bool> {
        let items = Vec::from_iter(files.iter().map(|(file, bytes)| (file.hash, bytes.as_ref())));
        vec![self.bulk_put::<()>("put-files", &items, 0).is_some(); files.len()]
    }

    fn commit(self: Box<Self>, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        let send = |document: &Document| -> Result<()> {
            let (route, mut bytes) = (format!("packet/{}", document.hash()), document.bytes());
            let length = bytes.len() as u64;
            self.post(
                &route,
                "text/plain; charset=utf-8",
                &mut bytes,
                length,
                document.packet().size(),
            )?
            .data()
        };
        let mut rest = Vec::new();
        for batch in batches(documents, |document| document.bytes().len() as u64) {
            let items =
                Vec::from_iter(batch.iter().map(|document| (document.hash(), document.bytes())));
            let work = batch
                .iter()
                .fold(0, |total: u64, document| total.saturating_add(document.packet().size()));
            let refused: Option<HashSet<PacketId>> = self
                .has_bulk()
                .unwrap_or(false)
                .then(|| self.bulk_put("put-packets", &items, work))
                .flatten();
            rest.extend(batch.iter().copied().filter(|document| {
                refused.as_ref().is_none_or(|ids| ids.contains(&document.id()))
            }));
        }
        let refusal =
            |document: &&Document| Some((document.id(), self.retrying(|| send(document)).err()?));
        let send_all = || {
            generations(rest)
                .iter()
                .flat_map(|batch| {
                    batch.par_iter().with_max_len(1).filter_map(refusal).collect::<Vec<_>>()
                })
                .collect()
        };
        Ok(with_threads(REQUESTS_IN_FLIGHT, send_all))
    }
}

/// The packet that a record names, however wrong the rest of it is.
fn id_in(record: &RawValue) -> Option<PacketId> {
    #[derive(Deserialize)]
    struct OnlyId {
        packet: PacketId,
    }
    Some(serde_json::from_str::<OnlyId>(record.get()).ok()?.packet)
}
