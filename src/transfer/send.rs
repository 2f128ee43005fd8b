//! Moves packets from some locations to another. Pull and push are both this.

use std::collections::{HashMap, HashSet};
use std::io::Read;

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::bulk::{SMALL_FILE, batches};
use crate::format::{Document, Hash, PacketFile, PacketId};
use crate::location::{Delivery, Location, with_threads};
use crate::report::{Amount, Progress};
use crate::repository::Repository;
use crate::transfer::{Failure, TransferReport};

/// Packets are committed together, to share their flushes, until they reach either number. That
/// bounds memory, and what an interruption costs.
const BATCH: Amount = Amount { files: 50_000, bytes: 1 << 30 };

/// A server's garbage collection may take uploads before their packet arrives. They are then sent
/// again, this many times in all.
const ROUNDS: usize = 3;

/// Enough to keep a distant server busy, and few enough to hold in memory.
const PACKS_IN_FLIGHT: usize = 6;

/// How many bytes of a file an earlier attempt had left, or which location failed and why.
type Copied<'a> = Result<u64, (&'a str, Error)>;
type Copies<'a> = HashMap<Hash, Copied<'a>>;

/// A location that a packet can be read from.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    /// The location to name if the packet fails.
    pub(super) blame: &'a str,
    pub(super) location: &'a dyn Location,
}

/// A packet to send, and where its files can be had, in order of preference.
struct Parcel<'a> {
    document: Document,
    sources: Vec<Source<'a>>,
}

/// Takes packets one by one, dependencies first, and sends them in batches.
pub(super) struct Sender<'a> {
    repository: &'a Repository,
    task: &'static str,
    destination: &'a dyn Location,
    rules: Rules,
    queue: Vec<Parcel<'a>>,
    queued: Amount,
    /// Content that the report has counted, so that a later batch does not count it again.
    counted: HashSet<Hash>,
    failed: HashSet<PacketId>,
    conflicts: HashSet<PacketId>,
    report: TransferReport,
}

#[derive(Clone, Copy)]
pub(super) struct Rules {
    /// Whether a packet must stay behind if one of its dependencies does.
    pub(super) needs_dependencies: bool,
    pub(super) dry_run: bool,
}

impl<'a> Sender<'a> {
    pub(super) fn new(
        repository: &'a Repository,
        task: &'static str,
        destination: &'a dyn Location,
        rules: Rules,
    ) -> Self {
        Self {
            repository,
            task,
            destination,
            rules,
            queue: Vec::new(),
            queued: Amount::default(),
            counted: HashSet::new(),
            failed: HashSet::new(),
            conflicts: HashSet::new(),
            report: TransferReport::default(),
        }
    }

    pub(super) fn send(&mut self, document: Document, sources: Vec<Source<'a>>) -> Result<()> {
        let parcel = Parcel { document, sources };
        if let Some(failure) = self.blocked(&parcel) {
            self.fail(failure);
            return Ok(());
        }
        let packet = parcel.document.metadata();
        self.queued =
            self.queued + Amount { files: packet.files.len() as u64 + 1, bytes: packet.size() };
        self.queue.push(parcel);
        if self.queued.files >= BATCH.files || self.queued.bytes >= BATCH.bytes {
            self.send_queue()
        } else {
            Ok(())
        }
    }

    /// Notes a packet that cannot be sent.
    pub(super) fn fail(&mut self, failure: Failure) {
        self.failed.extend(failure.packet);
        self.report.failures.push(failure);
    }

    /// Holds back all that depends on a packet, because the one here is not the one that is meant.
    pub(super) fn distrust(&mut self, id: PacketId) {
        self.conflicts.insert(id);
    }

    pub(super) fn finish(mut self) -> Result<TransferReport> {
        self.send_queue()?;
        Ok(self.report)
    }

    fn send_queue(&mut self) -> Result<()> {
        let mut parcels = std::mem::take(&mut self.queue);
        self.queued = Amount::default();
        for round in 1..=ROUNDS {
            if !parcels.is_empty() {
                parcels = self.send_batch(parcels, round < ROUNDS)?;
            }
        }
        Ok(())
    }

