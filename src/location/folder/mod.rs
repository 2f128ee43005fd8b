//! A repository that is reached file by file, as in a bucket or over SFTP.

mod delivery;

use std::io::Read;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use rayon::iter::Either;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{
    Config, Document, Hash, LOCAL, Limit, LocationEntry, Packet, PacketFile, PacketId, PacketName,
    Record, Settings,
};
use crate::interrupt::Interrupt;
use crate::location::{Delivery, Location, Stream, Wanted, with_threads};
use crate::options::OpenOptions;
use crate::repository::{Checker, Listing};

const CONFIG: &str = ".outpack/config.json";

/// Files under some root, by paths with `/`. Folders come and go as needed.
pub(crate) trait Tree: Send + Sync {
    /// Whether a root with nothing in it is an empty repository, rather than a mistake.
    const STARTS_EMPTY: bool;
    const CONCURRENCY: usize;
    const GREETING_TIME: Duration;

    fn address(&self) -> String;

    /// The names in a folder.
    fn names(&self, folder: &str) -> Result<Vec<String>>;

    fn size(&self, path: &str) -> Result<Option<u64>>;

    /// The sizes of files that all lie under `folder`.
    fn sizes(&self, _folder: &str, paths: &[String]) -> Result<Vec<Option<u64>>> {
        each(Self::CONCURRENCY, paths, |path| self.size(path)).into_iter().collect()
    }

    fn open(&self, path: &str, offset: u64, interrupt: &Interrupt) -> Result<Option<Stream>>;

    /// Makes a file appear whole, once `content` has been read to its end, or else not at all.
    /// Says whether it did.
    fn write(
        &self,
        path: &str,
        content: &mut dyn Read,
        size: u64,
        existing: Existing,
    ) -> Result<bool>;

    /// Returns once all that was written would outlast a power cut.
    fn flush(&self) -> Result<()> {
        Ok(())
    }
}

/// What a write does about a file that has its name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Existing {
    Keep,
    Replace,
}

pub(crate) struct FolderLocation<T> {
    pub(crate) tree: T,
    interrupt: Interrupt,
    layout: Mutex<Option<Layout>>,
}

/// Where that repository keeps things.
#[derive(Clone)]
pub(crate) struct Layout {
    pub(crate) settings: Settings,
    records: String,
    /// Whether it has a configuration yet.
    exists: bool,
}

impl Layout {
    pub(crate) const STORE: &str = ".outpack/files";

    pub(crate) fn stored(hash: &Hash) -> String {
        let hex = hash.hex();
        format!("{}/{}/{}/{}", Self::STORE, hash.algorithm(), &hex[..2], &hex[2..])
    }

    fn archived(&self, name: &PacketName, packet: PacketId, file: &PacketFile) -> Option<String> {
        Some(format!("{}/{name}/{packet}/{}", self.settings.path_archive.as_ref()?, file.path))
    }

    fn record(&self, id: PacketId) -> String {
        format!("{}/{id}", self.records)
    }

    fn metadata(id: PacketId) -> String {
        format!(".outpack/metadata/{id}")
    }
}

impl<T: Tree> FolderLocation<T> {
    pub(crate) fn new(tree: T, options: &OpenOptions) -> Self {
        Self { tree, interrupt: options.interrupt.clone(), layout: Mutex::default() }
    }

    pub(crate) fn layout(&self) -> Result<Layout> {
        if let Some(layout) = self.known_layout().clone() {
            return Ok(layout);
        }
        let config =
            self.read(CONFIG, Limit::CONFIG)?.map(|bytes| Config::parse(&bytes)).transpose();
        let config = config.map_err(|cause| {
            Error::remote(&self.address(), format_args!("cannot read {CONFIG}: {cause}"))
        })?;
        let layout = Layout {
            settings: config.as_ref().map(Config::settings).cloned().unwrap_or_default(),
            records: format!(
                ".outpack/location/{}",
                config
                    .as_ref()
                    .and_then(|config| config.location(LOCAL))
                    .map_or(LOCAL, LocationEntry::folder)
            ),
            exists: config.is_some(),
        };
        if !layout.exists && !T::STARTS_EMPTY {
            return Err(self.no_repository());
        }
        Ok(self.known_layout().insert(layout).clone())
    }

    /// The record of a packet that is present there.
    pub(crate) fn record(&self, id: PacketId) -> Result<Option<Record>> {
        self.read(&self.layout()?.record(id), Limit::RECORD)?
            .map(|bytes| Record::parse(id, &bytes).map_err(Error::Metadata))
            .transpose()
    }

    /// The whole of a small file.
    pub(crate) fn read(&self, path: &str, limit: Limit) -> Result<Option<Vec<u8>>> {
        let Some(content) = self.tree.open(path, 0, &self.interrupt)? else { return Ok(None) };
        let mut bytes = Vec::new();
        content.take(limit.bytes() + 1).read_to_end(&mut bytes)?;
        limit.check(bytes.len() as u64).map_err(Error::Metadata)?;
        Ok(Some(bytes))
    }

    /// Says whether the name was free.
    pub(crate) fn write_new(&self, path: &str, mut bytes: &[u8]) -> Result<bool> {
        let size = bytes.len() as u64;
        self.tree.write(path, &mut bytes, size, Existing::Keep)
    }

    /// Puts content in the store, unless it turns out to be wrong.
    pub(crate) fn store(&self, hash: &Hash, size: u64, content: impl Read) -> Result<()> {
        self.tree
            .write(
                &Layout::stored(hash),
                &mut Checker::new(*hash, size).guard(content),
                size,
                Existing::Replace,
            )
            .map(drop)
    }

