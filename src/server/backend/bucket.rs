//! Packets in a bucket, which any number of servers share.
//!
//! The cache is an ordinary repository with the bucket as a location. It holds metadata, the index
//! and package maps, all of which never change. Whether something is there, the bucket alone says.

use std::collections::{HashMap, HashSet};
use std::io::Read;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::format::{
    Amount, Document, FormatError, Hash, HashAlgorithm, Packet, PacketFile, PacketId, Record,
    Settings,
};
use crate::location::s3::Objects;
use crate::location::{Address, Bucket, FolderLocation, Layout, Location, Tree, each};
use crate::options::OpenOptions;
use crate::packagemap;
use crate::report::Warning;
use crate::repository::{self, Local, Scope, Staging};
use crate::server::backend::{Backend, Held, read_small, up_to};
use crate::transfer::{Pull, Remote};

const LOCATION: &str = "bucket";

pub(in crate::server) struct BucketBackend {
    cache: Local,
    bucket: Arc<FolderLocation<Objects>>,
    remote: Remote,
    /// When the last look at the whole list began, and how long it took.
    looked: Mutex<Option<(Instant, Duration)>>,
}

impl BucketBackend {
    pub(in crate::server) fn open(
        address: &Bucket,
        cache: &std::path::Path,
        options: &OpenOptions,
    ) -> Result<Self> {
        let bucket = Arc::new(FolderLocation::new(Objects::new(address, options)?, options));
        if bucket.layout()?.settings.path_archive.is_some() {
            return Err(Error::remote(
                &bucket.address(),
                "a bucket that is served must have a file store, and no archive",
            ));
        }
        let root =
            cache.join(&Hash::of(HashAlgorithm::Sha256, bucket.address().as_bytes()).hex()[..16]);
        let cache = repository::init(&root, Settings::default(), options)?;
        match cache.add_location(LOCATION, &Address::S3(address.clone())) {
            Err(Error::LocationExists(_)) => {}
            added => added?,
        }
        let remote = Remote::new(cache.config.remote(LOCATION)?, bucket.clone());
        Ok(Self { cache, bucket, remote, looked: Mutex::default() })
    }

    /// Requests that come together share one look, if `is_fresh` takes it.
    fn look(&self, is_fresh: impl Fn(Instant, Duration) -> bool) -> Result<()> {
        let mut looked = self.looked.lock();
        if looked.is_some_and(|(began, took)| is_fresh(began, took)) {
            return Ok(());
        }
        let began = Instant::now();
        for failure in self.cache.fetch_from(&self.remote).failures {
            match failure.packet {
                Some(id) if !matches!(failure.error, Error::Io(_)) => {
                    self.cache.options.warn(&Warning::SkippedPacket(id, failure.error));
                }
                _ => return Err(failure.error),
            }
        }
        *looked = Some((began, began.elapsed()));
        Ok(())
    }

    /// Why a packet cannot be taken, given the sizes of the stored files and the packets that are absent.
    fn objection(
        packet: &Packet,
        sizes: &HashMap<Hash, Option<u64>>,
        absent: &HashSet<PacketId>,
    ) -> Option<Error> {
        let lack = |file: &PacketFile| match sizes.get(&file.hash).copied().flatten() {
            Some(found) if found == file.size => None,
            Some(found) => Some(
                Error::from(FormatError::WrongSize { expected: file.size, found })
                    .in_file(&file.path),
            ),
            None => Some(Error::MissingContent(Box::new(file.hash)).in_file(&file.path)),
        };
        let dependency = packet
            .depends
            .iter()
            .map(|dependency| dependency.packet)
            .find(|id| absent.contains(id));
        dependency.map(Error::MissingDependency).or_else(|| packet.files.iter().find_map(lack))
    }
}

impl Backend for BucketBackend {
    fn repository(&self) -> &Local {
        &self.cache
    }

    fn location(&self) -> &str {
        LOCATION
    }

    fn learn_all(&self) -> Result<()> {
        let asked = Instant::now();
        self.look(|began, _| began >= asked)
    }

    fn learn_lately(&self) -> Result<()> {
        self.look(|began, took| took > Duration::from_millis(200) && began.elapsed() < 10 * took)
    }

    fn learn(&self, id: PacketId) -> Result<bool> {
        if self.cache.records.record(&self.remote.entry, id)?.is_some() {
            return Ok(true);
        }
        let Some(record) = self.bucket.record(id)? else { return Ok(false) };
        Ok(self
            .cache
            .records
            .learn(&self.remote.entry, &[(record, Some(self.bucket.metadata(&record)?))])?
            .is_empty())
    }

