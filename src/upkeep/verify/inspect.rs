//! Checks records and metadata, and then has the files checked that they name.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::PathBuf;

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{Amount, Hash, LocationEntry, Packet, PacketId};
use crate::repository::{Index, Local};
use crate::upkeep::verify::files::{add_other_users, inspect_files};
use crate::upkeep::verify::finding::{Finding, RepairTarget, fault_of};
use crate::upkeep::{Fault, Subject};

/// How much is checked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    /// Only what belongs to the packets that are named.
    Packets,
    /// Also what belongs to no present packet.
    Everything,
}

/// Returns what is wrong, and how much was read.
pub(super) fn inspect(
    local: &Local,
    ids: &[PacketId],
    extent: Extent,
) -> Result<(Vec<Finding>, Amount)> {
    let (packets, findings): (Vec<_>, Vec<_>) =
        ids.par_iter().map(|id| inspect_packet(local, *id)).unzip();
    let packets = Vec::from_iter(packets.into_iter().flatten());
    let mut findings = Vec::from_iter(findings.into_iter().flatten());
    Index::drop_if_wrong(local, &packets);
    if local.settings().require_complete_tree {
        findings.extend(inspect_tree(local, &packets));
    }
    if extent == Extent::Everything {
        findings.extend(inspect_known(local, &findings)?);
    }
    let (mut damage, checked) = inspect_files(local, &packets, extent)?;
    if extent == Extent::Packets {
        add_other_users(local, &mut damage)?;
    }
    findings.extend(damage);
    Ok((findings, checked))
}

/// A packet's metadata, checked against `hash` if any record can give one.
pub(super) fn read_metadata(local: &Local, id: PacketId, hash: Option<Hash>) -> Result<Packet> {
    match hash {
        Some(hash) => local.records.packet_with_hash(id, &hash),
        None => Ok(local.records.unchecked_packet(id)?.0),
    }
}

/// Also returns the metadata, if it can be trusted enough to say which files to check.
fn inspect_packet(local: &Local, id: PacketId) -> (Option<Packet>, Vec<Finding>) {
    let mut findings = Vec::new();
    let hash = match local.records.local_record(id) {
        Ok(record) => Some(record.hash),
        Err(error) => {
            let place = local.records.local_record_path(id);
            findings.push(about_record(local, id, place, RepairTarget::LocalRecord(id), &error));
            None
        }
    };
    match read_metadata(local, id, hash) {
        Ok(packet) => (Some(packet), findings),
        Err(error) => {
            findings.push(about_metadata(local, id, &error));
            (None, findings)
        }
    }
}

/// Checks other locations' records, and the metadata of packets that are only known.
fn inspect_known(local: &Local, earlier: &[Finding]) -> Result<Vec<Finding>> {
    let mut reported: HashSet<_> =
        earlier.iter().flat_map(|finding| &finding.problem.packets).copied().collect();
    let mut findings = Vec::new();
    for location in &local.records.other_locations()? {
        let mut ids = local.records.listed_ids(location)?;
        ids.retain(|id| !reported.contains(id));
        let found: Vec<_> =
            ids.par_iter().filter_map(|id| inspect_record(local, location, *id)).collect();
        for finding in found {
            if let RepairTarget::Metadata(id) = finding.target {
                reported.insert(id);
            }
            findings.push(finding);
        }
    }
    Ok(findings)
}

fn inspect_record(local: &Local, location: &LocationEntry, id: PacketId) -> Option<Finding> {
    let blame_record = |error: &Error| {
        let place = local.records.record_path(location, id);
        Some(about_record(local, id, place, RepairTarget::OtherRecord, error))
    };
    let record = match local.records.record(location, id) {
        Ok(record) => record?,
        Err(error) => return blame_record(&error),
    };
    let error = local.records.packet_with_hash(id, &record.hash).err()?;
    // A present packet's metadata has just been found to agree with its local record.
    if local.records.is_present(id) {
        blame_record(&error)
    } else {
        Some(about_metadata(local, id, &error))
    }
}

fn inspect_tree(local: &Local, packets: &[Packet]) -> Vec<Finding> {
    let mut dependants = BTreeMap::<_, BTreeSet<_>>::new();
    for packet in packets {
        for absent in packet.dependencies().filter(|id| !local.records.is_present(*id)) {
            dependants.entry(absent).or_default().insert(packet.id);
        }
    }
    let mut findings = Vec::new();
    for (id, packets) in dependants {
        let (place, target) = (local.records.local_record_path(id), RepairTarget::Dependency(id));
        let finding = Finding::new(local, Subject::Dependency, Fault::Missing, place, target);
        let detail = format!("the tree must be complete, and {id} is not present");
        findings.push(finding.affecting(Vec::from_iter(packets), detail));
    }
    findings
}

fn about_record(
    local: &Local,
    id: PacketId,
    place: PathBuf,
    target: RepairTarget,
    error: &Error,
) -> Finding {
    Finding::new(local, Subject::Record, fault_of(error), place, target)
        .affecting(vec![id], cause_of(error))
}

fn about_metadata(local: &Local, id: PacketId, error: &Error) -> Finding {
    let (place, target) = (local.records.metadata_path(id), RepairTarget::Metadata(id));
    Finding::new(local, Subject::Metadata, fault_of(error), place, target)
        .affecting(vec![id], cause_of(error))
}

/// An error's message without its path, which the problem already gives.
fn cause_of(error: &Error) -> String {
    match error {
        Error::Unreadable { cause, .. } => cause.to_string(),
        Error::UnknownPacket(_) => "a record lists it".to_owned(),
        _ => error.to_string(),
    }
}
