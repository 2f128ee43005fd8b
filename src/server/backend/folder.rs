//! Packets in a repository on this machine.

use std::io::{Read, Seek, SeekFrom};

use bytes::Bytes;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{Amount, Hash, LOCAL, PacketId, Record};
use crate::handle::Repository;
use crate::location::{Location, PathLocation, Stream};
use crate::repository::Staging;
use crate::server::backend::{Backend, FoundContent, SeekableContent, read_small, up_to};

pub(in crate::server) struct FolderBackend {
    repository: Repository,
    location: PathLocation,
}

impl FolderBackend {
    pub(in crate::server) fn new(repository: &Repository) -> Self {
        Self { repository: repository.clone(), location: PathLocation::new(&repository.local) }
    }
}

impl Backend for FolderBackend {
    fn location(&self) -> &dyn Location {
        &self.location
    }

    fn repository(&self) -> &Repository {
        &self.repository
    }

    fn location_name(&self) -> &str {
        LOCAL
    }

    fn learn(&self, id: PacketId) -> Result<bool> {
        Ok(self.repository.is_present(id))
    }

    fn offered_ids(&self) -> Result<Vec<PacketId>> {
        self.repository.local.records.committed_ids()
    }

    fn records_of(&self, ids: &[PacketId]) -> Vec<Record> {
        let local = &self.repository.local;
        let read = |id: &PacketId| local.options.or_skip(*id, local.records.local_record(*id));
        ids.par_iter().filter_map(read).collect()
    }

    fn find(&self, hash: &Hash) -> Result<Option<FoundContent>> {
        let Some((size, mut file)) = self.find_seekable(hash)? else { return Ok(None) };
        let open = move |offset| -> Result<Stream> {
            if offset > 0 {
                file.seek(SeekFrom::Start(offset))?;
            }
            Ok(Box::new(file))
        };
        Ok(Some(FoundContent { size, open: Box::new(open) }))
    }

    fn find_seekable(&self, hash: &Hash) -> Result<Option<(u64, SeekableContent)>> {
        let file = match self.repository.local.store.open((*hash).into()) {
            Err(Error::MissingContent(_)) => return Ok(None),
            file => file?,
        };
        Ok(Some((file.metadata()?.len(), Box::new(file))))
    }

    fn read_at_once(&self, hash: &Hash) -> Option<Vec<u8>> {
        self.repository.local.store.read_at_once(hash, 64 << 10)
    }

    fn read_many(&self, hashes: &[Hash], limit: u64, enough: u64) -> Vec<Option<Vec<u8>>> {
        up_to(enough, hashes.iter().map(|hash| read_small(self, hash, limit)))
    }

    fn put_file(&self, hash: &Hash, content: &mut dyn Read) -> Result<()> {
        let staging = Staging::begin(&self.repository.local, "upload")?;
        staging.receive((*hash).into(), content)?;
        staging.keep()
    }

    fn put_files(&self, files: &[(Hash, Bytes)]) -> Result<()> {
        let staging = Staging::begin(&self.repository.local, "upload")?;
        files.par_iter().try_for_each(|(hash, bytes)| {
            staging.receive((*hash).into(), bytes.as_ref()).map(drop)
        })?;
        staging.keep()
    }

    fn measure(&self) -> Result<(usize, Amount)> {
        let local = &self.repository.local;
        Ok((local.records.present_ids()?.len(), local.store.measure()))
    }
}
