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
use crate::report::Warning;
use crate::repository::{Content, Local, Staging, is_intact};
use crate::transfer::{Pull, Remote};
use crate::upkeep::Verified;
use crate::upkeep::verify::inspect::{Finding, RepairTarget};

pub(super) struct Repairer<'a> {
    pub(super) repository: &'a Local,
    pub(super) staging: Staging,
    content: Content,
    /// Each location, and its list once that is needed.
    remotes: Vec<(Remote, OnceLock<Vec<Record>>)>,
    /// The files of other packets' archive folders in the trash, once they are needed.
    trashed: OnceLock<Vec<(Hash, PathBuf)>>,
}

impl Local {
    pub(super) fn repair(
        &self,
        findings: &mut Vec<Finding>,
        present: &[PacketId],
        verified: &mut Verified,
    ) -> Result<()> {
        let _lock = self.locks.upkeep()?;
        let mut failures = Vec::new();
        let remotes = self
            .remotes(&[], &mut failures)?
            .into_iter()
            .map(|remote| (remote, OnceLock::new()))
            .collect();
        for failure in failures {
            self.options
                .warn(&Warning::Unconfirmed(failure.location.unwrap_or_default(), failure.error));
        }
        let repairer = Repairer {
            repository: self,
            staging: Staging::new(self, "repair")?,
            content: Content::quiet(self),
            remotes,
            trashed: OnceLock::new(),
        };
        let (work, bins) = (&repairer.staging.work, self.bins()?);
        for packet in
            present.iter().filter(|_| !bins.is_empty()).filter_map(|id| self.packet(*id).ok())
        {
            self.reclaim(work, &bins, &packet)?;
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
                    again.extend(self.is_present(*id).then_some(*id));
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
                .work
                .remove(&finding.place)
                .and_then(|()| staging.work.remove(&repository.layout.r_index()))
                .map(|()| true)?),
            RepairTarget::LocalRecord(id) => self.mend_record(*id),
            RepairTarget::Metadata(id) => self.mend_metadata(*id),
            RepairTarget::Dependency(id) => {
                if !self.readmit(*id, repository.any_record(*id)?)? {
                    let _ = repository.pull(&Pull::matching(Query::id(*id)).recursive(true));
                }
                Ok(repository.is_present(*id))
            }
        }
    }

    fn mend_file(&self, id: PacketId, file: &PacketFile, finding: &Finding) -> Result<bool> {
        let Some(good) = self.obtain(id, file)? else { return Ok(false) };
        let work = &self.staging.work;
        if let Some(obstacle) = finding
            .place
            .ancestors()
            .skip(1)
            .find(|path| path.exists())
            .filter(|path| !path.is_dir())
        {
            self.repository.set_aside(work, obstacle)?;
        }
        let copy = work.temp_path();
        work.copy(&good, &copy)?;
        work.flush()?;
        self.staging.place(&copy, &finding.place, &file.hash).map(|()| true)
    }

    /// A checked copy in the scratch folder, from here or from any location.
    fn obtain(&self, id: PacketId, file: &PacketFile) -> Result<Option<PathBuf>> {
        let take = |content: &mut dyn std::io::Read| {
            self.staging.receive(&file.hash, Some(file.size), content)
        };
        let packet = self.repository.packet(id)?;
        let here = || self.content.with_file(&packet, file, |mut copy| take(&mut copy));
        let elsewhere = self.remotes.iter().map(|(remote, _)| {
            take(&mut remote.location.open(
                &Wanted::new(&packet, file),
                0,
                &self.repository.options.interrupt,
            )?)
        });
        let trashed = std::iter::once_with(|| {
            self.trashed.get_or_init(|| self.repository.trashed_archive_files())
        })
        .flatten()
        .filter(|(hash, _)| *hash == file.hash)
        .map(|(_, path)| take(&mut fs_err::File::open(path)?));
        let mut attempts = std::iter::once_with(here).chain(trashed).chain(elsewhere);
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
            let bytes = repository
                .metadata_bytes(id)
                .ok()
                .filter(|_| others.is_empty() && repository.packet(id).is_ok())?;
            Some(Hash::of(repository.settings().hash_algorithm, bytes.trim_ascii_end()))
        };
        match confirmed.or_else(unopposed) {
            Some(hash) => repository
                .relist(&self.staging.work, &[Record { packet: id, time: clock::now(), hash }])
                .map(|()| true),
            None => Ok(self.mend_metadata(id)? && repository.local_record(id).is_ok()),
        }
    }

    /// Metadata and its record disagree, and a location that agrees with either says which is right.
    pub(super) fn mend_metadata(&self, id: PacketId) -> Result<bool> {
        let Self { repository, staging, .. } = self;
        let ours = repository.any_record(id)?.map(|record| record.hash);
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
                let file = staging.work.write_temp(document.bytes(), Access::Writable)?;
                staging.work.flush()?;
                staging.place(&file, &repository.layout.metadata(id), &document.hash())?;
                staging.work.remove(&repository.layout.r_index())?;
                staging.work.remove(&repository.layout.index())?;
            }
            if is_ours(document.hash()) {
                return self.agree_on(id, document.hash());
            }
        }
        hash.map_or(Ok(false), |hash| self.agree_on(id, hash))
    }

    fn agree_on(&self, id: PacketId, hash: Hash) -> Result<bool> {
        let repository = self.repository;
        if repository.is_present(id)
            && !repository.local_record(id).is_ok_and(|record| record.hash == hash)
        {
            repository
                .relist(&self.staging.work, &[Record { packet: id, time: clock::now(), hash }])?;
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
            .filter_map(|location| Some(self.repository.record(&location, id).ok()??.hash))
            .collect())
    }

    /// Makes a packet present again whose metadata is here, if its files are or can be had.
    pub(super) fn readmit(&self, id: PacketId, record: Option<Record>) -> Result<bool> {
        let repository = self.repository;
        let Ok(packet) = repository.checked_metadata(id, record.map(|record| record.hash)) else {
            return Ok(false);
        };
        let mut is_whole = !repository.is_purged(id)
            && (!repository.settings().require_complete_tree
                || packet
                    .depends
                    .iter()
                    .all(|dependency| repository.is_present(dependency.packet)));
        repository.reclaim(&self.staging.work, &repository.bins()?, &packet)?;
        for finding in repository.inspect_files(&[packet], false)?.0 {
            is_whole = is_whole && self.mend(&finding)?;
        }
        if is_whole {
            let hash = Hash::of(
                repository.settings().hash_algorithm,
                repository.metadata_bytes(id)?.trim_ascii_end(),
            );
            repository.relist(
                &self.staging.work,
                &[record.unwrap_or(Record { packet: id, time: clock::now(), hash })],
            )?;
        }
        Ok(is_whole)
    }

    /// Something may have mended the file since it was inspected.
    pub(super) fn set_aside_if_damaged(&self, finding: &Finding, hash: &Hash) -> Result<()> {
        if finding.place.exists() && !is_intact(&finding.place, hash) {
            self.repository.set_aside(&self.staging.work, &finding.place)?;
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
