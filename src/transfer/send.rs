//! Moves packets from some locations to another. Pull, push and importing a bundle are all this.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::format::{Amount, Document, Packet, PacketFile, PacketId};
use crate::location::{Delivery, Location};
use crate::options::OpenOptions;
use crate::repository::Dependencies;
use crate::transfer::basis::BasisFinder;
use crate::transfer::copy::{Copier, CopyOutcomes};
use crate::transfer::offers::Offers;
use crate::transfer::source::Source;
use crate::transfer::{Failure, TransferReport};

/// Packets are committed together, to share their flushes, until they reach either number. That
/// bounds what an interruption costs.
const BATCH: Amount = Amount { files: 50_000, bytes: 1 << 30 };

/// What is noted of each file takes several times the memory of its metadata. So if a packet has more
/// files than this, they are copied a [`SLICE`] at a time.
const HUGE_PACKET: usize = 100_000;
const SLICE: usize = 10_000;

/// Packets are also committed once this much of their metadata is in memory.
const METADATA_IN_MEMORY: u64 = 8 << 20;

/// The receiver's garbage collection may take files before their packet arrives. They are then sent
/// again, up to this many times in all.
const ROUNDS: usize = 3;

/// Takes packets one by one, dependencies first, and sends them in batches.
pub(super) struct Sender<'a> {
    options: &'a OpenOptions,
    destination: &'a dyn Location,
    rules: Rules,
    basis_finder: Option<BasisFinder<'a>>,
    queue: Vec<Outgoing>,
    queued: Amount,
    queued_metadata: u64,
    /// Content that the report has counted, so that a later batch does not count it again.
    counted: HashSet<u128>,
    failed: HashSet<PacketId>,
    conflicts: HashSet<PacketId>,
    report: TransferReport,
}

#[derive(Clone, Copy)]
pub(super) struct Rules {
    /// What its progress is called.
    pub(super) task: &'static str,
    /// Whether a packet must stay behind if one of its dependencies does.
    pub(super) dependencies: Dependencies,
    pub(super) dry_run: bool,
}

/// A packet to send, and where its files can be had.
struct Outgoing {
    document: Document,
    sources: Vec<Arc<Source>>,
}

impl<'a> Sender<'a> {
    pub(super) fn new(
        options: &'a OpenOptions,
        destination: &'a dyn Location,
        rules: Rules,
    ) -> Self {
        Self {
            options,
            destination,
            rules,
            basis_finder: None,
            queue: Vec::new(),
            queued: Amount::default(),
            queued_metadata: 0,
            counted: HashSet::new(),
            failed: HashSet::new(),
            conflicts: HashSet::new(),
            report: TransferReport::default(),
        }
    }

    /// Has large files go as deltas, where the locations allow that.
    pub(super) fn with_deltas(self, finder: BasisFinder<'a>) -> Self {
        Self { basis_finder: Some(finder), ..self }
    }

    pub(super) fn send(&mut self, document: Document, sources: Vec<Arc<Source>>) -> Result<()> {
        let outgoing = Outgoing { document, sources };
        if let Some(failure) = self.failed_dependency(&outgoing) {
            self.fail(failure);
            return Ok(());
        }
        let packet = outgoing.document.packet();
        self.queued =
            self.queued + Amount { files: packet.files.len() as u64 + 1, bytes: packet.size() };
        self.queued_metadata += outgoing.document.bytes().len() as u64;
        self.queue.push(outgoing);
        if self.queued.files >= BATCH.files
            || self.queued.bytes >= BATCH.bytes
            || self.queued_metadata >= METADATA_IN_MEMORY
        {
            self.send_queue()?;
        }
        Ok(())
    }

    /// Notes a packet that cannot be sent.
    pub(super) fn fail(&mut self, failure: Failure) {
        self.failed.extend(failure.packet);
        self.report.failures.push(failure);
    }

    /// Holds back all that depends on a packet, because the one at the destination is not the one meant.
    pub(super) fn note_conflict(&mut self, id: PacketId) {
        self.conflicts.insert(id);
    }

