//! Where everything lies in a repository.

use std::path::{Path, PathBuf};

use crate::format::{Config, Hash, LOCAL, LocationEntry, Metadata, PacketId, Settings};

/// The folder that makes its parent a repository.
pub(super) const OUTPACK: &str = ".outpack";

#[derive(Debug)]
pub(super) struct Layout {
    pub(super) root: PathBuf,
    pub(super) settings: Settings,
    outpack: PathBuf,
    local: PathBuf,
}

impl Layout {
    pub(super) fn new(root: PathBuf, config: &Config) -> Self {
        let outpack = root.join(OUTPACK);
        let local = outpack
            .join("location")
            .join(config.location(LOCAL).map_or(LOCAL, LocationEntry::folder));
        Self { root, settings: config.settings().clone(), outpack, local }
    }

    pub(super) fn config_of(root: &Path) -> PathBuf {
        root.join(OUTPACK).join("config.json")
    }

    pub(super) fn metadata_folder(&self) -> PathBuf {
        self.outpack.join("metadata")
    }

    pub(super) fn metadata(&self, id: PacketId) -> PathBuf {
        self.metadata_folder().join(id.to_string())
    }

    pub(super) fn records(&self, location: &LocationEntry) -> PathBuf {
        self.outpack.join("location").join(location.folder())
    }

    pub(super) fn record(&self, location: &LocationEntry, id: PacketId) -> PathBuf {
        self.records(location).join(id.to_string())
    }

    pub(super) fn local_records(&self) -> &Path {
        &self.local
    }

    pub(super) fn local_record(&self, id: PacketId) -> PathBuf {
        self.local.join(id.to_string())
    }

    pub(super) fn store(&self) -> Option<PathBuf> {
        self.settings.use_file_store.then(|| self.outpack.join("files"))
    }

    /// Where content is kept by hash. Without a store, that is only where an upload waits for the
    /// packet that will put it in the archive.
    pub(super) fn by_hash(&self, hash: &Hash) -> PathBuf {
        let (algorithm, hex) = (hash.algorithm().name(), hash.hex());
        match self.store() {
            Some(store) => store.join(algorithm).join(&hex[..2]).join(&hex[2..]),
            None => self.ours().join("uploads").join(format!("{algorithm}-{hex}")),
        }
    }

    pub(super) fn archive(&self) -> Option<PathBuf> {
        Some(self.root.join(self.settings.path_archive.as_ref()?))
    }

    pub(super) fn archived(&self, packet: &Metadata) -> Option<PathBuf> {
        Some(self.archive()?.join(packet.name.as_str()).join(packet.id.to_string()))
    }

    /// R's cache, which notices additions but not removals.
    pub(super) fn r_index(&self) -> PathBuf {
        self.outpack.join("index").join("outpack.rds")
    }

    pub(super) fn staging(&self) -> PathBuf {
        self.ours().join("staging")
    }

    pub(super) fn set_aside(&self) -> PathBuf {
        self.ours().join("set-aside")
    }

    pub(super) fn lock(&self, name: &str) -> PathBuf {
        self.ours().join("locks").join(name)
    }

    /// The one folder that other tools never look in.
    fn ours(&self) -> PathBuf {
        self.outpack.join("packhorse")
    }
}
