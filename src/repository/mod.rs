//! A repository on disk: its store, archive and records, and the one path by which packets enter.

mod archive_index;
mod catalog;
mod checkout;
mod commit;
mod config;
mod content;
mod download;
mod draft;
mod hasher;
mod import;
mod index;
mod journal;
mod layout;
mod locations;
mod locks;
mod migrate;
mod new_packet;
mod open;
pub(crate) mod own_file;
mod partial;
mod presence;
mod records;
mod staging;
mod status;
mod stream;
mod trash;
mod workspace;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use archive_index::ArchiveIndex;
pub use catalog::{Catalog, Scope};
pub use checkout::Checkout;
use config::ConfigFile;
pub(crate) use config::checked_settings;
pub(crate) use content::{Content, check_all_are_held, is_intact, is_real_copy};
pub(crate) use download::Opener;
pub use draft::{Contribution, Draft, NewDraft};
pub use import::{Import, ImportPlan};
use journal::Journal;
pub(crate) use journal::Operation;
pub use journal::{Liveness, Unfinished};
pub(crate) use layout::Area;
use layout::Layout;
use locks::Locks;
pub(crate) use new_packet::NewPacket;
pub(crate) use records::{Listing, read_record};
pub(crate) use staging::Staging;
pub use status::Status;
pub(crate) use stream::{Checker, copy_checked};
pub(crate) use trash::{Bin, Item};
pub(crate) use workspace::{Supplies, Workspace};

use crate::error::{Error, Result};
use crate::format::{
    Document, Hash, Limit, Metadata, Packet, PacketId, Record, Settings, covered_bytes,
};
use crate::options::OpenOptions;

/// The repository on this machine.
#[derive(Clone)]
pub(crate) struct Local {
    pub(crate) layout: Arc<Layout>,
    pub(crate) options: OpenOptions,
    pub(crate) config: ConfigFile,
    pub(crate) locks: Locks,
    pub(crate) journal: Journal,
    archive_index: Arc<ArchiveIndex>,
    /// The locations that files which are not here may be read from, or none for all.
    pub(crate) sources: Arc<[String]>,
}

impl Local {
    fn new(options: &OpenOptions, layout: Layout) -> Self {
        let layout = Arc::new(layout);
        Self {
            options: options.clone(),
            config: ConfigFile::new(Arc::clone(&layout)),
            locks: Locks::new(Arc::clone(&layout)),
            journal: Journal::new(Arc::clone(&layout), options.clone()),
            archive_index: Arc::default(),
            sources: Arc::default(),
            layout,
        }
    }

    /// This repository as it would be with other settings. Nothing is stored.
    pub(crate) fn with_settings(&self, settings: Settings) -> Self {
        Self::new(&self.options, self.layout.with_settings(settings))
    }

    /// The folder that holds `.outpack`.
    pub(crate) fn root(&self) -> &Path {
        &self.layout.root
    }

    /// How packets are stored, as read when the repository was opened.
    pub(crate) fn settings(&self) -> &Settings {
        &self.layout.settings
    }

    /// Whether all of a packet's files are here.
    pub(crate) fn is_present(&self, id: PacketId) -> bool {
        self.layout.local_record(id).exists()
    }

    /// Reads a packet's metadata, with all that other tools keep under `custom`.
    pub(crate) fn metadata(&self, id: PacketId) -> Result<Metadata> {
        Metadata::parse(id, &self.metadata_bytes(id)?)
            .map_err(|cause| Error::Unreadable { path: self.layout.metadata(id), cause })
    }

    /// Reads a packet's metadata without `custom`, which can cost much more than the rest.
    pub(crate) fn packet(&self, id: PacketId) -> Result<Packet> {
        Ok(self.metadata_and_length(id)?.0)
    }

    fn metadata_and_length(&self, id: PacketId) -> Result<(Packet, usize)> {
        let bytes = self.metadata_bytes(id)?;
        let packet = Packet::parse(id, &bytes)
            .map_err(|cause| Error::Unreadable { path: self.layout.metadata(id), cause })?;
        Ok((packet, bytes.len()))
    }

    /// A packet's metadata exactly as it is stored: JSON, with whatever other tools put in it.
    pub(crate) fn metadata_bytes(&self, id: PacketId) -> Result<Vec<u8>> {
        let home = self.layout.metadata(id);
        if let Some(bytes) = own_file::read(&home, Limit::METADATA)? {
            return Ok(bytes);
        }
        for path in self.in_trash(Item::Metadata(id)).chain([home]) {
            if let Some(bytes) = own_file::read(&path, Limit::METADATA)? {
                return Ok(bytes);
            }
        }
        Err(Error::UnknownPacket(id))
    }

    /// A packet's metadata, checked against the hash in one of its records.
    pub(crate) fn document(&self, id: PacketId, hash: Hash) -> Result<Document> {
        Document::parse(Some(id), hash, self.metadata_bytes(id)?)
            .map_err(|cause| Error::Unreadable { path: self.layout.metadata(id), cause })
    }

    /// The metadata of a packet whose files are about to be used, checked against its record.
    pub(crate) fn present_metadata(&self, id: PacketId) -> Result<Packet> {
        self.metadata_covered_by(id, || self.local_record(id))
    }

    /// The same for a packet that may be only known.
    pub(crate) fn trusted_metadata(&self, id: PacketId) -> Result<Packet> {
        if self.is_present(id) {
            return self.present_metadata(id);
        }
        self.metadata_covered_by(id, || self.any_record(id)?.ok_or(Error::UnknownPacket(id)))
    }

    fn metadata_covered_by(
        &self,
        id: PacketId,
        record: impl FnOnce() -> Result<Record>,
    ) -> Result<Packet> {
        let bytes = self.metadata_bytes(id)?;
        covered_bytes(&bytes, &record()?.hash)
            .and_then(|bytes| Packet::parse(id, bytes))
            .map_err(|cause| Error::Unreadable { path: self.layout.metadata(id), cause })
    }
}

impl fmt::Debug for Local {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Repository").field(&self.root()).finish()
    }
}
