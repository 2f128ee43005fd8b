//! Seeks in content that can only be opened at an offset and read onwards.

use std::io::{self, Read, Seek, SeekFrom};

use crate::error::Result;

/// Reading this far takes about as long as opening content again.
const SHORT_GAP: u64 = 256 << 10;

pub(crate) struct Reopening<F, R> {
    open: F,
    content: Option<R>,
    position: u64,
}

impl<F: Fn(u64) -> Result<R>, R: Read> Reopening<F, R> {
    pub(crate) fn new(open: F) -> Self {
        Self { open, content: None, position: 0 }
    }
}

impl<F: Fn(u64) -> Result<R>, R: Read> Read for Reopening<F, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let content = match &mut self.content {
            Some(content) => content,
            None => self.content.insert((self.open)(self.position).map_err(io::Error::other)?),
        };
        let length = content.read(buffer)?;
        self.position += length as u64;
        Ok(length)
    }
}

impl<F: Fn(u64) -> Result<R>, R: Read> Seek for Reopening<F, R> {
    /// Takes only an offset from the start, which is all that a delta has.
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Start(offset) = to else { return Err(io::ErrorKind::Unsupported.into()) };
        match (&mut self.content, offset.checked_sub(self.position)) {
            (Some(content), Some(gap @ ..=SHORT_GAP)) => {
                io::copy(&mut content.take(gap), &mut io::sink())?;
            }
            _ => self.content = None,
        }
        self.position = offset;
        Ok(offset)
    }
}
