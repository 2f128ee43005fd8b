//! Learns which packets the locations hold.

use std::collections::{BTreeSet, HashMap, HashSet};

use parking_lot::Mutex;
use rayon::iter::Either;
use rayon::prelude::*;

use crate::error::Result;
use crate::format::{Amount, Document, PacketId, Record, Summary};
use crate::location::with_threads;
use crate::repository::{Catalog, Listing, Local};
use crate::transfer::{Failure, FetchReport, Fetched, Remote};

/// How many packets' metadata is held in memory and flushed together.
const BATCH: usize = 5000;

/// Which locations to ask.
#[derive(Debug, Clone, Default)]
pub struct Fetch {
    locations: Vec<String>,
    dry_run: bool,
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
}

impl Local {
    /// Brings metadata, but no files, and drops the records of packets that a location no longer lists.
    pub(crate) fn fetch(&self, fetch: &Fetch) -> Result<FetchReport> {
        let mut fetcher = Fetcher::new(self, fetch.dry_run);
        for remote in self.remotes(&fetch.locations, &mut fetcher.report.failures)? {
            fetcher.fetch(&remote);
        }
        Ok(fetcher.report)
    }

    /// The same, from a location that is connected already.
    pub(crate) fn fetch_from(&self, remote: &Remote) -> FetchReport {
        let mut fetcher = Fetcher::new(self, false);
        fetcher.fetch(remote);
        fetcher.report
    }
}

pub(super) struct Fetcher<'a> {
    repository: &'a Local,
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
    pub(super) fn apply_to(&self, repository: &Local, catalog: &mut Catalog) {
        let metadata = |id| {
            self.documents
                .get(id)
                .map(|document| document.packet().clone())
                .or_else(|| repository.records.packet(*id).ok())
        };
        catalog.suppose(
            &self.listings,
            self.records.keys().filter_map(metadata).map(|packet| Summary::from(&packet)),
        );
    }
}

impl<'a> Fetcher<'a> {
    pub(super) fn new(repository: &'a Local, dry_run: bool) -> Self {
        Self { repository, report: FetchReport::default(), preview: dry_run.then(Preview::default) }
    }

    /// Says whether the location answered.
    pub(super) fn fetch(&mut self, remote: &Remote) -> bool {
        match self.update(remote) {
            Ok(fetched) => self.report.locations.push(fetched),
            Err(error) => {
                self.report.failures.push(Failure::new(&remote.entry.name, None, error));
                return false;
            }
        }
        true
    }

    fn update(&mut self, remote: &Remote) -> Result<Fetched> {
        let Remote { entry, location, .. } = remote;
        let repository = self.repository;
        // Read before asking, so that a record that a push adds meanwhile is not taken for stale.
        let recorded = repository.records.listed_ids(entry)?;
        let earlier = repository.records.records_of(entry, &recorded);
        let mut recorded = BTreeSet::from_iter(recorded);
        let Listing { mut records, unreadable: mut failures } = location.list(&earlier)?;
        let purged = repository.records.purged_ids()?;
        records.retain(|record| purged.binary_search(&record.packet).is_err());

        let listed: HashSet<_> = records
            .iter()
            .map(|record| record.packet)
            .chain(failures.iter().filter_map(|(id, _)| *id))
            .collect();
        let dropped: Vec<_> = recorded.extract_if(.., |id| !listed.contains(id)).collect();
        let is_news = |record: &&Record| {
            let ours = earlier.binary_search_by_key(&record.packet, |ours| ours.packet);
            let same = ours.is_ok_and(|index| earlier[index].hash == record.hash);
            !(same && repository.records.has_metadata(record.packet))
        };
        let news: Vec<_> = records.par_iter().filter(is_news).collect();

        let known_before = recorded.len();
        let progress =
            repository.options.progress("fetching", Amount { files: news.len() as u64, bytes: 0 });
        for batch in news.chunks(BATCH) {
            let wanted = batch.iter().filter(|record| {
                location.prefers_bulk() && !repository.records.has_metadata(record.packet)
            });
            let wanted: Vec<_> = wanted.map(|record| **record).collect();
            let in_bulk = wanted
                .par_chunks(BATCH / 10)
                .flat_map_iter(|records| location.many_documents(records));
            let in_bulk: Mutex<HashMap<_, _>> =
                Mutex::new(in_bulk.map(|document| (document.id(), document)).collect());
            let read = |record: &&Record| {
                let received = in_bulk.lock().remove(&record.packet);
                let document = if repository.records.has_metadata(record.packet) {
                    repository.records.confirm(record.packet, &record.hash).map(|()| None)
                } else {
                    received.map_or_else(|| location.metadata(record), Ok).map(Some)
                };
                progress.file_done();
                document.map_or_else(
                    |error| Either::Right((Some(record.packet), error)),
                    |document| Either::Left((**record, document)),
                )
            };
            let (good, bad): (Vec<_>, Vec<_>) = with_threads(location.concurrency(), || {
                batch.par_iter().with_max_len(1).partition_map(read)
            });
            repository.options.interrupt.check()?;
            failures.extend(bad);
            recorded.extend(good.iter().map(|(record, _)| record.packet));
            match &mut self.preview {
                None => failures.extend(
                    repository
                        .records
                        .learn(entry, &good)?
                        .into_iter()
                        .map(|(id, error)| (Some(id), error)),
                ),
                Some(preview) => {
                    preview.records.extend(good.iter().map(|(record, _)| (record.packet, *record)));
                    preview.documents.extend(
                        good.into_iter()
                            .filter_map(|(record, document)| Some((record.packet, document?))),
                    );
                }
            }
        }

        let fetched = Fetched {
            location: entry.name.clone(),
            listed: listed.len(),
            new: recorded.len() - known_before,
            dropped: dropped.len(),
        };
        self.report
            .failures
            .extend(failures.into_iter().map(|(id, error)| Failure::new(&entry.name, id, error)));
        match &mut self.preview {
            None => repository.records.forget(entry, &dropped)?,
            Some(preview) => preview.listings.push((entry.name.clone(), recorded)),
        }
        Ok(fetched)
    }
}
