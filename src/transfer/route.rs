//! One way to get one thing, and how far a read of it has come.

use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::sync::Arc;

use fs_err::File;
use parking_lot::Mutex;

use crate::delta::{Delta, Rebuilt};
use crate::error::{Error, Result};
use crate::format::{Hash, PacketFile};
use crate::interrupt::Interrupt;
use crate::location::{DeltaRead, Stream, Wanted};
use crate::transfer::source::Source;

/// A location, and what to ask it for.
#[derive(Clone)]
pub(super) struct Route {
    pub(super) source: Arc<Source>,
    pub(super) request: Request,
}

#[derive(Clone)]
pub(super) enum Request {
    File(Arc<Wanted>),
    /// Two servers that hold these files make the same pack of them.
    Pack(Arc<[Hash]>),
    /// They make the same signature of a file, too.
    Signature(Arc<PacketFile>),
    /// A file, of which the location is asked only for what is new.
    Patch(Arc<Patch>),
}

pub(super) struct Patch {
    pub(super) file: PacketFile,
    pub(super) basis: PathBuf,
    pub(super) delta: Delta,
}

impl Route {
    /// The length of a pack or a signature is not known beforehand.
    pub(super) fn size(&self) -> Option<u64> {
        match &self.request {
            Request::File(wanted) => Some(wanted.file.size),
            Request::Patch(patch) => Some(patch.file.size),
            Request::Pack(_) | Request::Signature(_) => None,
        }
    }

    pub(super) fn open(&self, offset: u64, interrupt: &Interrupt) -> Result<Stream> {
        let location = &self.source.location;
        match &self.request {
            Request::File(wanted) => location.open(wanted, offset, interrupt),
            Request::Pack(hashes) => {
                let Some(bulk) = location.bulk() else {
                    return Err(Error::remote(&location.address(), "it sends no packs of files"));
                };
                let mut pack = bulk.open_pack(hashes, interrupt)?;
                io::copy(&mut (&mut pack).take(offset), &mut io::sink())?;
                Ok(pack)
            }
            Request::Signature(file) => {
                let mut signature = Cursor::new(self.delta()?.signature(file, interrupt)?);
                signature.set_position(offset);
                Ok(Box::new(signature))
            }
            Request::Patch(patch) => {
                let (rest, basis) = (patch.delta.after(offset), File::open(&patch.basis)?);
                let new = self.delta()?.open_ranges(&patch.file, &rest.new_ranges(), interrupt)?;
                Ok(Box::new(Rebuilt::new(rest, basis, new)))
            }
        }
    }

    fn delta(&self) -> Result<&dyn DeltaRead> {
        let location = &self.source.location;
        location.delta().ok_or_else(|| Error::remote(&location.address(), "it sends no deltas"))
    }
}

/// Who has sent how many bytes of one thing, in order.
pub(super) type BytesBySource = Vec<(Arc<Source>, u64)>;

/// Lets another thread follow a read, and move it to another location.
#[derive(Default)]
pub(super) struct ReadProgress {
    sent: Mutex<BytesBySource>,
    /// The location that is to take over.
    handover: Mutex<Option<Arc<Source>>>,
}

impl ReadProgress {
    pub(super) fn bytes_by_source(&self) -> BytesBySource {
        self.sent.lock().clone()
    }

    pub(super) fn bytes(&self) -> u64 {
        self.sent.lock().iter().map(|(_, bytes)| bytes).sum()
    }

    /// The location that is sending, or has been asked to take over.
    pub(super) fn current_source(&self) -> Option<Arc<Source>> {
        let taking_over = self.handover.lock().clone();
        taking_over.or_else(|| self.sent.lock().last().map(|(source, _)| Arc::clone(source)))
    }

    /// The location that sent every byte, if only one sent any.
    pub(super) fn sole_source(&self) -> Option<Arc<Source>> {
        match self.sent.lock().as_slice() {
            [(source, _)] => Some(Arc::clone(source)),
            _ => None,
        }
    }

    pub(super) fn restart(&self) {
        self.sent.lock().clear();
    }

    pub(super) fn credit(&self, source: &Arc<Source>, bytes: u64) {
        let mut sent = self.sent.lock();
        match sent.last_mut() {
            Some((last, total)) if Arc::ptr_eq(last, source) => *total += bytes,
            _ => sent.push((Arc::clone(source), bytes)),
        }
    }

    pub(super) fn hand_over(&self, source: &Arc<Source>) {
        *self.handover.lock() = Some(Arc::clone(source));
    }

    pub(super) fn take_handover(&self) -> Option<Arc<Source>> {
        self.handover.lock().take()
    }
}
