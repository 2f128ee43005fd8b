//! Counts the bytes that cross a network.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::location::Stream;

/// Clones share their count.
#[derive(Clone, Default)]
pub(super) struct Meter(Arc<AtomicU64>);

impl Meter {
    pub(super) fn add(&self, bytes: u64) {
        self.0.fetch_add(bytes, Ordering::Relaxed);
    }

    pub(super) fn total(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }

    /// Counts what is read through the result.
    pub(super) fn watch(&self, content: Stream) -> Stream {
        Box::new(Metered(self.clone(), content))
    }
}

struct Metered(Meter, Stream);

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.1.read(buffer)?;
        self.0.add(length as u64);
        Ok(length)
    }
}
