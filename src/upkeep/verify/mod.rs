//! Checks that a repository holds what it says it does.

mod inspect;
mod repair;
mod withdraw;

use std::collections::HashSet;
use std::fmt;

use inspect::Finding;
use serde::Serialize;

use crate::error::Result;
use crate::format::{Amount, PacketId};
use crate::query::{Bindings, Query};
use crate::report::Warning;
use crate::repository::{Local, Scope};
use crate::transfer::Network;
use crate::upkeep::copies::Copies;

/// What to check, and whether to mend it.
#[derive(Debug, Clone, Default)]
pub struct Verify {
    query: Option<Query>,
    scope: Scope,
    bindings: Bindings,
    repair: bool,
    copies: Option<usize>,
}

impl Verify {
    /// Everything: every present packet, the metadata and records of known ones, and the whole store.
    pub fn all() -> Self {
        Self::default()
    }

    /// The packets that match, of which there must be at least one.
    pub fn matching(query: Query) -> Self {
        Self { query: Some(query), ..Self::default() }
    }

    /// Which packets are chosen from. The default is the present ones.
    #[must_use]
    pub fn scope(mut self, scope: Scope) -> Self {
        self.scope = scope;
        self
    }

    /// Values for the query.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.bindings = bindings;
        self
    }

    /// Whether to restore what is damaged, from any other copy here or at a location. Damaged bytes
    /// are set aside, and a packet that cannot be mended stops being present.
    #[must_use]
    pub fn repair(mut self, repair: bool) -> Self {
        self.repair = repair;
        self
    }

    /// Also finds the packets that are held in fewer than `count` places, this one included.
    #[must_use]
    pub fn copies(mut self, count: usize) -> Self {
        self.copies = Some(count);
        self
    }
}

/// What a check found.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Verified {
    /// How many present packets were checked.
    pub packets: usize,
    /// The files that were read.
    pub checked: Amount,
    /// What is wrong, or was until it was repaired.
    pub problems: Vec<Problem>,
    /// The packets that could not be mended, and are no longer present.
    pub withdrawn: Vec<PacketId>,
    /// The packets that an earlier repair withdrew, and that this one could mend.
    pub recovered: Vec<PacketId>,
}

impl Verified {
    /// Whether nothing is wrong any more.
    pub fn is_sound(&self) -> bool {
        self.problems.iter().all(|problem| problem.repaired)
    }
}

/// One thing that is wrong.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Problem {
    /// What kind of thing it is.
    pub subject: Subject,
    /// What is wrong with it.
    pub fault: Fault,
    /// Its file, from the repository's root.
    pub path: Option<String>,
    /// More, for people.
    pub detail: String,
    /// The packets that it affects.
    pub packets: Vec<PacketId>,
    /// Whether it has been put right.
    pub repaired: bool,
}

/// What a [`Problem`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Subject {
    /// A location's record of a packet.
    Record,
    /// A packet's metadata.
    Metadata,
    /// A file in the store.
    Store,
    /// A file in the archive.
    Archive,
    /// A packet that a complete tree must have.
    Dependency,
    /// Copies of a packet in other places.
    Copies,
}

/// What is wrong with the subject of a [`Problem`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Fault {
    /// It is not there.
    Missing,
    /// It has the wrong content.
    Damaged,
    /// The system refuses to read it. It may be intact, so no packet is withdrawn for this.
    Unreadable,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl Local {
    /// Reads and hashes everything in question, in parallel. Finding problems is not a failure.
    pub(crate) fn verify(&self, network: &Network, verify: &Verify) -> Result<Verified> {
        let chosen = self.chosen(verify)?;
        let present: Vec<_> =
            chosen.iter().copied().filter(|id| self.records.is_present(*id)).collect();
        let (mut findings, checked) = self.inspect(&present, verify.query.is_none())?;
        self.locks.check_layout()?;
        // A packet that was removed meanwhile has lost nothing.
        findings.retain_mut(|Finding { problem, .. }| {
            let was_any = !problem.packets.is_empty();
            problem
                .packets
                .retain(|id| present.binary_search(id).is_err() || self.records.is_present(*id));
            !was_any || !problem.packets.is_empty()
        });

        let mut verified = Verified { packets: present.len(), checked, ..Verified::default() };
        if verify.repair {
            self.repair(network, &mut findings, &present, &mut verified)?;
        }
        if let still @ [_, ..] = Vec::from_iter(
            self.records.withdrawn_ids()?.into_iter().filter(|id| !verified.withdrawn.contains(id)),
        )
        .as_slice()
        {
            self.options.warn(&Warning::Withdrawn(still.to_vec()));
        }
        verified.problems = findings.into_iter().map(|finding| finding.problem).collect();
        verified.problems.sort_by(|a, b| (a.subject, &a.path).cmp(&(b.subject, &b.path)));
        if let Some(wanted) = verify.copies {
            self.count_copies(network, &chosen, wanted, &mut verified.problems)?;
        }
        Ok(verified)
    }

    fn chosen(
        &self,
        Verify { query, scope, bindings, copies, .. }: &Verify,
    ) -> Result<Vec<PacketId>> {
        let Some(query) = query else {
            // The catalog leaves out a packet whose metadata is unreadable.
            let mut ids = self.records.present_ids()?;
            if copies.is_some() {
                ids.extend(self.catalog()?.packets(scope)?.iter().map(|packet| packet.id));
                ids.extend(self.records.withdrawn_ids()?);
                ids.sort_unstable();
                ids.dedup();
            }
            return Ok(ids);
        };
        let withdrawn = self.records.withdrawn_ids()?;
        if let Some(id) =
            query.as_id().filter(|id| self.records.is_present(*id) || withdrawn.contains(id))
        {
            return Ok(vec![id]);
        }
        self.catalog()?.require(query, scope, bindings)
    }

    fn count_copies(
        &self,
        network: &Network,
        ids: &[PacketId],
        wanted: usize,
        problems: &mut Vec<Problem>,
    ) -> Result<()> {
        let elsewhere = Copies::find(self, network, ids)?;
        let damaged: HashSet<_> = problems
            .iter()
            .filter(|problem| !problem.repaired)
            .flat_map(|problem| problem.packets.clone())
            .collect();
        for &id in ids {
            let here =
                (self.records.is_present(id) && !damaged.contains(&id)).then(|| "local".to_owned());
            let places: Vec<_> =
                here.into_iter().chain(elsewhere.locations_of(id).map(str::to_owned)).collect();
            if places.len() < wanted {
                let detail =
                    format!("held in {} of {wanted} places ({})", places.len(), places.join(", "))
                        .replace(" ()", "");
                problems.push(Problem {
                    subject: Subject::Copies,
                    fault: Fault::Missing,
                    path: None,
                    detail,
                    packets: vec![id],
                    repaired: false,
                });
            }
        }
        Ok(())
    }
}
