//! Where a server keeps its packets: in a repository's folder, or in a bucket.

mod bucket;
mod folder;

use std::io::{Read, Seek};

pub(super) use bucket::BucketBackend;
use bytes::Bytes;
pub(super) use folder::FolderBackend;

use crate::error::Result;
use crate::format::{Amount, Hash, PacketId, Record};
use crate::handle::Repository;
use crate::location::{Location, Stream};

/// Content that has been found, and not yet read.
pub(super) struct FoundContent {
    pub(super) size: u64,
    /// Takes an offset.
    pub(super) open: Box<dyn FnOnce(u64) -> Result<Stream> + Send>,
}

pub(super) type SeekableContent = Box<dyn ReadAndSeek + Send>;

pub(super) trait ReadAndSeek: Read + Seek {}

impl<T: Read + Seek> ReadAndSeek for T {}

/// What a server offers. Packets are asked about and added through [`Backend::location`], as a client's
/// own locations are. The rest is here because the protocol names a file by its hash alone, and because
/// pages need a repository to search. A write returns only once it would outlast a crash.
pub(super) trait Backend: Send + Sync {
    fn location(&self) -> &dyn Location;

    /// What has the metadata, once that has been learned, and the index.
    fn repository(&self) -> &Repository;

    /// The name under which that repository lists the packets that are offered.
    fn location_name(&self) -> &str;

    /// Learns of every packet that was there by the time of the call.
    fn learn_all(&self) -> Result<()> {
        Ok(())
    }

    /// Does what `learn_all` does, unless listing is slow and was done a moment ago.
    fn learn_lately(&self) -> Result<()> {
        Ok(())
    }

    /// Learns of one packet, and says whether it is offered.
    fn learn(&self, id: PacketId) -> Result<bool>;

    /// Makes the package maps readable in the repository.
    fn learn_maps(&self) -> Result<()> {
        Ok(())
    }

    /// The packets that are offered, ascending, as far as that has been learned.
    fn offered_ids(&self) -> Result<Vec<PacketId>>;

    /// The records of those of them whose records can be read.
    fn records_of(&self, ids: &[PacketId]) -> Vec<Record>;

    /// The records of all the packets that are offered, ascending.
    fn records(&self) -> Result<Vec<Record>> {
        self.learn_all()?;
        Ok(self.records_of(&self.offered_ids()?))
    }

    fn find(&self, hash: &Hash) -> Result<Option<FoundContent>>;

    /// The same with its size, for reading parts of it in any order.
    fn find_seekable(&self, hash: &Hash) -> Result<Option<(u64, SeekableContent)>>;

    /// A small file that can be had without waiting for anything but a local disk.
    fn read_at_once(&self, _: &Hash) -> Option<Vec<u8>> {
        None
    }

    /// The content of those of these files that are no larger than `limit`, until there are `enough` bytes.
    fn read_many(&self, hashes: &[Hash], limit: u64, enough: u64) -> Vec<Option<Vec<u8>>>;

    fn put_file(&self, hash: &Hash, content: &mut dyn Read) -> Result<()>;

    fn put_files(&self, files: &[(Hash, Bytes)]) -> Result<()>;

    /// How many packets are offered, and the files that are held.
    fn measure(&self) -> Result<(usize, Amount)>;
}

/// `None` if the content cannot be had, or is larger than `limit`.
fn read_small(backend: &impl Backend, hash: &Hash, limit: u64) -> Option<Vec<u8>> {
    let FoundContent { size, open } = backend.find(hash).ok()??;
    if size > limit {
        return None;
    }
    let mut bytes = vec![0; usize::try_from(size).ok()?];
    open(0).ok()?.read_exact(&mut bytes).ok()?;
    Some(bytes)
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
