//! A repository on this machine, as a location.

use std::collections::HashSet;
use std::io::{Seek, SeekFrom};
use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::format::{Document, Hash, Packet, PacketFile, PacketId, Record};
use crate::interrupt::Interrupt;
use crate::location::{Delivery, FileSink, ReadLocation, Stream, Wanted, WriteLocation};
use crate::repository::{ContentRef, Dependencies, Listing, Local, Opener, Staging};

pub(crate) struct PathLocation {
    local: Local,
}

impl PathLocation {
    pub(crate) fn new(local: &Local) -> Self {
        Self { local: local.clone() }
    }
}

impl ReadLocation for PathLocation {
    fn address(&self) -> String {
        self.local.root().display().to_string()
    }

    fn concurrency(&self) -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    fn greet(&self) -> Result<()> {
        Ok(())
    }

    fn check(&self) -> Result<()> {
        Ok(())
    }

    fn list(&self, _: &[Record]) -> Result<Listing> {
        self.local.records.listing()
    }

    fn metadata(&self, record: &Record) -> Result<Document> {
        self.local.records.document(record.packet, record.hash)
    }

    fn open(&self, wanted: &Wanted, offset: u64, _: &Interrupt) -> Result<Stream> {
        let mut content = self.local.store.open((&wanted.file).into())?;
        if offset > 0 {
            content.seek(SeekFrom::Start(offset))?;
        }
        Ok(Box::new(content))
    }

    fn content_folders(&self) -> Vec<PathBuf> {
        self.local.store.folders().iter().filter_map(|folder| folder.canonicalize().ok()).collect()
    }
}

impl WriteLocation for PathLocation {
    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>> {
        Ok(ids.iter().copied().filter(|id| !self.local.records.is_present(*id)).collect())
    }

    fn missing_files(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>> {
        self.local.store.missing(wanted)
    }

    fn deliver(&self, _: &[&Packet], rule: Dependencies) -> Result<Box<dyn Delivery + '_>> {
        let staging = Staging::begin(&self.local, "transfer")?;
        Ok(Box::new(LocalDelivery { staging, rule: rule.at_least(self.local.settings()) }))
    }
}

/// A delivery into a repository on this machine.
struct LocalDelivery {
    staging: Staging,
    rule: Dependencies,
}

impl FileSink for Staging {
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        self.download(file, open)
    }

    fn may_resume(&self, file: &PacketFile) -> bool {
        self.has_partial_download(file)
    }
}

impl FileSink for LocalDelivery {
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        self.staging.download(file, open)
    }

    fn may_resume(&self, file: &PacketFile) -> bool {
        self.staging.has_partial_download(file)
    }

    fn path_of(&self, file: &PacketFile) -> Option<PathBuf> {
        self.staging.path_of(file.into())
    }
}

impl Delivery for LocalDelivery {
    fn missing_files(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>> {
        self.staging.missing(wanted)
    }

    fn put_away_files(&self) -> Result<()> {
        self.staging.put_away()
    }

    fn commit(&self, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        self.staging.commit(documents, self.rule)
    }
}