    /// Returns the parcels that are worth sending again.
    fn send_batch(
        &mut self,
        parcels: Vec<Parcel<'a>>,
        may_repeat: bool,
    ) -> Result<Vec<Parcel<'a>>> {
        // Once a delivery has begun, what the destination holds is safe from its garbage collection.
        let delivery = (!self.rules.dry_run).then(|| self.destination.deliver()).transpose()?;
        let (files, sources) = contents(&parcels);
        let missing = self.destination.missing_files(&files)?;
        let Some(delivery) = delivery else {
            self.count(&files, &missing.iter().map(|file| (file.hash, Ok(0))).collect());
            self.report.packets.extend(parcels.iter().map(|parcel| parcel.document.id()));
            return Ok(Vec::new());
        };

        let progress = self
            .repository
            .progress(self.task, missing.iter().map(|file| Amount::file(file.size)).sum());
        let all_sources = parcels.iter().flat_map(|parcel| &parcel.sources);
        let threads = all_sources
            .map(|source| source.location.concurrency())
            .fold(self.destination.concurrency(), usize::max);
        let copy = |file: &&PacketFile| {
            (file.hash, copy_file(&sources[&file.hash], delivery.as_ref(), &progress))
        };
        let mut copies = self.copy_in_bulk(&missing, &sources, delivery.as_ref(), &progress);
        let rest: Vec<_> =
            missing.iter().copied().filter(|file| !copies.contains_key(&file.hash)).collect();
        let run = (rest.len() / (threads * 64)).max(1);
        with_threads(threads.min(rest.len()), || {
            copies.par_extend(rest.par_iter().with_max_len(run).map(copy));
        });
        self.repository.options().interrupt.check()?;
        self.count(&files, &copies);

        let mut whole = Vec::new();
        for parcel in parcels {
            let packet = parcel.document.metadata();
            let lost_file = packet.files.iter().find_map(|file| {
                let (location, error) = copies.get(&file.hash)?.as_ref().err()?;
                Some(Failure::new(location, Some(packet.id), error.clone().in_file(&file.path)))
            });
            match lost_file.or_else(|| self.blocked(&parcel)) {
                Some(failure) => self.fail(failure),
                None => whole.push(parcel),
            }
        }
        let refused =
            delivery.commit(&Vec::from_iter(whole.iter().map(|parcel| &parcel.document)))?;
        let mut refused: HashMap<_, _> = refused.into_iter().collect();
        let (arrived, turned_away): (Vec<_>, Vec<_>) =
            whole.into_iter().partition(|parcel| !refused.contains_key(&parcel.document.id()));
        self.report.packets.extend(arrived.iter().map(|parcel| parcel.document.id()));
        let is_remote = |error: &Error| matches!(error, Error::Http { status: Some(400), .. });
        if may_repeat
            && refused.values().any(is_remote)
            && self
                .destination
                .missing_files(&contents(&turned_away).0)
                .is_ok_and(|gone| !gone.is_empty())
        {
            return Ok(turned_away);
        }
        for parcel in turned_away {
            refused
                .remove(&parcel.document.id())
                .into_iter()
                .for_each(|error| self.fail(parcel.failure(error)));
        }
        Ok(Vec::new())
    }

    /// Sends small files in packs, where either end prefers that.
    fn copy_in_bulk(
        &self,
        missing: &[&PacketFile],
        offers: &HashMap<Hash, Vec<Offer<'_, 'a>>>,
        delivery: &dyn Delivery,
        progress: &Progress<'_>,
    ) -> Copies<'a> {
        let mut by_source = HashMap::<_, (&dyn Location, Vec<_>)>::new();
        for file in
            missing.iter().filter(|file| file.size <= SMALL_FILE && !delivery.has_leftover(file))
        {
            if let Some((source, _)) = offers[&file.hash].first() {
                by_source
                    .entry(source.blame)
                    .or_insert((source.location, Vec::new()))
                    .1
                    .push(*file);
            }
        }
        by_source.retain(|_, (source, _)| source.prefers_bulk() || self.destination.prefers_bulk());
        let packs = by_source.values().flat_map(|(source, files)| {
            batches(files, |file| file.size).into_iter().map(|files| (*source, files))
        });
        let packs: Vec<_> = packs.collect();
        let copy = |(source, files): &(&dyn Location, &[&PacketFile])| {
            let read = files
                .iter()
                .zip(source.many_files(files))
                .filter_map(|(file, bytes)| Some((*file, bytes?)));
            let read: Vec<_> = read.collect();
            let arrived: Vec<_> = read
                .iter()
                .zip(delivery.put_many(&read))
                .filter(|(_, arrived)| *arrived)
                .map(|((file, _), _)| *file)
                .collect();
            progress.advance(arrived.iter().map(|file| Amount::file(file.size)).sum());
            arrived.into_iter().map(|file| (file.hash, Ok(0))).collect::<Vec<_>>()
        };
        with_threads(PACKS_IN_FLIGHT.min(packs.len()), || {
            packs.par_iter().with_max_len(1).flat_map_iter(copy).collect()
        })
    }

    fn blocked(&self, parcel: &Parcel<'_>) -> Option<Failure> {
        let mut dependencies =
            parcel.document.metadata().depends.iter().map(|dependency| dependency.packet);
        if let Some(id) = dependencies.clone().find(|id| self.conflicts.contains(id)) {
            return Some(parcel.failure(Error::Conflict(id)));
        }
        let missing =
            dependencies.find(|id| self.rules.needs_dependencies && self.failed.contains(id))?;
        Some(parcel.failure(Error::MissingDependency(missing)))
    }

    fn count(&mut self, files: &[&PacketFile], copies: &Copies<'_>) {
        let TransferReport { moved, held, .. } = &mut self.report;
        for file in files.iter().filter(|file| {
            !matches!(copies.get(&file.hash), Some(Err(_))) && self.counted.insert(file.hash)
        }) {
            match copies.get(&file.hash) {
                Some(Ok(reused)) if *reused < file.size || file.size == 0 => {
                    *moved = *moved + Amount::file(file.size - reused);
                    held.bytes += reused;
                }
                _ => *held = *held + Amount::file(file.size),
            }
        }
    }
}

