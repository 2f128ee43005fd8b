//! The one path by which packets become present.
//!
//! 1. The packets are announced, all but their records are written in the staging folder, and both are flushed.
//! 2. The store's files, the archive's folders and the metadata get their names, the records are written,
//!    and all are flushed.
//! 3. The local records get theirs, the announcement is cleared, and both are flushed.
//!
//! A record is what makes a packet present, so after a crash at any point a reader sees a whole
//! packet or none.

mod archive;

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::path::PathBuf;

use rayon::prelude::*;

use crate::clock;
use crate::disk::{Access, Lock};
use crate::error::{Error, Result};
use crate::format::{Document, Packet, PacketId};
use crate::repository::admit::{Admission, Dependencies, Receiver, Refusals, admit};
use crate::repository::{Local, Operation, Staging, draft};

impl Staging {
    /// Makes packets present, given dependencies first. Content that was not staged is taken from
    /// what the repository holds. Returns the packets that were refused, which hold no others back
    /// unless `rule` says so.
    pub(crate) fn commit(
        &self,
        documents: &[&Document],
        rule: Dependencies,
    ) -> Result<Vec<(PacketId, Error)>> {
        let refused = Commit::begin(self, documents, rule, None)?.finish()?;
        if !refused.is_empty() {
            // The next attempt can use what was downloaded for them.
            self.operation.make_resumable();
        }
        Ok(refused)
    }

    /// Makes all of these packets present, or none of them, even if the process dies meanwhile.
    /// Their ids must ascend.
    pub(crate) fn commit_together(&self, documents: &[&Document]) -> Result<()> {
        let group = (documents.len() > 1).then(|| self.operation.temp_path());
        let rule = Dependencies::of(self.local.settings());
        match Commit::begin(self, documents, rule, group)?.finish()?.into_iter().next() {
            Some((_, error)) => Err(error),
            None => Ok(()),
        }
    }
}

struct Commit<'a> {
    local: &'a Local,
    staging: &'a Staging,
    operation: &'a Operation,
    admission: Admission<'a>,
    /// For packets that become present together, the folder that their records are written in.
    group: Option<PathBuf>,
}

/// Where the parts of one packet wait for their names.
struct Prepared {
    archive_folder: PathBuf,
    /// `None` if the repository has the metadata already.
    metadata: Option<PathBuf>,
    record: PathBuf,
}

type PreparedById = HashMap<PacketId, Prepared>;

impl<'a> Commit<'a> {
    fn begin(
        staging: &'a Staging,
        documents: &[&'a Document],
        rule: Dependencies,
        group: Option<PathBuf>,
    ) -> Result<Self> {
        if rule == Dependencies::Required {
            let mut needed: HashSet<_> =
                documents.iter().flat_map(|document| document.packet().dependencies()).collect();
            for document in documents {
                needed.remove(&document.id());
            }
            staging.operation.pin(needed)?;
        }
        let admission = admit(staging, documents, rule)?;
        Ok(Self { local: &staging.local, staging, operation: &staging.operation, admission, group })
    }

    fn finish(mut self) -> Result<Vec<(PacketId, Error)>> {
        let prepared = self.prepare()?;
        self.check_group_is_whole()?;
        let announcement =
            self.operation.announce(self.packets().map(|packet| packet.id).collect())?;
        let _layout = self.flush_and_hold_layout().inspect_err(|_| {
            // Nothing is in place yet, so there is nothing for a collection to be told about.
            let _ = announcement.clear(self.operation);
        })?;

        self.place_content()?;
        self.place_packets(&prepared);
        self.check_group_is_whole()?;
        let placed = self.packets().map(|packet| packet.id).collect();
        self.operation.cancel_other_announcements(&announcement, &placed)?;
        self.write_records(&prepared)?;
        self.operation.flush()?;

        self.place_records(&prepared)?;
        // A collection moves files and then reads the records. This does the opposite, so one of
        // the two always sees the other.
        let bins = self.local.trash.bins()?;
        for packet in self.packets() {
            self.local.store.reclaim(self.operation, &bins, packet)?;
            self.local.store.note_present(packet);
            if prepared[&packet.id].metadata.is_none() {
                self.local.records.clear_removed_mark(self.operation, packet.id)?;
            }
        }
        announcement.clear(self.operation)?;
        self.operation.flush()?;

        self.drop_uploads()?;
        Ok(self.admission.refused)
    }

    fn flush_and_hold_layout(&self) -> Result<Lock> {
        self.operation.flush()?;
        self.local.options.interrupt.check()?;
        self.local.locks.hold_layout()
    }

    fn packets(&self) -> impl Iterator<Item = &'a Packet> {
        self.admission.accepted.iter().map(|document| document.packet())
    }

    fn check_group_is_whole(&self) -> Result<()> {
        match (&self.group, self.admission.refused.first()) {
            (Some(_), Some((_, error))) => Err(error.clone()),
            _ => Ok(()),
        }
    }

