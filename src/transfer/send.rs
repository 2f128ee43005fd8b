//! Moves packets from some locations to another. Pull and push are both this.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::format::{Amount, Document, Hash, PacketFile, PacketId};
use crate::location::Location;
use crate::repository::Local;
use crate::transfer::copy::{Copied, Copier, Offers};
use crate::transfer::source::Source;
use crate::transfer::{Failure, TransferReport};

/// Packets are committed together, to share their flushes, until they reach either number. That
/// bounds memory, and what an interruption costs.
const BATCH: Amount = Amount { files: 50_000, bytes: 1 << 30 };

/// A server's garbage collection may take uploads before their packet arrives. They are then sent
/// again, this many times in all.
const ROUNDS: usize = 3;

/// A packet to send, and where its files can be had.
struct Parcel {
    document: Document,
    sources: Vec<Arc<Source>>,
}

/// Takes packets one by one, dependencies first, and sends them in batches.
pub(super) struct Sender<'a> {
    repository: &'a Local,
    task: &'static str,
    destination: &'a dyn Location,
    rules: Rules,
    queue: Vec<Parcel>,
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
        repository: &'a Local,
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

    pub(super) fn send(&mut self, document: Document, sources: Vec<Arc<Source>>) -> Result<()> {
        let parcel = Parcel { document, sources };
        if let Some(failure) = self.blocked(&parcel) {
            self.fail(failure);
            return Ok(());
        }
        let packet = parcel.document.packet();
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
    fn send_batch(&mut self, parcels: Vec<Parcel>, may_repeat: bool) -> Result<Vec<Parcel>> {
        // Once a delivery has begun, what the destination holds is safe from its garbage collection.
        let packets = Vec::from_iter(parcels.iter().map(|parcel| parcel.document.packet()));
        let delivery =
            (!self.rules.dry_run).then(|| self.destination.deliver(&packets)).transpose()?;
        let offers = offers_of(&parcels);
        let missing = self.destination.missing_files(&offers.files)?;
        let Some(delivery) = delivery else {
            let foreseen = |file: &&PacketFile| {
                (
                    file.hash,
                    Ok(Vec::from_iter(
                        offers
                            .routes(file)
                            .into_iter()
                            .take(1)
                            .map(|route| (route.source, file.size)),
                    )),
                )
            };
            self.count(&offers.files, &missing.iter().map(foreseen).collect());
            self.report.packets.extend(packets.iter().map(|packet| packet.id));
            return Ok(Vec::new());
        };
        let copier = Copier {
            repository: self.repository,
            offers: &offers,
            destination: self.destination,
            delivery: delivery.as_ref(),
        };
        let copies = copier.copy(self.task, &missing)?;
        self.count(&offers.files, &copies);

        let mut whole = Vec::new();
        for parcel in parcels {
            let packet = parcel.document.packet();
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
        let is_remote = |error: &Error| matches!(error, Error::Remote { status: Some(400), .. });
        if may_repeat
            && refused.values().any(is_remote)
            && self
                .destination
                .missing_files(&offers_of(&turned_away).files)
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

    fn blocked(&self, parcel: &Parcel) -> Option<Failure> {
        let mut dependencies = parcel.document.packet().dependencies();
        if let Some(id) = dependencies.clone().find(|id| self.conflicts.contains(id)) {
            return Some(parcel.failure(Error::Conflict(id)));
        }
        let missing =
            dependencies.find(|id| self.rules.needs_dependencies && self.failed.contains(id))?;
        Some(parcel.failure(Error::MissingDependency(missing)))
    }

    fn count(&mut self, files: &[&PacketFile], copies: &HashMap<Hash, Copied>) {
        let TransferReport { moved, held, shares, .. } = &mut self.report;
        for file in files {
            let bytes_by_source = match copies.get(&file.hash) {
                Some(Err(_)) => continue,
                _ if !self.counted.insert(file.hash) => continue,
                copied => copied.into_iter().flatten().flatten(),
            };
            // A file counts for the location that finished it.
            let mut sent = Amount::default();
            for (source, bytes) in bytes_by_source.rev() {
                let leg = Amount { files: 1 - sent.files, bytes: *bytes };
                let share = shares.entry(source.name.clone()).or_default();
                (*share, sent) = (*share + leg, sent + leg);
            }
            *moved = *moved + sent;
            *held = *held
                + Amount { files: 1 - sent.files, bytes: file.size.saturating_sub(sent.bytes) };
        }
    }
}

impl Parcel {
    fn failure(&self, error: Error) -> Failure {
        Failure {
            location: self.sources.first().map(|source| source.name.clone()),
            packet: Some(self.document.id()),
            error,
        }
    }
}

fn offers_of(parcels: &[Parcel]) -> Offers<'_> {
    let mut offers = Offers::default();
    for Parcel { document, sources } in parcels {
        offers.add(document.packet(), &document.packet().files, sources);
    }
    offers
}
