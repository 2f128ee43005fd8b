//! Restores what is damaged from any other copy.

use std::collections::{BTreeSet, HashSet};
use std::path::PathBuf;
use std::sync::OnceLock;

use crate::clock;
use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{Hash, LOCAL, PacketFile, PacketId, Record};
use crate::location::Wanted;
use crate::query::Query;
use crate::repository::{Local, Staging, Store, is_intact};
use crate::transfer::{Network, Pull, Remote};
use crate::upkeep::Verified;
use crate::upkeep::verify::inspect::{Finding, RepairTarget};

pub(super) struct Repairer<'a> {
    pub(super) repository: &'a Local,
    pub(super) staging: Staging,
    content: Store,
    network: &'a Network,
    /// Each location, and its list once that is needed.
    remotes: Vec<(Remote, OnceLock<Vec<Record>>)>,
}

impl Local {
    pub(super) fn repair(
        &self,
        network: &Network,
        findings: &mut Vec<Finding>,
        present: &[PacketId],
        verified: &mut Verified,
    ) -> Result<()> {
        let _lock = self.locks.upkeep()?;
        let remotes = network
            .connect_or_warn(self)?
            .into_iter()
            .map(|remote| (remote, OnceLock::new()))
            .collect();
        let repairer = Repairer {
            repository: self,
            network,
            staging: Staging::begin(self, "repair")?,
            content: self.store.quiet(),
            remotes,
        };
        let (work, bins) = (&repairer.staging.operation, self.trash.bins()?);
        for packet in present
            .iter()
            .filter(|_| !bins.is_empty())
            .filter_map(|id| self.records.unchecked_packet(*id).map(|(packet, _)| packet).ok())
        {
            self.store.reclaim(work, &bins, &packet)?;
        }
        verified.recovered = repairer.recover_withdrawn()?;

        // Mended metadata may show that its files are damaged too.
        let mut start = 0;
        while start < findings.len() {
            let mut again = BTreeSet::new();
            for finding in &mut findings[start..] {
                finding.problem.repaired = repairer.mend(finding)?;
                if let (RepairTarget::Metadata(id), true) =
                    (&finding.target, finding.problem.repaired)
                {
                    again.extend(self.records.is_present(*id).then_some(*id));
                }
            }
            start = findings.len();
            let seen: HashSet<_> = findings
                .iter()
                .filter(|finding| !matches!(finding.target, RepairTarget::Stray(_)))
                .map(|finding| finding.place.clone())
                .collect();
            findings.extend(
                self.inspect(&Vec::from_iter(again), false)?
                    .0
                    .into_iter()
                    .filter(|finding| !seen.contains(&finding.place)),
            );
        }
        work.flush()?;
        verified.withdrawn = repairer.withdraw(findings)?;
        Ok(work.flush()?)
    }
}

