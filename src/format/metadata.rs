//! All of a packet's metadata, with other tools' `custom` JSON parsed, for library users.

use serde::{Deserialize, Serialize};

use crate::format::json::null_as_default;
use crate::format::{
    Dependency, FormatError, Git, Packet, PacketFile, PacketId, PacketName, PacketPath, Parameters,
    Times,
};

/// The description of a packet, which never changes. [`Packet`] is the same without `custom`.
///
/// This is a reading of the stored document, which may hold more. The document's bytes, and not
/// this value, are what its hash covers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Metadata {
    /// The version of the outpack format.
    pub schema_version: String,
    /// The packet's identity.
    pub id: PacketId,
    /// The name that it shares with its other versions.
    pub name: PacketName,
    /// Its parameters.
    #[serde(default, deserialize_with = "null_as_default")]
    pub parameters: Parameters,
    /// When it was made.
    pub time: Times,
    /// Its files, each path once.
    pub files: Vec<PacketFile>,
    /// The packets that it was made from.
    pub depends: Vec<Dependency>,
    /// The state of the git work tree that it came from.
    pub git: Option<Git>,
    /// What tools added, one key for each.
    #[serde(default, deserialize_with = "null_as_default")]
    pub custom: serde_json::Map<String, serde_json::Value>,
}

impl Metadata {
    /// The file at `path`.
    pub fn file(&self, path: &PacketPath) -> Option<&PacketFile> {
        self.files.iter().find(|file| file.path == *path)
    }

    /// The size of all files together, in bytes.
    pub fn size(&self) -> u64 {
        self.files.iter().fold(0, |total, file| total.saturating_add(file.size))
    }

    /// Reads the metadata that is filed under `id`.
    pub(crate) fn parse(id: PacketId, bytes: &[u8]) -> Result<Self, FormatError> {
        #[derive(Deserialize)]
        struct OnlyCustom {
            custom: Option<serde_json::Map<String, serde_json::Value>>,
        }
        let Packet { schema_version, id, name, parameters, time, files, depends, git, .. } =
            Packet::parse(id, bytes)?;
        let custom = serde_json::from_slice::<OnlyCustom>(bytes)?.custom.unwrap_or_default();
        Ok(Self { schema_version, id, name, parameters, time, files, depends, git, custom })
    }
}
