//! Packets in a repository on this machine.

use std::io::{Read, Seek, SeekFrom};

use bytes::Bytes;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{Amount, Document, Hash, LOCAL, PacketId, Record};
use crate::report::Warning;
use crate::repository::{Dependencies, Local, Staging};
use crate::server::backend::{Backend, Held, read_small, up_to};

impl Backend for Local {
    fn repository(&self) -> &Local {
        self
    }

    fn location(&self) -> &str {
        LOCAL
    }

    fn learn(&self, id: PacketId) -> Result<bool> {
        Ok(self.records.is_present(id))
    }

    fn records(&self) -> Result<Vec<Record>> {
        let listing = self.records.listing()?;
        for (id, error) in
            listing.unreadable.into_iter().filter_map(|(id, error)| Some((id?, error)))
        {
            self.options.warn(&Warning::SkippedPacket(id, error));
        }
        Ok(listing.records)
    }

    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>> {
        Ok(ids.iter().copied().filter(|id| !self.records.is_present(*id)).collect())
    }

    fn missing_files(&self, hashes: &[Hash]) -> Result<Vec<Hash>> {
        let missing =
            self.store.missing(&Vec::from_iter(hashes.iter().map(|hash| (*hash).into())))?;
        Ok(hashes.iter().copied().filter(|hash| missing.contains(hash)).collect())
    }

    fn find(&self, hash: &Hash) -> Result<Option<Held>> {
        let mut file = match self.store.open((*hash).into()) {
            Err(Error::MissingContent(_)) => return Ok(None),
            file => file?,
        };
        let size = file.metadata()?.len();
        let open =
            move |offset| Ok(file.seek(SeekFrom::Start(offset)).map(|_| Box::new(file) as _)?);
        Ok(Some(Held { size, open: Box::new(open) }))
    }

    fn at_hand(&self, hash: &Hash) -> Option<Vec<u8>> {
        self.store.read_at_once(hash, 64 << 10)
    }

    fn read_many(&self, hashes: &[Hash], limit: u64, enough: u64) -> Vec<Option<Vec<u8>>> {
        let read = |hash: &Hash| {
            let file = self.store.open((*hash).into()).ok()?;
            read_small(&file, file.metadata().ok()?.len(), limit)
        };
        up_to(enough, hashes.iter().map(read))
    }

    fn put_file(&self, hash: &Hash, content: &mut dyn Read) -> Result<()> {
        let staging = Staging::begin(self, "upload")?;
        staging.receive((*hash).into(), content)?;
        staging.keep()
    }

    fn put_files(&self, files: &[(Hash, Bytes)]) -> Result<()> {
        let staging = Staging::begin(self, "upload")?;
        files.par_iter().try_for_each(|(hash, bytes)| {
            staging.receive((*hash).into(), bytes.as_ref()).map(drop)
        })?;
        staging.keep()
    }

    fn put_packets(&self, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        // The protocol asks for dependencies first, whether or not the repository does.
        Staging::begin(self, "upload")?.commit(documents, Dependencies::Required)
    }

    fn measure(&self) -> Result<(usize, Amount)> {
        Ok((self.records.present_ids()?.len(), self.store.measure()))
    }
}