    pub(super) fn finish(mut self) -> Result<TransferReport> {
        self.send_queue()?;
        Ok(self.report)
    }

    fn send_queue(&mut self) -> Result<()> {
        let mut batch = std::mem::take(&mut self.queue);
        (self.queued, self.queued_metadata) = (Amount::default(), 0);
        if batch.is_empty() {
            return Ok(());
        }
        if self.rules.dry_run {
            return self.foresee(&batch);
        }
        for round in 1..=ROUNDS {
            let refused = self.send_batch(batch)?;
            if round == ROUNDS || !self.has_lost_files(&refused) {
                for (outgoing, error) in refused {
                    self.fail(outgoing.failure(error));
                }
                break;
            }
            batch = refused.into_iter().map(|(outgoing, _)| outgoing).collect();
        }
        Ok(())
    }

    /// Reports what sending would move, as if each file came from its first choice of location.
    fn foresee(&mut self, batch: &[Outgoing]) -> Result<()> {
        let offers = offers_of(batch);
        let missing = self.destination.missing_files(&offers.content())?;
        let mut copies = CopyOutcomes::new();
        for file in offers.files.iter().filter(|file| missing.contains(&file.hash)) {
            let first = offers.sources(file).into_iter().take(1);
            copies.insert(
                file.hash,
                Ok(first.map(|source| (Arc::clone(source), file.size)).collect()),
            );
        }
        self.count(&offers.files, &copies);
        self.report.packets.extend(batch.iter().map(|outgoing| outgoing.document.id()));
        Ok(())
    }

    /// Returns the packets that the destination refused.
    fn send_batch(&mut self, batch: Vec<Outgoing>) -> Result<Vec<(Outgoing, Error)>> {
        let packets = Vec::from_iter(batch.iter().map(|outgoing| outgoing.document.packet()));
        let delivery = self.destination.deliver(&packets, self.rules.dependencies)?;
        let copies = self.copy_files(&batch, delivery.as_ref())?;

        let mut whole = Vec::new();
        for outgoing in batch {
            match outgoing.failed_file(&copies).or_else(|| self.failed_dependency(&outgoing)) {
                Some(failure) => self.fail(failure),
                None => whole.push(outgoing),
            }
        }
        let documents = Vec::from_iter(whole.iter().map(|outgoing| &outgoing.document));
        let mut errors = HashMap::<_, _>::from_iter(delivery.commit(&documents)?);
        let mut refused = Vec::new();
        for outgoing in whole {
            match errors.remove(&outgoing.document.id()) {
                Some(error) => refused.push((outgoing, error)),
                None => self.report.packets.push(outgoing.document.id()),
            }
        }
        Ok(refused)
    }

    /// Returns the files that could not be copied.
    fn copy_files(&mut self, batch: &[Outgoing], delivery: &dyn Delivery) -> Result<CopyOutcomes> {
        let packets = Vec::from_iter(batch.iter().map(|outgoing| outgoing.document.packet()));
        let (mut offers, mut failures) = (Offers::default(), CopyOutcomes::new());
        for Outgoing { document, sources } in batch {
            let is_huge = document.packet().files.len() > HUGE_PACKET;
            for files in document.packet().files.chunks(SLICE) {
                if is_huge && !offers.files.is_empty() {
                    failures.extend(self.copy_slice(
                        &std::mem::take(&mut offers),
                        &packets,
                        delivery,
                    )?);
                    delivery.put_away_files()?;
                }
                offers.add(document.packet(), files, sources);
            }
        }
        failures.extend(self.copy_slice(&offers, &packets, delivery)?);
        Ok(failures)
    }

