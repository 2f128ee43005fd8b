//! Decides which packets may stop being present, and takes them off the list.
//!
//! No lock keeps writers out. So every check is made again once the records are gone, and a packet
//! that has become needed meanwhile is put back. The second check also finds out a location that is
//! this repository under another name, or that was counting on this copy at the same moment.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::disk::Batch;
use crate::error::{Error, Result};
use crate::format::{PacketId, Record};
use crate::packagemap::PackageMaps;
use crate::repository::{Catalog, Draft, Local, Scope};
use crate::transfer::Network;
use crate::upkeep::copies::Copies;

/// What keeps a packet from being removed.
#[derive(Clone, Copy)]
pub(super) struct Guards {
    pub(super) only_copies: bool,
    /// Even without this, a complete tree stays complete.
    pub(super) needed: bool,
    /// Whether one packet that must stay keeps them all.
    pub(super) all_or_none: bool,
}

/// The packets that must stay, and why.
pub(super) type Spared = BTreeMap<PacketId, Error>;

impl Local {
    /// Takes from `to_remove` the packets that must stay, and unlists the rest unless there is no batch.
    pub(super) fn release(
        &self,
        network: &Network,
        batch: Option<&Batch>,
        to_remove: &mut BTreeSet<PacketId>,
        guards: Guards,
    ) -> Result<Spared> {
        let catalog = self.catalog()?;
        let mut spared = self.keep_needed(network, &catalog, to_remove, guards)?;
        let Some(batch) = batch.filter(|_| !to_remove.is_empty()) else { return Ok(spared) };

        let in_order = catalog.with_dependencies(&Vec::from_iter(to_remove.iter().copied()));
        let leaving = in_order
            .into_iter()
            .rev()
            .filter(|id| to_remove.contains(id) && catalog.is_present(*id));
        let mut records: Vec<Record> =
            leaving.map(|id| self.records.local_record(id)).collect::<Result<_>>()?;
        self.records.unlist(batch, &records)?;

        let second_thoughts = self
            .catalog()
            .and_then(|catalog| self.keep_needed(network, &catalog, to_remove, guards));
        records.retain(|record| second_thoughts.is_err() || !to_remove.contains(&record.packet));
        records.reverse();
        if !records.is_empty() {
            self.records.relist(batch, &records)?;
        }
        spared.extend(second_thoughts?);
        Ok(spared)
    }

    fn keep_needed(
        &self,
        network: &Network,
        catalog: &Catalog,
        to_remove: &mut BTreeSet<PacketId>,
        guards: Guards,
    ) -> Result<Spared> {
        let mut spared = Spared::new();
        if to_remove.is_empty() {
            return Ok(spared);
        }
        let mut roots = HashMap::new();
        if guards.needed {
            roots.extend(
                self.journal
                    .pinned()?
                    .into_iter()
                    .map(|id| (id, "a running operation depends on it".to_owned())),
            );
            for draft in Draft::all(self)? {
                roots.extend(
                    draft
                        .needs()?
                        .1
                        .into_iter()
                        .map(|id| (id, format!("draft {} depends on it", draft.id()))),
                );
            }
            let maps = PackageMaps::of(self)
                .indispensable(catalog)
                .map_err(|error| Error::CannotCollect(error.to_string()))?;
            roots.extend(maps.into_iter().map(|id| {
                (id, "it is the newest, active, rollback or merge base of a package map".to_owned())
            }));
        }
        let mut staying: Vec<_> = catalog
            .packets(&Scope::present())?
            .iter()
            .map(|packet| packet.id)
            .filter(|id| !to_remove.contains(id))
            .collect();
        staying.extend(roots.keys());
        spared.extend(
            roots
                .into_iter()
                .filter(|(id, _)| to_remove.remove(id))
                .map(|(id, reason)| (id, Error::StillNeeded(id, reason))),
        );
        self.spare_dependencies(catalog, staying, to_remove, guards, &mut spared);

        if guards.only_copies && (spared.is_empty() || !guards.all_or_none) {
            let ids = Vec::from_iter(to_remove.iter().copied());
            let copies = Copies::find(self, network, &ids)?;
            let alone: Vec<_> =
                ids.into_iter().filter(|id| !copies.has(*id) && to_remove.remove(id)).collect();
            spared.extend(alone.iter().map(|id| (*id, Error::OnlyCopy(*id))));
            self.spare_dependencies(catalog, alone, to_remove, guards, &mut spared);
        }
        if guards.all_or_none && !spared.is_empty() {
            to_remove.clear();
        }
        Ok(spared)
    }

    /// Spares all that `staying` depend on, even through packets that are only known.
    fn spare_dependencies(
        &self,
        catalog: &Catalog,
        staying: Vec<PacketId>,
        to_remove: &mut BTreeSet<PacketId>,
        guards: Guards,
        spared: &mut Spared,
    ) {
        let is_complete = self.settings().require_complete_tree;
        let mut seen = BTreeSet::from_iter(staying.iter().copied());
        let mut pending: Vec<_> = staying
            .into_iter()
            .filter(|_| guards.needed || is_complete)
            .map(|id| (id, id))
            .collect();
        while let Some((id, dependent)) = pending.pop() {
            for &needed in catalog
                .get(id)
                .iter()
                .flat_map(|packet| &packet.depends)
                .filter(|needed| seen.insert(**needed))
            {
                if to_remove.remove(&needed) {
                    let why = if is_complete {
                        Error::BreaksTree(needed, dependent)
                    } else {
                        Error::StillNeeded(needed, format!("{dependent} depends on it"))
                    };
                    spared.insert(needed, why);
                }
                pending.push((needed, dependent));
            }
        }
    }
}
