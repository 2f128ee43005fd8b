//! A repository that is reached file by file, as in a bucket or over SFTP.

mod commit;
mod delivery;
mod operation;
mod receiver;
mod signatures;
mod thinning;
mod tree;

use std::collections::HashSet;
use std::io::{self, Read};
use std::time::Duration;

use parking_lot::Mutex;
pub(crate) use thinning::StoredContent;
pub(crate) use tree::Tree;
pub(super) use tree::{FileKind, ListedFile, NewFile, Opened};

use crate::error::{Error, Result};
use crate::format::{
    Config, Document, Hash, Limit, Packet, PacketFile, PacketId, Record, Settings,
};
use crate::interrupt::Interrupt;
use crate::location::meter::Meter;
use crate::location::{Delivery, DeltaRead, ReadLocation, Stream, Wanted, WriteLocation, each};
use crate::options::OpenOptions;
use crate::report::Warning;
use crate::repository::{Checker, ContentRef, Dependencies, Listing, RemoteLayout};

/// One request lists a thousand files, and takes about as long as asking about this many at once.
const LISTED_FOR_ONE_ASKED: usize = 20;

pub(crate) struct FolderLocation<T> {
    pub(crate) tree: T,
    interrupt: Interrupt,
    whole_files: bool,
    /// It counts content alone.
    meter: Meter,
    /// What its configuration said, once that has been read.
    found: Mutex<Option<Found>>,
    /// The paths of copies that turned out to be wrong.
    rejected: Mutex<HashSet<String>>,
}

#[derive(Clone)]
struct Found {
    layout: RemoteLayout,
    /// If not, the layout is the one that the first push will give it.
    has_config: bool,
}

impl<T: Tree> FolderLocation<T> {
    pub(super) fn new(tree: T, options: &OpenOptions) -> Self {
        Self {
            tree,
            interrupt: options.interrupt.clone(),
            whole_files: options.whole_files,
            meter: Meter::default(),
            found: Mutex::default(),
            rejected: Mutex::default(),
        }
    }

    /// Where it keeps things, as that was when it was last read.
    pub(crate) fn layout(&self) -> Result<RemoteLayout> {
        Ok(self.found()?.layout)
    }

    /// Warns if nothing has been pushed there. That is no error, since a new bucket starts so.
    pub(crate) fn warn_if_empty(&self, options: &OpenOptions) -> Result<()> {
        if !self.found()?.has_config {
            options.warn(&Warning::EmptyBucket(self.address()));
        }
        Ok(())
    }

    /// The record of a packet that is present there.
    pub(crate) fn record(&self, id: PacketId) -> Result<Option<Record>> {
        let Some(bytes) = self.read(&self.layout()?.record(id), Limit::RECORD)? else {
            return Ok(None);
        };
        Record::parse(id, &bytes).map(Some).map_err(Error::Metadata)
    }

    /// The whole of a small file.
    pub(crate) fn read(&self, path: &str, limit: Limit) -> Result<Option<Vec<u8>>> {
        let Some(opened) = self.tree.open(path, 0, &self.interrupt)? else { return Ok(None) };
        let mut bytes = Vec::new();
        opened.content.take(limit.bytes() + 1).read_to_end(&mut bytes)?;
        limit.check(bytes.len() as u64).map_err(Error::Metadata)?;
        Ok(Some(bytes))
    }

    /// Writes a small file to a bucket, and says whether its name was free.
    pub(crate) fn write_new(&self, path: &str, bytes: &[u8]) -> Result<bool> {
        self.tree.write_bytes(path, bytes, None)
    }

    fn found(&self) -> Result<Found> {
        let known = self.found.lock().clone();
        known.map_or_else(|| self.read_config(), Ok)
    }

    fn read_config(&self) -> Result<Found> {
        const PATH: &str = RemoteLayout::CONFIG;
        let bytes = self.read(PATH, Limit::CONFIG)?;
        let config = match &bytes {
            Some(bytes) => Config::parse(bytes).map_err(|cause| {
                Error::remote(&self.address(), format_args!("cannot read {PATH}: {cause}"))
            })?,
            None if T::STARTS_EMPTY => Config::new(Settings::default()),
            None => return Err(self.no_repository()),
        };
        let found = Found { layout: RemoteLayout::new(&config), has_config: bytes.is_some() };
        *self.found.lock() = Some(found.clone());
        Ok(found)
    }

    /// The sizes of files that all lie under `folder`, in the same order.
    fn sizes(&self, folder: &str, paths: &[String]) -> Result<Vec<Option<u64>>> {
        if paths.len() > T::CONCURRENCY
            && let Some(all) = self.tree.sizes_under(folder, paths.len() * LISTED_FOR_ONE_ASKED)?
        {
            return Ok(paths.iter().map(|path| all.get(path).copied()).collect());
        }
        each(T::CONCURRENCY, paths, |path| self.tree.size(path)).into_iter().collect()
    }

