//! Reads everything, and notes what is not as it should be.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use fs_err::File;
use rayon::prelude::*;

use crate::disk;
use crate::error::{Error, Result};
use crate::format::{Amount, Hash, LOCAL, LocationEntry, Packet, PacketFile, PacketId};
use crate::report::Progress;
use crate::repository::{Index, Item, Local, copy_checked};
use crate::upkeep::{Fault, Problem, Subject};

/// Another tool may still be writing a stored file that is newer than this, and that no packet has.
const STILL_WRITING: Duration = Duration::from_mins(1);

/// A problem, and what a repair needs to know about it.
pub(super) struct Finding {
    pub(super) problem: Problem,
    pub(super) place: PathBuf,
    pub(super) target: RepairTarget,
}

pub(super) enum RepairTarget {
    /// A file, and a packet that has it.
    File(PacketId, PacketFile),
    /// Nothing: no packet has this damaged content.
    Stray(Hash),
    Metadata(PacketId),
    LocalRecord(PacketId),
    OtherRecord,
    Dependency(PacketId),
}

/// A file to read.
struct Copy<'p> {
    hash: Hash,
    /// The first packet that has it, and its entry there.
    owner: Option<(PacketId, &'p PacketFile)>,
    packets: Vec<PacketId>,
    subject: Subject,
}

impl Local {
    /// Checks these packets and, if `everything`, also what belongs to no present packet.
    pub(super) fn inspect(
        &self,
        ids: &[PacketId],
        everything: bool,
    ) -> Result<(Vec<Finding>, Amount)> {
        let (packets, findings): (Vec<_>, Vec<_>) =
            ids.par_iter().map(|id| self.inspect_packet(*id)).unzip();
        let packets: Vec<_> = packets.into_iter().flatten().collect();
        Index::of(self).drop_if_wrong(&packets);
        let mut findings: Vec<_> = findings.into_iter().flatten().collect();
        if self.settings().require_complete_tree {
            findings.extend(self.inspect_tree(&packets));
        }
        if everything {
            findings.extend(self.inspect_known(&findings)?);
        }
        let (mut damage, checked) = self.inspect_files(&packets, everything)?;
        if !everything {
            self.add_other_users(&mut damage)?;
        }
        findings.extend(damage);
        Ok((findings, checked))
    }

    /// Checks the files of these packets, whether or not they are present.
    pub(super) fn inspect_files(
        &self,
        packets: &[Packet],
        with_strays: bool,
    ) -> Result<(Vec<Finding>, Amount)> {
        let mut stored = HashMap::new();
        let mut copies = Vec::new();
        for packet in packets {
            let folder = self.layout.archived(packet);
            for file in &packet.files {
                let copy = |subject| Copy {
                    hash: file.hash,
                    owner: Some((packet.id, file)),
                    packets: vec![packet.id],
                    subject,
                };
                copies.extend(
                    folder.as_ref().map(|folder| (file.path.under(folder), copy(Subject::Archive))),
                );
                if self.settings().use_file_store {
                    let users = &mut stored
                        .entry(file.hash)
                        .or_insert_with(|| copy(Subject::Store))
                        .packets;
                    users.extend((users.last() != Some(&packet.id)).then_some(packet.id));
                }
            }
        }
        for hash in if with_strays { self.store.stored_hashes()? } else { Vec::new() } {
            stored.entry(hash).or_insert(Copy {
                hash,
                owner: None,
                packets: Vec::new(),
                subject: Subject::Store,
            });
        }
        copies.extend(stored.into_iter().map(|(hash, copy)| (self.store.stored_path(&hash), copy)));

        let total = copies
            .iter()
            .filter_map(|(_, copy)| copy.owner)
            .map(|(_, file)| Amount::file(file.size))
            .sum();
        let progress = self.options.progress("verifying", total);
        let findings = copies
            .into_par_iter()
            .filter_map(|(path, copy)| self.inspect_copy(path, copy, &progress))
            .collect();
        self.options.interrupt.check().map(|()| (findings, total))
    }

    /// A stored file is shared, so its damage also affects packets that were not asked about.
    fn add_other_users(&self, findings: &mut [Finding]) -> Result<()> {
        let mut users = HashMap::new();
        for Finding { problem, target, .. } in findings {
            if let (Subject::Store, RepairTarget::File(_, file)) = (problem.subject, target) {
                users.insert(file.hash, &mut problem.packets);
            }
        }
        let others = if users.is_empty() { Vec::new() } else { self.records.present_ids()? };
        for packet in others
            .into_iter()
            .filter_map(|id| self.records.unchecked_packet(id).map(|(packet, _)| packet).ok())
        {
            for file in &packet.files {
                if let Some(ids) = users.get_mut(&file.hash)
                    && let Err(place) = ids.binary_search(&packet.id)
                {
                    ids.insert(place, packet.id);
                }
            }
        }
        Ok(())
    }

