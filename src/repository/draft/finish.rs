//! Ends a draft, as a packet or as nothing.

use std::collections::{BTreeMap, BTreeSet};

use crate::disk::Batch;
use crate::error::{Error, Result};
use crate::format::{PacketId, PacketPath, Rank};
use crate::repository::draft::ledger::{Header, Ledger, NotedFile};
use crate::repository::{Draft, NewPacket, Staging};

impl Draft {
    /// Merges the ranks' files into a packet, if the draft is ready. Repeating it is harmless.
    pub fn commit(&self) -> Result<PacketId> {
        let _lock = self.local.locks.acquire(&self.lock_name())?;
        match self.header() {
            Err(Error::DraftCommitted(_)) => {}
            header => self.make_packet(header?)?,
        }
        self.discard(&*self.local.journal.begin("draft commit")?)?;
        Ok(self.id)
    }

    /// Gives the draft up. Its content is freed by the next garbage collection.
    pub fn abort(&self) -> Result<()> {
        let _lock = self.local.locks.acquire(&self.lock_name())?;
        // A draft that cannot be read can still be given up.
        if let Err(error @ (Error::DraftCommitted(_) | Error::UnknownDraft(_))) = self.header() {
            return Err(error);
        }
        self.discard(&*self.local.journal.begin("draft abort")?)
    }

    /// Removes what is left of a draft whose commit was cut off at the very end.
    pub(crate) fn tidy(&self, batch: &Batch) -> Result<()> {
        if matches!(self.header(), Err(Error::DraftCommitted(_))) {
            self.discard(batch)
        } else {
            Ok(())
        }
    }

    fn make_packet(&self, header: Header) -> Result<()> {
        let ledgers = self.ranks()?;
        let status = self.status_from(&header, &ledgers);
        if !status.ready {
            return Err(Error::DraftNotReady(Box::new(status)));
        }
        let staging = Staging::begin(&self.local, "draft commit")?;
        self.check_content(&ledgers, &staging)?;
        let mut packet = NewPacket::start(header.name.as_str())?;
        packet.id = self.id;
        packet.start = header.started;
        packet.parameters = header.parameters;
        packet.depends = header.depends;
        packet.extras.tags = header.tags;
        merge(ledgers, &mut packet);
        if packet.files.is_empty() {
            // R cannot pull an empty packet together with others.
            return Err(Error::NotInDraft(
                self.id,
                "files, and a packet needs at least one".to_owned(),
            ));
        }

        // An attempt that was cut off may have left these, which no location has ever listed.
        if let Some(archive) = self.local.store.archive() {
            staging
                .operation
                .remove(&archive.join(header.name.as_str()).join(self.id.to_string()))?;
        }
        staging.operation.remove(&self.local.records.metadata_path(self.id))?;
        packet.commit(&staging).map(drop)
    }

    /// The job may delete its own files after the commit, so what it added is read once more.
    fn check_content(&self, ledgers: &BTreeMap<u32, Ledger>, staging: &Staging) -> Result<()> {
        let store = &self.local.store;
        let bins = self.local.trash.bins()?;
        let mut files = Vec::new();
        for (rank, ledger) in ledgers {
            for NotedFile { file, .. } in ledger.files.values() {
                store.reclaim_content(&staging.operation, &bins, &file.hash)?;
                files.push((rank, file));
            }
        }
        let missing =
            staging.missing(&Vec::from_iter(files.iter().map(|(_, file)| (*file).into())))?;
        match files.iter().find(|(_, file)| missing.contains(&file.hash)) {
            Some((rank, file)) => {
                let what = format!("intact copy of {:?}; rank {rank} must add it again", file.path);
                Err(Error::NotInDraft(self.id, what))
            }
            None => Ok(()),
        }
    }

    fn discard(&self, batch: &Batch) -> Result<()> {
        batch.remove(&self.folder())?;
        Ok(batch.flush()?)
    }
}

fn merge(ledgers: BTreeMap<u32, Ledger>, packet: &mut NewPacket) {
    let (mut files, mut folders) = (BTreeMap::new(), BTreeSet::new());
    for (rank, ledger) in ledgers {
        let paths = ledger.files.keys().cloned().collect();
        packet.extras.ranks.push(Rank {
            number: rank,
            expected: ledger.expected,
            tags: ledger.tags,
            files: paths,
        });
        files.extend(ledger.files);
        folders.extend(ledger.empty_folders);
    }
    // A folder that one rank found empty may hold the files of another.
    let occupied: BTreeSet<_> =
        files.keys().chain(&folders).flat_map(PacketPath::folders).collect();
    let is_file = |name: &str| name.parse().is_ok_and(|path| files.contains_key(&path));
    let is_empty = |folder: &&PacketPath| {
        !occupied.contains(folder.as_str())
            && !folder.folders().chain([folder.as_str()]).any(is_file)
    };
    packet.extras.empty_folders = folders.iter().filter(is_empty).cloned().collect();
    for (path, noted) in files {
        if noted.executable {
            packet.extras.executable.push(path);
        }
        packet.files.push(noted.file);
    }
}
