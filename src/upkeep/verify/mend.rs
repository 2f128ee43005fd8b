//! Restores one damaged file, record or piece of metadata from any other copy.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::clock;
use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{Document, Hash, Packet, PacketFile, PacketId, Record};
use crate::location::Wanted;
use crate::query::Query;
use crate::repository::{Local, Operation, Staging, Store, is_intact};
use crate::transfer::{Network, Pull, Remote};
use crate::upkeep::verify::files::inspect_files;
use crate::upkeep::verify::finding::{Finding, RepairTarget};
use crate::upkeep::verify::inspect::{Extent, read_metadata};
use crate::upkeep::verify::line_ends;

/// Each method that mends says whether it could.
pub(super) struct Mender<'a> {
    local: &'a Local,
    network: &'a Network,
    staging: Staging,
    /// The findings say which copies are damaged, so the store need not warn of them.
    quiet_store: Store,
    /// Each location, and its list once that is needed.
    remotes: Vec<(Remote, OnceLock<Vec<Record>>)>,
}

impl<'a> Mender<'a> {
    pub(super) fn begin(local: &'a Local, network: &'a Network) -> Result<Self> {
        let remotes = network.connect_or_warn(local)?;
        Ok(Self {
            local,
            network,
            staging: Staging::begin(local, "repair")?,
            quiet_store: local.store.quiet(),
            remotes: remotes.into_iter().map(|remote| (remote, OnceLock::new())).collect(),
        })
    }

    pub(super) fn operation(&self) -> &Operation {
        &self.staging.operation
    }

    pub(super) fn mend(&self, finding: &Finding) -> Result<bool> {
        let local = self.local;
        local.options.interrupt.check()?;
        match &finding.target {
            RepairTarget::File(id, file) => self.mend_file(*id, file, finding),
            RepairTarget::LocalRecord(id) => self.mend_record(*id),
            RepairTarget::Metadata(id) => self.mend_metadata(*id),
            RepairTarget::Stray(hash) => {
                self.set_aside_if_damaged(finding, hash)?;
                Ok(true)
            }
            RepairTarget::OtherRecord => {
                // Another location's record can simply be dropped, since the next fetch writes it
                // again.
                self.operation().remove(&finding.place)?;
                Ok(true)
            }
            RepairTarget::Dependency(id) => {
                if !self.make_present(*id, local.records.any_record(*id)?)? {
                    // If this fails, the problem is reported as it was.
                    let _ = Pull::matching(Query::id(*id)).recursive(true).run(local, self.network);
                }
                Ok(local.records.is_present(*id))
            }
        }
    }

    /// Metadata and its record disagree, and a location that agrees with either says which is right.
    pub(super) fn mend_metadata(&self, id: PacketId) -> Result<bool> {
        let records = &self.local.records;
        let recorded = records.any_record(id)?.map(|record| record.hash);
        for hash in recorded.into_iter().chain(self.other_hashes(id)?) {
            if self.metadata_has_hash(id, &hash) {
                return self.agree_on(id, hash);
            }
        }
        for (remote, list) in &self.remotes {
            let Some(document) = fetch_metadata(remote, list, id) else { continue };
            if recorded.is_none_or(|hash| hash == document.hash()) {
                self.replace_metadata(&document)?;
            }
            if self.metadata_has_hash(id, &document.hash()) {
                return self.agree_on(id, document.hash());
            }
        }
        Ok(false)
    }

    /// Makes a packet present whose metadata is here, if its files are or can be had.
    pub(super) fn make_present(&self, id: PacketId, record: Option<Record>) -> Result<bool> {
        let local = self.local;
        let Ok(packet) = read_metadata(local, id, record.map(|record| record.hash)) else {
            return Ok(false);
        };
        let breaks_tree = local.settings().require_complete_tree
            && !packet.dependencies().all(|id| local.records.is_present(id));
        if breaks_tree || local.records.is_purged(id) {
            return Ok(false);
        }
        local.store.reclaim(self.operation(), &local.trash.bins()?, &packet)?;
        let (findings, _) = inspect_files(local, &[packet], Extent::Packets)?;
        for finding in &findings {
            if !self.mend(finding)? {
                return Ok(false);
            }
        }
        let record = match record {
            Some(record) => record,
            None => clock::new_record(id, self.hash_of_metadata(id)?),
        };
        local.records.relist(self.operation(), &[record])?;
        Ok(true)
    }

    /// Something may have mended the file since it was inspected.
    pub(super) fn set_aside_if_damaged(&self, finding: &Finding, hash: &Hash) -> Result<()> {
        if finding.place.exists() && !is_intact(&finding.place, hash) {
            self.local.store.set_aside(self.operation(), &finding.place)?;
        }
        Ok(())
    }

