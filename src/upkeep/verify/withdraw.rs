//! Stops offering the packets that a repair could not mend, and brings them back once it can.

use std::collections::BTreeSet;

use crate::clock;
use crate::error::Result;
use crate::format::{Hash, LOCAL, PacketId, Record};
use crate::repository::Staging;
use crate::upkeep::Fault;
use crate::upkeep::verify::inspect::{Finding, RepairTarget};
use crate::upkeep::verify::repair::Repairer;

impl Repairer<'_> {
    /// Stops offering what is still damaged, and in a complete tree all that depends on it.
    pub(super) fn withdraw(&self, findings: &[Finding]) -> Result<Vec<PacketId>> {
        let Self { repository, staging, .. } = self;
        let unmended = findings.iter().filter(|finding| {
            !finding.problem.repaired && finding.problem.fault != Fault::Unreadable
        });
        let mut ids: BTreeSet<_> = unmended
            .clone()
            .flat_map(|finding| finding.problem.packets.clone())
            .filter(|id| repository.records.is_present(*id))
            .collect();
        let mut in_order = Vec::from_iter(ids.iter().copied());
        if repository.settings().require_complete_tree && !ids.is_empty() {
            let catalog = repository.catalog()?;
            in_order = catalog.with_dependencies(&repository.records.present_ids()?);
            in_order.retain(|id| {
                let needs_one = catalog
                    .get(*id)
                    .is_some_and(|packet| packet.depends.iter().any(|needed| ids.contains(needed)));
                catalog.is_present(*id) && (ids.contains(id) || (needs_one && ids.insert(*id)))
            });
        }

        let unknown = Hash::of(repository.settings().hash_algorithm, b"");
        let record = |&id| {
            repository.records.local_record(id).unwrap_or(Record {
                packet: id,
                time: clock::now(),
                hash: unknown,
            })
        };
        let records: Vec<_> = in_order.iter().rev().map(record).collect();
        for finding in unmended.clone() {
            if let RepairTarget::Metadata(id) = finding.target {
                self.retire_metadata(id, ids.contains(&id))?;
            }
        }
        if !records.is_empty() {
            repository.records.withdraw(&staging.operation, &records)?;
        }
        // Other tools would take a damaged file in the store for a good one, and overwrite an edit.
        for finding in unmended {
            if let RepairTarget::File(_, file) = &finding.target {
                self.set_aside_if_damaged(finding, &file.hash)?;
            }
        }
        Ok(ids.into_iter().collect())
    }

    /// Takes metadata that cannot be mended out of the way of other tools, and of the next fetch.
    fn retire_metadata(&self, id: PacketId, is_present: bool) -> Result<()> {
        let Self { repository, staging: Staging { operation: work, .. }, .. } = self;
        if is_present {
            repository.records.keep_remains(work, id)?;
        }
        for location in
            repository.config.read()?.locations.iter().filter(|location| location.name != LOCAL)
        {
            repository.records.forget(location, &[id])?;
        }
        repository.store.set_aside(work, &repository.records.metadata_path(id))
    }

    /// Brings back the packets that an earlier repair withdrew, if all that they lack can now be had.
    pub(super) fn recover_withdrawn(&self) -> Result<Vec<PacketId>> {
        let repository = self.repository;
        let withdrawn = repository.records.withdrawn_ids()?;
        let mut recovered = Vec::new();
        let in_order = if withdrawn.is_empty() {
            Vec::new()
        } else {
            repository.catalog()?.with_dependencies(&withdrawn)
        };
        for id in in_order.into_iter().filter(|id| withdrawn.contains(id)) {
            let Ok(Some(record)) = repository.records.withdrawn_record(id) else {
                continue;
            };
            if repository.records.unchecked_packet(id).map(|(packet, _)| packet).is_err() {
                self.mend_metadata(id)?;
            }
            let record = repository
                .checked_metadata(id, Some(record.hash))
                .ok()
                .map(|_| record)
                .or(repository.records.any_record(id)?);
            recovered.extend(self.readmit(id, record)?.then_some(id));
        }
        Ok(recovered)
    }
}
