//! Packets in a bucket, which any number of servers share.
//!
//! The cache is an ordinary repository with the bucket as a location. It holds metadata, the index
//! and package maps, all of which never change. Whether something is there, the bucket alone says.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::Mutex;

use crate::delta::Reopening;
use crate::error::{Error, Result};
use crate::format::{Amount, Hash, HashAlgorithm, PacketId, Record, Settings};
use crate::handle::Repository;
use crate::location::{
    Address, Bucket, BucketLocation, Connector, Location, ReadLocation, Stream, Tree, each,
};
use crate::options::OpenOptions;
use crate::packagemap;
use crate::query::Bindings;
use crate::report::Warning;
use crate::repository::{RemoteLayout, Scope, Staging};
use crate::server::backend::{Backend, FoundContent, SeekableContent, read_small, up_to};
use crate::tokens::Tokens;
use crate::transfer::{Pull, Remote, fetch_from};

const LOCATION: &str = "bucket";

pub(in crate::server) struct BucketBackend {
    cache: Repository,
    bucket: Arc<BucketLocation>,
    remote: Remote,
    /// When the last fetch of the whole list began, and how long it took.
    last_fetch: Mutex<Option<(Instant, Duration)>>,
}

impl BucketBackend {
    pub(in crate::server) fn open(
        address: &Bucket,
        cache: &Path,
        options: &OpenOptions,
    ) -> Result<Self> {
        let bucket = Arc::new(Connector::new(options).bucket(address)?);
        if bucket.layout()?.settings.path_archive.is_some() {
            let reason = "a bucket that is served must have a file store, and no archive";
            return Err(Error::remote(&bucket.address(), reason));
        }
        bucket.warn_if_empty(options)?;
        let name = Hash::of(HashAlgorithm::Sha256, bucket.address().as_bytes()).hex();
        let cache = options.init(cache.join(&name[..16]), Settings::default())?;
        match cache.add_location(LOCATION, &Address::S3(address.clone())) {
            Err(Error::LocationExists(_)) => {}
            added => added?,
        }
        let remote = cache.network.remote(cache.local.config.remote(LOCATION)?, bucket.clone());
        Ok(Self { cache, bucket, remote, last_fetch: Mutex::default() })
    }

    pub(in crate::server) fn tokens(&self) -> Tokens {
        Tokens::of_bucket(Arc::clone(&self.bucket))
    }

    /// Requests that come together share one fetch, if `is_fresh` accepts it.
    fn fetch_unless(&self, is_fresh: impl Fn(Instant, Duration) -> bool) -> Result<()> {
        let mut last_fetch = self.last_fetch.lock();
        if last_fetch.is_some_and(|(began, took)| is_fresh(began, took)) {
            return Ok(());
        }
        let began = Instant::now();
        for failure in fetch_from(&self.cache.local, &self.remote).failures {
            match failure.packet {
                Some(id) if !matches!(failure.error, Error::Io(_)) => {
                    self.cache.local.options.warn(&Warning::SkippedPacket(id, failure.error));
                }
                _ => return Err(failure.error),
            }
        }
        *last_fetch = Some((began, began.elapsed()));
        Ok(())
    }
}

impl Backend for BucketBackend {
    fn location(&self) -> &dyn Location {
        self.bucket.as_ref()
    }

    fn repository(&self) -> &Repository {
        &self.cache
    }

    fn location_name(&self) -> &str {
        LOCATION
    }

    fn learn_all(&self) -> Result<()> {
        let asked = Instant::now();
        self.fetch_unless(|began, _| began >= asked)
    }

    fn learn_lately(&self) -> Result<()> {
        self.fetch_unless(|began, took| {
            took > Duration::from_millis(200) && began.elapsed() < 10 * took
        })
    }

