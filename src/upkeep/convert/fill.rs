//! Puts a checked copy of every present file in the places that new settings need.

use std::collections::{BTreeSet, HashSet};
use std::io;
use std::path::PathBuf;

use rayon::prelude::*;

use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{Amount, Packet, PacketFile, PacketId};
use crate::report::Progress;
use crate::repository::{
    Draft, Local, Staging, Store, check_all_are_held, copy_checked, is_intact, is_real_copy,
};
use crate::upkeep::needs::Needs;

/// Copies are flushed and named together until they reach either number, which bounds what an
/// interruption costs.
const BATCH: Amount = Amount { files: 20_000, bytes: 1 << 30 };

pub(super) struct Filler<'a> {
    source: &'a Local,
    target: &'a Local,
    content: Store,
    staging: Staging,
    fills_store: bool,
    fills_archive: bool,
    filled: HashSet<PacketId>,
    written: Amount,
}

impl<'a> Filler<'a> {
    /// Where the conversion `drops` a copy, the places that stay are checked as well as the new ones.
    pub(super) fn new(source: &'a Local, target: &'a Local, drops: bool) -> Result<Self> {
        let (from, to) = (source.settings(), target.settings());
        let staging = Staging::begin(source, "config")?;
        let folders = [target.layout.store(), target.layout.archive()];
        folders.iter().flatten().try_for_each(|folder| staging.operation.create_folder(folder))?;
        Ok(Self {
            source,
            target,
            content: source.store.clone(),
            staging,
            fills_store: to.use_file_store && (drops || !from.use_file_store),
            fills_archive: to.path_archive.is_some()
                && (drops || from.path_archive != to.path_archive),
            filled: HashSet::new(),
            written: Amount::default(),
        })
    }

