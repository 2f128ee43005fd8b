//! Copies content through a small buffer, hashing it on the way.

use std::cell::Cell;
use std::io::{self, Read, Write};

use crate::error::Result;
use crate::format::{FormatError, Hash, HashAlgorithm, Hasher};

/// Large enough to make system calls cheap, and small enough to stay in the processor's cache.
pub(super) const CHUNK: usize = 256 << 10;

thread_local! {
    /// Kept between files, since clearing a buffer costs more than copying a small file.
    static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

/// Copies everything, and returns its hash and size.
pub(super) fn copy_hashing(
    mut from: impl Read,
    mut to: impl Write,
    algorithm: HashAlgorithm,
) -> io::Result<(Hash, u64)> {
    let mut buffer = BUFFER.take();
    buffer.resize(CHUNK, 0);
    let mut hasher = Hasher::new(algorithm);
    let mut size = 0;
    loop {
        let chunk = match from.read(&mut buffer) {
            Ok(0) => break,
            Ok(length) => &buffer[..length],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => return Err(error),
        };
        hasher.update(chunk);
        to.write_all(chunk)?;
        size += chunk.len() as u64;
    }
    BUFFER.set(buffer);
    Ok((hasher.finish(), size))
}

/// Copies content that must have this hash and, if it is known, this size. Returns the size.
pub(crate) fn copy_checked(
    from: impl Read,
    to: impl Write,
    hash: &Hash,
    size: Option<u64>,
) -> Result<u64> {
    // One byte too many is proof enough, and a sender that never stops must not fill the disk.
    let limit = size.map_or(u64::MAX, |size| size.saturating_add(1));
    let (found_hash, found) = copy_hashing(from.take(limit), to, hash.algorithm())?;
    if let Some(expected) = size.filter(|size| *size != found) {
        return Err(FormatError::WrongSize { expected, found }.into());
    }
    hash.confirm(found_hash)?;
    Ok(found)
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