    fn learn_maps(&self) -> Result<()> {
        self.learn_lately()?;
        let (catalog, maps) = (self.cache.catalog()?, packagemap::every_packet());
        if catalog
            .search(&maps, &Scope::locations([LOCATION]), &crate::query::Bindings::new())?
            .iter()
            .all(|id| catalog.is_present(*id))
        {
            return Ok(());
        }
        self.cache
            .pull(&Pull::matching(maps).fetch(false))?
            .complete()
            .map(drop)
            .map_err(|failure| failure.error)
    }

    fn records(&self) -> Result<Vec<Record>> {
        self.learn_all()?;
        Ok(self
            .cache
            .records
            .records_of(&self.remote.entry, &self.cache.records.listed_ids(&self.remote.entry)?))
    }

    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>> {
        self.bucket.missing_packets(ids)
    }

    fn missing_files(&self, hashes: &[Hash]) -> Result<Vec<Hash>> {
        let sizes = self.bucket.stored_sizes(hashes.iter())?;
        Ok(hashes
            .iter()
            .zip(sizes)
            .filter(|(_, size)| size.is_none())
            .map(|(hash, _)| *hash)
            .collect())
    }

    fn find(&self, hash: &Hash) -> Result<Option<Held>> {
        let (bucket, path, interrupt) =
            (Arc::clone(&self.bucket), Layout::stored(hash), self.cache.options.interrupt.clone());
        let Some((size, whole)) = bucket.tree.get(&path, 0, &interrupt)? else { return Ok(None) };
        let gone = Error::MissingContent(Box::new(*hash));
        let open = move |offset| {
            if offset == 0 {
                Ok(whole)
            } else {
                bucket.tree.open(&path, offset, &interrupt)?.ok_or(gone)
            }
        };
        Ok(Some(Held { size, open: Box::new(open) }))
    }

    fn read_many(&self, hashes: &[Hash], limit: u64, enough: u64) -> Vec<Option<Vec<u8>>> {
        let read = |hash: &Hash| {
            self.find(hash)
                .ok()?
                .and_then(|held| read_small((held.open)(0).ok()?, held.size, limit))
        };
        up_to(
            enough,
            hashes
                .chunks(4 * Objects::CONCURRENCY)
                .flat_map(|hashes| each(Objects::CONCURRENCY, hashes, read)),
        )
    }

    /// An upload need not say how long it is, so it passes through the cache's disk.
    fn put_file(&self, hash: &Hash, content: &mut dyn Read) -> Result<()> {
        let staging = Staging::begin(&self.cache, "upload")?;
        staging.receive((*hash).into(), content)?;
        let file = fs_err::File::open(staging.copy_of(hash).unwrap_or_default())?;
        self.bucket.store(hash, file.metadata()?.len(), file)
    }

    fn put_files(&self, files: &[(Hash, Bytes)]) -> Result<()> {
        each(Objects::CONCURRENCY, files, |(hash, bytes)| {
            self.bucket.store(hash, bytes.len() as u64, bytes.as_ref())
        })
        .into_iter()
        .collect()
    }

    fn put_packets(&self, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        let packets = Vec::from_iter(documents.iter().map(|document| document.packet()));
        let hashes: HashSet<_> =
            packets.iter().flat_map(|packet| &packet.files).map(|file| file.hash).collect();
        let sizes = hashes.iter().copied().zip(self.bucket.stored_sizes(hashes.iter())?).collect();
        let needed: HashSet<_> = packets
            .iter()
            .flat_map(|packet| &packet.depends)
            .map(|dependency| dependency.packet)
            .collect();
        let mut absent: HashSet<_> =
            self.missing_packets(&Vec::from_iter(needed))?.into_iter().collect();

        let (mut whole, mut refused) = (Vec::new(), Vec::new());
        for document in documents {
            if let Some(error) = Self::objection(document.packet(), &sizes, &absent) {
                refused.push((document.id(), error));
            } else {
                absent.remove(&document.id());
                whole.push(*document);
            }
        }
        refused.extend(self.bucket.deliver(&[])?.commit(&whole)?);
        Ok(refused)
    }

    fn measure(&self) -> Result<(usize, Amount)> {
        let files = self.bucket.tree.list(Layout::STORE, usize::MAX)?.into_iter().flatten();
        Ok((self.records()?.len(), files.map(|(_, size)| Amount::file(size)).sum()))
    }
}
