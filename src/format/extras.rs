//! `custom.packhorse`: what packhorse adds to a packet's metadata.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::format::json::Object;
use crate::format::{FormatError, Packet, PacketPath, Times};

/// The content of `custom.packhorse`, as `schema/custom.json` describes it.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Extras {
    pub(crate) version: String,
    pub(crate) host: String,
    pub(crate) system: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) work_tree: Option<WorkTree>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) executable: Vec<PacketPath>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) empty_folders: Vec<PacketPath>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) tags: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) ranks: Vec<Rank>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) run: Option<Execution>,
    /// Left as text here, since it has a format number of its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) packagemap: Option<Box<RawValue>>,
}

impl Extras {
    /// Our key in `custom`.
    pub(crate) const KEY: &str = "packhorse";

    /// The extras of a packet, which are empty if another tool made it.
    pub(crate) fn of(packet: &Packet) -> Result<Self, FormatError> {
        match &packet.extras {
            Some(text) => Ok(serde_json::from_str::<Object<Self>>(text.get())?.0),
            None => Ok(Self::default()),
        }
    }
}

/// How a git work tree differed from its commit.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct WorkTree {
    /// Whether files that git tracks had uncommitted changes.
    pub dirty: bool,
    /// Whether there were files that git neither tracks nor ignores.
    pub untracked: bool,
}

/// What one rank of a draft contributed.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Rank {
    #[serde(rename = "rank")]
    pub(crate) number: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) expected: Option<u64>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) tags: BTreeMap<String, String>,
    pub(crate) files: Vec<PacketPath>,
}

/// The command that made a packet.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Execution {
    pub(crate) command: Vec<String>,
    pub(crate) time: Times,
    pub(crate) inputs: Vec<PacketPath>,
}
