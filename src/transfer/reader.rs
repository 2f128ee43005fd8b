//! Reads one file of a packet, from here or from wherever it is.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use fs_err::File;
use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::format::{Packet, PacketFile, PacketId, PacketPath};
use crate::location::Stream;
use crate::report::Warning;
use crate::repository::{Checker, Local, copy_checked};
use crate::transfer::copy::Offers;
use crate::transfer::hedge::{self, Control};
use crate::transfer::source::Source;

/// A file of up to this size is brought whole, and checked before any of it is handed over.
const SMALL: u64 = 1 << 20;

/// How many readers of a process keep their files or connections open between reads.
const HANDLES: usize = 64;

/// Each with its reader's number, the one that has been idle longest first.
static IDLE: Mutex<VecDeque<(u64, Handle)>> = Mutex::new(VecDeque::new());

enum Handle {
    Local(File),
    Memory(Cursor<Vec<u8>>),
    /// With the offset of its next byte.
    Remote(Stream, u64),
}

/// The content of one of a packet's files, which need not be present.
///
/// Nothing is opened until it is read. A copy here is checked whole before any of it is used.
/// Otherwise the bytes come from the packet's locations, each taking over if another fails, until
/// there is a copy here. A file of over 1 MiB is then handed over as it comes, and once all of it
/// has been read in order, the read that would bring its last bytes fails if they are wrong.
///
/// Any number of readers may be open. Only the 64 that were read last hold a file or a connection.
pub struct FileReader {
    number: u64,
    repository: Local,
    packet: Arc<Packet>,
    file: PacketFile,
    position: u64,
    checker: Checker,
    failure: Option<Error>,
    /// Whether there was a good copy here when that was last tried.
    has_local: bool,
    /// Whether there seemed to be a copy here when that was last tried.
    has_tried_local: bool,
    sources: Vec<Arc<Source>>,
    /// Who is sending a large file.
    control: Arc<Control>,
}

impl Local {
    /// Prepares to read one file of a known packet.
    pub(crate) fn open_file(&self, id: PacketId, path: &PacketPath) -> Result<FileReader> {
        let packet = Arc::new(self.records.packet(id)?);
        Ok(self.open_in(
            &packet,
            packet.file(path).ok_or_else(|| Error::NoSuchFile(id, path.clone()))?,
        ))
    }

    pub(crate) fn open_in(&self, packet: &Arc<Packet>, file: &PacketFile) -> FileReader {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        FileReader {
            number: COUNT.fetch_add(1, Ordering::Relaxed),
            repository: self.clone(),
            packet: Arc::clone(packet),
            file: file.clone(),
            position: 0,
            checker: Checker::new(file.hash, file.size),
            failure: None,
            has_local: false,
            has_tried_local: false,
            sources: Vec::new(),
            control: Arc::default(),
        }
    }
}

impl FileReader {
    /// The length of the file, in bytes.
    pub fn size(&self) -> u64 {
        self.file.size
    }

    /// Opens the source now, so that a failure to comes before any content is promised.
    pub(crate) fn opened(mut self) -> Result<Self> {
        let handle = self.handle()?;
        self.put_down(handle);
        Ok(self)
    }

    fn try_read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut handle = self.handle()?;
        let length = match &mut handle {
            Handle::Local(file) => {
                file.seek(SeekFrom::Start(self.position)).and_then(|_| file.read(buffer))?
            }
            Handle::Memory(bytes) => {
                bytes.seek(SeekFrom::Start(self.position)).and_then(|_| bytes.read(buffer))?
            }
            Handle::Remote(stream, offset) => {
                stream.read(buffer).inspect(|length| *offset += *length as u64)?
            }
        };
        // A copy here has been checked already, unless some of the bytes came from elsewhere.
        if !self.sources.is_empty()
            && let Err(error) = self.checker.feed(self.position, &buffer[..length])
        {
            if let [(liar, _)] = self.control.progress().bytes_by_source.as_slice() {
                liar.note_wrong_bytes();
                self.repository
                    .options
                    .warn(&Warning::WrongBytes(liar.name.clone(), self.file.path.clone()));
            }
            return Err(self.failure.insert(Error::from(error).in_file(&self.file.path)).clone());
        }
        self.position += length as u64;
        if self.position < self.file.size {
            self.put_down(handle);
        }
        Ok(length)
    }

    fn handle(&mut self) -> Result<Handle> {
        let idle = match self.pick_up() {
            Some(handle @ (Handle::Local(_) | Handle::Memory(_))) => return Ok(handle),
            idle => idle,
        };
        let repository = &self.repository;
        let seems_here = repository.records.is_present(self.packet.id)
            || repository.store.stored_path(&self.file.hash).exists();
        let is_news = seems_here && !std::mem::replace(&mut self.has_tried_local, true);
        if is_news || self.has_local || self.sources.is_empty() {
            match self.open_local() {
                Ok(file) => return Ok(Handle::Local(file)),
                Err(error)
                    if self.repository.records.is_present(self.packet.id)
                        && self.sources.is_empty() =>
                {
                    return Err(error);
                }
                Err(_) => {}
            }
        }
        match idle {
            Some(Handle::Remote(stream, offset)) if offset == self.position => {
                Ok(Handle::Remote(stream, offset))
            }
            _ => self.open_remote().map_err(|error| error.in_file(&self.file.path)),
        }
    }

    fn open_local(&mut self) -> Result<File> {
        let copy = self.repository.store.open_checked(&self.packet, &self.file);
        self.has_local = copy.is_ok();
        copy
    }

    fn open_remote(&mut self) -> Result<Handle> {
        if self.sources.is_empty() {
            self.sources = self.repository.sources_of(self.packet.id)?;
        }
        let mut offers = Offers::default();
        offers.add(&self.packet, [&self.file], &self.sources);
        let routes = offers.routes(&self.file);
        if self.file.size > SMALL {
            let stream = hedge::open(
                &routes,
                self.position,
                &self.control,
                &self.repository.options.interrupt,
            )?;
            return Ok(Handle::Remote(stream, self.position));
        }
        let whole = self.repository.first_intact(routes, &Arc::default(), |file, open| {
            let mut bytes = Vec::new();
            copy_checked(open(0)?, &mut bytes, &file.hash, Some(file.size)).map(|_| bytes)
        });
        whole.map(|bytes| Handle::Memory(Cursor::new(bytes))).map_err(|(_, error)| error)
    }

    fn pick_up(&self) -> Option<Handle> {
        let mut idle = IDLE.lock();
        let index = idle.iter().rposition(|(number, _)| *number == self.number)?;
        idle.remove(index).map(|(_, handle)| handle)
    }

    fn put_down(&self, handle: Handle) {
        let mut idle = IDLE.lock();
        idle.push_back((self.number, handle));
        let _oldest = if idle.len() > HANDLES { idle.pop_front() } else { None };
        // Closing it may take a while, and so comes after the lock is released.
        drop(idle);
    }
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
        self.pick_up();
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
