//! Puts a checked copy of every file that is kept in the places that new settings need.

use std::collections::HashSet;
use std::io;
use std::path::PathBuf;

use rayon::prelude::*;

use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{Amount, Hash, Packet, PacketFile, PacketId};
use crate::report::Progress;
use crate::repository::{
    Local, Staging, check_all_are_held, copy_checked, is_intact, is_real_copy,
};
use crate::upkeep::convert::check_nothing_is_unknown;
use crate::upkeep::survey::Survey;

/// Copies are flushed and named together until they reach either number, which bounds what an
/// interruption costs.
const BATCH: Amount = Amount { files: 20_000, bytes: 1 << 30 };

pub(super) struct Filler<'a> {
    survey: Survey<'a>,
    source: &'a Local,
    target: &'a Local,
    staging: Staging,
    drops_copies: bool,
    fills_store: bool,
    fills_archive: bool,
    /// The present packets that have been filled in.
    filled: HashSet<PacketId>,
    written: Amount,
}

/// A file, and one place that must have it.
struct Placement<'p> {
    packet: &'p Packet,
    file: &'p PacketFile,
    place: PathBuf,
    is_in_archive: bool,
}

/// A checked copy in the staging folder, and where it belongs.
struct StagedCopy {
    path: PathBuf,
    place: PathBuf,
    hash: Hash,
}

impl<'a> Filler<'a> {
    /// If the conversion drops copies, the places that stay are checked as well as the new ones.
    pub(super) fn new(
        mut survey: Survey<'a>,
        target: &'a Local,
        drops_copies: bool,
    ) -> Result<Self> {
        check_nothing_is_unknown(&survey, drops_copies)?;
        survey.find_lost_records()?;
        let source = survey.local;
        let (from, to) = (source.settings(), target.settings());
        let staging = Staging::begin(source, "config")?;
        for folder in target.store.folders() {
            staging.operation.create_folder(&folder)?;
        }
        Ok(Self {
            survey,
            source,
            target,
            staging,
            drops_copies,
            fills_store: to.use_file_store && (drops_copies || !from.use_file_store),
            fills_archive: to.path_archive.is_some()
                && (drops_copies || from.path_archive != to.path_archive),
            filled: HashSet::new(),
            written: Amount::default(),
        })
    }

    /// Does the bulk of the work, while writers go on.
    pub(super) fn fill_packets(&mut self) -> Result<()> {
        self.fill_present()?;
        // What a collection would keep of a packet that is not present, a conversion keeps too.
        let absent = self.survey.packets.iter().filter(|(_, claim)| !claim.is_present());
        let remains = Vec::from_iter(absent.filter_map(|(id, _)| self.remains_of(*id)));
        let total = remains.iter().map(amount_of).sum();
        self.fill_batch(&remains, &self.source.options.progress("converting", total))
    }

    /// Does what writers added meanwhile, once they have been stopped. Says how much was written in all.
    pub(super) fn finish(mut self) -> Result<Amount> {
        self.survey.refresh()?;
        check_nothing_is_unknown(&self.survey, self.drops_copies)?;
        self.fill_present()?;
        self.fill_drafts()?;
        Ok(self.written)
    }

    fn fill_present(&mut self) -> Result<()> {
        let source = self.source;
        let mut ids = Vec::new();
        for (id, claim) in &self.survey.packets {
            if claim.is_present() && self.filled.insert(*id) {
                ids.push(*id);
            }
        }
        let measure = |id: &PacketId| Ok(amount_of(&source.records.packet(*id)?));
        let amounts: Vec<_> = ids.par_iter().map(measure).collect::<Result<_>>()?;
        let progress = source.options.progress("converting", amounts.iter().copied().sum());

        let mut batch = Vec::new();
        let mut queued = Amount::default();
        for (id, amount) in ids.into_iter().zip(amounts) {
            batch.push(source.records.packet(id)?);
            queued = queued + amount;
            if queued.files >= BATCH.files || queued.bytes >= BATCH.bytes {
                self.fill_batch(&std::mem::take(&mut batch), &progress)?;
                queued = Amount::default();
            }
        }
        self.fill_batch(&batch, &progress)
    }

    /// A draft's files are kept by hash, which is another place with a file store than without.
    fn fill_drafts(&self) -> Result<()> {
        let operation = &self.staging.operation;
        let mut copies = Vec::new();
        for &hash in self.survey.drafts.values().flat_map(|claim| &claim.content) {
            let from = self.source.store.stored_path(&hash);
            let place = self.target.store.stored_path(&hash);
            if from != place && is_intact(&from, &hash) {
                let path = operation.temp_path();
                operation.copy(&from, &path)?;
                copies.push(StagedCopy { path, place, hash });
            }
        }
        self.place(&copies)
    }

