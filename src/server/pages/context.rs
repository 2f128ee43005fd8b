//! Finds the packets that pages are about.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::error::Error;
use crate::format::{Packet, PacketFile, PacketId, PacketPath};
use crate::packagemap::PackageMaps;
use crate::repository::{Catalog, Scope};
use crate::server::pages::{Context, refusal};
use crate::server::reply::Refusal;

/// The last few packets that were looked at. A report may ask for dozens of files at once, and
/// the metadata of a large packet takes a while to read.
#[derive(Default)]
pub(in crate::server) struct Recent(Mutex<VecDeque<Arc<Packet>>>);

impl Context {
    /// The catalog, and which of its packets are offered.
    pub(super) fn catalog(&self) -> Result<(Catalog, Scope), Refusal> {
        let backend = &self.state.backend;
        let catalog = backend.learn_lately().and_then(|()| backend.repository().catalog());
        Ok((catalog.map_err(refusal)?, Scope::locations([backend.location_name()])))
    }

    /// A known packet, and whether its files are offered.
    pub(super) fn packet(&self, id: PacketId) -> Result<(Arc<Packet>, bool), Refusal> {
        let is_offered = self.state.backend.learn(id).map_err(refusal)?;
        let mut recent = self.state.recent.0.lock();
        if let Some(packet) = recent.iter().find(|packet| is_offered && packet.id == id) {
            return Ok((Arc::clone(packet), true));
        }
        recent.truncate(2);
        let packet =
            Arc::new(self.state.backend.repository().local.records.packet(id).map_err(refusal)?);
        recent.push_front(Arc::clone(&packet));
        Ok((packet, is_offered))
    }

    pub(super) fn offered(&self, id: PacketId) -> Result<Arc<Packet>, Refusal> {
        let (packet, is_offered) = self.packet(id)?;
        if is_offered { Ok(packet) } else { Err(refusal(Error::NotPresent(id))) }
    }

    pub(super) fn file(
        &self,
        id: PacketId,
        path: &PacketPath,
    ) -> Result<(Arc<Packet>, PacketFile), Refusal> {
        let packet = self.offered(id)?;
        let file = packet
            .file(path)
            .cloned()
            .ok_or_else(|| refusal(Error::NoSuchFile(id, path.clone())))?;
        Ok((packet, file))
    }

    pub(super) fn maps(&self) -> Result<PackageMaps, Refusal> {
        self.state.backend.learn_maps().map_err(refusal)?;
        Ok(self.state.backend.repository().package_maps())
    }
}