    fn mend_file(&self, id: PacketId, file: &PacketFile, finding: &Finding) -> Result<bool> {
        let (store, operation) = (&self.local.store, self.operation());
        let (packet, _) = self.local.records.unchecked_packet(id)?;
        let Some(good) = self.obtain(&packet, file, &finding.place)? else { return Ok(false) };
        if let Some(nearest) = finding.place.ancestors().skip(1).find(|path| path.exists())
            && !nearest.is_dir()
        {
            store.set_aside(operation, nearest)?;
        }
        let copy = operation.temp_path();
        operation.copy(&good, &copy)?;
        operation.flush()?;
        store.place(operation, &copy, &finding.place, &file.hash)?;
        Ok(true)
    }

    /// A checked copy in the staging folder, from here, from the `damaged` file if only its line ends
    /// are wrong, or from any location.
    fn obtain(
        &self,
        packet: &Packet,
        file: &PacketFile,
        damaged: &Path,
    ) -> Result<Option<PathBuf>> {
        if let Some(copy) = self.staging.copy_of(&file.hash) {
            return Ok(Some(copy));
        }
        let take = |content: &mut dyn Read| self.staging.receive(file.into(), content);
        let here = self.quiet_store.read(packet, file, |mut copy| take(&mut copy));
        if let Some(copy) = unless_source_failed(here)? {
            return Ok(Some(copy));
        }
        if let Some(mut restored) = line_ends::restored(damaged, file)
            && let Some(copy) = unless_source_failed(take(&mut restored))?
        {
            return Ok(Some(copy));
        }
        let (wanted, interrupt) = (Wanted::new(packet, file), &self.local.options.interrupt);
        for (Remote { location, .. }, _) in &self.remotes {
            loop {
                let outcome =
                    location.open(&wanted, 0, interrupt).and_then(|mut copy| take(&mut copy));
                let was_wrong = matches!(outcome, Err(Error::Format(_)));
                if let Some(copy) = unless_source_failed(outcome)? {
                    return Ok(Some(copy));
                }
                if !was_wrong || !location.reject_copy(&wanted) {
                    break;
                }
            }
        }
        Ok(None)
    }

    /// Writes the local record afresh, for metadata that no other record speaks against.
    fn mend_record(&self, id: PacketId) -> Result<bool> {
        let records = &self.local.records;
        let others = self.other_hashes(id)?;
        let hash = match others.iter().find(|hash| self.metadata_has_hash(id, hash)) {
            Some(confirmed) => *confirmed,
            None if others.is_empty() && records.unchecked_packet(id).is_ok() => {
                self.hash_of_metadata(id)?
            }
            None => return Ok(self.mend_metadata(id)? && records.local_record(id).is_ok()),
        };
        records.relist(self.operation(), &[clock::new_record(id, hash)])?;
        Ok(true)
    }

    fn replace_metadata(&self, document: &Document) -> Result<()> {
        let (local, operation) = (self.local, self.operation());
        let file = operation.write_temp(document.bytes(), Access::Writable)?;
        operation.flush()?;
        let place = local.records.metadata_path(document.id());
        local.store.place(operation, &file, &place, &document.hash())?;
        local.records.drop_indexes(operation)
    }

    /// Gives a present packet's record the hash that its metadata has been found to have.
    fn agree_on(&self, id: PacketId, hash: Hash) -> Result<bool> {
        let records = &self.local.records;
        let agrees = records.local_record(id).is_ok_and(|record| record.hash == hash);
        if records.is_present(id) && !agrees {
            records.relist(self.operation(), &[clock::new_record(id, hash)])?;
        }
        Ok(true)
    }

    fn metadata_has_hash(&self, id: PacketId, hash: &Hash) -> bool {
        self.local.records.packet_with_hash(id, hash).is_ok()
    }

    fn hash_of_metadata(&self, id: PacketId) -> Result<Hash> {
        let text = self.local.records.unchecked_text(id)?;
        Ok(Hash::of(self.local.settings().hash_algorithm, text.trim_ascii_end()))
    }

    fn other_hashes(&self, id: PacketId) -> Result<Vec<Hash>> {
        Ok(self.local.records.other_records(id)?.iter().map(|record| record.hash).collect())
    }
}

fn fetch_metadata(remote: &Remote, list: &OnceLock<Vec<Record>>, id: PacketId) -> Option<Document> {
    let list = list.get_or_init(|| remote.location.list(&[]).unwrap_or_default().records);
    let record = list.iter().find(|record| record.packet == id)?;
    remote.location.metadata(record).ok()
}

/// Passes over a failure that lies with the source of a copy. With no room for the copy, or after an
/// interrupt, nothing has been learnt about whether there is a good one.
fn unless_source_failed(outcome: Result<PathBuf>) -> Result<Option<PathBuf>> {
    use io::ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};
    let error = match outcome {
        Ok(copy) => return Ok(Some(copy)),
        Err(error) => error,
    };
    match error.root_cause() {
        Error::Interrupted => Err(error),
        Error::Io(cause)
            if matches!(cause.kind(), StorageFull | QuotaExceeded | ReadOnlyFilesystem) =>
        {
            Err(error)
        }
        _ => Ok(None),
    }
}