impl Repairer<'_> {
    /// Says whether it could.
    fn mend(&self, finding: &Finding) -> Result<bool> {
        let Self { repository, staging, .. } = self;
        repository.options.interrupt.check()?;
        match &finding.target {
            RepairTarget::File(id, file) => self.mend_file(*id, file, finding),
            RepairTarget::Stray(hash) => self.set_aside_if_damaged(finding, hash).map(|()| true),
            // The next fetch brings it again.
            RepairTarget::OtherRecord => Ok(staging
                .operation
                .remove(&finding.place)
                .and_then(|()| staging.operation.remove(&repository.layout.r_index()))
                .map(|()| true)?),
            RepairTarget::LocalRecord(id) => self.mend_record(*id),
            RepairTarget::Metadata(id) => self.mend_metadata(*id),
            RepairTarget::Dependency(id) => {
                if !self.readmit(*id, repository.records.any_record(*id)?)? {
                    let _ = Pull::matching(Query::id(*id))
                        .recursive(true)
                        .run(repository, self.network);
                }
                Ok(repository.records.is_present(*id))
            }
        }
    }

    fn mend_file(&self, id: PacketId, file: &PacketFile, finding: &Finding) -> Result<bool> {
        let Some(good) = self.obtain(id, file)? else { return Ok(false) };
        let work = &self.staging.operation;
        if let Some(obstacle) = finding
            .place
            .ancestors()
            .skip(1)
            .find(|path| path.exists())
            .filter(|path| !path.is_dir())
        {
            self.repository.store.set_aside(work, obstacle)?;
        }
        let copy = work.temp_path();
        work.copy(&good, &copy)?;
        work.flush()?;
        self.repository
            .store
            .place(&self.staging.operation, &copy, &finding.place, &file.hash)
            .map(|()| true)
    }

    /// A checked copy in the scratch folder, from here or from any location.
    fn obtain(&self, id: PacketId, file: &PacketFile) -> Result<Option<PathBuf>> {
        let take =
            |content: &mut dyn std::io::Read| self.staging.receive(file.into(), content).map(drop);
        let packet = self.repository.records.unchecked_packet(id).map(|(packet, _)| packet)?;
        let here = || self.content.read(&packet, file, |mut copy| take(&mut copy));
        let elsewhere = self.remotes.iter().map(|(remote, _)| {
            take(&mut remote.location.open(
                &Wanted::new(&packet, file),
                0,
                &self.repository.options.interrupt,
            )?)
        });
        let mut attempts = std::iter::once_with(here).chain(elsewhere);
        while self.staging.copy_of(&file.hash).is_none() {
            match attempts.next() {
                // With no room for a good copy, nothing is known about whether there is one.
                Some(Err(error)) if is_our_own(&error) => return Err(error),
                Some(_) => {}
                None => break,
            }
        }
        Ok(self.staging.copy_of(&file.hash))
    }

    /// Writes the local record afresh, for metadata that no other record speaks against.
    fn mend_record(&self, id: PacketId) -> Result<bool> {
        let repository = self.repository;
        let others = self.other_hashes(id)?;
        let confirmed = others
            .iter()
            .copied()
            .find(|hash| repository.checked_metadata(id, Some(*hash)).is_ok());
        let unopposed = || {
            let bytes = repository.records.unchecked_text(id).ok().filter(|_| {
                others.is_empty()
                    && repository.records.unchecked_packet(id).map(|(packet, _)| packet).is_ok()
            })?;
            Some(Hash::of(repository.settings().hash_algorithm, bytes.trim_ascii_end()))
        };
        match confirmed.or_else(unopposed) {
            Some(hash) => repository
                .records
                .relist(&self.staging.operation, &[Record { packet: id, time: clock::now(), hash }])
                .map(|()| true),
            None => Ok(self.mend_metadata(id)? && repository.records.local_record(id).is_ok()),
        }
    }

    /// Metadata and its record disagree, and a location that agrees with either says which is right.
    pub(super) fn mend_metadata(&self, id: PacketId) -> Result<bool> {
        let Self { repository, staging, .. } = self;
        let ours = repository.records.any_record(id)?.map(|record| record.hash);
        let is_ours = |hash| repository.checked_metadata(id, Some(hash)).is_ok();
        let mut hash = ours.filter(|hash| is_ours(*hash));
        hash = hash.or(self.other_hashes(id)?.into_iter().find(|hash| is_ours(*hash)));
        for (remote, list) in self.remotes.iter().filter(|_| hash.is_none()) {
            let list = list.get_or_init(|| {
                remote.location.list(&[]).map(|listing| listing.records).unwrap_or_default()
            });
            let record = list.iter().find(|record| record.packet == id);
            let Some(document) = record.and_then(|record| remote.location.metadata(record).ok())
            else {
                continue;
            };
            if ours.is_none_or(|ours| ours == document.hash()) {
                let file = staging.operation.write_temp(document.bytes(), Access::Writable)?;
                staging.operation.flush()?;
                repository.store.place(
                    &staging.operation,
                    &file,
                    &repository.records.metadata_path(id),
                    &document.hash(),
                )?;
                repository.records.drop_indexes(&staging.operation)?;
            }
            if is_ours(document.hash()) {
                return self.agree_on(id, document.hash());
            }
        }
        hash.map_or(Ok(false), |hash| self.agree_on(id, hash))
    }

    fn agree_on(&self, id: PacketId, hash: Hash) -> Result<bool> {
        let repository = self.repository;
        if repository.records.is_present(id)
            && !repository.records.local_record(id).is_ok_and(|record| record.hash == hash)
        {
            repository.records.relist(
                &self.staging.operation,
                &[Record { packet: id, time: clock::now(), hash }],
            )?;
        }
        Ok(true)
    }

    fn other_hashes(&self, id: PacketId) -> Result<Vec<Hash>> {
        let locations = self
            .repository
            .config
            .read()?
            .locations
            .into_iter()
            .filter(|location| location.name != LOCAL);
        Ok(locations
            .filter_map(|location| Some(self.repository.records.record(&location, id).ok()??.hash))
            .collect())
    }

    /// Makes a packet present again whose metadata is here, if its files are or can be had.
    pub(super) fn readmit(&self, id: PacketId, record: Option<Record>) -> Result<bool> {
        let repository = self.repository;
        let Ok(packet) = repository.checked_metadata(id, record.map(|record| record.hash)) else {
            return Ok(false);
        };
        let mut is_whole = !repository.records.is_purged(id)
            && (!repository.settings().require_complete_tree
                || packet
                    .depends
                    .iter()
                    .all(|dependency| repository.records.is_present(dependency.packet)));
        repository.store.reclaim(&self.staging.operation, &repository.trash.bins()?, &packet)?;
        for finding in repository.inspect_files(&[packet], false)?.0 {
            is_whole = is_whole && self.mend(&finding)?;
        }
        if is_whole {
            let hash = Hash::of(
                repository.settings().hash_algorithm,
                repository.records.unchecked_text(id)?.trim_ascii_end(),
            );
            repository.records.relist(
                &self.staging.operation,
                &[record.unwrap_or(Record { packet: id, time: clock::now(), hash })],
            )?;
        }
        Ok(is_whole)
    }

    /// Something may have mended the file since it was inspected.
    pub(super) fn set_aside_if_damaged(&self, finding: &Finding, hash: &Hash) -> Result<()> {
        if finding.place.exists() && !is_intact(&finding.place, hash) {
            self.repository.store.set_aside(&self.staging.operation, &finding.place)?;
        }
        Ok(())
    }
}

/// Whether an error lies with this repository's disk or with the user, and not with a source.
fn is_our_own(error: &Error) -> bool {
    use std::io::ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};
    match error.root_cause() {
        Error::Io(error) => {
            matches!(error.kind(), StorageFull | QuotaExceeded | ReadOnlyFilesystem)
        }
        cause => matches!(cause, Error::Interrupted),
    }
}