impl Parcel<'_> {
    fn failure(&self, error: Error) -> Failure {
        Failure {
            location: self.sources.first().map(|source| source.blame.to_owned()),
            packet: Some(self.document.id()),
            error,
        }
    }
}

/// Where some content can be had, and the size that the packet there gives it.
type Offer<'p, 'a> = (Source<'a>, &'p PacketFile);

/// One file for each hash in `parcels`, and every offer of each hash. One packet with a wrong size
/// must not spoil another that has the same content.
fn contents<'p, 'a>(
    parcels: &'p [Parcel<'a>],
) -> (Vec<&'p PacketFile>, HashMap<Hash, Vec<Offer<'p, 'a>>>) {
    let mut files = Vec::new();
    let mut offers = HashMap::<_, Vec<Offer<'p, 'a>>>::new();
    for parcel in parcels {
        for file in &parcel.document.metadata().files {
            let known = offers.entry(file.hash).or_insert_with(|| {
                files.push(file);
                Vec::new()
            });
            for source in &parcel.sources {
                if known
                    .iter()
                    .all(|(other, same)| other.blame != source.blame || same.size != file.size)
                {
                    known.push((*source, file));
                }
            }
        }
    }
    (files, offers)
}

/// Tries each source in turn. If all fail, gives the first one's name and error.
fn copy_file<'a>(
    offers: &[Offer<'_, 'a>],
    delivery: &dyn Delivery,
    progress: &Progress<'_>,
) -> Copied<'a> {
    let mut first = None;
    for (source, file) in offers {
        let open = |offset| {
            Ok(Box::new(progress.watch(source.location.open(file, offset)?)) as Box<dyn Read>)
        };
        match delivery.put_file(file, &open) {
            Ok(reused) => {
                progress.advance(Amount::file(reused));
                return Ok(reused);
            }
            Err(error) => first = first.or(Some((source.blame, error))),
        }
    }
    first.map_or(Ok(0), Err)
}