    pub(crate) fn stored_sizes<'h>(
        &self,
        hashes: impl Iterator<Item = &'h Hash>,
    ) -> Result<Vec<Option<u64>>> {
        self.tree.sizes(Layout::STORE, &Vec::from_iter(hashes.map(Layout::stored)))
    }

    /// Those of `files` that the store does not have at their size. Reading them would cost as much as sending them.
    fn unstored<'f>(&self, files: &[&'f PacketFile]) -> Result<Vec<&'f PacketFile>> {
        let sizes = self.stored_sizes(files.iter().map(|file| &file.hash))?;
        Ok(files
            .iter()
            .zip(sizes)
            .filter(|(file, size)| *size != Some(file.size))
            .map(|(file, _)| *file)
            .collect())
    }

    fn is_intact(&self, path: &str, file: &PacketFile) -> Result<bool> {
        let Some(content) = self.tree.open(path, 0, &self.interrupt)? else { return Ok(false) };
        match std::io::copy(
            &mut Checker::new(file.hash, file.size).guard(content),
            &mut std::io::sink(),
        )
        .map_err(Error::from)
        {
            Err(Error::Format(_)) => Ok(false),
            outcome => outcome.map(|_| true),
        }
    }

    fn known_layout(&self) -> MutexGuard<'_, Option<Layout>> {
        self.layout.lock()
    }

    fn no_repository(&self) -> Error {
        Error::remote(&self.address(), "there is no outpack repository there")
    }
}

impl<T: Tree> Location for FolderLocation<T> {
    fn address(&self) -> String {
        self.tree.address()
    }

    fn greet(&self) -> Result<()> {
        self.layout().map(drop)
    }

    fn greeting_time(&self) -> Duration {
        T::GREETING_TIME
    }

    fn check(&self) -> Result<()> {
        if self.layout()?.exists { Ok(()) } else { Err(self.no_repository()) }
    }

    /// A record never changes, and each costs a request, so those in `earlier` are not read again.
    fn list(&self, earlier: &[Record]) -> Result<Listing> {
        let ids = self
            .tree
            .names(&self.layout()?.records)?
            .into_iter()
            .filter_map(|name| name.parse().ok());
        let (mut records, new): (Vec<_>, Vec<PacketId>) =
            Vec::from_iter(ids).into_par_iter().partition_map(|id| {
                earlier
                    .binary_search_by_key(&id, |record| record.packet)
                    .map_or(Either::Right(id), |index| Either::Left(earlier[index]))
            });
        let mut unreadable = Vec::new();
        for (id, record) in new.iter().zip(each(T::CONCURRENCY, &new, |id| self.record(*id))) {
            match record {
                Err(error @ Error::Metadata(_)) => unreadable.push((Some(*id), error)),
                record => records.extend(record?),
            }
        }
        records.sort_by_key(|record| record.packet);
        Ok(Listing { records, unreadable })
    }

    fn metadata(&self, record: &Record) -> Result<Document> {
        let bytes =
            self.read(&Layout::metadata(record.packet), Limit::METADATA)?.ok_or_else(|| {
                Error::remote(&self.address(), "it lists the packet, but has no metadata for it")
            })?;
        Document::parse(Some(record.packet), record.hash, bytes).map_err(Error::Metadata)
    }

    fn open(
        &self,
        Wanted { file, packet, name }: &Wanted,
        offset: u64,
        interrupt: &Interrupt,
    ) -> Result<Stream> {
        let layout = self.layout()?;
        let stored = layout.settings.use_file_store.then(|| Layout::stored(&file.hash));
        let mut places = stored.into_iter().chain(layout.archived(name, *packet, file));
        places
            .find_map(|path| self.tree.open(&path, offset, interrupt).transpose())
            .unwrap_or_else(|| Err(Error::MissingContent(Box::new(file.hash))))
    }

    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>> {
        let layout = self.layout()?;
        let sizes = self
            .tree
            .sizes(&layout.records, &Vec::from_iter(ids.iter().map(|id| layout.record(*id))))?;
        Ok(ids.iter().zip(sizes).filter(|(_, size)| size.is_none()).map(|(id, _)| *id).collect())
    }

    /// An archive needs a copy for each packet, and none can be made or checked at the far end.
    fn missing_files<'f>(&self, files: &[&'f PacketFile]) -> Result<Vec<&'f PacketFile>> {
        if self.layout()?.settings.path_archive.is_some() {
            Ok(files.to_vec())
        } else {
            self.unstored(files)
        }
    }

    /// This is asked by someone about to let go of their own copy, so every byte is read.
    fn holds_whole(&self, packet: &Packet) -> Option<bool> {
        let Ok(layout) = self.layout() else { return Some(false) };
        let holds = |file: &PacketFile| {
            let mut places = [Layout::stored(&file.hash)].into_iter().chain(layout.archived(
                &packet.name,
                packet.id,
                file,
            ));
            places.any(|path| self.is_intact(&path, file).unwrap_or(false))
        };
        Some(packet.files.par_iter().all(holds))
    }

    fn deliver(&self, packets: &[&Packet]) -> Result<Box<dyn Delivery + '_>> {
        Ok(Box::new(delivery::FolderDelivery::begin(self, packets)?))
    }

    fn concurrency(&self) -> usize {
        T::CONCURRENCY
    }
}

/// Makes a request for each item, many at once.
pub(crate) fn each<I: Sync, O: Send>(
    concurrency: usize,
    items: &[I],
    request: impl Fn(&I) -> O + Sync,
) -> Vec<O> {
    with_threads(concurrency.min(items.len()), || {
        items.par_iter().with_max_len(1).map(&request).collect()
    })
}