    /// A packet that is not present, cut down to the files of which there is a good copy.
    fn remains_of(&self, id: PacketId) -> Option<Packet> {
        let mut packet = self.survey.absent_packet(id)?;
        let is_here = |file: &&PacketFile| {
            let check = |copy| copy_checked(copy, io::sink(), &file.hash, Some(file.size));
            self.source.store.read(&packet, file, check).is_ok()
        };
        packet.files = packet.files.iter().filter(is_here).cloned().collect();
        if packet.files.is_empty() { None } else { Some(packet) }
    }

    fn fill_batch(&mut self, packets: &[Packet], progress: &Progress<'_>) -> Result<()> {
        let mut stored = HashSet::new();
        let mut placements = Vec::new();
        for packet in packets {
            let folder = self.archive_folder(packet);
            if let Some(folder) = &folder {
                self.staging.operation.create_folder(folder)?;
            }
            for file in &packet.files {
                let mut places = Vec::new();
                if self.fills_store && stored.insert(file.hash) {
                    let place = self.target.store.stored_path(&file.hash);
                    places.push(Placement { packet, file, place, is_in_archive: false });
                }
                if let Some(folder) = &folder {
                    let place = file.path.under(folder);
                    places.push(Placement { packet, file, place, is_in_archive: true });
                }
                placements.push((file.size, places));
            }
        }

        let stage = |(size, places): (u64, Vec<Placement<'_>>)| {
            let mut copies = Vec::new();
            for placement in places {
                copies.extend(self.stage_unless_held(placement)?);
            }
            progress.advance(Amount::file(size));
            let amount: Amount = copies.iter().map(|_| Amount::file(size)).sum();
            Ok((copies, amount))
        };
        let (copies, amounts): (Vec<_>, Vec<_>) =
            placements.into_par_iter().map(stage).collect::<Result<_>>()?;
        self.place(&Vec::from_iter(copies.into_iter().flatten()))?;
        self.written = self.written + amounts.into_iter().sum();

        for packet in packets {
            if let Some(folder) = self.archive_folder(packet)
                && let Err(error) = check_all_are_held(packet, &folder)
            {
                return Err(Error::CannotConvert(format!("packet {}: {error}", packet.id)));
            }
        }
        Ok(())
    }

    /// A packet's folder in the new archive, if that is to be filled.
    fn archive_folder(&self, packet: &Packet) -> Option<PathBuf> {
        if self.fills_archive { self.target.store.archive_folder(packet) } else { None }
    }

    fn stage_unless_held(&self, placement: Placement<'_>) -> Result<Option<StagedCopy>> {
        let Placement { packet, file, place, is_in_archive } = placement;
        let operation = &self.staging.operation;
        self.source.options.interrupt.check()?;
        if is_real_copy(&place, &file.hash) {
            // Other tools flush nothing, and this may soon be the only copy.
            operation.rely_on(&place);
            return Ok(None);
        }
        // A hard link is enough between two archives, so moving an archive needs no free space.
        if is_in_archive
            && let Some(folder) = self.source.store.archive_folder(packet)
            && is_real_copy(&file.path.under(&folder), &file.hash)
            && let Some(path) = operation.link(&file.path.under(&folder))
        {
            return Ok(Some(StagedCopy { path, place, hash: file.hash }));
        }

        let path = operation.temp_path();
        let write = |from| {
            operation.write(&path, Access::ReadOnly, |to| {
                copy_checked(from, operation.streaming(to), &file.hash, Some(file.size))
            })
        };
        match self.source.store.read(packet, file, write) {
            Ok(_) => Ok(Some(StagedCopy { path, place, hash: file.hash })),
            Err(error) if matches!(error.root_cause(), Error::MissingContent(_)) => {
                Err(Error::CannotConvert(format!(
                    "there is no intact copy of {:?} of packet {}; `packhorse verify --repair` mends what it can",
                    file.path, packet.id
                )))
            }
            Err(error) => Err(error),
        }
    }

    fn place(&self, copies: &[StagedCopy]) -> Result<()> {
        let operation = &self.staging.operation;
        operation.flush()?;
        copies.par_iter().try_for_each(|StagedCopy { path, place, hash }| {
            self.source.store.place(operation, path, place, hash)
        })?;
        Ok(operation.flush()?)
    }
}

fn amount_of(packet: &Packet) -> Amount {
    Amount { files: packet.files.len() as u64, bytes: packet.size() }
}