    fn copy_slice(
        &mut self,
        offers: &Offers<'_>,
        packets: &[&Packet],
        delivery: &dyn Delivery,
    ) -> Result<CopyOutcomes> {
        let missing = delivery.missing_files(&offers.content())?;
        let files = Vec::from_iter(
            offers.files.iter().copied().filter(|file| missing.contains(&file.hash)),
        );
        let concurrency = self.destination.concurrency();
        let copier = Copier { options: self.options, offers, sink: delivery, concurrency };
        let sources = &offers.all_sources;
        let mut bases = HashMap::new();
        if let Some(finder) = &mut self.basis_finder
            && (delivery.delta().is_some()
                || sources.iter().any(|source| source.location.delta().is_some()))
        {
            bases = finder.find(packets, &missing);
        }

        let before = self.wire_bytes(sources);
        let copies = copier.copy_with_bases(self.rules.task, &files, &bases)?;
        self.count(&offers.files, &copies);
        if let (Some(before), Some(after)) = (before, self.wire_bytes(sources)) {
            *self.report.wire_bytes.get_or_insert(0) += after - before;
        }
        Ok(copies.into_iter().filter(|(_, outcome)| outcome.is_err()).collect())
    }

    /// A running total of what has crossed a network to the destination, or else from these sources.
    fn wire_bytes(&self, sources: &[&Arc<Source>]) -> Option<u64> {
        let of_sources = sources.iter().filter_map(|source| source.location.wire_bytes());
        self.destination.wire_bytes().or_else(|| of_sources.reduce(u64::saturating_add))
    }

    /// A server gives every reason for a refusal the same status, so it is asked whether files are missing.
    fn has_lost_files(&self, refused: &[(Outgoing, Error)]) -> bool {
        let may_be_a_file = |error: &Error| {
            matches!(
                error.root_cause(),
                Error::MissingContent(_) | Error::Remote { status: Some(400), .. }
            )
        };
        if !refused.iter().any(|(_, error)| may_be_a_file(error)) {
            return false;
        }
        let content = offers_of(refused.iter().map(|(outgoing, _)| outgoing)).content();
        self.destination.missing_files(&content).is_ok_and(|missing| !missing.is_empty())
    }

    fn failed_dependency(&self, outgoing: &Outgoing) -> Option<Failure> {
        let packet = outgoing.document.packet();
        if let Some(id) = packet.dependencies().find(|id| self.conflicts.contains(id)) {
            return Some(outgoing.failure(Error::Conflict(id)));
        }
        if self.rules.dependencies == Dependencies::Optional {
            return None;
        }
        let id = packet.dependencies().find(|id| self.failed.contains(id))?;
        Some(outgoing.failure(Error::MissingDependency(id)))
    }

    fn count(&mut self, files: &[&PacketFile], copies: &CopyOutcomes) {
        let TransferReport { moved, held, shares, .. } = &mut self.report;
        for file in files {
            let senders = match copies.get(&file.hash) {
                Some(Err(_)) => continue,
                Some(Ok(senders)) => senders.as_slice(),
                None => &[],
            };
            if !self.counted.insert(file.hash.short()) {
                continue;
            }
            let mut sent = Amount::default();
            for (position, (source, bytes)) in senders.iter().enumerate() {
                // A file counts for the location that finished it.
                let part =
                    Amount { files: u64::from(position + 1 == senders.len()), bytes: *bytes };
                let share = shares.entry(source.name.clone()).or_default();
                *share = *share + part;
                sent = sent + part;
            }
            *moved = *moved + sent;
            *held = *held
                + Amount { files: 1 - sent.files, bytes: file.size.saturating_sub(sent.bytes) };
        }
    }
}

impl Outgoing {
    fn failure(&self, error: Error) -> Failure {
        let location = self.sources.first().map(|source| source.name.clone());
        Failure { location, packet: Some(self.document.id()), error }
    }

    fn failed_file(&self, copies: &CopyOutcomes) -> Option<Failure> {
        for file in &self.document.packet().files {
            if let Some(Err(failure)) = copies.get(&file.hash) {
                let error = failure.error.clone().in_file(&file.path);
                return Some(Failure::new(&failure.location, Some(self.document.id()), error));
            }
        }
        None
    }
}

fn offers_of<'p>(batch: impl IntoIterator<Item = &'p Outgoing>) -> Offers<'p> {
    let mut offers = Offers::default();
    for Outgoing { document, sources } in batch {
        offers.add(document.packet(), &document.packet().files, sources);
    }
    offers
}
