//! `custom.packhorse.packagemap`, as `schema/custom.json` describes it. This form is frozen: keys
//! may be added, but none may change its meaning.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::ops::Not;

use serde::{Deserialize, Serialize};

use crate::format::{Extras, FormatError, Packet, PacketId, PacketPath};
use crate::packagemap::order::Vector;
use crate::packagemap::stored_deployment::StoredDeployment;
use crate::packagemap::{Error, Provenance, Result};
use crate::roxie::Kind;

/// The name of the packets that are versions.
pub(super) const VERSION: &str = "packagemap";
/// The name of the packets that are activations.
pub(super) const ACTIVATION: &str = "packagemap-activation";
/// The name of the packets that say what became of a version on a cluster.
pub(super) const DEPLOYMENT: &str = "packagemap-deployment";

pub(super) const FORMAT: u64 = 1;

/// A reader that has no use for the segments reads them as another type.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Stamp<Segments = Vec<StoredSegment>> {
    pub(super) format: u64,
    pub(super) author: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) message: Option<String>,
    pub(super) action: String,
    pub(super) parents: Vec<PacketId>,
    pub(super) vector: Vector,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) restores: Option<PacketId>,
    #[serde(skip_serializing_if = "Not::not")]
    pub(super) deleted: bool,
    #[serde(skip_serializing_if = "Not::not")]
    pub(super) staged: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) origin: Option<Provenance>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) requested: Vec<PacketId>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) feeds: Vec<Feed>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) pins: BTreeSet<Pin>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) segments: Option<Segments>,
    /// In a version that a sync made, the folder as it then was.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) folder: Option<Segments>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) request: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) served: Option<StoredDeployment>,
}

/// A superfile whose subfiles come from a query.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Feed {
    pub(super) superfile: String,
    pub(super) package: String,
    pub(super) query: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) keep: Option<usize>,
    /// The files that were removed or rolled back, which a refresh must not bring back.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) excluded: BTreeSet<String>,
}

impl Feed {
    pub(super) fn is_for(&self, superfile: &str, package: &str) -> bool {
        self.superfile == superfile && self.package.eq_ignore_ascii_case(package)
    }

    pub(super) fn is_for_same_superfile(&self, other: &Self) -> bool {
        self.is_for(&other.superfile, &other.package)
    }

    /// The order in which feeds are stored, so that the same feeds make the same stamp.
    pub(super) fn by_superfile(&self, other: &Self) -> Ordering {
        (&self.superfile, &self.package).cmp(&(&other.superfile, &other.package))
    }
}

/// A subfile that keeping the last few never evicts. All three names are in lower case.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Pin {
    pub(super) superfile: String,
    pub(super) package: String,
    pub(super) file: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct StoredSegment {
    pub(super) file: PacketPath,
    pub(super) kind: Kind,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) part: Option<String>,
}

impl Stamp {
    /// The stamp of a packet. One that only happens to have our name has none.
    pub(super) fn of(packet: &Packet) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct OnlyFormat {
            format: Option<u64>,
        }
        let Some(text) = Extras::of(packet)?.packagemap else { return Ok(None) };
        let unreadable = |error: serde_json::Error| {
            FormatError::invalid("package map packet", &packet.id.to_string(), error.to_string())
        };
        let OnlyFormat { format } = serde_json::from_str(text.get()).map_err(unreadable)?;
        if format != Some(FORMAT) {
            return Err(Error::NewerFormat(packet.id));
        }
        Ok(Some(serde_json::from_str(text.get()).map_err(unreadable)?))
    }
}
