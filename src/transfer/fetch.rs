//! Learns which packets the locations hold.

use std::collections::{BTreeSet, HashMap, HashSet};

use parking_lot::Mutex;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{Amount, Document, PacketId, Record, Summary};
use crate::location::{ReadLocation, each};
use crate::report::Progress;
use crate::repository::{Catalog, Listing, Local};
use crate::transfer::{Failure, FetchReport, Fetched, Network, Remote, listing};

/// How many packets' metadata is flushed together.
const BATCH: usize = 5000;

/// How many are asked for in one bulk request.
const BULK_BATCH: usize = 500;

/// Which locations to ask.
#[derive(Debug, Clone, Default)]
pub struct Fetch {
    locations: Vec<String>,
    dry_run: bool,
    full: bool,
}

impl Fetch {
    /// Every location.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks only this location, and any others named in the same way.
    #[must_use]
    pub fn location(mut self, name: impl Into<String>) -> Self {
        self.locations.push(name.into());
        self
    }

    /// Whether to report what would be learned, and store nothing.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }

    /// Whether to list a large bucket even though nothing seems to have changed. That finds at once
    /// what another program has removed from it, or has added with an old id.
    #[must_use]
    pub fn full(mut self, full: bool) -> Self {
        self.full = full;
        self
    }

    pub(crate) fn run(&self, local: &Local, network: &Network) -> Result<FetchReport> {
        let (remotes, failures) = network.connect_all(local, &self.locations)?;
        let mut fetcher = Fetcher { is_full: self.full, ..Fetcher::new(local, self.dry_run) };
        fetcher.report.failures = failures;
        for remote in &remotes {
            fetcher.fetch(remote);
        }
        Ok(fetcher.report)
    }
}

/// Fetches from a location that is connected already.
pub(crate) fn fetch_from(local: &Local, remote: &Remote) -> FetchReport {
    let mut fetcher = Fetcher::new(local, false);
    fetcher.fetch(remote);
    fetcher.report
}

/// The same, listing it afresh even if it is a large bucket that seems unchanged.
pub(crate) fn fetch_in_full_from(local: &Local, remote: &Remote) -> FetchReport {
    let mut fetcher = Fetcher { is_full: true, ..Fetcher::new(local, false) };
    fetcher.fetch(remote);
    fetcher.report
}

pub(super) struct Fetcher<'a> {
    local: &'a Local,
    is_full: bool,
    pub(super) report: FetchReport,
    /// In a dry run, what would have been stored.
    pub(super) preview: Option<Preview>,
}

#[derive(Default)]
pub(super) struct Preview {
    listings: Vec<(String, BTreeSet<PacketId>)>,
    pub(super) documents: HashMap<PacketId, Document>,
    pub(super) records: HashMap<PacketId, Record>,
}

impl Preview {
    /// Makes a catalog what it would be after the fetch.
    pub(super) fn apply_to(&self, local: &Local, catalog: &mut Catalog) {
        let summary = |record: &Record| match self.documents.get(&record.packet) {
            Some(document) => Some(Summary::from(document.packet())),
            None => Some(Summary::from(
                &local.records.packet_with_hash(record.packet, &record.hash).ok()?,
            )),
        };
        catalog.suppose(&self.listings, self.records.values().filter_map(summary));
    }
}

impl<'a> Fetcher<'a> {
    pub(super) fn new(local: &'a Local, dry_run: bool) -> Self {
        Self {
            local,
            is_full: false,
            report: FetchReport::default(),
            preview: dry_run.then(Preview::default),
        }
    }

    /// Says whether the location answered.
    pub(super) fn fetch(&mut self, remote: &Remote) -> bool {
        match self.update(remote) {
            Ok(fetched) => {
                self.report.locations.push(fetched);
                true
            }
            Err(error) => {
                self.report.failures.push(Failure::new(&remote.entry.name, None, error));
                false
            }
        }
    }

