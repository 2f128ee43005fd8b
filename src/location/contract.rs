//! What every location must do. `src/conformance.rs` holds each type of location to this.
//!
//! # Trust
//!
//! Nothing that a location says is trusted. Whoever receives bytes checks them against their hash.
//!
//! # Repeating a call
//!
//! Every method here is idempotent: after any failure it may be called again with the same
//! arguments, even if the first call took effect and only its reply was lost. No location repeats a
//! call itself. [`Retrying`](super::retry::Retrying) does that for all of them.
//!
//! # What a failure means
//!
//! | Error | Means | Worth repeating |
//! |---|---|---|
//! | [`Error::Remote`] with `transient` | The connection broke, or the location is busy. A write may or may not have happened | Yes |
//! | Any other [`Error::Remote`] | The location refused, or is not what its address says | No |
//! | [`Error::Format`], [`Error::Metadata`] | Bytes were wrong. Nothing was stored under their name | With another copy |
//! | [`Error::MissingContent`], or a server's 404 | The location has no such file | At another location |
//! | [`Error::Interrupted`] | The caller gave up | No |

use std::collections::HashSet;
use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

use bytes::Bytes;

use crate::delta::{Delta, Ranges};
use crate::error::{Error, Result};
use crate::format::{Document, Hash, Packet, PacketFile, PacketId, PacketName, PacketPath, Record};
use crate::interrupt::Interrupt;
use crate::repository::{ContentRef, Dependencies, Listing, Opener};

/// A location that can be both read and written.
pub(crate) trait Location: ReadLocation + WriteLocation {}

impl<L: ReadLocation + WriteLocation> Location for L {}

/// The side of a location that packets are read from.
pub(crate) trait ReadLocation: Send + Sync {
    /// Where it is, in one spelling, and with no secret.
    fn address(&self) -> String;

    /// How many requests are worth having under way at once.
    fn concurrency(&self) -> usize;

    /// The cheapest request that shows it to be there. Once that has succeeded, it is not made again.
    fn greet(&self) -> Result<()>;

    /// Fails unless there is a repository there that this user may read.
    fn check(&self) -> Result<()>;

    /// The packets that it holds. Each was whole before it was listed. `earlier`, which is ascending,
    /// is what it was last seen to hold, and may save it from sending all that again.
    fn list(&self, earlier: &[Record]) -> Result<Listing>;

    /// Text that changes whenever packhorse adds a packet to it, if it keeps such a mark. Other programs
    /// do not change it.
    fn change_mark(&self) -> Option<String> {
        None
    }

    /// False if it is quickly seen to hold no packet with a greater id than this.
    fn may_hold_after(&self, _: PacketId) -> bool {
        true
    }

    /// The metadata of a packet that it lists, checked against the record.
    fn metadata(&self, record: &Record) -> Result<Document>;

    /// The content of a file of a packet that it lists, from `offset` on and not yet checked. Reading
    /// it fails as any method here does, and soon after `interrupt` is triggered.
    fn open(&self, wanted: &Wanted, offset: u64, interrupt: &Interrupt) -> Result<Stream>;

    /// Hears that the bytes which [`ReadLocation::open`] gave were wrong, and says whether it has another
    /// copy, which it gives from now on. A location that can check its own copies never has.
    fn reject_copy(&self, _: &Wanted) -> bool {
        false
    }

    /// Whether a file that it gives for one packet, it will give for any packet with that content.
    fn finds_by_hash(&self) -> bool {
        true
    }

    /// Its way of sending many small things at once, if a greeting has shown that it has one. This
    /// makes no request.
    fn bulk(&self) -> Option<&dyn BulkRead> {
        None
    }

    /// Its way of sending only parts of a file, if it is known to have one. This makes no request.
    fn delta(&self) -> Option<&dyn DeltaRead> {
        None
    }

    /// How many bytes have crossed a network to it and from it so far, not counting headers. `None` if
    /// it is on this machine.
    fn wire_bytes(&self) -> Option<u64> {
        None
    }

    /// How much later than another location it may answer a greeting, and still be waited for.
    fn greeting_time(&self) -> Duration {
        Duration::from_millis(750)
    }

    /// The folders of this machine that its content is in, with links followed.
    fn content_folders(&self) -> Vec<PathBuf> {
        Vec::new()
    }
}

/// The side of a location that packets are sent to.
pub(crate) trait WriteLocation: Send + Sync {
    /// Those of `ids` that are not present there, in the same order.
    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>>;

