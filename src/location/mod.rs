//! Places that hold packets, behind one trait.

mod address;
pub(crate) mod bundle;
mod credentials;
mod folder;
mod http;
mod path;
mod runtime;
pub(crate) mod s3;
mod ssh;

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

pub(crate) use address::parse_url;
pub use address::{Address, LocationInfo};
use bytes::Bytes;
pub use credentials::Credentials;
pub(crate) use folder::{FolderLocation, Layout, Tree, each};
use http::HttpLocation;
pub use http::LoginPrompt;
pub(crate) use path::PathLocation;
pub(crate) use runtime::BlockingRuntime;
pub use s3::Bucket;

use crate::error::{Error, Result};
use crate::format::{
    Document, FormatError, Hash, Packet, PacketFile, PacketId, PacketName, Record,
};
use crate::interrupt::Interrupt;
use crate::options::OpenOptions;
use crate::repository::{self, Listing, Local, Opener};

/// Content on its way from a location.
pub(crate) type Stream = Box<dyn Read + Send>;

/// A file, and a packet that has it, by which an archive can be searched.
#[derive(Debug, Clone)]
pub(crate) struct Wanted {
    pub(crate) file: PacketFile,
    packet: PacketId,
    name: PacketName,
}

impl Wanted {
    pub(crate) fn new(packet: &Packet, file: &PacketFile) -> Self {
        Self { file: file.clone(), packet: packet.id, name: packet.name.clone() }
    }
}

/// Somewhere that packets can be read from and sent to. Nothing that a location says is trusted:
/// whoever receives bytes checks their hash.
pub(crate) trait Location: Send + Sync {
    /// Where it is, in one spelling.
    fn address(&self) -> String;

    /// The folders of this machine that its content is in, with links followed.
    fn content_folders(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    /// The cheapest request that shows it to be there.
    fn greet(&self) -> Result<()>;

    /// How much later than another location it may answer that, and still be thought well.
    fn greeting_time(&self) -> Duration {
        Duration::from_millis(750)
    }

    /// Fails unless it answers as a location should.
    fn check(&self) -> Result<()> {
        self.list(&[]).map(drop)
    }

    /// The packets that it holds. `earlier`, which is ascending, is what it is thought to hold, and
    /// may save it from sending all that again.
    fn list(&self, earlier: &[Record]) -> Result<Listing>;

    /// Whether it does better with many small things at once. If so, [`Location::many_documents`],
    /// [`Location::open_pack`] and [`Delivery::put_many`] are tried first, and whatever they leave
    /// out is then asked for alone, which is also how its error is found.
    fn prefers_bulk(&self) -> bool {
        false
    }

    /// The metadata of some of these packets.
    fn many_documents(&self, _: &[Record]) -> Vec<Document> {
        Vec::new()
    }

    /// A pack of these small files, as `format::bulk` has it.
    fn open_pack(&self, _: &[Hash], _: &Interrupt) -> Result<Stream> {
        Err(io::Error::from(io::ErrorKind::Unsupported).into())
    }

    /// The metadata of a packet that it lists.
    fn metadata(&self, record: &Record) -> Result<Document>;

    /// The content of a file of a packet that it lists, from `offset` on.
    fn open(&self, wanted: &Wanted, offset: u64, interrupt: &Interrupt) -> Result<Stream>;

    /// Those of `ids` that it does not hold whole.
    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>>;

    /// Those of `files` whose content it does not hold.
    fn missing_files<'f>(&self, files: &[&'f PacketFile]) -> Result<Vec<&'f PacketFile>>;

    /// Whether all of a packet's files are there, for a location that cannot find them by hash.
    fn holds_whole(&self, _: &Packet) -> Option<bool> {
        None
    }

    /// Starts sending it these packets.
    fn deliver(&self, packets: &[&Packet]) -> Result<Box<dyn Delivery + '_>>;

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
) -> Result<Arc<dyn Location>> {
    Ok(match address {
        Address::Path(root) => Arc::new(PathLocation::new(&open_other(root, options)?)),
        Address::Http(url) => Arc::new(HttpLocation::new(url, false, credentials, options)?),
        Address::Packit(url) => Arc::new(HttpLocation::new(url, true, credentials, options)?),
        Address::Ssh(url) => Arc::new(FolderLocation::new(ssh::Sftp::new(url, options)?, options)),
        Address::S3(bucket) => {
            Arc::new(FolderLocation::new(s3::Objects::new(bucket, options)?, options))
        }
    })
}

/// Opens a path location. The usual advice for a missing repository would be about the wrong one.
fn open_other(root: &Path, options: &OpenOptions) -> Result<Local> {
    repository::open(root, options).map_err(|error| match error {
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

/// Groups packets, given dependencies first, so that none depends on one of its own group or a later one.
fn generations(documents: Vec<&Document>) -> Vec<Vec<&Document>> {
    let (mut groups, mut group_of) = (Vec::<Vec<_>>::new(), HashMap::<_, usize>::new());
    for document in documents {
        let after = document
            .packet()
            .depends
            .iter()
            .filter_map(|dependency| group_of.get(&dependency.packet));
        let group = after.max().map_or(0, |latest| latest + 1);
        group_of.insert(document.id(), group);
        groups.resize_with(groups.len().max(group + 1), Vec::new);
        groups[group].push(document);
    }
    groups
}
