//! Flushes the start of a large file while the rest is still being written.

use std::io::{self, Write};
use std::thread::JoinHandle;

use fs_err::File;

use crate::disk::sync;

/// A background flush begins after this many new bytes, unless the last one is still under way.
const STRIDE: usize = 8 << 20;

pub(super) struct Streaming<'f> {
    file: &'f mut File,
    is_durable: bool,
    unflushed: usize,
    flushing: Option<JoinHandle<io::Result<()>>>,
}

impl<'f> Streaming<'f> {
    pub(super) fn new(file: &'f mut File, is_durable: bool) -> Self {
        Self { file, is_durable, unflushed: 0, flushing: None }
    }
}

impl Write for Streaming<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let length = self.file.write(bytes)?;
        self.unflushed = self.unflushed.saturating_add(length);
        if self.is_durable
            && self.unflushed >= STRIDE
            && self.flushing.as_ref().is_none_or(JoinHandle::is_finished)
        {
            self.flush()?;
            let file = self.file.try_clone()?;
            (self.unflushed, self.flushing) =
                (0, Some(std::thread::Builder::new().spawn(move || sync::flush_file(&file))?));
        }
        Ok(length)
    }

    /// The system reports a failed write only once, so a later flush would not.
    fn flush(&mut self) -> io::Result<()> {
        self.flushing.take().map_or(Ok(()), |thread| {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}
