//! The one answer to: may this packet be taken in?
//!
//! A folder on this machine, a folder over SSH and a bucket each supply the facts, and the rules are
//! the same for all of them.

use std::collections::{HashMap, HashSet};

use crate::error::{Error, Result};
use crate::format::{Document, Packet, PacketId, Settings};

/// Decides which of these packets, given dependencies first, `receiver` may add.
///
/// A packet is refused if it was purged there, if its id is taken by other metadata, if a file is
/// missing, or if the rule requires a dependency that is absent. A refusal holds back only the packets
/// that depend on it. A packet that is there already is neither accepted nor refused.
pub(crate) fn admit<'d>(
    receiver: &impl Receiver,
    documents: &[&'d Document],
    rule: Dependencies,
) -> Result<Admission<'d>> {
    let mut hashes = HashMap::new();
    let mut objections = receiver.conflicts(documents)?;
    let mut admission = Admission { accepted: Vec::new(), refused: Vec::new(), rule };
    for document in documents {
        match hashes.insert(document.id(), document.hash()) {
            None => admission.accepted.push(document),
            Some(earlier) if earlier == document.hash() => {}
            Some(_) => drop(objections.insert(document.id(), Error::Conflict(document.id()))),
        }
    }

    let mut ids: HashSet<_> = hashes.into_keys().collect();
    objections.extend(receiver.purged(&ids)?.into_iter().map(|id| (id, Error::Purged(id))));

    if rule == Dependencies::Required {
        ids.extend(documents.iter().flat_map(|document| document.packet().dependencies()));
    }
    let present = receiver.present(&ids)?;
    let mut available = present.clone();
    for document in documents {
        let id = document.id();
        if rule == Dependencies::Required
            && !present.contains(&id)
            && let Some(absent) =
                document.packet().dependencies().find(|id| !available.contains(id))
        {
            objections.entry(id).or_insert(Error::MissingDependency(absent));
        }
        available.insert(id);
    }
    admission.refuse(objections);
    admission.accepted.retain(|document| !present.contains(&document.id()));

    // Files come last, since finding them is what takes time.
    let packets = Vec::from_iter(admission.accepted.iter().map(|document| document.packet()));
    admission.refuse(receiver.lacking_files(&packets)?);
    Ok(admission)
}

/// The facts that admission needs from a repository. Each question is about many packets at once,
/// since a repository that is far away answers many almost as quickly as one.
pub(crate) trait Receiver {
    /// Those of `ids` that were purged there.
    fn purged(&self, ids: &HashSet<PacketId>) -> Result<HashSet<PacketId>>;

    /// Those of `ids` that are present there.
    fn present(&self, ids: &HashSet<PacketId>) -> Result<HashSet<PacketId>>;

    /// The packets for whose ids it has other metadata, or metadata that it cannot read.
    fn conflicts(&self, documents: &[&Document]) -> Result<Refusals>;

    /// The packets of which it has not every file, each with the reason.
    fn lacking_files(&self, packets: &[&Packet]) -> Result<Refusals>;
}

/// Why each of some packets cannot be taken in.
pub(crate) type Refusals = HashMap<PacketId, Error>;

/// Whether a packet's dependencies must be present before it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dependencies {
    Required,
    Optional,
}

impl Dependencies {
    /// The stricter of this and what a repository with these settings requires.
    pub(crate) fn at_least(self, settings: &Settings) -> Self {
        if self == Self::Required { self } else { Self::of(settings) }
    }

    pub(crate) fn of(settings: &Settings) -> Self {
        if settings.require_complete_tree { Self::Required } else { Self::Optional }
    }
}

/// The packets that may still be added, and those that may not. Both are in the order given.
pub(crate) struct Admission<'d> {
    pub(crate) accepted: Vec<&'d Document>,
    pub(crate) refused: Vec<(PacketId, Error)>,
    rule: Dependencies,
}

impl Admission<'_> {
    /// Refuses these packets, and any that may not be added without them. A commit calls this too,
    /// for a packet that it then finds it cannot write.
    pub(crate) fn refuse(&mut self, mut objections: Refusals) {
        let mut failed = HashSet::new();
        for document in std::mem::take(&mut self.accepted) {
            let id = document.id();
            let mut objection = objections.remove(&id);
            if objection.is_none() && self.rule == Dependencies::Required {
                let mut needed = document.packet().dependencies();
                objection = needed.find(|id| failed.contains(id)).map(Error::MissingDependency);
            }
            match objection {
                Some(error) => {
                    failed.insert(id);
                    self.refused.push((id, error));
                }
                None => self.accepted.push(document),
            }
        }
    }
}
