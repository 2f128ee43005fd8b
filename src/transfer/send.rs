//! Moves packets from some locations to another. Pull and push are both this.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{Document, Hash, PacketFile, PacketId};
use crate::location::{Delivery, Location};
use crate::report::{Amount, Progress};
use crate::repository::Repository;
use crate::transfer::{Failure, TransferReport, with_threads};

/// Packets are committed together, to share their flushes, until they reach either number. That
/// bounds memory, and what an interruption costs.
const BATCH: Amount = Amount { files: 50_000, bytes: 1 << 30 };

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

    pub(super) fn finish(mut self) -> Result<TransferReport> {
        self.send_queue()?;
        Ok(self.report)
    }

    fn send_queue(&mut self) -> Result<()> {
        let parcels = std::mem::take(&mut self.queue);
        self.queued = Amount::default();
        if parcels.is_empty() {
            return Ok(());
        }
        let (files, sources) = contents(&parcels);
        let missing = self.destination.missing_files(&files)?;
        if self.rules.dry_run {
            self.count(&files, &missing, &HashMap::new());
            self.report.packets.extend(parcels.iter().map(|parcel| parcel.document.id()));
            return Ok(());
        }

        let delivery = self.destination.deliver()?;
        let progress = self
            .repository
            .progress(self.task, missing.iter().map(|file| Amount::file(file.size)).sum());
        let all_sources = parcels.iter().flat_map(|parcel| &parcel.sources);
        let threads = all_sources
            .map(|source| source.location.concurrency())
            .fold(self.destination.concurrency(), usize::max);
        let copy = |file: &&PacketFile| {
            Some((
                file.hash,
                copy_file(file, &sources[&file.hash], delivery.as_ref(), &progress).err()?,
            ))
        };
        let lost: HashMap<_, _> =
            with_threads(threads, || missing.par_iter().with_max_len(4).filter_map(copy).collect());
        self.count(&files, &missing, &lost);

        let mut whole = Vec::new();
        for parcel in &parcels {
            let packet = parcel.document.metadata();
            let lost_file = packet.files.iter().find_map(|file| {
                let (location, error) = lost.get(&file.hash)?;
                Some(Failure::new(location, Some(packet.id), error.clone().in_file(&file.path)))
            });
            match lost_file.or_else(|| self.blocked(parcel)) {
                Some(failure) => self.fail(failure),
                None => whole.push(parcel),
            }
        }
        let documents: Vec<_> = whole.iter().map(|parcel| &parcel.document).collect();
        let mut refused: HashMap<_, _> = delivery.commit(&documents)?.into_iter().collect();
        for parcel in whole {
            match refused.remove(&parcel.document.id()) {
                Some(error) => self.fail(parcel.failure(error)),
                None => self.report.packets.push(parcel.document.id()),
            }
        }
        Ok(())
    }

    fn blocked(&self, parcel: &Parcel<'_>) -> Option<Failure> {
        let mut dependencies =
            parcel.document.metadata().depends.iter().map(|dependency| dependency.packet);
        let missing =
            dependencies.find(|id| self.rules.needs_dependencies && self.failed.contains(id))?;
        Some(parcel.failure(Error::MissingDependency(missing)))
    }

    fn count(
        &mut self,
        files: &[&PacketFile],
        missing: &[&PacketFile],
        lost: &HashMap<Hash, (&str, Error)>,
    ) {
        let missing: HashSet<_> = missing.iter().map(|file| file.hash).collect();
        for file in files
            .iter()
            .filter(|file| !lost.contains_key(&file.hash) && self.counted.insert(file.hash))
        {
            let total = if missing.contains(&file.hash) {
                &mut self.report.moved
            } else {
                &mut self.report.held
            };
            *total = *total + Amount::file(file.size);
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

/// One file for each hash in `parcels`, and every source of each hash.
fn contents<'p, 'a>(
    parcels: &'p [Parcel<'a>],
) -> (Vec<&'p PacketFile>, HashMap<Hash, Vec<Source<'a>>>) {
    let mut files = Vec::new();
    let mut sources = HashMap::<_, Vec<Source<'a>>>::new();
    for parcel in parcels {
        for file in &parcel.document.metadata().files {
            let known = sources.entry(file.hash).or_insert_with(|| {
                files.push(file);
                Vec::new()
            });
            for source in &parcel.sources {
                if known.iter().all(|other| other.blame != source.blame) {
                    known.push(*source);
                }
            }
        }
    }
    (files, sources)
}

/// Tries each source in turn. If all fail, gives the first one's name and error.
fn copy_file<'a>(
    file: &PacketFile,
    sources: &[Source<'a>],
    delivery: &dyn Delivery,
    progress: &Progress<'_>,
) -> Result<(), (&'a str, Error)> {
    let mut first = None;
    for source in sources {
        match source
            .location
            .open(file)
            .and_then(|content| delivery.put_file(file, &mut progress.watch(content)))
        {
            Ok(()) => {
                progress.file_done();
                return Ok(());
            }
            Err(error) => first = first.or(Some((source.blame, error))),
        }
    }
    first.map_or(Ok(()), Err)
}
