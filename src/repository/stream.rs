//! Copies content through a small buffer, hashing it on the way.

use std::cell::Cell;
use std::io::{self, Read, Write};

use crate::error::{Error, Result};
use crate::format::{FormatError, Hash, HashAlgorithm, Hasher};
use crate::repository::hasher::PipelinedHasher;

/// Large enough to make system calls cheap, and small enough to stay in the processor's cache.
pub(super) const CHUNK: usize = 256 << 10;

thread_local! {
    /// Kept between files, since clearing a buffer costs more than copying a small file.
    static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

/// Copies everything, and returns its hash and size.
pub(crate) fn copy_hashing(
    mut from: impl Read,
    mut to: impl Write,
    algorithm: HashAlgorithm,
) -> io::Result<(Hash, u64)> {
    let mut buffer = BUFFER.take();
    buffer.resize(CHUNK, 0);
    let mut hasher = PipelinedHasher::new(algorithm);
    let mut size = 0;
    loop {
        let length = match from.read(&mut buffer) {
            Ok(0) => break,
            Ok(length) => length,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => return Err(error),
        };
        to.write_all(&buffer[..length])?;
        buffer = hasher.update(buffer, length)?;
        size += length as u64;
    }
    BUFFER.set(buffer);
    to.flush()?;
    Ok((hasher.finish()?, size))
}

/// Copies content that must have this hash and, if it is known, this size. Returns the size.
pub(crate) fn copy_checked(
    from: impl Read,
    to: impl Write,
    hash: &Hash,
    size: Option<u64>,
) -> Result<u64> {
    // Reading stops one byte after the expected size, so that a sender that never stops cannot fill
    // the disk.
    let limit = size.map_or(u64::MAX, |size| size.saturating_add(1));
    let (found_hash, found) = copy_hashing(from.take(limit), to, hash.algorithm())?;
    if let Some(expected) = size.filter(|size| *size != found) {
        return Err(FormatError::WrongSize { expected, found }.into());
    }
    hash.confirm(found_hash)?;
    Ok(found)
}

/// Follows a file's content from its start, and fails as soon as it cannot be the right one.
pub(crate) struct Checker {
    hasher: Option<Hasher>,
    hash: Hash,
    size: u64,
    seen: u64,
}

impl Checker {
    pub(crate) fn new(hash: Hash, size: u64) -> Self {
        Self { hasher: Some(Hasher::new(hash.algorithm())), hash, size, seen: 0 }
    }

    /// Takes the bytes at `offset`, as far as they continue what it has seen.
    pub(crate) fn feed(&mut self, offset: u64, bytes: &[u8]) -> Result<(), FormatError> {
        // Bytes after a gap are of no use, and neither are those that it has seen before.
        if let Some(repeated) = self.seen.checked_sub(offset)
            && let Some(hasher) = &mut self.hasher
        {
            let new =
                bytes.get(usize::try_from(repeated).unwrap_or(usize::MAX)..).unwrap_or_default();
            hasher.update(new);
            self.seen += new.len() as u64;
        }
        let found = offset + bytes.len() as u64;
        if found > self.size || (bytes.is_empty() && found < self.size) {
            return Err(FormatError::WrongSize { expected: self.size, found });
        }
        if self.seen == self.size
            && let Some(hasher) = self.hasher.take()
        {
            self.hash.confirm(hasher.finish())?;
        }
        Ok(())
    }

    /// Content that fails rather than come to a wrong end.
    pub(crate) fn guard(self, content: impl Read) -> impl Read {
        struct Guarded<R>(Checker, R);
        impl<R: Read> Read for Guarded<R> {
            fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
                let length = self.1.read(buffer)?;
                self.0
                    .feed(self.0.seen, &buffer[..length])
                    .map_err(|error| io::Error::other(Error::from(error)))?;
                Ok(length)
            }
        }
        Guarded(self, content)
    }
}

/// Takes only bytes that are the same as the next ones of another file.
pub(super) struct Comparing<R> {
    other: R,
    buffer: Vec<u8>,
}

impl<R: Read> Comparing<R> {
    pub(super) fn with(other: R) -> Self {
        Self { other, buffer: Vec::new() }
    }
}

impl<R: Read> Write for Comparing<R> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.buffer.resize(bytes.len(), 0);
        self.other.read_exact(&mut self.buffer)?;
        if self.buffer == bytes { Ok(bytes.len()) } else { Err(io::ErrorKind::InvalidData.into()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
