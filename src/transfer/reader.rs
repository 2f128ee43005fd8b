//! Reads one file of a packet, from here or from wherever it is.

use std::fmt;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::Arc;

use fs_err::File;

use crate::error::{Error, Result};
use crate::format::{Packet, PacketFile};
use crate::report::Warning;
use crate::repository::{Checker, copy_checked};
use crate::transfer::failover::first_intact;
use crate::transfer::idle::Handle;
use crate::transfer::offers::Offers;
use crate::transfer::route::ReadProgress;
use crate::transfer::source::Source;
use crate::transfer::{PacketFiles, hedge};

/// A file of up to this size is brought whole, and checked before any of it is handed over.
const SMALL: u64 = 1 << 20;

/// The content of one of a packet's files, which need not be present.
///
/// Nothing is opened until it is read. A copy here is checked whole before any of it is used.
/// Otherwise the bytes come from the packet's locations, each taking over if another fails, until
/// there is a copy here. A file of over 1 MiB is then handed over as it comes, and once all of it
/// has been read in order, the read that would bring its last bytes fails if they are wrong.
///
/// Any number of readers may be open. Of one repository's, only the 64 that were read last hold a
/// file or a connection.
pub struct FileReader {
    /// Its key among the repository's idle handles.
    number: u64,
    files: PacketFiles,
    packet: Arc<Packet>,
    file: PacketFile,
    position: u64,
    /// Follows the bytes, for as long as some of them may have come from elsewhere.
    checker: Checker,
    /// Once bytes have turned out wrong, every later read fails too.
    failure: Option<Error>,
    local_copy: LocalCopy,
    /// Empty until a location has had to be asked.
    sources: Vec<Arc<Source>>,
    progress: Arc<ReadProgress>,
}

/// What is known of a copy in this repository.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LocalCopy {
    /// It has not been looked for.
    Unknown,
    /// There was no sign of one, but a pull may yet bring it.
    Absent,
    Good,
    /// There seemed to be one, and it was no good.
    Bad,
}

impl FileReader {
    pub(super) fn new(files: PacketFiles, packet: Arc<Packet>, file: PacketFile) -> Self {
        Self {
            number: files.network.idle.new_reader(),
            checker: Checker::new(file.hash, file.size),
            files,
            packet,
            file,
            position: 0,
            failure: None,
            local_copy: LocalCopy::Unknown,
            sources: Vec::new(),
            progress: Arc::default(),
        }
    }

    /// The length of the file, in bytes.
    pub fn size(&self) -> u64 {
        self.file.size
    }

    /// Opens the source now, so that any failure to do so comes before content has been promised.
    pub(crate) fn opened(mut self) -> Result<Self> {
        let handle = self.handle()?;
        self.files.network.idle.put(self.number, handle);
        Ok(self)
    }

    fn try_read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut handle = self.handle()?;
        let length = match &mut handle {
            Handle::Local(file) => read_at(file, self.position, buffer)?,
            Handle::Memory(bytes) => read_at(bytes, self.position, buffer)?,
            Handle::Remote(stream, offset) => {
                let length = stream.read(buffer)?;
                *offset += length as u64;
                length
            }
        };
        // A copy here has been checked already, unless some of the bytes came from elsewhere.
        if !self.sources.is_empty()
            && let Err(error) = self.checker.feed(self.position, &buffer[..length])
        {
            if let Some(sender) = self.progress.sole_source() {
                sender.health.note_wrong_bytes();
                self.files
                    .local
                    .options
                    .warn(&Warning::WrongBytes(sender.name.clone(), self.file.path.clone()));
            }
            return Err(self.failure.insert(Error::from(error).in_file(&self.file.path)).clone());
        }
        self.position += length as u64;
        if self.position < self.file.size {
            self.files.network.idle.put(self.number, handle);
        }
        Ok(length)
    }

    /// What to read from next: a copy here if there is one, and otherwise a location.
    fn handle(&mut self) -> Result<Handle> {
        let idle = match self.files.network.idle.take(self.number) {
            Some(handle @ (Handle::Local(_) | Handle::Memory(_))) => return Ok(handle),
            idle => idle,
        };
        if let Some(file) = self.open_local()? {
            return Ok(Handle::Local(file));
        }
        match idle {
            Some(Handle::Remote(stream, offset)) if offset == self.position => {
                Ok(Handle::Remote(stream, offset))
            }
            _ => self.open_remote().map_err(|error| error.in_file(&self.file.path)),
        }
    }

    /// A present packet is read from here or not at all, unless its reading began elsewhere.
    fn open_local(&mut self) -> Result<Option<File>> {
        let local = &self.files.local;
        let is_present = local.records.is_present(self.packet.id);
        let seems_here = is_present || local.store.stored_path(&self.file.hash).exists();
        let is_worth_a_search = match self.local_copy {
            LocalCopy::Unknown | LocalCopy::Good => true,
            LocalCopy::Absent => seems_here,
            LocalCopy::Bad => self.sources.is_empty(),
        };
        if !is_worth_a_search {
            return Ok(None);
        }
        match local.store.open_checked(&self.packet, &self.file) {
            Ok(file) => {
                self.local_copy = LocalCopy::Good;
                Ok(Some(file))
            }
            Err(error) if is_present && self.sources.is_empty() => Err(error),
            Err(_) => {
                self.local_copy = if seems_here { LocalCopy::Bad } else { LocalCopy::Absent };
                Ok(None)
            }
        }
    }

    fn open_remote(&mut self) -> Result<Handle> {
        if self.sources.is_empty() {
            self.sources = self.files.sources_of(self.packet.id)?;
        }
        let mut offers = Offers::default();
        offers.add(&self.packet, [&self.file], &self.sources);
        let routes = offers.routes(&self.file);
        let options = &self.files.local.options;
        if self.file.size > SMALL {
            let stream = hedge::open(&routes, self.position, &self.progress, &options.interrupt)?;
            return Ok(Handle::Remote(stream, self.position));
        }
        let whole = first_intact(routes, &Arc::default(), options, |file, open| {
            let mut bytes = Vec::new();
            copy_checked(open(0)?, &mut bytes, &file.hash, Some(file.size))?;
            Ok(bytes)
        });
        Ok(Handle::Memory(Cursor::new(whole.map_err(|failure| failure.error)?)))
    }
}

fn read_at(
    content: &mut (impl Read + Seek),
    position: u64,
    buffer: &mut [u8],
) -> io::Result<usize> {
    content.seek(SeekFrom::Start(position))?;
    content.read(buffer)
}

impl Read for FileReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let outcome = match &self.failure {
            Some(failure) => Err(failure.clone()),
            None if buffer.is_empty() || self.position >= self.file.size => Ok(0),
            None => self.try_read(buffer),
        };
        outcome.map_err(io::Error::other)
    }
}

impl Seek for FileReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(offset) => self.file.size.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or_else(|| {
            io::Error::new(io::ErrorKind::InvalidInput, "cannot seek before the start of a file")
        })?;
        Ok(self.position)
    }
}

impl Drop for FileReader {
    fn drop(&mut self) {
        self.files.network.idle.take(self.number);
    }
}

impl fmt::Debug for FileReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileReader")
            .field("packet", &self.packet.id)
            .field("path", &self.file.path)
            .finish_non_exhaustive()
    }
}