    /// Fills in the packets that have become present since the last time.
    pub(super) fn fill(&mut self) -> Result<()> {
        let source = self.source;
        let ids = Vec::from_iter(
            source.records.present_ids()?.into_iter().filter(|id| self.filled.insert(*id)),
        );
        let measure = |id: &PacketId| source.records.packet(*id).map(|packet| amount_of(&packet));
        let amounts: Vec<_> = ids.par_iter().map(measure).collect::<Result<_>>()?;
        let progress = source.options.progress("converting", amounts.iter().copied().sum());
        let (mut batch, mut queued) = (Vec::new(), Amount::default());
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

    /// Does the rest, once writers have been stopped, and says how much was written in all.
    pub(super) fn finish(mut self) -> Result<Amount> {
        self.fill()?;
        self.fill_spared()?;
        // A draft's files are kept by hash, which is another place with a store than without.
        let mut copies = Vec::new();
        for draft in Draft::all(self.source)? {
            for hash in draft.needs()?.0 {
                let (from, to) =
                    (self.source.layout.by_hash(&hash), self.target.layout.by_hash(&hash));
                if from != to && is_intact(&from, &hash) {
                    let copy = self.staging.operation.temp_path();
                    self.staging.operation.copy(&from, &copy)?;
                    copies.push((copy, to, hash));
                }
            }
        }
        self.staging.operation.flush()?;
        copies.iter().try_for_each(|(copy, to, hash)| {
            self.source.store.place(&self.staging.operation, copy, to, hash)
        })?;
        self.staging.operation.flush()?;
        Ok(self.written)
    }

    /// What a collection would keep of a packet that is not present, a conversion keeps too.
    fn fill_spared(&mut self) -> Result<()> {
        let (source, mut needs) = (self.source, Needs::default());
        needs.scan(source, &BTreeSet::new())?;
        let remains = |id: &PacketId| {
            let mut packet = source.records.unchecked_packet(*id).map(|(packet, _)| packet).ok()?;
            let is_here = |file: &&PacketFile| {
                let check = |copy| copy_checked(copy, io::sink(), &file.hash, Some(file.size));
                self.content.read(&packet, file, check).is_ok()
            };
            packet.files = packet.files.iter().filter(is_here).cloned().collect();
            Some(packet).filter(|packet| !packet.files.is_empty())
        };
        let packets = Vec::from_iter(needs.spared.iter().filter_map(remains));
        self.fill_batch(
            &packets,
            &source.options.progress("converting", packets.iter().map(amount_of).sum()),
        )
    }

    fn fill_batch(&mut self, packets: &[Packet], progress: &Progress<'_>) -> Result<()> {
        let (layout, mut stored) = (&self.target.layout, HashSet::new());
        let mut jobs = Vec::new();
        for packet in packets {
            let folder = layout.archived(packet).filter(|_| self.fills_archive);
            folder.iter().try_for_each(|folder| self.staging.operation.create_folder(folder))?;
            for file in &packet.files {
                let in_store = (self.fills_store && stored.insert(file.hash))
                    .then(|| layout.by_hash(&file.hash));
                jobs.push((
                    packet,
                    file,
                    in_store,
                    folder.as_ref().map(|folder| file.path.under(folder)),
                ));
            }
        }
        let prepare = |(packet, file, in_store, in_archive): (
            _,
            &'_ PacketFile,
            Option<PathBuf>,
            Option<PathBuf>,
        )| {
            self.source.options.interrupt.check()?;
            let mut copies = Vec::new();
            for (place, may_link) in [(in_store, false), (in_archive, true)] {
                match place {
                    // Other tools flush nothing, and this may soon be the only copy.
                    Some(place) if is_real_copy(&place, &file.hash) => {
                        self.staging.operation.rely_on(&place);
                    }
                    Some(place) => copies.push((
                        self.copy(packet, file, may_link)?,
                        place,
                        file.hash,
                        file.size,
                    )),
                    None => {}
                }
            }
            progress.advance(Amount::file(file.size));
            Ok(copies)
        };
        let copies: Vec<_> = jobs.into_par_iter().map(prepare).collect::<Result<_>>()?;
        self.staging.operation.flush()?;
        copies.par_iter().flatten().try_for_each(|(copy, place, hash, _)| {
            self.source.store.place(&self.staging.operation, copy, place, hash)
        })?;
        self.staging.operation.flush()?;
        self.written =
            self.written + copies.iter().flatten().map(|(.., size)| Amount::file(*size)).sum();
        for packet in packets.iter().filter(|_| self.fills_archive) {
            let held = layout
                .archived(packet)
                .map_or(Ok(()), |folder| check_all_are_held(packet, &folder));
            held.map_err(|error| Error::CannotConvert(format!("packet {}: {error}", packet.id)))?;
        }
        Ok(())
    }

    /// From one archive to another a link will do, so moving it needs no room.
    fn copy(&self, packet: &Packet, file: &PacketFile, may_link: bool) -> Result<PathBuf> {
        let work = &self.staging.operation;
        let own = self.source.layout.archived(packet).map(|folder| file.path.under(&folder));
        let linkable = own.filter(|own| may_link && is_real_copy(own, &file.hash));
        if let Some(link) = linkable.and_then(|own| work.link(&own)) {
            return Ok(link);
        }
        let path = work.temp_path();
        let write = |from| {
            work.write(&path, Access::ReadOnly, |to| {
                copy_checked(from, work.streaming(to), &file.hash, Some(file.size))
            })
        };
        match self.content.read(packet, file, write) {
            Err(Error::File { path, cause }) if matches!(*cause, Error::MissingContent(_)) => {
                Err(Error::CannotConvert(format!(
                    "there is no intact copy of {path:?} of packet {}; `packhorse verify --repair` mends what it can",
                    packet.id
                )))
            }
            written => written.map(|_| path),
        }
    }
}

fn amount_of(packet: &Packet) -> Amount {
    Amount { files: packet.files.len() as u64, bytes: packet.size() }
}
