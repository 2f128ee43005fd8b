//! Stops offering the packets that a repair could not mend. Their files stay, in doubt.

use std::collections::BTreeSet;

use crate::clock;
use crate::error::Result;
use crate::format::{Hash, ORPHAN, PacketId, Record};
use crate::repository::{Local, Operation};
use crate::upkeep::Fault;
use crate::upkeep::verify::finding::{Finding, RepairTarget};
use crate::upkeep::verify::mend::Mender;

/// Withdraws what is still damaged, and in a complete tree all that depends on it. Returns the
/// packets that stop being present.
pub(super) fn withdraw_unmended(
    local: &Local,
    mender: &Mender<'_>,
    findings: &[Finding],
) -> Result<Vec<PacketId>> {
    let mut unmended = Vec::from_iter(findings);
    unmended
        .retain(|finding| !finding.problem.repaired && finding.problem.fault != Fault::Unreadable);
    let affected = unmended.iter().flat_map(|finding| &finding.problem.packets).copied();
    let ids =
        with_dependants(local, affected.filter(|id| local.records.is_present(*id)).collect())?;

    let mut records = Vec::from_iter(ids.iter().rev().map(|id| last_record(local, *id)));
    for finding in &unmended {
        if let RepairTarget::Metadata(id) = finding.target {
            let is_kept_orphan = !ids.contains(&id) && is_orphan_in_doubt(local, id)?;
            if is_kept_orphan {
                records.push(last_record(local, id));
            }
            if is_kept_orphan || ids.contains(&id) {
                local.records.keep_remains(mender.operation(), id)?;
            }
            retire_metadata(local, mender.operation(), id)?;
        }
    }
    if !records.is_empty() {
        local.records.withdraw(mender.operation(), &records)?;
    }
    // Other tools would take a damaged file in the store for a good one, and overwrite an edit.
    for finding in unmended {
        if let RepairTarget::File(_, file) = &finding.target {
            mender.set_aside_if_damaged(finding, &file.hash)?;
        }
    }
    Ok(Vec::from_iter(BTreeSet::from_iter(ids)))
}

/// These present packets, and in a complete tree those that depend on them, dependencies first.
fn with_dependants(local: &Local, mut ids: BTreeSet<PacketId>) -> Result<Vec<PacketId>> {
    if ids.is_empty() || !local.settings().require_complete_tree {
        return Ok(Vec::from_iter(ids));
    }
    let catalog = local.catalog()?;
    let mut in_order = Vec::new();
    for id in catalog.with_dependencies(&local.records.present_ids()?) {
        let depends = catalog.get(id).map_or(&[][..], |packet| &packet.depends);
        let is_affected = ids.contains(&id) || depends.iter().any(|needed| ids.contains(needed));
        if is_affected && catalog.is_present(id) {
            ids.insert(id);
            in_order.push(id);
        }
    }
    Ok(in_order)
}

/// If no record can be read, one is made up whose hash no metadata has.
fn last_record(local: &Local, id: PacketId) -> Record {
    match local.records.any_record(id) {
        Ok(Some(record)) => record,
        _ => clock::new_record(id, Hash::of(local.settings().hash_algorithm, b"")),
    }
}

fn is_orphan_in_doubt(local: &Local, id: PacketId) -> Result<bool> {
    let config = local.config.read()?;
    let Some(orphans) = config.location(ORPHAN) else { return Ok(false) };
    Ok(local.records.lists(orphans, id) && !local.records.is_marked_removed(orphans, id))
}

/// Takes metadata that cannot be mended out of the way of other tools, and of the next fetch.
fn retire_metadata(local: &Local, operation: &Operation, id: PacketId) -> Result<()> {
    // The remains are what shows that the packet was ever here, so they must not be the ones lost.
    operation.flush()?;
    for location in &local.records.other_locations()? {
        local.records.forget(location, &[id])?;
    }
    local.store.set_aside(operation, &local.records.metadata_path(id))
}
