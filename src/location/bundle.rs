//! A zip file of packets, in the form that R orderly exports, as a location that is only read.
//!
//! Nothing is ever unpacked under the name that it has in the zip. An entry is found by the id or the
//! hash that is wanted, and whoever reads it checks it against that.

use std::collections::HashMap;
use std::fmt::Display;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use flate2::read::DeflateDecoder;
use fs_err::File;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive};

use crate::clock;
use crate::error::{Error, Result};
use crate::format::{Document, FormatError, Hash, Limit, PacketId, Record, parse_json_as};
use crate::interrupt::Interrupt;
use crate::location::{ReadLocation, Stream, Wanted};
use crate::repository::Listing;

/// The list of a bundle's packets.
#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub(crate) packets: Vec<Listed>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Listed {
    pub(crate) packet: PacketId,
    pub(crate) hash: Hash,
}

pub(crate) const MANIFEST: &str = "outpack.json";

pub(crate) fn metadata_entry(id: PacketId) -> String {
    format!("metadata/{id}")
}

pub(crate) fn content_entry(hash: &Hash) -> String {
    let hex = hash.hex();
    format!("files/{}/{}/{}", hash.algorithm(), &hex[..2], &hex[2..])
}

pub(crate) struct BundleLocation {
    path: PathBuf,
    zip: Mutex<ZipArchive<BufReader<File>>>,
    /// The entries' numbers, by their paths from the folder that holds the manifest.
    entries: HashMap<String, usize>,
}

impl BundleLocation {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let bad = |reason: &dyn Display| Error::BadBundle(path.to_owned(), reason.to_string());
        let zip =
            ZipArchive::new(BufReader::new(File::open(path)?)).map_err(|error| match error {
                ZipError::Io(error) => bad(&error),
                _ => bad(&"it is not a zip file, or has been cut short"),
            })?;
        let mut names = Vec::new();
        for number in 0..zip.len() {
            let entry = zip.by_index_data(number).map_err(|error| bad(&error))?;
            // Some Windows tools write their own separator.
            let name = String::from_utf8_lossy(entry.name_raw()).replace('\\', "/");
            if name.starts_with('/')
                || name.contains(':')
                || name.split('/').any(|part| part == "..")
                || entry.is_symlink()
            {
                return Err(bad(&format_args!("the entry {name:?} would leave its folder")));
            }
            names.push(name);
        }
        // Someone who unpacks a bundle and zips it again may add a folder around it.
        let tops = names
            .iter()
            .filter_map(|name| name.strip_suffix(MANIFEST))
            .filter(|top| top.is_empty() || top.ends_with('/'));
        let top = tops
            .min_by_key(|top| top.len())
            .ok_or_else(|| bad(&format_args!("it has no {MANIFEST}")))?;
        let entries = names
            .iter()
            .zip(0..)
            .filter_map(|(name, number)| Some((name.strip_prefix(top)?.to_owned(), number)));
        Ok(Self { path: path.to_owned(), entries: entries.collect(), zip: Mutex::new(zip) })
    }

    /// An entry's stated size, and its content. Each has a handle of its own, so many can be read at once.
    fn entry(&self, name: &str) -> Result<(u64, Stream)> {
        let number = self.entries.get(name).ok_or_else(|| self.fault(name, "it is missing"))?;
        let mut zip = self.zip.lock();
        let entry = zip.by_index_raw(*number).map_err(|error| self.fault(name, error))?;
        let mut file = File::open(&self.path)?;
        file.seek(SeekFrom::Start(
            entry.data_start().ok_or_else(|| self.fault(name, "it has no content"))?,
        ))?;
        let packed = file.take(entry.compressed_size());
        let content: Stream = match entry.compression() {
            _ if entry.encrypted() => return Err(self.fault(name, "it is encrypted")),
            CompressionMethod::STORE => Box::new(packed),
            CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(packed)),
            _ => return Err(self.fault(name, "it is compressed by a method other than deflate")),
        };
        Ok((entry.size(), content))
    }

    fn read(&self, name: &str, limit: Limit) -> Result<Vec<u8>> {
        let (size, content) = self.entry(name)?;
        limit.check(size).map_err(|error| self.fault(name, error))?;
        let mut bytes = Vec::new();
        let found = content
            .take(size + 1)
            .read_to_end(&mut bytes)
            .map_err(|error| self.fault(name, error))? as u64;
        if found == size {
            Ok(bytes)
        } else {
            Err(self.fault(name, FormatError::WrongSize { expected: size, found }))
        }
    }

    fn fault(&self, name: &str, reason: impl Display) -> Error {
        Error::BadBundle(self.path.clone(), format!("{name}: {reason}"))
    }
}

impl ReadLocation for BundleLocation {
    fn address(&self) -> String {
        self.path.display().to_string()
    }

    fn greet(&self) -> Result<()> {
        Ok(())
    }

    fn check(&self) -> Result<()> {
        self.list(&[]).map(drop)
    }

    fn list(&self, _: &[Record]) -> Result<Listing> {
        let manifest: Manifest = parse_json_as(&self.read(MANIFEST, Limit::MANIFEST)?)
            .map_err(|error| self.fault(MANIFEST, error))?;
        let record = |Listed { packet, hash }| Record { packet, hash, time: clock::now() };
        let mut records = Vec::from_iter(manifest.packets.into_iter().map(record));
        records.sort_by_key(|record| record.packet);
        records.dedup_by_key(|record| record.packet);
        Ok(Listing { records, unreadable: Vec::new() })
    }

    fn metadata(&self, record: &Record) -> Result<Document> {
        let bytes = self.read(&metadata_entry(record.packet), Limit::METADATA)?;
        Document::parse(Some(record.packet), record.hash, bytes).map_err(Error::Metadata)
    }

    fn open(&self, Wanted { file, .. }: &Wanted, offset: u64, _: &Interrupt) -> Result<Stream> {
        let name = content_entry(&file.hash);
        let (size, mut content) = self.entry(&name)?;
        if size != file.size {
            return Err(self.fault(
                &name,
                format_args!("it states a size of {size}, but the packet has {}", file.size),
            ));
        }
        io::copy(&mut content.by_ref().take(offset), &mut io::sink())?;
        Ok(content)
    }

    fn concurrency(&self) -> usize {
        rayon::current_num_threads()
    }
}
