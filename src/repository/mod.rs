//! A repository on disk: its store, archive and records, and the one path by which packets enter.

mod archive_index;
mod catalog;
mod checkout;
mod commit;
mod config;
mod content;
mod import;
mod layout;
mod new_packet;
mod open;
mod reader;
mod records;
mod staging;
mod status;
mod stream;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use archive_index::ArchiveIndex;
pub use catalog::{Catalog, Scope};
pub use checkout::Checkout;
pub(crate) use content::Content;
pub use import::{Import, ImportPlan};
use layout::Layout;
pub(crate) use new_packet::NewPacket;
pub use open::OpenOptions;
pub use reader::FileReader;
pub(crate) use records::Listing;
pub(crate) use staging::Staging;
pub use status::Status;

use crate::disk::{Batch, Lock, if_exists};
use crate::error::{Error, Result};
use crate::format::{Document, Hash, Metadata, PacketId, Settings};
use crate::report::{Amount, Progress, Reporter, Warning};

/// An open outpack repository.
///
/// Every method reads the disk afresh, so other programs may add packets at any moment. Methods
/// block; in an async program, call them through `spawn_blocking`. Cloning is cheap.
///
/// ```
/// use packhorse::{Import, Repository, Settings};
///
/// # let scratch = tempfile::tempdir()?;
/// # let (root, data) = (scratch.path().join("lab"), scratch.path().join("counts.csv"));
/// # std::fs::write(&data, "north,12\n")?;
/// let repository = Repository::init(&root, Settings::default())?;
/// let id = repository.import(&Import::new("survey", &data).parameter("year", 2024))?;
///
/// assert_eq!(repository.search(&"parameter:year > 2020".parse()?)?, [id]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Repository {
    layout: Arc<Layout>,
    options: OpenOptions,
    archive_index: Arc<ArchiveIndex>,
}

impl Repository {
    /// The folder that holds `.outpack`.
    pub fn root(&self) -> &Path {
        &self.layout.root
    }

    /// How packets are stored, as read when the repository was opened.
    pub fn settings(&self) -> &Settings {
        &self.layout.settings
    }

    /// Whether all of a packet's files are here.
    pub fn is_present(&self, id: PacketId) -> bool {
        self.layout.local_record(id).exists()
    }

    /// Reads a packet's metadata.
    pub fn metadata(&self, id: PacketId) -> Result<Metadata> {
        Metadata::parse(id, &self.metadata_bytes(id)?)
            .map_err(|cause| Error::Unreadable { path: self.layout.metadata(id), cause })
    }

    /// A packet's metadata exactly as it is stored: JSON, with whatever other tools put in it.
    pub fn metadata_bytes(&self, id: PacketId) -> Result<Vec<u8>> {
        if_exists(fs_err::read(self.layout.metadata(id)))?.ok_or(Error::UnknownPacket(id))
    }

    /// A packet's metadata, checked against the hash in one of its records.
    pub(crate) fn document(&self, id: PacketId, hash: Hash) -> Result<Document> {
        Document::parse(Some(id), hash, self.metadata_bytes(id)?)
            .map_err(|cause| Error::Unreadable { path: self.layout.metadata(id), cause })
    }

    /// The metadata of a packet whose files are about to be used.
    pub(crate) fn present_metadata(&self, id: PacketId) -> Result<Metadata> {
        let metadata = self.metadata(id)?;
        if self.is_present(id) { Ok(metadata) } else { Err(Error::NotPresent(id)) }
    }

    pub(crate) fn options(&self) -> &OpenOptions {
        &self.options
    }

    pub(crate) fn warn(&self, warning: &Warning) {
        self.reporter().warn(warning);
    }

    /// The value, or `None` and a warning: one unreadable packet must not hide the others.
    pub(crate) fn or_skip<T>(&self, id: PacketId, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.warn(&Warning::SkippedPacket(id, error))).ok()
    }

    pub(crate) fn progress(&self, task: &str, total: Amount) -> Progress<'_> {
        Progress::begin(self.reporter(), task, total)
    }

    /// Waits for the lock called `name`. Other tools take no locks.
    pub(crate) fn lock(&self, name: &str) -> Result<Lock> {
        Ok(Lock::acquire(&self.layout.lock(name))?)
    }

    fn reporter(&self) -> &dyn Reporter {
        self.options.reporter.as_ref()
    }

    fn batch(&self) -> Result<Batch> {
        Ok(Batch::new(&self.layout.staging(), self.options.sync)?)
    }
}

impl fmt::Debug for Repository {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Repository").field(&self.root()).finish()
    }
}
