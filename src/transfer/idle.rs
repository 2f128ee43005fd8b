//! The files and connections that readers keep open between reads, of which there are only so many.

use std::collections::VecDeque;
use std::io::Cursor;
use std::sync::atomic::{AtomicU64, Ordering};

use fs_err::File;
use parking_lot::Mutex;

use crate::location::Stream;

/// How many readers of one open repository keep what they are reading from.
const CAPACITY: usize = 64;

/// What a reader is reading from.
pub(super) enum Handle {
    Local(File),
    Memory(Cursor<Vec<u8>>),
    /// With the offset of its next byte.
    Remote(Stream, u64),
}

#[derive(Default)]
pub(super) struct IdleHandles {
    readers: AtomicU64,
    /// Each with its reader's number, the one that has been idle longest first.
    handles: Mutex<VecDeque<(u64, Handle)>>,
}

impl IdleHandles {
    pub(super) fn new_reader(&self) -> u64 {
        self.readers.fetch_add(1, Ordering::Relaxed)
    }

    /// A reader's handle, unless it has been closed to make room.
    pub(super) fn take(&self, reader: u64) -> Option<Handle> {
        let mut handles = self.handles.lock();
        let index = handles.iter().rposition(|(number, _)| *number == reader)?;
        handles.remove(index).map(|(_, handle)| handle)
    }

    pub(super) fn put(&self, reader: u64, handle: Handle) {
        let mut handles = self.handles.lock();
        handles.push_back((reader, handle));
        if handles.len() > CAPACITY {
            let oldest = handles.pop_front();
            // Closing it may take a while, so the lock is released first.
            drop(handles);
            drop(oldest);
        }
    }
}
