//! What a packet is: its name, parameters, files and dependencies.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::value::RawValue;
use unicode_normalization::UnicodeNormalization;

use crate::format::json::{Object, null_as_default, object, objects, optional_object};
use crate::format::{
    Extras, FormatError, Hash, PacketId, PacketName, PacketPath, Parameters, Timestamp, WorkTree,
};

/// A packet as its metadata describes it, leaving out what other tools keep under `custom`.
///
/// That JSON can be of any shape, and costs many times its size once it is parsed.
/// [`Metadata`](crate::Metadata) has it too, for those who need it.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Packet {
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
    #[serde(deserialize_with = "object")]
    pub time: Times,
    /// Its files, each path once.
    #[serde(deserialize_with = "objects")]
    pub files: Vec<PacketFile>,
    /// The packets that it was made from.
    #[serde(deserialize_with = "objects")]
    pub depends: Vec<Dependency>,
    /// The state of the git work tree that it came from.
    #[serde(default, deserialize_with = "optional_object")]
    pub git: Option<Git>,
    /// The text of `custom.packhorse`, which [`Extras::of`] reads.
    #[serde(default, rename = "custom", deserialize_with = "our_part", skip_serializing)]
    pub(crate) extras: Option<Box<RawValue>>,
}

impl Packet {
    /// The file at `path`.
    pub fn file(&self, path: &PacketPath) -> Option<&PacketFile> {
        self.files.iter().find(|file| file.path == *path)
    }

    /// The size of all files together, in bytes.
    pub fn size(&self) -> u64 {
        self.files.iter().fold(0, |total, file| total.saturating_add(file.size))
    }

    /// The program and arguments that made it, if it was made by [`Run`](crate::Run).
    pub fn command(&self) -> Option<Vec<String>> {
        Some(Extras::of(self).ok()?.run?.recipe.command)
    }

    /// How its git work tree differed from the commit, if that was recorded.
    pub fn work_tree(&self) -> Option<WorkTree> {
        Extras::of(self).ok()?.work_tree
    }

    /// The file or folder whose path differs from `typed` at most by Unicode form, preferring no difference.
    pub(crate) fn spelling_of(&self, typed: &PacketPath) -> Option<PacketPath> {
        let paths =
            self.files.iter().flat_map(|file| file.path.folders().chain([file.path.as_str()]));
        let alike = paths.filter(|path| path.nfc().eq(typed.as_str().nfc()));
        alike.min_by_key(|path| *path != typed.as_str())?.parse().ok()
    }

    /// The packets that it depends on directly. One may come more than once.
    pub(crate) fn dependencies(&self) -> impl Iterator<Item = PacketId> + Clone {
        self.depends.iter().map(|dependency| dependency.packet)
    }

    /// Reads the metadata that is filed under `id`.
    pub(crate) fn parse(id: PacketId, bytes: &[u8]) -> Result<Self, FormatError> {
        Self::parse_any(bytes)?.filed_as(id)
    }

    pub(super) fn parse_any(bytes: &[u8]) -> Result<Self, FormatError> {
        serde_json::from_slice::<Object<Self>>(bytes)?.0.with_distinct_paths()
    }

    pub(super) fn filed_as(self, id: PacketId) -> Result<Self, FormatError> {
        if self.id != id {
            return Err(FormatError::WrongId { expected: id, found: self.id });
        }
        Ok(self)
    }

    /// Fails if two files cannot both exist, and drops any that is listed twice.
    pub(super) fn with_distinct_paths(mut self) -> Result<Self, FormatError> {
        let mut by_path = HashMap::with_capacity(self.files.len());
        for file in &self.files {
            if by_path.insert(file.path.as_str(), file).is_some_and(|twin| twin != file) {
                return Err(FormatError::PathCollision(file.path.clone()));
            }
        }
        if let Some(file) = self
            .files
            .iter()
            .flat_map(|file| file.path.folders())
            .find_map(|folder| by_path.get(folder))
        {
            return Err(FormatError::PathCollision(file.path.clone()));
        }
        // Real packets list a path twice with the same content.
        if by_path.len() < self.files.len() {
            let mut seen = HashSet::new();
            self.files.retain(|file| seen.insert(file.path.clone()));
        }
        Ok(self)
    }
}

/// When a packet was made.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Times {
    /// When work on it began.
    pub start: Timestamp,
    /// When it was finished.
    pub end: Timestamp,
}

/// One file of a packet.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PacketFile {
    /// Where it lies in the packet.
    pub path: PacketPath,
    /// Its length in bytes.
    #[serde(deserialize_with = "whole_number")]
    pub size: u64,
    /// The hash of its content.
    pub hash: Hash,
}

/// A packet that another was made from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dependency {
    /// The packet that was used.
    pub packet: PacketId,
    /// The query that found it. The older format does not record one.
    pub query: Option<String>,
    /// The files that were taken from it.
    #[serde(deserialize_with = "objects")]
    pub files: Vec<DependencyFile>,
}

/// A file that was taken from a dependency.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DependencyFile {
    /// Its path in the packet that took it.
    pub here: PacketPath,
    /// Its path in the dependency.
    pub there: PacketPath,
}

/// The state of a git work tree.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Git {
    /// The commit that was checked out.
    pub sha: Option<String>,
    /// The branch, unless the head was detached.
    pub branch: Option<String>,
    /// The addresses of the remotes.
    #[serde(default)]
    pub url: Vec<String>,
}

/// Reads `custom`, and passes over every key but ours.
fn our_part<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Box<RawValue>>, D::Error> {
    #[derive(Deserialize)]
    struct Custom {
        packhorse: Option<Box<RawValue>>,
    }
    let custom: Option<Custom> = optional_object(deserializer)?;
    Ok(custom.and_then(|custom| custom.packhorse))
}

/// Reads a size, which R holds as a double and may write as `1e+05`.
pub(crate) fn whole_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    let number = serde_json::Number::deserialize(deserializer)?;
    number
        .as_u64()
        .or_else(|| number.as_f64()?.to_string().parse().ok())
        .ok_or_else(|| de::Error::custom(format_args!("{number} is not a size in bytes")))
}
