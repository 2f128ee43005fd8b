//! The one path by which packets become present.
//!
//! 1. Everything is written in the scratch folder, and flushed.
//! 2. The store's files, the archive's folders and the metadata get their names, and are flushed.
//! 3. The local records get theirs, and are flushed.
//!
//! A record is what makes a packet present, so after a crash at any point a reader sees a whole
//! packet or none.

use std::collections::{HashMap, HashSet};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::clock;
use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{Amount, Document, Packet, PacketId, portable};
use crate::repository::{Staging, check_all_are_held};

/// A packet whose every part is written, and waits for its name.
struct Prepared<'a> {
    document: &'a Document,
    /// The archive folder, in the scratch folder.
    tree: PathBuf,
    metadata: Option<PathBuf>,
    record: PathBuf,
}

impl Staging {
    /// Makes packets present, given dependencies first. Content that was not staged is taken from
    /// what the repository holds. Returns the packets that were refused, which hold no others back.
    pub(crate) fn commit(self, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        let committed = self.try_commit(documents);
        // The next attempt can use what was downloaded for a packet that was refused.
        if committed.as_ref().is_ok_and(|refused| !refused.is_empty()) {
            self.work.make_resumable();
        }
        committed
    }

    fn try_commit(&self, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        if self.needs_dependencies {
            let coming: HashSet<_> = documents.iter().map(|document| document.id()).collect();
            let needed = documents
                .iter()
                .flat_map(|document| &document.packet().depends)
                .map(|dependency| dependency.packet);
            self.work.pin(needed.filter(|id| !coming.contains(id)).collect::<HashSet<_>>())?;
        }
        let mut refused = Vec::new();
        let new = self.sift(
            documents.iter().copied(),
            |document| document,
            |document| self.admit(document),
            &mut refused,
        );
        let new: Vec<_> = new
            .into_iter()
            .filter(|document| !self.repository.records.is_present(document.id()))
            .collect();

        let prepared: Vec<_> =
            new.par_iter().map(|document| self.prepare(document)).collect::<Result<_>>()?;
        let unfit = self.fill_trees(&prepared)?;
        let fits =
            |packet: &Prepared<'_>| unfit.get(&packet.document.id()).cloned().map_or(Ok(()), Err);
        let prepared = self.sift(prepared, |packet| packet.document, fits, &mut refused);
        self.work.flush()?;
        self.repository.options.interrupt.check()?;

        let _layout = self.repository.locks.hold_layout()?;
        self.fill_store(&prepared)?;
        let placed = self.sift(
            prepared,
            |packet| packet.document,
            |packet| self.place_packet(packet),
            &mut refused,
        );
        self.work.flush()?;

        let layout = &self.repository.layout;
        for packet in &placed {
            self.work.rename_new(&packet.record, &layout.local_record(packet.document.id()))?;
            self.repository.store.note_present(packet.document.packet());
        }
        // A collection moves files and then reads the records. This does the opposite, so one of
        // the two always sees the other.
        let bins = self.repository.trash.bins()?;
        for packet in placed.iter().filter(|_| !bins.is_empty()) {
            self.repository.store.reclaim(&self.work, &bins, packet.document.packet())?;
        }
        self.work.flush()?;

        let is_placed = |id| placed.iter().any(|packet| packet.document.id() == id);
        if !layout.settings.use_file_store
            && self.repository.drafts()?.iter().all(|draft| is_placed(draft.id()))
        {
            // These uploads are now in the archive, and no draft can need them. One that stays
            // behind only wastes space.
            for file in placed.iter().flat_map(|packet| &packet.document.packet().files) {
                let _ = self.work.remove(&layout.by_hash(&file.hash));
            }
        }
        Ok(refused)
    }

    /// Keeps the packets that pass `check` and, if the tree must be complete, whose dependencies
    /// are present or kept before them.
    fn sift<T>(
        &self,
        packets: impl IntoIterator<Item = T>,
        document: impl Fn(&T) -> &Document,
        check: impl Fn(&T) -> Result<()>,
        refused: &mut Vec<(PacketId, Error)>,
    ) -> Vec<T> {
        let mut kept = HashSet::new();
        let passes = |packet: &T| {
            let metadata = document(packet).packet();
            let outcome = self.check_dependencies(metadata, &kept).and_then(|()| check(packet));
            match outcome {
                Ok(()) => kept.insert(metadata.id),
                Err(error) => {
                    refused.push((metadata.id, error));
                    false
                }
            }
        };
        packets.into_iter().filter(passes).collect()
    }

    fn check_dependencies(&self, packet: &Packet, coming: &HashSet<PacketId>) -> Result<()> {
        if !self.needs_dependencies {
            return Ok(());
        }
        let mut needed = packet.dependencies();
        needed
            .find(|id| !coming.contains(id) && !self.repository.records.is_present(*id))
            .map_or(Ok(()), |id| Err(Error::MissingDependency(id)))
    }

