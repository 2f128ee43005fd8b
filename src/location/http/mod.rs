//! A server that speaks outpack's protocol, as a location.

mod bulk;
mod client;
mod delta;
mod download;
mod netrc;
mod pace;
mod packit;
mod redirects;
mod reply;
mod secrets;

use std::collections::HashSet;

use client::Client;
use download::Download;
pub use packit::LoginPrompt;
pub(crate) use packit::log_in;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use crate::error::{Error, Result};
use crate::format::bulk::batches;
use crate::format::{Document, Hash, Packet, PacketFile, PacketId, Record};
use crate::interrupt::Interrupt;
use crate::location::parallel::generations;
use crate::location::{
    BlockingRuntime, BulkRead, BulkWrite, Credentials, Delivery, DeltaRead, DeltaWrite, FileSink,
    ReadLocation, Stream, Wanted, WriteLocation, each, parse_url,
};
use crate::repository::{ContentRef, Dependencies, Listing, Opener};

/// How many ids or hashes go in one question. outpack_server refuses a body over 2 MB.
const QUESTION_LENGTH: usize = 10_000;

/// outpack_server stalls about 40 ms on each small file, which many requests at once can hide.
const REQUESTS_IN_FLIGHT: usize = 32;

pub(super) struct HttpLocation {
    client: Client,
}

/// What answers at an address.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Service {
    /// The routes are at the address itself.
    Outpack,
    /// The routes are under a prefix that must be found.
    Packit,
}

impl HttpLocation {
    pub(super) fn new(
        url: &str,
        service: Service,
        credentials: &Credentials,
        runtime: BlockingRuntime,
    ) -> Result<Self> {
        Ok(Self { client: Client::new(&parse_url(url)?, service, credentials, runtime)? })
    }

    /// `bytes_to_hash` is how many bytes the server may have to go through before it can answer.
    fn ask<T: DeserializeOwned>(
        &self,
        route: &str,
        question: &Value,
        bytes_to_hash: u64,
    ) -> Result<T> {
        let body = question.to_string();
        self.client.post_bytes(route, "application/json", body.as_bytes(), bytes_to_hash)?.data()
    }

    /// Has files travel whole and as they are, whatever the server offers.
    pub(super) fn decline_savings(&self) {
        self.client.server.savings.decline();
    }

    /// Only our own server knows the option, and any other ignores it.
    fn put_packet(&self, document: &Document, rule: Dependencies) -> Result<()> {
        let option = if rule == Dependencies::Optional { "?dependencies=optional" } else { "" };
        let (route, size) =
            (format!("packet/{}{option}", document.hash()), document.packet().size());
        self.client.post_bytes(&route, "text/plain; charset=utf-8", document.bytes(), size)?.data()
    }
}

impl ReadLocation for HttpLocation {
    fn address(&self) -> String {
        self.client.server.base.clone()
    }

    fn concurrency(&self) -> usize {
        REQUESTS_IN_FLIGHT
    }

    fn greet(&self) -> Result<()> {
        self.client.greet()
    }

    /// Any web server answers a greeting somehow, so unless it said that it is ours, it must give a list.
    fn check(&self) -> Result<()> {
        self.client.greet()?;
        if self.client.has_bulk() { Ok(()) } else { self.list(&[]).map(drop) }
    }

    fn list(&self, earlier: &[Record]) -> Result<Listing> {
        self.client.greet()?;
        if let Some(records) = self.client.bulk_list(earlier) {
            return Ok(Listing { records, unreadable: Vec::new() });
        }
        let mut listing = Listing::default();
        for entry in self.client.get("metadata/list", 0, 0)?.data::<Vec<Box<RawValue>>>()? {
            match Record::parse_any(entry.get().as_bytes()) {
                Ok(record) => listing.records.push(record),
                Err(error) => listing.unreadable.push((id_in(&entry), Error::Metadata(error))),
            }
        }
        // outpack_server lists the records of all its locations, so an id can repeat.
        listing.records.sort_by_key(|record| record.packet);
        listing.records.dedup_by_key(|record| record.packet);
        Ok(listing)
    }

