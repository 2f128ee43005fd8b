//! A version that is yet to be checked and recorded.

use crate::format::PacketId;
use crate::packagemap::revision::Revision;
use crate::packagemap::{Caution, Provenance};
use crate::roxie::PackageMap;

/// A version to record, unless the newest is the same, and where it is to go live.
pub(super) struct Draft {
    pub(super) revision: Revision,
    pub(super) basis: Basis,
    pub(super) action: String,
    pub(super) masks: Vec<Mask>,
    pub(super) origin: Option<Provenance>,
    /// In a sync, the folder, which is kept with the version as the start of the next sync.
    pub(super) folder: Option<PackageMap>,
    /// Whether to make a version even if the newest has this content. A sync or a promotion must
    /// note how far it has come, or the next would make the same changes again.
    pub(super) must_be_recorded: bool,
    /// The likely mistakes that only the operation which made the draft can see.
    pub(super) cautions: Vec<Caution>,
    /// Versions that were read on the way, so that the review need not read them again.
    pub(super) already_read: Vec<(PacketId, PackageMap)>,
}

/// What a draft's content was made from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Basis {
    /// The newest version of its map, or after a fork each of them.
    Newest,
    /// It repeats this version.
    Version(PacketId),
    /// It takes nothing from its map's history.
    Nothing,
    /// It is what a cluster was found to have.
    Cluster,
}

/// A process mask, and for a rollback the activation that it returns to.
pub(super) type Mask = (String, Option<PacketId>);

impl Draft {
    pub(super) fn new(
        revision: Revision,
        basis: Basis,
        action: impl Into<String>,
        masks: Vec<Mask>,
    ) -> Self {
        Self {
            revision,
            basis,
            action: action.into(),
            masks,
            origin: None,
            folder: None,
            must_be_recorded: false,
            cautions: Vec::new(),
            already_read: Vec::new(),
        }
    }
}
