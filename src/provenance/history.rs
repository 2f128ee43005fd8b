//! The one answer to: has this job been done before?

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use crate::clock;
use crate::format::{Dependency, Hash, Packet, PacketId};
use crate::provenance::fingerprint::fingerprint_of;
use crate::repository::{Local, Memo};

/// What a job's earlier packets mean for it.
#[derive(Clone)]
pub(crate) enum Verdict {
    /// Its latest packet has its fingerprint and its dependencies.
    Current(Arc<Packet>),
    /// This packet has its fingerprint, so a new one can be recorded from these files.
    Reusable(Arc<Packet>),
    /// It must run.
    New,
}

/// Any number of threads may ask.
pub(crate) struct History<'l> {
    local: &'l Local,
    /// The fingerprints of older packets, which are needed only if some job is not current.
    memo: OnceLock<Memo>,
}

impl<'l> History<'l> {
    pub(crate) fn new(local: &'l Local) -> Self {
        Self { local, memo: OnceLock::new() }
    }

    /// `versions` are the job's packets, ascending. `depends` is `None` if dependencies do not matter.
    pub(crate) fn judge(
        &self,
        versions: &[PacketId],
        fingerprint: Hash,
        depends: Option<&[Dependency]>,
    ) -> Verdict {
        let Some((&latest, older)) = versions.split_last() else { return Verdict::New };
        if let Some(packet) = self.read(latest)
            && fingerprint_of(&packet) == fingerprint
        {
            return if depends.is_none_or(|depends| sources(depends) == sources(&packet.depends)) {
                Verdict::Current(Arc::new(packet))
            } else {
                Verdict::Reusable(Arc::new(packet))
            };
        }
        // One that is present comes before a newer one that would have to be pulled.
        let mut absent = None;
        for &id in older.iter().rev() {
            let memo = self.memo.get_or_init(|| Memo::open(self.local, "fingerprints"));
            let remembered = memo.get::<Hash>(id);
            if remembered.is_some_and(|other| other != fingerprint) {
                continue;
            }
            let Some(packet) = self.read(id) else { continue };
            let found = fingerprint_of(&packet);
            if found != fingerprint {
                memo.put(id, &found);
            } else if self.local.records.is_present(id) {
                return Verdict::Reusable(Arc::new(packet));
            } else {
                absent.get_or_insert(packet);
            }
        }
        absent.map_or(Verdict::New, |packet| Verdict::Reusable(Arc::new(packet)))
    }

    /// An id that makes a packet the latest of these versions, even if a colleague's clock is ahead.
    pub(crate) fn next_id(versions: &[PacketId]) -> PacketId {
        let id = clock::new_id();
        versions.last().map_or(id, |latest| id.after(*latest))
    }

    pub(crate) fn close(self) {
        if let Some(memo) = self.memo.into_inner() {
            memo.close();
        }
    }

    fn read(&self, id: PacketId) -> Option<Packet> {
        self.local.options.or_skip(id, self.local.records.packet(id))
    }
}

/// The queries count too, since `outdated` would go on asking one that the job no longer has.
fn sources(depends: &[Dependency]) -> BTreeSet<(PacketId, Option<&str>)> {
    depends.iter().map(|dependency| (dependency.packet, dependency.query.as_deref())).collect()
}
