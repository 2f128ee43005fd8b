//! A repository on this machine, as a location.

use std::io::{Seek, SeekFrom};
use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::format::{Document, Packet, PacketFile, PacketId, Record};
use crate::interrupt::Interrupt;
use crate::location::{Delivery, Location, Stream, Wanted};
use crate::repository::{Dependencies, Listing, Local, Opener, Staging};

#[derive(Debug)]
pub(crate) struct PathLocation {
    repository: Local,
}

impl PathLocation {
    pub(crate) fn new(repository: &Local) -> Self {
        Self { repository: repository.clone() }
    }
}

impl Location for PathLocation {
    fn address(&self) -> String {
        self.repository.root().display().to_string()
    }

    fn content_folders(&self) -> Vec<PathBuf> {
        let folders = self.repository.store.folders().into_iter();
        folders.filter_map(|folder| folder.canonicalize().ok()).collect()
    }

    fn greet(&self) -> Result<()> {
        Ok(())
    }

    fn check(&self) -> Result<()> {
        Ok(())
    }

    fn list(&self, _: &[Record]) -> Result<Listing> {
        self.repository.records.listing()
    }

    fn metadata(&self, record: &Record) -> Result<Document> {
        self.repository.records.document(record.packet, record.hash)
    }

    fn open(&self, Wanted { file, .. }: &Wanted, offset: u64, _: &Interrupt) -> Result<Stream> {
        let mut content = self.repository.store.open(file.into())?;
        if offset > 0 {
            content.seek(SeekFrom::Start(offset))?;
        }
        Ok(Box::new(content))
    }

    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>> {
        Ok(ids.iter().copied().filter(|id| !self.repository.records.is_present(*id)).collect())
    }

    fn missing_files<'f>(&self, files: &[&'f PacketFile]) -> Result<Vec<&'f PacketFile>> {
        let wanted = Vec::from_iter(files.iter().map(|file| (*file).into()));
        let missing = self.repository.store.missing(&wanted)?;
        Ok(files.iter().copied().filter(|file| missing.contains(&file.hash)).collect())
    }

    fn deliver(&self, _: &[&Packet]) -> Result<Box<dyn Delivery + '_>> {
        Ok(Box::new(Staging::begin(&self.repository, "transfer")?))
    }

    fn concurrency(&self) -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }
}

impl Delivery for Staging {
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        self.download(file, open)
    }

    fn has_leftover(&self, file: &PacketFile) -> bool {
        Staging::may_resume(self, file)
    }

    fn commit(self: Box<Self>, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        Staging::commit(&self, documents, Dependencies::of(self.local.settings()))
    }
}
