//! Where a server keeps its packets: in a repository's folder, or in a bucket.

mod bucket;
mod folder;

use std::io::Read;

pub(super) use bucket::BucketBackend;
use bytes::Bytes;

use crate::error::{Error, Result};
use crate::format::{Amount, Document, Hash, PacketId, Record};
use crate::location::Stream;
use crate::repository::Local;

/// Content that has been found, and not yet read.
pub(super) struct Held {
    pub(super) size: u64,
    /// Takes an offset.
    pub(super) open: Box<dyn FnOnce(u64) -> Result<Stream> + Send>,
}

/// A write returns only once it would outlast a crash.
pub(super) trait Backend: Send + Sync {
    /// What has the metadata, once it has been learned, and the index.
    fn repository(&self) -> &Local;

    /// The location of that repository whose packets are offered.
    fn location(&self) -> &str;

    /// Learns of every packet that was there by the time of the call.
    fn learn_all(&self) -> Result<()> {
        Ok(())
    }

    /// The same, unless that is slow and was done a moment ago.
    fn learn_lately(&self) -> Result<()> {
        Ok(())
    }

    /// Learns of one packet, and says whether it is offered.
    fn learn(&self, id: PacketId) -> Result<bool>;

    /// Makes the package maps readable in the repository.
    fn learn_maps(&self) -> Result<()> {
        Ok(())
    }

    /// The records of the packets that are offered, ascending.
    fn records(&self) -> Result<Vec<Record>>;

    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>>;

    fn missing_files(&self, hashes: &[Hash]) -> Result<Vec<Hash>>;

    fn find(&self, hash: &Hash) -> Result<Option<Held>>;

    /// A small file that can be had without waiting for anything but a local disk.
    fn at_hand(&self, _: &Hash) -> Option<Vec<u8>> {
        None
    }

    /// The content of those of these files that are no larger than `limit`, until there are `enough` bytes.
    fn read_many(&self, hashes: &[Hash], limit: u64, enough: u64) -> Vec<Option<Vec<u8>>>;

    fn put_file(&self, hash: &Hash, content: &mut dyn Read) -> Result<()>;

    fn put_files(&self, files: &[(Hash, Bytes)]) -> Result<()>;

    /// Takes packets whose files and dependencies are there, or come before them, and returns the others.
    fn put_packets(&self, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>>;

    /// How many packets are offered, and the files that are held.
    fn measure(&self) -> Result<(usize, Amount)>;
}

fn read_small(mut content: impl Read, size: u64, limit: u64) -> Option<Vec<u8>> {
    let mut bytes = vec![0; usize::try_from(size).ok().filter(|_| size <= limit)?];
    content.read_exact(&mut bytes).ok().map(|()| bytes)
}

/// Takes items until they come to `enough` bytes.
pub(super) fn up_to(
    enough: u64,
    mut items: impl Iterator<Item = Option<Vec<u8>>>,
) -> Vec<Option<Vec<u8>>> {
    let (mut taken, mut bytes) = (Vec::new(), 0);
    while bytes < enough
        && let Some(item) = items.next()
    {
        bytes += item.as_ref().map_or(0, Vec::len) as u64;
        taken.push(item);
    }
    taken
}