    fn metadata(&self, record: &Record) -> Result<Document> {
        let bytes = self.client.get(&format!("metadata/{}/text", record.packet), 0, 0)?.text()?;
        Document::parse(Some(record.packet), record.hash, bytes).map_err(Error::Metadata)
    }

    fn open(&self, wanted: &Wanted, offset: u64, interrupt: &Interrupt) -> Result<Stream> {
        Ok(Box::new(Download::start(&self.client.until(interrupt), &wanted.file, offset)?))
    }

    fn bulk(&self) -> Option<&dyn BulkRead> {
        if self.client.has_bulk() { Some(&self.client) } else { None }
    }

    fn delta(&self) -> Option<&dyn DeltaRead> {
        if self.client.server.savings.has_deltas() { Some(&self.client) } else { None }
    }

    fn wire_bytes(&self) -> Option<u64> {
        Some(self.client.server.meter.total())
    }
}

impl WriteLocation for HttpLocation {
    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>> {
        let mut missing = HashSet::<PacketId>::new();
        for ids in ids.chunks(QUESTION_LENGTH) {
            let question = json!({"ids": ids, "unpacked": true});
            missing.extend(self.ask::<Vec<PacketId>>("packets/missing", &question, 0)?);
        }
        Ok(ids.iter().copied().filter(|id| missing.contains(id)).collect())
    }

    fn missing_files(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>> {
        let mut missing = HashSet::new();
        for wanted in wanted.chunks(QUESTION_LENGTH) {
            let hashes = Vec::from_iter(wanted.iter().map(|content| content.hash));
            let bytes_to_hash =
                wanted.iter().filter_map(|content| content.size).fold(0, u64::saturating_add);
            missing.extend(self.ask::<Vec<Hash>>(
                "files/missing",
                &json!({"hashes": hashes}),
                bytes_to_hash,
            )?);
        }
        Ok(missing)
    }

    /// The protocol has no notion of a delivery that is under way.
    fn deliver(&self, _: &[&Packet], rule: Dependencies) -> Result<Box<dyn Delivery + '_>> {
        self.client.greet()?;
        Ok(Box::new(HttpDelivery { location: self, client: &self.client, rule }))
    }
}

struct HttpDelivery<'l> {
    location: &'l HttpLocation,
    client: &'l Client,
    rule: Dependencies,
}

impl FileSink for HttpDelivery<'_> {
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        self.client.put_file(file, open).map(|()| 0)
    }

    fn delta(&self) -> Option<&dyn DeltaWrite> {
        if self.client.server.savings.has_deltas() { Some(self.client) } else { None }
    }

    fn bulk(&self) -> Option<&dyn BulkWrite> {
        if self.client.has_bulk() { Some(self.client) } else { None }
    }
}

impl Delivery for HttpDelivery<'_> {
    fn missing_files(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>> {
        self.location.missing_files(wanted)
    }

    fn commit(&self, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        // A packet that is refused in bulk is sent again alone, since only that reply gives the reason.
        let mut rest = Vec::new();
        for batch in batches(documents, |document| document.bytes().len() as u64) {
            match self.client.bulk_commit(batch) {
                Some(refused) => {
                    rest.extend(batch.iter().filter(|document| refused.contains(&document.id())));
                }
                None => rest.extend(batch),
            }
        }
        let refusal = |document: &&Document| {
            Some((document.id(), self.location.put_packet(document, self.rule).err()?))
        };
        let mut refused = Vec::<(PacketId, Error)>::new();
        for generation in generations(&rest) {
            // After a fault that may pass, the rest wait for the next attempt and do not each meet it too.
            match refused.iter().find(|(_, error)| error.is_transient()).cloned() {
                Some((_, fault)) => {
                    refused
                        .extend(generation.iter().map(|document| (document.id(), fault.clone())));
                }
                None => refused
                    .extend(each(REQUESTS_IN_FLIGHT, &generation, refusal).into_iter().flatten()),
            }
        }
        Ok(refused)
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