    fn inspect_copy(
        &self,
        path: PathBuf,
        copy: Copy<'_>,
        progress: &Progress<'_>,
    ) -> Option<Finding> {
        let size = copy.owner.map(|(_, file)| file.size);
        let check = |path: &Path| {
            copy_checked(progress.watch(File::open(path)?), io::sink(), &copy.hash, size)
        };
        let outcome = check(&path);
        progress.file_done();
        let fault = fault_of(outcome.as_ref().err()?);
        let trashed: Vec<_> = match (copy.subject, copy.owner) {
            (Subject::Archive, Some((id, file))) => self
                .trash
                .places_of(Item::Archived(id))
                .into_iter()
                .map(|folder| file.path.under(&folder))
                .collect(),
            _ => self.trash.places_of(Item::Content(copy.hash)).into_iter().collect(),
        };
        if fault == Fault::Missing && trashed.iter().chain([&path]).any(|path| check(path).is_ok())
        {
            return None;
        }
        let (target, detail) = match copy.owner {
            Some((id, file)) => (RepairTarget::File(id, file.clone()), file.path.to_string()),
            None if fault != Fault::Damaged || disk::idle_time(&path) < STILL_WRITING => {
                return None;
            }
            None => (RepairTarget::Stray(copy.hash), "no present packet has it".to_owned()),
        };
        let detail = if fault == Fault::Unreadable {
            format!("{detail}: {}", outcome.err()?)
        } else {
            detail
        };
        Some(self.finding((copy.subject, fault), path, detail, copy.packets, target))
    }

    /// The metadata, if it can be trusted enough to say which files to check.
    fn inspect_packet(&self, id: PacketId) -> (Option<Packet>, Vec<Finding>) {
        let record = self.records.local_record(id);
        let metadata = self.checked_metadata(id, record.as_ref().ok().map(|record| record.hash));
        let about = |subject, place, error: &Error, target| {
            self.finding((subject, fault_of(error)), place, cause_of(error), vec![id], target)
        };
        let findings = [
            record.as_ref().err().map(|error| {
                about(
                    Subject::Record,
                    self.records.local_record_path(id),
                    error,
                    RepairTarget::LocalRecord(id),
                )
            }),
            metadata.as_ref().err().map(|error| {
                about(
                    Subject::Metadata,
                    self.records.metadata_path(id),
                    error,
                    RepairTarget::Metadata(id),
                )
            }),
        ];
        (metadata.ok(), findings.into_iter().flatten().collect())
    }

    /// Checks other locations' records, and the metadata of packets that are only known.
    fn inspect_known(&self, earlier: &[Finding]) -> Result<Vec<Finding>> {
        let mut reported: HashSet<_> =
            earlier.iter().flat_map(|finding| finding.problem.packets.clone()).collect();
        let mut findings = Vec::new();
        for location in
            self.config.read()?.locations.iter().filter(|location| location.name != LOCAL)
        {
            let ids = self
                .records
                .listed_ids(location)?
                .into_par_iter()
                .filter(|id| !reported.contains(id));
            let found: Vec<_> = ids.filter_map(|id| self.inspect_record(location, id)).collect();
            reported.extend(
                found
                    .iter()
                    .filter(|finding| finding.problem.subject == Subject::Metadata)
                    .flat_map(|finding| finding.problem.packets.clone()),
            );
            findings.extend(found);
        }
        Ok(findings)
    }

    fn inspect_record(&self, location: &LocationEntry, id: PacketId) -> Option<Finding> {
        let (error, is_the_record) = match self.records.record(location, id) {
            Err(error) => (error, true),
            Ok(record) => {
                (self.checked_metadata(id, Some(record?.hash)).err()?, self.records.is_present(id))
            }
        };
        let (subject, place, target) = if is_the_record {
            (Subject::Record, self.records.record_path(location, id), RepairTarget::OtherRecord)
        } else {
            (Subject::Metadata, self.records.metadata_path(id), RepairTarget::Metadata(id))
        };
        Some(self.finding((subject, fault_of(&error)), place, cause_of(&error), vec![id], target))
    }

    fn inspect_tree(&self, packets: &[Packet]) -> Vec<Finding> {
        let mut dependents = BTreeMap::<_, Vec<_>>::new();
        for packet in packets {
            for dependency in packet
                .depends
                .iter()
                .filter(|dependency| !self.records.is_present(dependency.packet))
            {
                let ids = dependents.entry(dependency.packet).or_default();
                ids.extend((ids.last() != Some(&packet.id)).then_some(packet.id));
            }
        }
        let finding = |(id, packets)| {
            let detail = format!("the tree must be complete, and {id} is not present");
            self.finding(
                (Subject::Dependency, Fault::Missing),
                self.records.local_record_path(id),
                detail,
                packets,
                RepairTarget::Dependency(id),
            )
        };
        dependents.into_iter().map(finding).collect()
    }

    pub(super) fn checked_metadata(&self, id: PacketId, hash: Option<Hash>) -> Result<Packet> {
        match hash {
            Some(hash) => self.records.packet_with_hash(id, &hash),
            None => Ok(self.records.unchecked_packet(id)?.0),
        }
    }

    fn finding(
        &self,
        (subject, fault): (Subject, Fault),
        place: PathBuf,
        detail: String,
        packets: Vec<PacketId>,
        target: RepairTarget,
    ) -> Finding {
        let path = Some(place.strip_prefix(self.root()).unwrap_or(&place).display().to_string());
        Finding {
            problem: Problem { subject, fault, path, detail, packets, repaired: false },
            place,
            target,
        }
    }
}

fn fault_of(error: &Error) -> Fault {
    match error {
        Error::UnknownPacket(_) | Error::NotPresent(_) => Fault::Missing,
        Error::Io(error) => match error.kind() {
            ErrorKind::NotFound | ErrorKind::NotADirectory => Fault::Missing,
            ErrorKind::IsADirectory => Fault::Damaged,
            _ => Fault::Unreadable,
        },
        _ => Fault::Damaged,
    }
}

/// An error's message, less the path that the problem has already.
fn cause_of(error: &Error) -> String {
    match error {
        Error::Unreadable { cause, .. } => cause.to_string(),
        Error::UnknownPacket(_) => "a record lists it".to_owned(),
        _ => error.to_string(),
    }
}
