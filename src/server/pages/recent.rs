//! The last few packets that were looked at. A report may ask for dozens of files at once, and the
//! metadata of a large packet takes a while to read.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::format::{Packet, PacketId};

const KEPT: usize = 3;

#[derive(Default)]
pub(in crate::server) struct Recent(Mutex<VecDeque<Arc<Packet>>>);

impl Recent {
    pub(super) fn get(&self, id: PacketId) -> Option<Arc<Packet>> {
        self.0.lock().iter().find(|packet| packet.id == id).cloned()
    }

    pub(super) fn keep(&self, packet: &Arc<Packet>) {
        let mut kept = self.0.lock();
        kept.retain(|other| other.id != packet.id);
        kept.push_front(Arc::clone(packet));
        kept.truncate(KEPT);
    }
}
