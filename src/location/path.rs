//! A repository on this machine, as a location.

use std::io::Read;

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{Document, PacketFile, PacketId, Record};
use crate::location::{Delivery, Location};
use crate::repository::{Content, Listing, Repository, Staging};

#[derive(Debug)]
pub(crate) struct PathLocation {
    repository: Repository,
    content: Content,
}

impl PathLocation {
    pub(crate) fn new(repository: &Repository) -> Self {
        Self { repository: repository.clone(), content: Content::new(repository) }
    }
}

impl Location for PathLocation {
    fn list(&self) -> Result<Listing> {
        self.repository.listing()
    }

    fn metadata(&self, record: &Record) -> Result<Document> {
        self.repository.document(record.packet, record.hash)
    }

    fn open(&self, file: &PacketFile) -> Result<Box<dyn Read + '_>> {
        Ok(Box::new(self.content.open(&file.hash, Some(file.size))?))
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

    fn deliver(&self) -> Result<Box<dyn Delivery + '_>> {
        Ok(Box::new(Staging::new(&self.repository)?))
    }

    fn concurrency(&self) -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }
}

impl Delivery for Staging {
    fn put_file(&self, file: &PacketFile, content: &mut dyn Read) -> Result<()> {
        self.receive(&file.hash, Some(file.size), content)
    }

    fn commit(self: Box<Self>, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        Staging::commit(*self, documents)
    }
}
