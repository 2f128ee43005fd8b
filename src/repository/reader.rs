//! Reads single files of a packet, checked against their hashes.

use std::collections::HashMap;
use std::io::{self, Read, Seek, SeekFrom};

use fs_err::File;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{Metadata, PacketFile, PacketId, PacketPath};
use crate::repository::content::checked;
use crate::repository::stream::copy_checked;
use crate::repository::{Content, Repository};

impl Repository {
    /// Opens one file of a present packet. Its content is checked before any is handed over.
    pub fn open_file(&self, id: PacketId, path: &PacketPath) -> Result<FileReader> {
        let packet = self.present_metadata(id)?;
        self.open_in(&packet, packet.file(path).ok_or_else(|| Error::NoSuchFile(id, path.clone()))?)
    }

    pub(crate) fn open_in(&self, packet: &Metadata, file: &PacketFile) -> Result<FileReader> {
        Content::new(self)
            .with_file(packet, file, |copy| checked(copy, &file.hash, Some(file.size)))
            .map(FileReader)
    }

    /// Reads some of a present packet's files into memory, checked.
    pub(crate) fn read_files(&self, id: PacketId, paths: &[&PacketPath]) -> Result<Vec<Vec<u8>>> {
        let packet = &self.present_metadata(id)?;
        let by_path: HashMap<_, _> = packet.files.iter().map(|file| (&file.path, file)).collect();
        let content = Content::new(self);
        let read = |path: &&PacketPath| {
            let file =
                by_path.get(path).ok_or_else(|| Error::NoSuchFile(packet.id, (*path).clone()))?;
            content.with_file(packet, file, |copy| {
                let mut bytes = Vec::new();
                copy_checked(copy, &mut bytes, &file.hash, Some(file.size)).map(|_| bytes)
            })
        };
        paths.par_iter().map(read).collect()
    }
}

/// The content of one of a packet's files.
#[derive(Debug)]
pub struct FileReader(File);

impl Read for FileReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Seek for FileReader {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}
