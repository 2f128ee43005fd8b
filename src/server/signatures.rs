//! The signatures that a server has lately made. A new version is asked for by a whole team in turn.

use std::collections::HashMap;
use std::io::Read;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;

use crate::delta::{ChunkSize, Signature};
use crate::error::Result;
use crate::format::Hash;
use crate::interrupt::Interrupt;

/// The most memory that they may take, which is enough for a hundred files of 100 MB.
const CAPACITY: u64 = 32 << 20;

/// Whoever makes a signature holds its lock, so that others wait for it and do not read the file too.
type Slot = Arc<Mutex<Option<Bytes>>>;

#[derive(Default)]
pub(super) struct Signatures(Mutex<Slots>);

#[derive(Default)]
struct Slots {
    by_hash: HashMap<Hash, Slot>,
    /// The most that they can come to.
    bytes: u64,
}

impl Signatures {
    pub(super) fn of(&self, hash: Hash, size: u64, content: impl Read) -> Result<Bytes> {
        let slot = self.slot(hash, size);
        let mut known = slot.lock();
        if let Some(bytes) = known.as_ref() {
            return Ok(bytes.clone());
        }
        let signature = Signature::of(content, ChunkSize::for_file(size), &Interrupt::new())?;
        Ok(known.insert(signature.to_bytes().into()).clone())
    }

    fn slot(&self, hash: Hash, size: u64) -> Slot {
        const OVERHEAD: u64 = 256;
        let mut slots = self.0.lock();
        if !slots.by_hash.contains_key(&hash) {
            if slots.bytes > CAPACITY {
                *slots = Slots::default();
            }
            slots.bytes += Signature::max_bytes(size) + OVERHEAD;
        }
        Arc::clone(slots.by_hash.entry(hash).or_default())
    }
}
