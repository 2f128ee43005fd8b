//! The client's side of compressed and delta transfer. Like the bulk routes, these are only ever a
//! saving, and the standard routes do whatever they fail to.

use std::io::{Cursor, Read};
use std::net::SocketAddr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use url::{Host, Url};

use crate::delta::frames::{self, Encoder};
use crate::delta::{self, Delta, Ranges, Rebuilt, Reopening, Signature};
use crate::error::{Error, Result};
use crate::format::bulk::Codec;
use crate::format::{Hash, PacketFile};
use crate::interrupt::Interrupt;
use crate::location::http::client::{Client, Server};
use crate::location::http::download::InFrames;
use crate::location::http::pace::{Direction, Pace};
use crate::location::http::redirects::{following, is_moved};
use crate::location::http::reply::Reply;
use crate::location::retry::is_queued;
use crate::location::{DeltaRead, DeltaWrite, Stream};
use crate::repository::Opener;

/// After this many failures in a row, something on the way is taken not to pass these formats.
const MAX_FAILURES: u32 = 3;

/// An upload that comes to less than this states its length, which a proxy may insist on.
const SHORT_UPLOAD: u64 = 2 << 20;

/// What a server and the way to it allow.
#[derive(Default)]
pub(super) struct Savings {
    offer: OnceLock<Offer>,
    failures: AtomicU32,
    pace: Mutex<Pace>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Offer {
    Nothing,
    /// The server is on this machine, where compressing takes longer than sending.
    Deltas,
    DeltasAndCompression,
}

impl Savings {
    pub(super) fn decline(&self) {
        self.offer.get_or_init(|| Offer::Nothing);
    }

    /// Reads a server's reply to a greeting, which took `time`.
    pub(super) fn learn(&self, server: &Server, greeting: &Reply, time: Duration) {
        let versions = greeting.header(delta::HEADER);
        let offer = if !versions.split(',').any(|version| version.trim() == delta::VERSION) {
            Offer::Nothing
        } else if server.proxies.name_for(&server.base).is_none()
            && is_next_door(&server.base, greeting.header(delta::ADDRESS_HEADER), time)
        {
            Offer::Deltas
        } else {
            Offer::DeltasAndCompression
        };
        self.offer.get_or_init(|| offer);
    }

    pub(super) fn has_deltas(&self) -> bool {
        self.offer() >= Offer::Deltas
    }

    pub(super) fn has_compression(&self) -> bool {
        self.offer() == Offer::DeltasAndCompression && self.pace.lock().compresses()
    }

    pub(super) fn codec(&self) -> Codec {
        if self.has_compression() { Codec::Zstd } else { Codec::Lz4 }
    }

    pub(super) fn stop_compressing(&self) {
        *self.pace.lock() = Pace::Settled { compresses: false };
    }

    pub(super) fn note_failure(&self) {
        self.failures.fetch_add(1, Ordering::Relaxed);
    }

    fn offer(&self) -> Offer {
        match self.offer.get() {
            Some(offer) if self.failures.load(Ordering::Relaxed) < MAX_FAILURES => *offer,
            _ => Offer::Nothing,
        }
    }
}

/// Whether nothing lies between this process and a server that says it listens at `own_address`. A proxy
/// on loopback has another port, and a tunnel that has the same one takes longer.
fn is_next_door(base: &str, own_address: &str, time: Duration) -> bool {
    let (Ok(url), Ok(own)) = (Url::parse(base), own_address.parse::<SocketAddr>()) else {
        return false;
    };
    let is_loopback = match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    };
    is_loopback
        && url.port_or_known_default() == Some(own.port())
        && time < Duration::from_millis(10)
}

impl Client {
    /// Notes content that has passed in a way that may be compressed, or may stand in for that.
    pub(super) fn note_pace(&self, direction: Direction, content: usize) {
        let mut pace = self.server.savings.pace.lock();
        pace.note(direction, content as u64, self.server.meter.total(), Instant::now());
    }

