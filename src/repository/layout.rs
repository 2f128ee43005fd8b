//! Where everything lies in a repository.

use std::path::{Path, PathBuf};

use crate::format::{
    Config, FileName, Hash, LOCAL, LocationEntry, Packet, PacketId, Settings, check_portable_name,
};

/// The folder that makes its parent a repository.
pub(super) const OUTPACK: &str = ".outpack";

#[derive(Debug, Clone)]
pub(crate) struct Layout {
    pub(super) root: PathBuf,
    pub(super) settings: Settings,
    outpack: PathBuf,
    local: PathBuf,
}

impl Layout {
    pub(crate) fn new(root: PathBuf, config: &Config) -> Self {
        let outpack = root.join(OUTPACK);
        let parent = outpack.join("location");
        let local = config
            .location(LOCAL)
            .map_or_else(|| parent.join(LOCAL), |local| folder_of(local, &parent));
        Self { root, settings: config.settings().clone(), outpack, local }
    }

    /// The same repository, as it would be with other settings.
    pub(super) fn with_settings(&self, settings: Settings) -> Self {
        Self { settings, ..self.clone() }
    }

    pub(crate) fn config_of(root: &Path) -> PathBuf {
        root.join(OUTPACK).join("config.json")
    }

    /// The rest of the configuration, which other tools must not see.
    pub(crate) fn own_config_of(root: &Path) -> PathBuf {
        root.join(OUTPACK).join("packhorse").join("locations").join("config.json")
    }

    pub(crate) fn metadata_folder(&self) -> PathBuf {
        self.outpack.join("metadata")
    }

    pub(crate) fn metadata(&self, id: PacketId) -> PathBuf {
        self.metadata_folder().join(id.to_string())
    }

    pub(crate) fn records(&self, location: &LocationEntry) -> PathBuf {
        let parent = if location.is_own() {
            self.area(Area::Locations).join("records")
        } else {
            self.outpack.join("location")
        };
        folder_of(location, &parent)
    }

    pub(crate) fn record(&self, location: &LocationEntry, id: PacketId) -> PathBuf {
        self.records(location).join(id.to_string())
    }

    pub(crate) fn local_records(&self) -> &Path {
        &self.local
    }

    pub(crate) fn local_record(&self, id: PacketId) -> PathBuf {
        self.local.join(id.to_string())
    }

    pub(crate) fn store(&self) -> Option<PathBuf> {
        self.settings.use_file_store.then(|| self.outpack.join("files"))
    }

    /// Where content is kept by hash. Without a store, that is only where an upload waits for the
    /// packet that will put it in the archive.
    pub(crate) fn by_hash(&self, hash: &Hash) -> PathBuf {
        let (algorithm, hex) = (hash.algorithm().name(), hash.hex());
        match self.store() {
            Some(store) => store.join(algorithm).join(&hex[..2]).join(&hex[2..]),
            None => self.area(Area::Uploads).join(FileName(*hash).to_string()),
        }
    }

    pub(crate) fn archive(&self) -> Option<PathBuf> {
        Some(self.root.join(self.settings.path_archive.as_ref()?))
    }

    pub(crate) fn archived(&self, packet: &Packet) -> Option<PathBuf> {
        Some(self.archive()?.join(packet.name.as_str()).join(packet.id.to_string()))
    }

    /// Our cache of what queries look at.
    pub(crate) fn index(&self) -> PathBuf {
        self.outpack.join("index").join("packhorse")
    }

    /// The folder of our caches of what has been worked out from checked metadata.
    pub(crate) fn memos(&self) -> PathBuf {
        self.outpack.join("index").join("packhorse-memos")
    }

    /// Our folder of links to a packet's files, under their names.
    pub(crate) fn view(&self, id: PacketId) -> PathBuf {
        self.views().join(id.to_string())
    }

    pub(crate) fn views(&self) -> PathBuf {
        self.outpack.join("index").join("packhorse-views")
    }

    /// R's cache, which notices additions but not removals.
    pub(crate) fn r_index(&self) -> PathBuf {
        self.outpack.join("index").join("outpack.rds")
    }

    pub(crate) fn lock(&self, name: &str) -> PathBuf {
        self.area(Area::Locks).join(name)
    }

    /// What an area holds about one packet.
    pub(crate) fn marker(&self, area: Area, id: PacketId) -> PathBuf {
        self.area(area).join(id.to_string())
    }

    pub(crate) fn area(&self, area: Area) -> PathBuf {
        self.outpack.join("packhorse").join(area.folder())
    }
}

/// The folder of a location's records. A migration that was interrupted has given some folders their
/// location's name, while the configuration still has ids.
fn folder_of(location: &LocationEntry, parent: &Path) -> PathBuf {
    let folder = parent.join(location.folder());
    if location.has_id() && !folder.exists() && check_portable_name(&location.name).is_ok() {
        let renamed = parent.join(&location.name);
        if renamed.exists() {
            return renamed;
        }
    }
    folder
}

/// The folders of `.outpack/packhorse`, where other tools never look.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Area {
    /// An entry for each operation under way.
    Journal,
    /// A scratch folder for each.
    Staging,
    /// The local records of packets that become present together, while they are put in place.
    Committing,
    /// What operations have announced that they are about to add.
    Incoming,
    /// Downloads that broke off.
    Partial,
    /// Without a store, content that waits for its packet.
    Uploads,
    /// A folder for each open draft.
    Drafts,
    /// A folder for each command that is running or has failed. Nothing deletes the latter.
    Runs,
    /// While packets are being moved, a note of the archives that they may be in.
    Conversion,
    /// For each target, a note of a package map that is being sent to its cluster.
    Deploying,
    /// What is unused, and waits out its grace period.
    Trash,
    /// Bytes that were in the way, and may be someone's edit. Nothing deletes them.
    SetAside,
    /// The records of damaged packets that are no longer offered.
    Withdrawn,
    /// A copy of the record of each orphan whose files were given up on purpose.
    Removed,
    /// A file for each id that is refused. It is empty unless the purge left some bytes behind.
    Purged,
    /// The hashes of the tokens that the server takes. Once this exists, the server needs one.
    Tokens,
    /// A file for each browser that is signed in. Deleting one signs that browser out.
    Sessions,
    /// What the client shows to other servers, readable by its owner alone.
    Secrets,
    /// The configuration and the records of locations that other tools would reject.
    Locations,
    /// For each large bucket, a note of its last whole listing. These may be deleted at any moment.
    Listings,
    /// The files that processes lock.
    Locks,
}

impl Area {
    pub(super) fn folder(self) -> &'static str {
        match self {
            Self::Journal => "journal",
            Self::Staging => "staging",
            Self::Committing => "committing",
            Self::Incoming => "incoming",
            Self::Partial => "partial",
            Self::Uploads => "uploads",
            Self::Drafts => "drafts",
            Self::Runs => "runs",
            Self::Conversion => "conversion",
            Self::Deploying => "deploying",
            Self::Trash => "trash",
            Self::SetAside => "set-aside",
            Self::Withdrawn => "withdrawn",
            Self::Removed => "removed",
            Self::Purged => "purged",
            Self::Tokens => "tokens",
            Self::Sessions => "sessions",
            Self::Secrets => "secrets",
            Self::Locations => "locations",
            Self::Listings => "listings",
            Self::Locks => "locks",
        }
    }
}
