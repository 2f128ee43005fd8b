//! Places that hold packets, behind one trait.

mod address;
mod http;
mod path;

use std::io::Read;
use std::path::Path;

pub use address::{Address, LocationInfo};
use http::HttpLocation;
pub(crate) use path::PathLocation;

use crate::error::{Error, Result};
use crate::format::{Document, FormatError, PacketFile, PacketId, Record};
use crate::repository::{Listing, OpenOptions, Opener, Repository};

/// Somewhere that packets can be read from and sent to. Nothing that a location says is trusted:
/// whoever receives bytes checks their hash.
pub(crate) trait Location: Sync {
    /// Where it is, in one spelling.
    fn address(&self) -> String;

    /// The packets that it holds.
    fn list(&self) -> Result<Listing>;

    /// The metadata of a packet that it lists.
    fn metadata(&self, record: &Record) -> Result<Document>;

    /// The content of a file of a packet that it lists, from `offset` on.
    fn open(&self, file: &PacketFile, offset: u64) -> Result<Box<dyn Read + '_>>;

    /// Those of `ids` that it does not hold whole.
    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>>;

    /// Those of `files` whose content it does not hold.
    fn missing_files<'f>(&self, files: &[&'f PacketFile]) -> Result<Vec<&'f PacketFile>>;

    /// Starts sending it a set of packets.
    fn deliver(&self) -> Result<Box<dyn Delivery + '_>>;

    /// How many requests are worth having under way at once.
    fn concurrency(&self) -> usize;
}

/// Packets on their way to a location: first the files that it lacks, then the packets.
pub(crate) trait Delivery: Sync {
    /// Says how many of the file's bytes were there from an earlier attempt.
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64>;

    /// Adds the packets, given dependencies first, and returns those that were refused.
    fn commit(self: Box<Self>, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>>;
}

/// Prepares to use the location at `address`.
pub(crate) fn connect(address: &Address, options: &OpenOptions) -> Result<Box<dyn Location>> {
    Ok(match address {
        Address::Path(root) => Box::new(PathLocation::new(&open_other(root, options)?)),
        Address::Http(url) => Box::new(HttpLocation::new(url, options)?),
    })
}

/// Opens a path location. The usual advice for a missing repository would be about the wrong one.
fn open_other(root: &Path, options: &OpenOptions) -> Result<Repository> {
    options.open(root).map_err(|error| match error {
        Error::NoRepository(root) => FormatError::invalid(
            "location",
            &root.to_string_lossy(),
            "there is no outpack repository there",
        )
        .into(),
        other => other,
    })
}