    /// The content that the file store does not have at its size. Reading it there would cost as much
    /// as sending it.
    fn unstored(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>> {
        let paths =
            Vec::from_iter(wanted.iter().map(|content| RemoteLayout::stored(&content.hash)));
        let mut unstored = HashSet::new();
        for (content, found) in wanted.iter().zip(self.sizes(RemoteLayout::STORE, &paths)?) {
            if found.is_none() || content.size.is_some_and(|size| Some(size) != found) {
                unstored.insert(content.hash);
            }
        }
        Ok(unstored)
    }

    /// The places that may have a good copy, in the order to try.
    fn copies_of(&self, wanted: &Wanted) -> Result<Vec<String>> {
        let layout = self.layout()?;
        let mut paths = Vec::new();
        if layout.settings.use_file_store {
            paths.push(RemoteLayout::stored(&wanted.file.hash));
        }
        paths.extend(
            wanted.holders.iter().filter_map(|(name, id, path)| layout.archived(name, *id, path)),
        );
        // The last is tried however often it has been wrong, so that the failure says what is wrong.
        let last = paths.pop();
        let rejected = self.rejected.lock();
        paths.retain(|path| !rejected.contains(path));
        paths.extend(last);
        Ok(paths)
    }

    /// Fails unless the file that was in the way at `path` has the right content.
    fn check_is_intact(&self, path: &str, file: &PacketFile) -> Result<()> {
        if let Some(opened) = self.tree.open(path, 0, &self.interrupt)? {
            let mut checked = Checker::new(file.hash, file.size).guard(opened.content);
            match io::copy(&mut checked, &mut io::sink()).map_err(Error::from) {
                Ok(_) => return Ok(()),
                Err(Error::Format(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Err(Error::remote(
            &self.address(),
            format_args!("{path} is already there, with other content"),
        ))
    }

    fn no_repository(&self) -> Error {
        Error::remote(&self.address(), "there is no outpack repository there")
    }
}

impl<T: Tree> ReadLocation for FolderLocation<T> {
    fn address(&self) -> String {
        self.tree.address()
    }

    fn concurrency(&self) -> usize {
        T::CONCURRENCY
    }

    fn greet(&self) -> Result<()> {
        self.found().map(drop)
    }

    fn check(&self) -> Result<()> {
        if self.found()?.has_config { Ok(()) } else { Err(self.no_repository()) }
    }

    /// A record never changes, and each costs a request, so those in `earlier` are not read again.
    fn list(&self, earlier: &[Record]) -> Result<Listing> {
        let mut listing = Listing::default();
        let mut new = Vec::new();
        for name in self.tree.names(&self.layout()?.records)? {
            let Ok(id) = name.parse::<PacketId>() else { continue };
            match earlier.binary_search_by_key(&id, |record| record.packet) {
                Ok(index) => listing.records.push(earlier[index]),
                Err(_) => new.push(id),
            }
        }
        for (id, record) in new.iter().zip(each(T::CONCURRENCY, &new, |id| self.record(*id))) {
            match record {
                Err(error @ Error::Metadata(_)) => listing.unreadable.push((Some(*id), error)),
                record => listing.records.extend(record?),
            }
        }
        listing.records.sort_by_key(|record| record.packet);
        Ok(listing)
    }

    /// Upkeep removes packets, and would not change the mark.
    fn change_mark(&self) -> Option<String> {
        if T::HAS_UPKEEP {
            return None;
        }
        String::from_utf8(self.read(RemoteLayout::CHANGE_MARK, Limit::RECORD).ok()??).ok()
    }

    fn may_hold_after(&self, id: PacketId) -> bool {
        let ask =
            |layout: RemoteLayout| self.tree.may_have_name_after(&layout.records, &id.to_string());
        self.layout().and_then(ask).unwrap_or(true)
    }

    fn metadata(&self, record: &Record) -> Result<Document> {
        let Some(bytes) = self.read(&RemoteLayout::metadata(record.packet), Limit::METADATA)?
        else {
            return Err(Error::remote(
                &self.address(),
                "it lists the packet, but has no metadata for it",
            ));
        };
        Document::parse(Some(record.packet), record.hash, bytes).map_err(Error::Metadata)
    }

    fn open(&self, wanted: &Wanted, offset: u64, interrupt: &Interrupt) -> Result<Stream> {
        for path in self.copies_of(wanted)? {
            if let Some(opened) = self.tree.open(&path, offset, interrupt)? {
                return Ok(self.meter.watch(opened.content));
            }
        }
        Err(Error::MissingContent(Box::new(wanted.file.hash)))
    }

    /// Nothing can be hashed at the far end, so only the reader can tell that a copy is wrong.
    fn reject_copy(&self, wanted: &Wanted) -> bool {
        let mut copies = self.copies_of(wanted).unwrap_or_default();
        copies.retain(|path| matches!(self.tree.size(path), Ok(Some(_))));
        match copies.as_slice() {
            [given, _, ..] => {
                self.rejected.lock().insert(given.clone());
                true
            }
            _ => false,
        }
    }

    fn finds_by_hash(&self) -> bool {
        self.layout().is_ok_and(|layout| layout.settings.path_archive.is_none())
    }

    fn delta(&self) -> Option<&dyn DeltaRead> {
        if T::HAS_RANGES && !self.whole_files { Some(self) } else { None }
    }

    fn wire_bytes(&self) -> Option<u64> {
        Some(self.meter.total())
    }

    fn greeting_time(&self) -> Duration {
        T::GREETING_TIME
    }
}

impl<T: Tree> WriteLocation for FolderLocation<T> {
    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>> {
        let layout = self.layout()?;
        let paths = Vec::from_iter(ids.iter().map(|id| layout.record(*id)));
        let sizes = self.sizes(&layout.records, &paths)?;
        // An empty record is what a power cut leaves, and makes no packet present.
        let missing = ids.iter().zip(sizes).filter(|(_, size)| matches!(size, None | Some(0)));
        Ok(missing.map(|(id, _)| *id).collect())
    }

    /// An archive needs a copy for each packet, and none can be made at the far end.
    fn missing_files(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>> {
        if self.layout()?.settings.path_archive.is_some() {
            return Ok(wanted.iter().map(|content| content.hash).collect());
        }
        self.unstored(wanted)
    }

    fn deliver(&self, packets: &[&Packet], rule: Dependencies) -> Result<Box<dyn Delivery + '_>> {
        Ok(Box::new(delivery::FolderDelivery::begin(self, packets, rule)?))
    }
}