    fn encode(&self, content: impl Read) -> impl Read {
        Encoder::new(content, |length| {
            self.note_pace(Direction::Up, length);
            self.server.savings.has_compression()
        })
    }

    /// Sends a whole file, compressed if the server takes that and a sample says that it pays.
    pub(super) fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<()> {
        following(|| self.put_file_once(file, open))
    }

    fn put_file_once(&self, file: &PacketFile, open: Opener<'_>) -> Result<()> {
        let mut content = open(0)?;
        if self.server.savings.has_compression() {
            let (is_compressible, sampled) = frames::sample(content)?;
            content = Box::new(sampled);
            if is_compressible {
                match self.put_frames(file, "", self.encode(content.take(file.size))) {
                    // The standard route gives the reason, if it refuses too.
                    Err(error @ Error::Remote { transient: false, .. }) => {
                        tracing::info!("sending it uncompressed: {error}");
                        content = open(0)?;
                    }
                    sent => return sent,
                }
            }
        }
        let route = format!("file/{}", file.hash);
        self.post(&route, "application/octet-stream", &mut content, Some(file.size), file.size)?
            .data()
    }

    /// `options` are those of the route besides the size.
    fn put_frames(&self, file: &PacketFile, options: &str, mut frames: impl Read) -> Result<()> {
        let mut start = Vec::new();
        let length = (&mut frames).take(SHORT_UPLOAD).read_to_end(&mut start)? as u64;
        let length = (length < SHORT_UPLOAD).then_some(length);
        let route = format!("{}?size={}{options}", route("put-file", &file.hash), file.size);
        let body = &mut Cursor::new(start).chain(frames);
        let sent =
            self.post(&route, frames::MEDIA_TYPE, body, length, file.size).and_then(Reply::data);
        match &sent {
            Ok(()) => self.server.savings.failures.store(0, Ordering::Relaxed),
            // Being busy or elsewhere says nothing of what is understood.
            Err(Error::Remote { status: Some(429), .. }) => {}
            Err(error) if is_queued(error) || is_moved(error) => {}
            Err(_) => self.server.savings.note_failure(),
        }
        sent
    }
}

impl DeltaRead for Client {
    fn signature(&self, file: &PacketFile, interrupt: &Interrupt) -> Result<Vec<u8>> {
        let reply = self.until(interrupt).get(&route("signature", &file.hash), 0, file.size)?;
        let mut bytes = Vec::new();
        reply.take(Signature::max_bytes(file.size) + 1).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn open_ranges(
        &self,
        file: &PacketFile,
        ranges: &Ranges,
        interrupt: &Interrupt,
    ) -> Result<Stream> {
        let (client, question) = (self.until(interrupt), ranges.to_bytes());
        let reply = client.post_bytes(
            &route("ranges", &file.hash),
            "application/octet-stream",
            &question,
            file.size,
        )?;
        Ok(Box::new(InFrames::new(&client, reply, ranges.bytes())))
    }
}

impl DeltaWrite for Client {
    fn signature_of_basis(&self, basis: &PacketFile) -> Result<Vec<u8>> {
        self.signature(basis, &self.runtime.interrupt)
    }

    fn put_delta(
        &self,
        file: &PacketFile,
        basis: &Hash,
        delta: &Delta,
        open: Opener<'_>,
    ) -> Result<()> {
        let pieces = delta.to_bytes();
        following(|| {
            let new = Rebuilt::parts_of(Reopening::new(open), &delta.new_ranges());
            let frames = self.encode(pieces.as_slice()).chain(self.encode(new));
            self.put_frames(file, &format!("&basis={basis}&delta={}", pieces.len()), frames)
        })
    }
}

fn route(name: &str, hash: &Hash) -> String {
    format!("packhorse/{}/{name}/{hash}", delta::VERSION)
}
