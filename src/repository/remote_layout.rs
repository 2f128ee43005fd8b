//! Where things lie in a repository that is reached file by file, as paths from its root with `/`.

use crate::format::{
    Config, Hash, LOCAL, LocationEntry, PacketId, PacketName, PacketPath, Settings,
};
use crate::repository::conversion_note::ConversionNote;
use crate::repository::layout::Area;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct RemoteLayout {
    pub(crate) settings: Settings,
    /// The folder of its local records.
    pub(crate) records: String,
}

impl RemoteLayout {
    pub(crate) const CONFIG: &str = ".outpack/config.json";
    pub(crate) const METADATA: &str = ".outpack/metadata";
    pub(crate) const STORE: &str = ".outpack/files";
    /// A random number, which each push to a bucket replaces once its packets are there.
    pub(crate) const CHANGE_MARK: &str = ".outpack/packhorse/changed";
    /// A random number, which thinning a bucket replaces before and after it moves content.
    pub(crate) const THINNING_MARK: &str = ".outpack/packhorse/thinned/mark";
    /// A bucket's unused content, laid out like the store, while it waits out its grace period.
    pub(crate) const THINNED_FILES: &str = ".outpack/packhorse/thinned/files";
    /// An empty object for each packet that was taken out of a bucket on purpose.
    pub(crate) const THINNED_PACKETS: &str = ".outpack/packhorse/thinned/packets";
    /// An empty object, which shows whether a bucket refuses to create one that exists.
    pub(crate) const PROBE: &str = ".outpack/packhorse/probe";
    /// The secret with which all servers of a bucket sign tickets.
    pub(crate) const SIGNING_KEY: &str = ".outpack/packhorse/signing-key";

    pub(crate) fn new(config: &Config) -> Self {
        let folder = config.location(LOCAL).map_or(LOCAL, LocationEntry::folder);
        Self { settings: config.settings().clone(), records: format!(".outpack/location/{folder}") }
    }

    pub(crate) fn area(area: Area) -> String {
        format!(".outpack/packhorse/{}", area.folder())
    }

    pub(crate) fn conversion_note() -> String {
        format!("{}/{}", Self::area(Area::Conversion), ConversionNote::NAME)
    }

    /// The mark that a packet's files were given up on purpose.
    pub(crate) fn removed_mark(id: PacketId) -> String {
        format!("{}/{id}", Self::area(Area::Removed))
    }

    pub(crate) fn stored(hash: &Hash) -> String {
        Self::sharded(Self::STORE, hash)
    }

    pub(crate) fn thinned_file(hash: &Hash) -> String {
        Self::sharded(Self::THINNED_FILES, hash)
    }

    pub(crate) fn thinned_packet(id: PacketId) -> String {
        format!("{}/{id}", Self::THINNED_PACKETS)
    }

    /// The hash that a path below the store stands for.
    pub(crate) fn hash_at(path: &str) -> Option<Hash> {
        let hash = path.replacen('/', ":", 1).replacen('/', "", 1).parse().ok()?;
        (Self::sharded("", &hash)[1..] == *path).then_some(hash)
    }

    fn sharded(folder: &str, hash: &Hash) -> String {
        let hex = hash.hex();
        format!("{folder}/{}/{}/{}", hash.algorithm(), &hex[..2], &hex[2..])
    }

    /// Where a bucket keeps the signature of a stored file. The `1` is the version of its format.
    pub(crate) fn signature(hash: &Hash) -> String {
        format!(".outpack/packhorse/signatures/1/{}/{}", hash.algorithm(), hash.hex())
    }

    pub(crate) fn metadata(id: PacketId) -> String {
        format!("{}/{id}", Self::METADATA)
    }

    pub(crate) fn record(&self, id: PacketId) -> String {
        format!("{}/{id}", self.records)
    }

    pub(crate) fn archived(
        &self,
        name: &PacketName,
        id: PacketId,
        path: &PacketPath,
    ) -> Option<String> {
        Some(format!("{}/{name}/{id}/{path}", self.settings.path_archive.as_ref()?))
    }
}
