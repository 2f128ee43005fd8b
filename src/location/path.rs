//! A repository on this machine, as a location.

use std::io::{Seek, SeekFrom};
use std::path::PathBuf;

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{Document, Packet, PacketFile, PacketId, Record};
use crate::interrupt::Interrupt;
use crate::location::{Delivery, Location, Stream, Wanted};
use crate::repository::{Content, Listing, Local, Opener, Staging};

#[derive(Debug)]
pub(crate) struct PathLocation {
    repository: Local,
    content: Content,
}

impl PathLocation {
    pub(crate) fn new(repository: &Local) -> Self {
        Self { repository: repository.clone(), content: Content::new(repository) }
    }
}

impl Location for PathLocation {
    fn address(&self) -> String {
        self.repository.root().display().to_string()
    }

    fn content_folders(&self) -> Vec<PathBuf> {
        let layout = &self.repository.layout;
        let folders = layout.store().into_iter().chain(layout.archive());
        folders.filter_map(|folder| folder.canonicalize().ok()).collect()
    }

    fn greet(&self) -> Result<()> {
        Ok(())
    }

    fn check(&self) -> Result<()> {
        Ok(())
    }

    fn list(&self, _: &[Record]) -> Result<Listing> {
        self.repository.listing()
    }

    fn metadata(&self, record: &Record) -> Result<Document> {
        self.repository.document(record.packet, record.hash)
    }

    fn open(&self, Wanted { file, .. }: &Wanted, offset: u64, _: &Interrupt) -> Result<Stream> {
        let mut content = self.content.open(&file.hash, Some(file.size))?;
        if offset > 0 {
            content.seek(SeekFrom::Start(offset))?;
        }
        Ok(Box::new(content))
    }

    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>> {
        Ok(ids.iter().copied().filter(|id| !self.repository.is_present(*id)).collect())
    }

    fn missing_files<'f>(&self, files: &[&'f PacketFile]) -> Result<Vec<&'f PacketFile>> {
        let if_missing = |file: &&'f PacketFile| {
            self.content
                .holds(&file.hash, Some(file.size))
                .map(|held| (!held).then_some(*file))
                .transpose()
        };
        files.par_iter().filter_map(if_missing).collect()
    }

    fn deliver(&self, _: &[&Packet]) -> Result<Box<dyn Delivery + '_>> {
        Ok(Box::new(Staging::new(&self.repository, "transfer")?))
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
        Staging::has_leftover(self, file)
    }

    fn commit(self: Box<Self>, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        Staging::commit(*self, documents)
    }
}
