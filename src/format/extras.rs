//! `custom.packhorse`: what packhorse adds to a packet's metadata.

use std::collections::BTreeMap;
use std::ops::Not;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::format::json::Object;
use crate::format::{FormatError, Hash, Packet, PacketId, PacketPath, Times};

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
    /// A hash of all that decided what the job that made it would make.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) fingerprint: Option<Hash>,
    /// The earlier packet whose files it took, in place of running its command.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) repeats: Option<PacketId>,
    /// The file of the pipeline that made it, from the root of the repository.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) pipeline: Option<String>,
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
    #[serde(flatten)]
    pub(crate) recipe: Recipe,
    pub(crate) time: Times,
    pub(crate) inputs: Vec<PacketPath>,
    /// The empty folders that it was given.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) folders: Vec<PacketPath>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) gathers: Vec<Gathered>,
}

/// What decides the result of a job, besides its parameters and the files that it is given.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Recipe {
    /// The program and its arguments.
    pub(crate) command: Vec<String>,
    /// Whether the last argument is a script, for whichever shell the system has.
    #[serde(skip_serializing_if = "Not::not")]
    pub(crate) shell: bool,
    /// A hash of each variable that matters, or `None` if it was not set.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) env: BTreeMap<String, Option<Hash>>,
    /// Globs for what it must create.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) outputs: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) exclude: Vec<String>,
    #[serde(skip_serializing_if = "Not::not")]
    pub(crate) exclude_used: bool,
}

/// A query whose latest match was taken for each set of values of some parameters.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Gathered {
    pub(crate) query: String,
    pub(crate) by: Vec<String>,
}
