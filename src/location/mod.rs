//! Places that hold packets, behind one trait.

mod address;
mod credentials;
mod http;
mod path;

use std::io::Read;
use std::path::Path;

use bytes::Bytes;

pub use address::{Address, LocationInfo};
pub use credentials::Credentials;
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

    /// Fails unless it answers as a location should.
    fn check(&self) -> Result<()> {
        self.list(&[]).map(drop)
    }

    /// The packets that it holds. `earlier`, which is ascending, is what it is thought to hold, and
    /// may save it from sending all that again.
    fn list(&self, earlier: &[Record]) -> Result<Listing>;

    /// Whether it does better with many small things at once. If so, [`Location::many_documents`],
    /// [`Location::many_files`] and [`Delivery::put_many`] are tried first, and whatever they leave
    /// out is then asked for alone, which is also how its error is found.
    fn prefers_bulk(&self) -> bool {
        false
    }

    /// The metadata of some of these packets.
    fn many_documents(&self, _: &[Record]) -> Vec<Document> {
        Vec::new()
    }

    /// The content of some of these small files, each in its place in the list.
    fn many_files(&self, files: &[&PacketFile]) -> Vec<Option<Bytes>> {
        let read = |file: &&PacketFile| {
            let mut bytes = Vec::with_capacity(usize::try_from(file.size).ok()? + 1);
            self.open(file, 0)
                .ok()?
                .take(file.size + 1)
                .read_to_end(&mut bytes)
                .ok()
                .map(|_| bytes.into())
        };
        files.iter().map(read).collect()
    }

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

    /// Takes small files from memory, and says of each whether it arrived.
    fn put_many(&self, files: &[(&PacketFile, Bytes)]) -> Vec<bool> {
        files
            .iter()
            .map(|(file, bytes)| {
                self.put_file(file, &|offset| {
                    Ok(Box::new(
                        bytes
                            .get(usize::try_from(offset).unwrap_or(usize::MAX)..)
                            .unwrap_or_default(),
                    ))
                })
                .is_ok()
            })
            .collect()
    }

    /// Whether an earlier attempt may have left some of this file.
    fn has_leftover(&self, _: &PacketFile) -> bool {
        false
    }

    /// Adds the packets, given dependencies first, and returns those that were refused.
    fn commit(self: Box<Self>, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>>;
}

/// Prepares to use the location at `address`.
pub(crate) fn connect(
    address: &Address,
    credentials: &Credentials,
    options: &OpenOptions,
) -> Result<Box<dyn Location>> {
    Ok(match address {
        Address::Path(root) => Box::new(PathLocation::new(&open_other(root, options)?)),
        Address::Http(url) => Box::new(HttpLocation::new(url, credentials, options)?),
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

/// Runs `work` with `threads` threads for its parallel iterators. Waiting for a network needs more
/// threads than there are cores.
pub(crate) fn with_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    if threads <= rayon::current_num_threads() {
        return work();
    }
    match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}
