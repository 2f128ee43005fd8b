//! Keeps a signature beside each large file of a bucket, so that a reader can ask for parts of it.

use std::cell::RefCell;
use std::io::{self, Read};

use crate::delta::{ChunkSize, Ranges, Signature, Signer};
use crate::error::{Error, Result};
use crate::format::bulk::SMALL_FILE;
use crate::format::{Hash, PacketFile};
use crate::interrupt::Interrupt;
use crate::location::folder::{FileKind, FolderLocation, Tree};
use crate::location::{DeltaRead, Stream};
use crate::repository::{Opener, RemoteLayout};

impl<T: Tree> FolderLocation<T> {
    /// Puts content in the file store, unless it turns out to be wrong. `staging` is as in
    /// [`NewFile`](super::NewFile).
    pub(crate) fn store(
        &self,
        hash: &Hash,
        size: u64,
        open: Opener<'_>,
        staging: Option<&str>,
    ) -> Result<()> {
        let path = &RemoteLayout::stored(hash);
        if !T::HAS_RANGES || size <= SMALL_FILE {
            return self
                .tree
                .write_checked(path, *hash, size, open, FileKind::Stored, staging)
                .map(drop);
        }
        let new_signer = move || Signer::new(ChunkSize::for_file(size));
        let signer = RefCell::new(new_signer());
        let signing: Opener<'_> = &|offset| {
            signer.replace(new_signer());
            Ok(Box::new(Signing(&signer, open(offset)?)))
        };
        self.tree.write_checked(path, *hash, size, signing, FileKind::Stored, staging)?;
        let signature = signer.replace(new_signer()).finish().to_bytes();
        // Without it, readers only take the whole file.
        if let Err(error) = self.write_new(&RemoteLayout::signature(hash), &signature) {
            tracing::info!("not storing a signature: {error}");
        }
        Ok(())
    }
}

/// Shows a signer all that is read.
struct Signing<'s, R>(&'s RefCell<Signer>, R);

impl<R: Read> Read for Signing<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.1.read(buffer)?;
        self.0.borrow_mut().update(&buffer[..length]);
        Ok(length)
    }
}

impl<T: Tree> DeltaRead for FolderLocation<T> {
    fn signature(&self, file: &PacketFile, interrupt: &Interrupt) -> Result<Vec<u8>> {
        let opened = self.tree.open(&RemoteLayout::signature(&file.hash), 0, interrupt)?;
        let opened = opened.ok_or_else(|| Error::MissingContent(Box::new(file.hash)))?;
        let mut bytes = Vec::new();
        self.meter
            .watch(opened.content)
            .take(Signature::max_bytes(file.size) + 1)
            .read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn open_ranges(
        &self,
        file: &PacketFile,
        ranges: &Ranges,
        interrupt: &Interrupt,
    ) -> Result<Stream> {
        let path = RemoteLayout::stored(&file.hash);
        Ok(self.meter.watch(self.tree.open_ranges(&path, ranges, interrupt)?))
    }
}
