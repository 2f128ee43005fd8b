//! Decides which of the packets that are asked to go must stay.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use crate::error::{Error, Result};
use crate::format::{PacketId, Record, dependencies_first};
use crate::packagemap::{self, PackageMaps};
use crate::report::Warning;
use crate::upkeep::copies::Copies;
use crate::upkeep::survey::{Standing, Survey};

/// What keeps a packet from being removed.
#[derive(Clone, Copy, Default)]
pub(in crate::upkeep) struct Guards {
    /// No location confirms a copy.
    pub(in crate::upkeep) only_copies: bool,
    /// Something that stays needs it. Even without this guard, a complete tree stays complete.
    pub(in crate::upkeep) needed: bool,
    /// Whether one packet that must stay fails the whole plan.
    pub(in crate::upkeep) all_or_none: bool,
}

/// The packets that were asked to go, divided into those that may and those that may not.
#[derive(Default)]
pub(super) struct Removals {
    guards: Guards,
    pub(super) to_remove: BTreeSet<PacketId>,
    /// Each packet that must stay, with the reason.
    kept: BTreeMap<PacketId, Error>,
}

impl Removals {
    pub(super) fn new(to_remove: BTreeSet<PacketId>, guards: Guards) -> Self {
        Self { guards, to_remove, kept: BTreeMap::new() }
    }

    /// Keeps what present packets, drafts, running operations and package maps need.
    pub(super) fn keep_needed(&mut self, survey: &Survey<'_>) -> Result<()> {
        if self.to_remove.is_empty() {
            return Ok(());
        }
        let mut staying = Vec::new();
        for (id, claim) in &survey.packets {
            if !self.to_remove.contains(id)
                && matches!(claim.standing, Standing::Present { .. } | Standing::Unmigrated)
            {
                staying.push(*id);
            }
        }
        if self.guards.needed {
            for (id, reason) in needed_by_others(survey)? {
                self.keep(id, Error::StillNeeded(id, reason));
                staying.push(id);
            }
        }
        self.keep_dependencies(survey, staying)?;
        self.check_all_or_none()
    }

    /// Whether it matters which of the packets have copies elsewhere.
    pub(super) fn needs_copies(&self) -> bool {
        self.guards.only_copies
    }

    pub(super) fn keep_only_copies(&mut self, survey: &Survey<'_>, copies: &Copies) -> Result<()> {
        let alone = Vec::from_iter(self.to_remove.iter().copied().filter(|id| !copies.has(*id)));
        for &id in &alone {
            self.keep(id, Error::OnlyCopy(id));
        }
        self.keep_dependencies(survey, alone)?;
        self.check_all_or_none()
    }

    /// Applies the guards once more, after the packets have been unlisted. Asking the locations again also
    /// finds out one that is this repository under another name, or that was counting on this copy at the
    /// same moment.
    pub(super) fn check_again(&mut self, survey: &Survey<'_>, copies: &mut Copies) -> Result<()> {
        survey.check_readable(&self.to_remove)?;
        self.keep_needed(survey)?;
        if self.needs_copies() {
            copies.keep_still_listed(survey.local)?;
            self.keep_only_copies(survey, copies)?;
        }
        Ok(())
    }

    pub(super) fn only_copies(&self) -> Vec<PacketId> {
        let alone = self.kept.iter().filter(|(_, reason)| matches!(reason, Error::OnlyCopy(_)));
        alone.map(|(id, _)| *id).collect()
    }

    /// The local records of the packets that go, dependants first.
    pub(super) fn records_to_unlist(&self, survey: &Survey<'_>) -> Result<Vec<Record>> {
        let ids = Vec::from_iter(self.to_remove.iter().copied());
        let depends = |id| survey.packets.get(&id).map_or(&[][..], |claim| &claim.depends);
        let mut records = Vec::new();
        for id in dependencies_first(&ids, depends).into_iter().rev() {
            if self.to_remove.contains(&id) && survey.local.records.is_present(id) {
                records.push(survey.local.records.local_record(id)?);
            }
        }
        Ok(records)
    }

    /// Only its versions say which logical files a package map once named.
    pub(super) fn warn_of_lost_history(&self, survey: &Survey<'_>, copies: &Copies) {
        let is_lost_version =
            |id: &&PacketId| match survey.packets.get(id).map(|claim| &claim.standing) {
                Some(Standing::Present { summary, .. }) => {
                    packagemap::is_version(summary) && !copies.has(**id)
                }
                _ => false,
            };
        let count = self.to_remove.iter().filter(is_lost_version).count();
        if count > 0 {
            survey.local.options.warn(&Warning::Important(format!(
                "this thins the history of package maps by {count} of their versions; unless a location has those, `packagemap unused` can no longer list the files that only they named"
            )));
        }
    }

    /// Keeps all that `staying` depend on, even through packets that are only known.
    fn keep_dependencies(&mut self, survey: &Survey<'_>, staying: Vec<PacketId>) -> Result<()> {
        let is_complete = survey.local.settings().require_complete_tree;
        if !self.guards.needed && !is_complete {
            return Ok(());
        }
        let mut seen: HashSet<_> = staying.iter().copied().collect();
        let mut pending = Vec::from_iter(staying.into_iter().map(|id| (id, id)));
        while let Some((id, dependant)) = pending.pop() {
            for needed in dependencies_of(survey, id)? {
                if !seen.insert(needed) {
                    continue;
                }
                let reason = if is_complete {
                    Error::BreaksTree(needed, dependant)
                } else {
                    Error::StillNeeded(needed, format!("{dependant} depends on it"))
                };
                self.keep(needed, reason);
                pending.push((needed, dependant));
            }
        }
        Ok(())
    }

    fn keep(&mut self, id: PacketId, reason: Error) {
        if self.to_remove.remove(&id) {
            self.kept.insert(id, reason);
        }
    }

    /// An only copy is named first, since it may be why the others must stay.
    fn check_all_or_none(&self) -> Result<()> {
        let reason = self.kept.values().min_by_key(|reason| !matches!(reason, Error::OnlyCopy(_)));
        match reason {
            Some(reason) if self.guards.all_or_none => Err(reason.clone()),
            _ => Ok(()),
        }
    }
}

/// The packets that something other than a packet needs, each with the reason.
fn needed_by_others(survey: &Survey<'_>) -> Result<BTreeMap<PacketId, String>> {
    let mut needed = BTreeMap::new();
    for id in survey.local.journal.pinned()? {
        needed.insert(id, "a running operation depends on it".to_owned());
    }
    for (draft, claim) in &survey.drafts {
        for id in &claim.depends {
            needed.insert(*id, format!("draft {draft} depends on it"));
        }
    }
    let of_maps = PackageMaps::of(survey.local)
        .indispensable(&survey.catalog()?)
        .map_err(|error| Error::CannotCollect(error.to_string()))?;
    for id in of_maps {
        let reason = "it is the newest, active, rollback or merge base of a package map";
        needed.insert(id, reason.to_owned());
    }
    Ok(needed)
}

fn dependencies_of(survey: &Survey<'_>, id: PacketId) -> Result<Vec<PacketId>> {
    if let Some(claim) = survey.packets.get(&id) {
        return Ok(claim.depends.clone());
    }
    match survey.local.records.packet(id) {
        Ok(packet) => Ok(packet.dependencies().collect()),
        Err(Error::UnknownPacket(_)) => Ok(Vec::new()),
        Err(error) => Err(Error::CannotCollect(format!("packet {id}: {error}"))),
    }
}