    /// The content that would have to be sent. Nothing keeps the rest from going a moment later, so a
    /// sender asks its [`Delivery`] instead.
    fn missing_files(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>>;

    /// Starts sending it these packets. The location may be stricter than `rule`, but never less so.
    fn deliver(&self, packets: &[&Packet], rule: Dependencies) -> Result<Box<dyn Delivery + '_>>;
}

/// Packets on their way to a location: first the files that it lacks, and then the packets. If this is
/// dropped before a commit, no packet has been added.
pub(crate) trait Delivery: FileSink {
    /// The content that must be sent.
    fn missing_files(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>>;

    /// Hears that many more files are to come, so that it had better not keep those so far in mind.
    fn put_away_files(&self) -> Result<()> {
        Ok(())
    }

    /// Adds packets, given dependencies first, and returns those that [`admit`](crate::repository::admit)
    /// refused. All the others are whole there, and would outlast a power cut. One that was there already
    /// is not refused, and metadata is never overwritten. A location that cannot hash its files judges
    /// those that it already had by their size.
    ///
    /// A packet that is refused for a missing file may be sent again, since the location's garbage
    /// collection may have taken that.
    fn commit(&self, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>>;
}

/// Takes files, from any number of threads.
pub(crate) trait FileSink: Sync {
    /// Sends one file, which is kept only if it is whole and right. `open` may be called more than
    /// once. Says how many of the file's bytes were there from an earlier attempt.
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64>;

    /// Whether an earlier attempt may have left a part of this file.
    fn may_resume(&self, _: &PacketFile) -> bool {
        false
    }

    /// Its way of taking many small files at once, if it has one.
    fn bulk(&self) -> Option<&dyn BulkWrite> {
        None
    }

    /// Its way of taking only the new parts of a file, if it has one.
    fn delta(&self) -> Option<&dyn DeltaWrite> {
        None
    }

    /// Where on this machine it has some content, which may then serve as a basis. That is not checked.
    fn path_of(&self, _: &PacketFile) -> Option<PathBuf> {
        None
    }
}

/// An optional ability, which only ever saves time. Whatever it fails to send is asked for alone,
/// which is also how the cause is found.
pub(crate) trait BulkRead: Sync {
    /// Gives `take` the checked metadata of as many of these packets as it can.
    fn documents(&self, records: &[Record], take: &mut dyn FnMut(Document));

    /// A pack of these small files, in the form of `format::bulk`.
    fn open_pack(&self, hashes: &[Hash], interrupt: &Interrupt) -> Result<Stream>;
}

/// The same for writing.
pub(crate) trait BulkWrite: Sync {
    /// Sends small files from memory, and says whether all of them arrived.
    fn put_pack(&self, files: &[(&PacketFile, Bytes)]) -> bool;
}

/// An optional ability, which only ever saves bytes. After any failure, the whole file is asked for.
pub(crate) trait DeltaRead: Sync {
    /// The [signature](crate::delta::Signature) of a file, not yet checked.
    fn signature(&self, file: &PacketFile, interrupt: &Interrupt) -> Result<Vec<u8>>;

    /// These parts of a file, one after another.
    fn open_ranges(
        &self,
        file: &PacketFile,
        ranges: &Ranges,
        interrupt: &Interrupt,
    ) -> Result<Stream>;
}

/// The same for writing.
pub(crate) trait DeltaWrite: Sync {
    /// The signature of a file that it has, not yet checked.
    fn signature_of_basis(&self, basis: &PacketFile) -> Result<Vec<u8>>;

    /// Sends a file, of which it opens only the new parts. It is kept only if it comes out right.
    fn put_delta(
        &self,
        file: &PacketFile,
        basis: &Hash,
        delta: &Delta,
        open: Opener<'_>,
    ) -> Result<()>;
}

/// Content on its way from a location.
pub(crate) type Stream = Box<dyn Read + Send>;

/// A file to read, and the packets that have it, by which an archive can be searched.
#[derive(Debug, Clone)]
pub(crate) struct Wanted {
    pub(crate) file: PacketFile,
    pub(super) holders: Vec<(PacketName, PacketId, PacketPath)>,
}

impl Wanted {
    pub(crate) fn new(packet: &Packet, file: &PacketFile) -> Self {
        let mut wanted = Self { file: file.clone(), holders: Vec::new() };
        wanted.also_in(packet, file);
        wanted
    }

    /// Adds another file with the same content.
    pub(crate) fn also_in(&mut self, packet: &Packet, file: &PacketFile) {
        self.holders.push((packet.name.clone(), packet.id, file.path.clone()));
    }
}