    fn learn(&self, id: PacketId) -> Result<bool> {
        let records = &self.cache.local.records;
        if records.record(&self.remote.entry, id)?.is_some() {
            return Ok(true);
        }
        let Some(record) = self.bucket.record(id)? else { return Ok(false) };
        let learning = records.begin_learning(&self.remote.entry)?;
        learning.add(record, Some(&self.bucket.metadata(&record)?))?;
        Ok(learning.finish()?.is_empty())
    }

    fn learn_maps(&self) -> Result<()> {
        self.learn_lately()?;
        let catalog = self.cache.catalog()?;
        let maps = packagemap::every_packet();
        let listed = catalog.search(&maps, &Scope::locations([LOCATION]), &Bindings::new())?;
        if listed.iter().all(|id| catalog.is_present(*id)) {
            return Ok(());
        }
        let report = self.cache.pull(&Pull::matching(maps).fetch(false))?;
        report.complete().map(drop).map_err(|failure| failure.error)
    }

    fn offered_ids(&self) -> Result<Vec<PacketId>> {
        self.cache.local.records.listed_ids(&self.remote.entry)
    }

    fn records_of(&self, ids: &[PacketId]) -> Vec<Record> {
        self.cache.local.records.records_of(&self.remote.entry, ids)
    }

    fn find(&self, hash: &Hash) -> Result<Option<FoundContent>> {
        let (bucket, hash) = (Arc::clone(&self.bucket), *hash);
        let interrupt = self.cache.local.options.interrupt.clone();
        let open_at =
            move |offset| bucket.tree.open(&RemoteLayout::stored(&hash), offset, &interrupt);
        let Some(whole) = open_at(0)? else { return Ok(None) };
        let size = whole.size.unwrap_or_default();
        let open = move |offset| -> Result<Stream> {
            if offset == 0 {
                return Ok(whole.content);
            }
            Ok(open_at(offset)?.ok_or_else(|| Error::MissingContent(Box::new(hash)))?.content)
        };
        Ok(Some(FoundContent { size, open: Box::new(open) }))
    }

    fn find_seekable(&self, hash: &Hash) -> Result<Option<(u64, SeekableContent)>> {
        let (bucket, hash, path) = (Arc::clone(&self.bucket), *hash, RemoteLayout::stored(hash));
        let Some(size) = bucket.tree.size(&path)? else { return Ok(None) };
        let interrupt = self.cache.local.options.interrupt.clone();
        let open = move |offset| match bucket.tree.open(&path, offset, &interrupt)? {
            Some(opened) => Ok(opened.content),
            None => Err(Error::MissingContent(Box::new(hash))),
        };
        Ok(Some((size, Box::new(Reopening::new(open)))))
    }

    fn read_many(&self, hashes: &[Hash], limit: u64, enough: u64) -> Vec<Option<Vec<u8>>> {
        let concurrency = self.bucket.concurrency();
        let read = |hashes| each(concurrency, hashes, |hash| read_small(self, hash, limit));
        up_to(enough, hashes.chunks(4 * concurrency).flat_map(read))
    }

    /// An upload need not say how long it is, so it passes through the cache's disk.
    fn put_file(&self, hash: &Hash, content: &mut dyn Read) -> Result<()> {
        let staging = Staging::begin(&self.cache.local, "upload")?;
        let path = staging.receive((*hash).into(), content)?;
        let size = fs_err::metadata(&path)?.len();
        self.bucket.store(hash, size, &|_| Ok(Box::new(fs_err::File::open(&path)?)), None)
    }

    fn put_files(&self, files: &[(Hash, Bytes)]) -> Result<()> {
        let put = |(hash, bytes): &(Hash, Bytes)| {
            self.bucket.store(hash, bytes.len() as u64, &|_| Ok(Box::new(bytes.as_ref())), None)
        };
        each(self.bucket.concurrency(), files, put).into_iter().collect()
    }

    fn measure(&self) -> Result<(usize, Amount)> {
        let sizes =
            self.bucket.tree.sizes_under(RemoteLayout::STORE, usize::MAX)?.unwrap_or_default();
        Ok((self.records()?.len(), sizes.into_values().map(Amount::file).sum()))
    }
}