    fn prepare(&mut self) -> Result<PreparedById> {
        let prepare_one = |document: &&Document| Ok((document.id(), self.prepare_one(document)?));
        let prepared: PreparedById =
            self.admission.accepted.par_iter().map(prepare_one).collect::<Result<_>>()?;
        if self.local.store.archive().is_some() {
            let folders = self
                .packets()
                .map(|packet| (packet, prepared[&packet.id].archive_folder.as_path()));
            let unfit = archive::fill_folders(self.staging, folders)?;
            self.admission.refuse(unfit);
        }
        Ok(prepared)
    }

    fn prepare_one(&self, document: &Document) -> Result<Prepared> {
        let id = document.id();
        let metadata = if self.local.records.has_metadata(id) {
            self.operation.rely_on(&self.local.records.metadata_path(id));
            None
        } else {
            Some(self.operation.write_temp(document.bytes(), Access::Writable)?)
        };
        let record = match &self.group {
            Some(group) => group.join(id.to_string()),
            None => self.operation.temp_path(),
        };
        Ok(Prepared { archive_folder: self.operation.temp_path(), metadata, record })
    }

    fn place_content(&self) -> Result<()> {
        let mut staged = std::mem::take(&mut *self.staging.staged.lock());
        let mut wanted = Vec::new();
        for file in self.packets().flat_map(|packet| &packet.files) {
            if let Some(copy) = staged.remove(&file.hash)
                && copy.for_store
            {
                wanted.push((file.hash, copy.path));
            }
        }
        // Sorted by hash, the files give each thread different folders of the store to work in.
        wanted.sort_unstable_by_key(|(hash, _)| *hash);
        let store = &self.local.store;
        wanted.par_iter().try_for_each(|(hash, path)| {
            store.place(self.operation, path, &store.stored_path(hash), hash)
        })
    }

    fn place_packets(&mut self, prepared: &PreparedById) {
        let mut failures = Refusals::new();
        for document in &self.admission.accepted {
            if let Err(error) = self.place_packet(document, &prepared[&document.id()]) {
                failures.insert(document.id(), error);
            }
        }
        self.admission.refuse(failures);
    }

    fn place_packet(&self, document: &Document, prepared: &Prepared) -> Result<()> {
        // Metadata is placed first. If two writers race for one id, the loser then fails before it
        // has touched the archive.
        if let Some(file) = &prepared.metadata {
            self.local.records.place_metadata(
                self.operation,
                file,
                document.id(),
                &document.hash(),
            )?;
        }
        archive::place_folder(self.staging, document.packet(), &prepared.archive_folder)
    }

    /// This comes after all that is slow. A Packit asks only for the records whose time is later than its
    /// last visit, and would never see one that appeared long after its time.
    fn write_records(&self, prepared: &PreparedById) -> Result<()> {
        self.admission.accepted.par_iter().try_for_each(|document| {
            let bytes = clock::new_record(document.id(), document.hash()).to_bytes();
            let path = &prepared[&document.id()].record;
            Ok(self.operation.write(path, Access::Writable, |file| file.write_all(&bytes))?)
        })
    }

    fn place_records(&self, prepared: &PreparedById) -> Result<()> {
        if let Some(group) = &self.group {
            return self.local.records.commit_group(self.operation, group);
        }
        for packet in self.packets() {
            let home = self.local.records.local_record_path(packet.id);
            self.operation.rename_new(&prepared[&packet.id].record, &home)?;
        }
        Ok(())
    }

    /// Without a file store, content waits by hash only until it is in the archive. It stays while
    /// another draft is open, since that may have the same content.
    fn drop_uploads(&self) -> Result<()> {
        if self.local.settings().use_file_store {
            return Ok(());
        }
        let is_committed = |id: &PacketId| self.packets().any(|packet| packet.id == *id);
        if draft::open_ids(self.local)?.iter().all(is_committed) {
            for file in self.packets().flat_map(|packet| &packet.files) {
                // One that stays behind only wastes space, until the next collection.
                let _ = self.operation.remove(&self.local.store.stored_path(&file.hash));
            }
        }
        Ok(())
    }
}

impl Receiver for Staging {
    fn purged(&self, ids: &HashSet<PacketId>) -> Result<HashSet<PacketId>> {
        Ok(ids.iter().copied().filter(|id| self.local.records.is_purged(*id)).collect())
    }

    fn present(&self, ids: &HashSet<PacketId>) -> Result<HashSet<PacketId>> {
        Ok(ids.iter().copied().filter(|id| self.local.records.is_present(*id)).collect())
    }

    fn conflicts(&self, documents: &[&Document]) -> Result<Refusals> {
        let records = &self.local.records;
        let known = documents.par_iter().filter(|document| records.has_metadata(document.id()));
        let conflict = |document: &&Document| {
            Some((document.id(), records.confirm(document.id(), &document.hash()).err()?))
        };
        Ok(known.filter_map(conflict).collect())
    }

    /// Whatever is not lacking has been gathered for the commit.
    fn lacking_files(&self, packets: &[&Packet]) -> Result<Refusals> {
        let mut lacking = Refusals::new();
        for packet in packets {
            let files = packet.files.par_iter().with_min_len(16);
            if let Err(error) = files.try_for_each(|file| self.gather(packet, file)) {
                lacking.insert(packet.id, error);
            }
        }
        Ok(lacking)
    }
}