    fn admit(&self, document: &Document) -> Result<()> {
        let packet = document.packet();
        if self.repository.records.is_purged(packet.id) {
            return Err(Error::Purged(packet.id));
        }
        if self.repository.records.has_metadata(packet.id) {
            self.repository.records.confirm(packet.id, &document.hash())?;
        }
        if self.repository.records.is_present(packet.id) {
            return Ok(());
        }
        packet.files.par_iter().with_min_len(16).try_for_each(|file| self.gather(packet, file))
    }

    fn prepare<'a>(&self, document: &'a Document) -> Result<Prepared<'a>> {
        let write = |bytes: &[u8]| self.work.write_temp(bytes, Access::Writable);
        let metadata = if self.repository.records.has_metadata(document.id()) {
            self.work.rely_on(&self.repository.layout.metadata(document.id()));
            None
        } else {
            Some(write(document.bytes())?)
        };
        Ok(Prepared {
            document,
            tree: self.work.temp_path(),
            metadata,
            record: write(&clock::new_record(document.id(), document.hash()).to_bytes())?,
        })
    }

    /// Builds each packet's archive folder. A staged file that the store does not want is moved to
    /// one of its places, after it has been copied to the others. Returns the packets that have a name
    /// which this file system cannot hold, or takes for another.
    fn fill_trees(&self, packets: &[Prepared<'_>]) -> Result<HashMap<PacketId, Error>> {
        if self.repository.settings().path_archive.is_none() {
            return Ok(HashMap::new());
        }
        let (mut copies, mut moves) = (Vec::new(), Vec::new());
        let mut claimed = HashSet::new();
        for packet in packets {
            self.work.create_folder(&packet.tree)?;
            let files = &packet.document.packet().files;
            // Every file system refuses to create a file twice, but not all refuse to move one onto another.
            let may_move = portable::clash(files.iter().map(|file| &file.path)).is_none();
            for file in files {
                let staged = self
                    .staged()
                    .get(&file.hash)
                    .cloned()
                    .ok_or_else(|| Error::MissingContent(Box::new(file.hash)))?;
                let list = if may_move && !staged.for_store && claimed.insert(file.hash) {
                    &mut moves
                } else {
                    &mut copies
                };
                list.push((
                    packet.document.id(),
                    &file.path,
                    staged.path,
                    file.path.under(&packet.tree),
                ));
            }
        }
        let total = Amount { files: copies.len() as u64, bytes: 0 };
        let progress = self.repository.options.progress("archiving", total);
        let copy = |(id, path, from, to): &(_, _, PathBuf, PathBuf)| {
            progress.file_done();
            Some((*id, *path, self.work.copy(from, to).err()?))
        };
        let mut failures: Vec<_> = copies.par_iter().filter_map(copy).collect();
        let claim = |(id, path, from, to): &(_, _, PathBuf, PathBuf)| match self
            .work
            .rename_new(from, to)
        {
            Ok(is_new) => (!is_new).then(|| (*id, *path, ErrorKind::AlreadyExists.into())),
            Err(error) => Some((*id, *path, error)),
        };
        failures.par_extend(moves.par_iter().filter_map(claim));
        let judge = |(id, path, error): (_, _, io::Error)| match error.kind() {
            ErrorKind::InvalidFilename | ErrorKind::InvalidInput | ErrorKind::AlreadyExists => {
                let reason = format!("the archive cannot hold it: {}", error.kind());
                Ok((id, Error::from(io::Error::new(error.kind(), reason)).in_file(path)))
            }
            _ => Err(error.into()),
        };
        failures.into_iter().map(judge).collect()
    }

    fn fill_store(&self, packets: &[Prepared<'_>]) -> Result<()> {
        let mut staged = std::mem::take(&mut *self.staged());
        let files = packets.iter().flat_map(|packet| &packet.document.packet().files);
        let mut wanted: Vec<_> = files
            .filter_map(|file| staged.remove_entry(&file.hash))
            .filter(|(_, staged)| staged.for_store)
            .collect();
        // In this order, threads work in different folders of the store.
        wanted.sort_unstable_by_key(|(hash, _)| *hash);
        wanted.par_iter().try_for_each(|(hash, staged)| {
            self.repository.store.place(
                &self.work,
                &staged.path,
                &self.repository.layout.by_hash(hash),
                hash,
            )
        })
    }

    fn place_packet(&self, packet: &Prepared<'_>) -> Result<()> {
        let metadata = packet.document.packet();
        // Metadata goes first, so that the loser of a race for one id leaves the archive alone.
        if let Some(file) = &packet.metadata {
            self.repository.records.place_metadata(
                &self.work,
                file,
                metadata.id,
                &packet.document.hash(),
            )?;
        }
        match self.repository.layout.archived(metadata) {
            Some(folder) => self.place_tree(metadata, &packet.tree, &folder),
            None => Ok(()),
        }
    }

    fn place_tree(&self, packet: &Packet, tree: &Path, folder: &Path) -> Result<()> {
        if self.work.rename(tree, folder).is_ok() {
            return Ok(());
        }
        // The folder is there from an earlier attempt, or the archive is on another disk.
        packet.files.par_iter().try_for_each(|file| {
            self.repository.store.place(
                &self.work,
                &file.path.under(tree),
                &file.path.under(folder),
                &file.hash,
            )
        })?;
        check_all_are_held(packet, folder)
    }
}
