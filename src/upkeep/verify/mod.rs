//! Checks that a repository holds what it says it does.

mod files;
mod finding;
mod inspect;
mod line_ends;
mod mend;
mod outcome;
mod repair;
mod withdraw;

use std::collections::{BTreeSet, HashSet};
use std::time::Duration;

use finding::Finding;
use inspect::{Extent, inspect};
pub use outcome::{Fault, Problem, Subject, Verified};
use repair::Repair;

use crate::error::Result;
use crate::format::{LOCAL, PacketId};
use crate::query::{Bindings, Query};
use crate::report::Warning;
use crate::repository::{Local, Scope};
use crate::transfer::Network;
use crate::upkeep::copies::Copies;
use crate::upkeep::survey::Survey;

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

    pub(crate) fn run(&self, local: &Local, network: &Network) -> Result<Verified> {
        let chosen = self.chosen(local)?;
        let mut present = chosen.clone();
        present.retain(|id| local.records.is_present(*id));
        let extent = if self.query.is_some() { Extent::Packets } else { Extent::Everything };
        let (mut findings, checked) = inspect(local, &present, extent)?;
        local.locks.check_layout()?;
        forget_removed_packets(local, &present, &mut findings);

        let mut verified = Verified { packets: present.len(), checked, ..Verified::default() };
        if self.repair {
            Repair { local, packets: &present, extent }.run(
                network,
                &mut findings,
                &mut verified,
            )?;
        } else if extent == Extent::Everything {
            warn_of_unrecorded(local)?;
        }
        let mut withdrawn_earlier = local.records.withdrawn_ids()?;
        withdrawn_earlier.retain(|id| !verified.withdrawn.contains(id));
        if !withdrawn_earlier.is_empty() {
            local.options.warn(&Warning::Withdrawn(withdrawn_earlier));
        }

        verified.problems = findings.into_iter().map(|finding| finding.problem).collect();
        verified.problems.sort_by(|a, b| (a.subject, &a.path).cmp(&(b.subject, &b.path)));
        if let Some(wanted) = self.copies {
            let elsewhere = Copies::find(local, network, &chosen)?;
            let scarce = too_few_copies(local, &chosen, wanted, &elsewhere, &verified.problems);
            verified.problems.extend(scarce);
        }
        Ok(verified)
    }

    /// The catalog leaves out a packet whose metadata is unreadable, so records are asked first.
    fn chosen(&self, local: &Local) -> Result<Vec<PacketId>> {
        let records = &local.records;
        if let Some(query) = &self.query {
            if let Some(id) = query.as_id()
                && (records.is_present(id) || records.withdrawn_ids()?.contains(&id))
            {
                return Ok(vec![id]);
            }
            return local.catalog()?.require(query, &self.scope, &self.bindings);
        }
        let mut ids = BTreeSet::from_iter(records.present_ids()?);
        if self.copies.is_some() {
            ids.extend(local.catalog()?.packets(&self.scope)?.iter().map(|packet| packet.id));
            ids.extend(records.withdrawn_ids()?);
        }
        Ok(Vec::from_iter(ids))
    }
}

/// A packet that was removed during the inspection has lost nothing.
fn forget_removed_packets(local: &Local, inspected: &[PacketId], findings: &mut Vec<Finding>) {
    let was_removed =
        |id: &PacketId| inspected.binary_search(id).is_ok() && !local.records.is_present(*id);
    findings.retain_mut(|Finding { problem, .. }| {
        let affected_any = !problem.packets.is_empty();
        problem.packets.retain(|id| !was_removed(id));
        !affected_any || !problem.packets.is_empty()
    });
}

/// Another tool may be about to write the record, so this is no more than a warning.
fn warn_of_unrecorded(local: &Local) -> Result<()> {
    if local.records.metadata_ids()?.len() == local.records.known_ids()?.len() {
        return Ok(());
    }
    let unrecorded = Survey::read(local, Duration::ZERO)?.whole_but_unrecorded();
    if !unrecorded.is_empty() {
        local.options.warn(&Warning::Unrecorded(unrecorded));
    }
    Ok(())
}

fn too_few_copies(
    local: &Local,
    ids: &[PacketId],
    wanted: usize,
    elsewhere: &Copies,
    problems: &[Problem],
) -> Vec<Problem> {
    let unrepaired = problems.iter().filter(|problem| !problem.repaired);
    let damaged: HashSet<_> = unrepaired.flat_map(|problem| &problem.packets).collect();
    let mut scarce = Vec::new();
    for &id in ids {
        let mut places = Vec::new();
        if local.records.is_present(id) && !damaged.contains(&id) {
            places.push(LOCAL);
        }
        places.extend(elsewhere.locations_of(id));
        if places.len() >= wanted {
            continue;
        }
        let detail = match places.len() {
            0 => format!("held in 0 of {wanted} places"),
            count => format!("held in {count} of {wanted} places ({})", places.join(", ")),
        };
        let (subject, fault) = (Subject::Copies, Fault::Missing);
        scarce.push(Problem {
            subject,
            fault,
            path: None,
            detail,
            packets: vec![id],
            repaired: false,
        });
    }
    scarce
}