    fn update(&mut self, remote: &Remote) -> Result<Fetched> {
        let (records, name) = (&self.local.records, &remote.entry.name);
        // These are read before asking, so that a record which a push adds meanwhile is not taken for stale.
        let recorded = records.listed_ids(&remote.entry)?;
        let earlier = records.records_of(&remote.entry, &recorded);
        let Listing { records: mut offered, unreadable: mut failures } = match self.preview {
            Some(_) => remote.location.list(&earlier)?,
            None => listing::list(self.local, remote.location.as_ref(), &earlier, self.is_full)?,
        };
        let purged = records.purged_ids()?;
        offered.retain(|record| purged.binary_search(&record.packet).is_err());

        let mut listed: HashSet<_> = offered.iter().map(|record| record.packet).collect();
        listed.extend(failures.iter().filter_map(|(id, _)| *id));
        let mut recorded = BTreeSet::from_iter(recorded);
        let dropped: Vec<_> = recorded.extract_if(.., |id| !listed.contains(id)).collect();
        let is_known = |record: &Record| {
            let ours = earlier.binary_search_by_key(&record.packet, |ours| ours.packet);
            ours.is_ok_and(|index| earlier[index].hash == record.hash)
                && records.has_metadata(record.packet)
        };
        let changed: Vec<_> = offered.into_par_iter().filter(|record| !is_known(record)).collect();

        let known_before = recorded.len();
        let progress = self
            .local
            .options
            .progress("fetching", Amount { files: changed.len() as u64, bytes: 0 });
        for batch in changed.chunks(BATCH) {
            let refused = self.learn(remote, batch, &progress)?;
            let refused_ids: HashSet<_> = refused.iter().map(|(id, _)| *id).collect();
            recorded.extend(
                batch.iter().map(|record| record.packet).filter(|id| !refused_ids.contains(id)),
            );
            failures.extend(refused.into_iter().map(|(id, error)| (Some(id), error)));
        }
        self.report
            .failures
            .extend(failures.into_iter().map(|(id, error)| Failure::new(name, id, error)));

        let new = recorded.len() - known_before;
        match &mut self.preview {
            None => records.forget(&remote.entry, &dropped)?,
            Some(preview) => preview.listings.push((name.clone(), recorded)),
        }
        Ok(Fetched { location: name.clone(), listed: listed.len(), new, dropped: dropped.len() })
    }

    /// Stores these records and their metadata, or in a dry run notes them. Returns those that failed.
    fn learn(
        &mut self,
        remote: &Remote,
        batch: &[Record],
        progress: &Progress<'_>,
    ) -> Result<Vec<(PacketId, Error)>> {
        let local = self.local;
        let location = remote.location.as_ref();
        if let Some(preview) = &mut self.preview {
            let preview = Mutex::new(preview);
            return download_metadata(local, location, batch, progress, &|record, document| {
                let mut preview = preview.lock();
                preview.records.insert(record.packet, record);
                preview.documents.extend(document.map(|document| (record.packet, document)));
                Ok(())
            });
        }
        let learning = local.records.begin_learning(&remote.entry)?;
        let take = |record, document: Option<Document>| learning.add(record, document.as_ref());
        let mut failures = download_metadata(local, location, batch, progress, &take)?;
        failures.extend(learning.finish()?);
        Ok(failures)
    }
}

/// Gives `take` each record, with its metadata unless the same is here already. Returns the packets whose
/// metadata could not be had. No more than one piece of metadata for each request is in memory at once.
fn download_metadata(
    local: &Local,
    location: &dyn ReadLocation,
    records: &[Record],
    progress: &Progress<'_>,
    take: &(dyn Fn(Record, Option<Document>) -> Result<()> + Sync),
) -> Result<Vec<(PacketId, Error)>> {
    let (known, new): (Vec<Record>, Vec<Record>) =
        records.par_iter().partition(|record| local.records.has_metadata(record.packet));
    let mut rest = match location.bulk() {
        Some(bulk) => {
            let leftovers = new.par_chunks(BULK_BATCH).map(|records| {
                let mut left: HashMap<_, _> =
                    records.iter().map(|record| (record.packet, *record)).collect();
                bulk.documents(records, &mut |document| {
                    let id = document.id();
                    if left.get(&id).is_some_and(|record| take(*record, Some(document)).is_ok()) {
                        left.remove(&id);
                        progress.file_done();
                    }
                });
                left.into_values()
            });
            leftovers.flatten_iter().collect()
        }
        None => new,
    };
    rest.extend(known);
    rest.sort_by_key(|record| record.packet);

    let get_one = |record: &Record| {
        let document = if local.records.has_metadata(record.packet) {
            local.records.confirm(record.packet, &record.hash).map(|()| None)
        } else {
            location.metadata(record).map(Some)
        };
        progress.file_done();
        match document {
            Ok(document) => take(*record, document).map(|()| None),
            Err(error) => Ok(Some((record.packet, error))),
        }
    };
    let failures: Vec<_> =
        each(location.concurrency(), &rest, get_one).into_iter().collect::<Result<_>>()?;
    local.options.interrupt.check()?;
    Ok(failures.into_iter().flatten().collect())
}
