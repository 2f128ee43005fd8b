//! Repeats the requests of any location, and goes on with a download from where it broke off.

mod delta;
mod policy;
mod resume;

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub(super) use policy::{
    BACKOFF, RetryPolicy, is_queued, is_throttled, is_transient_status, pause_in,
};
use resume::Resuming;

use crate::delta::Ranges;
use crate::error::{Error, Result};
use crate::format::{Document, Hash, Packet, PacketFile, PacketId, Record};
use crate::interrupt::Interrupt;
use crate::location::folder::{ListedFile, NewFile, Opened, Tree};
use crate::location::{
    BulkRead, BulkWrite, Delivery, DeltaRead, DeltaWrite, FileSink, Location, ReadLocation, Stream,
    Wanted, WriteLocation,
};
use crate::repository::{ContentRef, Dependencies, Listing, Opener};

/// A location, or the tree of files under one, whose requests are repeated after a passing fault.
///
/// It goes round whichever of the two makes one request for one call, so that a fault never repeats
/// thousands of requests that succeeded.
pub(crate) struct Retrying<T> {
    inner: Arc<T>,
    policy: Arc<RetryPolicy>,
}

impl<T> Retrying<T> {
    pub(super) fn new(inner: T, policy: RetryPolicy) -> Self {
        Self { inner: Arc::new(inner), policy: Arc::new(policy) }
    }
}

impl<L: Location + 'static> ReadLocation for Retrying<L> {
    fn address(&self) -> String {
        self.inner.address()
    }

    fn concurrency(&self) -> usize {
        self.inner.concurrency()
    }

    fn greet(&self) -> Result<()> {
        self.policy.run(|| self.inner.greet())
    }

    fn check(&self) -> Result<()> {
        self.policy.run(|| self.inner.check())
    }

    fn list(&self, earlier: &[Record]) -> Result<Listing> {
        self.policy.run(|| self.inner.list(earlier))
    }

    fn metadata(&self, record: &Record) -> Result<Document> {
        self.policy.run(|| self.inner.metadata(record))
    }

    fn open(&self, wanted: &Wanted, offset: u64, interrupt: &Interrupt) -> Result<Stream> {
        let first =
            self.policy.run_until(interrupt, || self.inner.open(wanted, offset, interrupt))?;
        let (inner, size, wanted) = (Arc::clone(&self.inner), wanted.file.size, wanted.clone());
        let reopen = move |offset, interrupt: &Interrupt| inner.open(&wanted, offset, interrupt);
        let opened = Opened { content: first, size: Some(size) };
        Ok(Resuming::wrap(opened, offset, reopen, &self.policy, interrupt).content)
    }

    fn reject_copy(&self, wanted: &Wanted) -> bool {
        self.inner.reject_copy(wanted)
    }

    fn finds_by_hash(&self) -> bool {
        self.inner.finds_by_hash()
    }

    fn bulk(&self) -> Option<&dyn BulkRead> {
        self.inner.bulk()
    }

    fn delta(&self) -> Option<&dyn DeltaRead> {
        self.inner.delta().and(Some(self))
    }

    fn wire_bytes(&self) -> Option<u64> {
        self.inner.wire_bytes()
    }

    fn greeting_time(&self) -> Duration {
        self.inner.greeting_time()
    }
}

impl<L: Location> WriteLocation for Retrying<L> {
    fn missing_packets(&self, ids: &[PacketId]) -> Result<Vec<PacketId>> {
        self.policy.run(|| self.inner.missing_packets(ids))
    }

    fn missing_files(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>> {
        self.policy.run(|| self.inner.missing_files(wanted))
    }

    fn deliver(&self, packets: &[&Packet], rule: Dependencies) -> Result<Box<dyn Delivery + '_>> {
        let inner = self.policy.run(|| self.inner.deliver(packets, rule))?;
        Ok(Box::new(RetryingDelivery { inner, policy: &self.policy }))
    }
}

struct RetryingDelivery<'l> {
    inner: Box<dyn Delivery + 'l>,
    policy: &'l RetryPolicy,
}

impl FileSink for RetryingDelivery<'_> {
    fn put_file(&self, file: &PacketFile, open: Opener<'_>) -> Result<u64> {
        self.policy.run(|| self.inner.put_file(file, open))
    }

    fn may_resume(&self, file: &PacketFile) -> bool {
        self.inner.may_resume(file)
    }

    fn bulk(&self) -> Option<&dyn BulkWrite> {
        self.inner.bulk()
    }

    fn delta(&self) -> Option<&dyn DeltaWrite> {
        self.inner.delta().and(Some(self))
    }

    fn path_of(&self, file: &PacketFile) -> Option<PathBuf> {
        self.inner.path_of(file)
    }
}

impl Delivery for RetryingDelivery<'_> {
    fn missing_files(&self, wanted: &[ContentRef]) -> Result<HashSet<Hash>> {
        self.policy.run(|| self.inner.missing_files(wanted))
    }

    fn put_away_files(&self) -> Result<()> {
        self.inner.put_away_files()
    }

    /// While any packet fails in a way that may pass, all that were refused are sent again, since
    /// some may have been refused only for depending on it. The attempts start afresh with each gain.
    fn commit(&self, documents: &[&Document]) -> Result<Vec<(PacketId, Error)>> {
        let mut left = documents.to_vec();
        loop {
            let mut refused = Vec::new();
            let outcome = self.policy.run(|| {
                refused = self.inner.commit(&left)?;
                let has_gained = refused.len() < left.len();
                match first_transient(&refused) {
                    Some(error) if !has_gained => Err(error.clone()),
                    _ => Ok(()),
                }
            });
            if refused.is_empty() {
                outcome?;
                return Ok(refused);
            }
            let is_out_of_attempts = outcome.is_err();
            if is_out_of_attempts || first_transient(&refused).is_none() {
                return Ok(refused);
            }
            let ids: HashSet<_> = refused.iter().map(|(id, _)| *id).collect();
            left.retain(|document| ids.contains(&document.id()));
        }
    }
}

fn first_transient(refused: &[(PacketId, Error)]) -> Option<&Error> {
    refused.iter().map(|(_, error)| error).find(|error| error.is_transient())
}

impl<T: Tree> Tree for Retrying<T> {
    const STARTS_EMPTY: bool = T::STARTS_EMPTY;
    const HAS_UPKEEP: bool = T::HAS_UPKEEP;
    const HAS_RANGES: bool = T::HAS_RANGES;
    const CONCURRENCY: usize = T::CONCURRENCY;
    const GREETING_TIME: Duration = T::GREETING_TIME;

    fn address(&self) -> String {
        self.inner.address()
    }

    fn names(&self, folder: &str) -> Result<Vec<String>> {
        self.policy.run(|| self.inner.names(folder))
    }

    fn may_have_name_after(&self, folder: &str, name: &str) -> Result<bool> {
        self.policy.run(|| self.inner.may_have_name_after(folder, name))
    }

    fn size(&self, path: &str) -> Result<Option<u64>> {
        self.policy.run(|| self.inner.size(path))
    }

    fn sizes_under(&self, folder: &str, limit: usize) -> Result<Option<HashMap<String, u64>>> {
        self.policy.run(|| self.inner.sizes_under(folder, limit))
    }

    fn open(&self, path: &str, offset: u64, interrupt: &Interrupt) -> Result<Option<Opened>> {
        let first =
            self.policy.run_until(interrupt, || self.inner.open(path, offset, interrupt))?;
        let Some(opened) = first else { return Ok(None) };
        let (inner, path) = (Arc::clone(&self.inner), path.to_owned());
        let reopen =
            move |offset, interrupt: &Interrupt| match inner.open(&path, offset, interrupt)? {
                Some(opened) => Ok(opened.content),
                None => Err(Error::remote(&inner.address(), format_args!("{path} has gone"))),
            };
        Ok(Some(Resuming::wrap(opened, offset, reopen, &self.policy, interrupt)))
    }

    fn open_ranges(&self, path: &str, ranges: &Ranges, interrupt: &Interrupt) -> Result<Stream> {
        let path = path.to_owned();
        self.resuming_ranges(ranges, interrupt, move |inner, ranges, interrupt| {
            inner.open_ranges(&path, ranges, interrupt)
        })
    }

    fn write(&self, file: &NewFile<'_>) -> Result<bool> {
        self.policy.run(|| self.inner.write(file))
    }

    fn rename_new(&self, from: &str, to: &str) -> Result<bool> {
        self.policy.run(|| self.inner.rename_new(from, to))
    }

    fn files_under(&self, folder: &str) -> Result<Vec<ListedFile>> {
        self.policy.run(|| self.inner.files_under(folder))
    }

    fn copy_over(&self, from: &str, to: &str, size: u64) -> Result<bool> {
        self.policy.run(|| self.inner.copy_over(from, to, size))
    }

    fn remove(&self, path: &str) -> Result<()> {
        self.policy.run(|| self.inner.remove(path))
    }

    fn clear_up(&self, paths: &[&str]) {
        self.inner.clear_up(paths);
    }

    fn flush(&self) -> Result<()> {
        self.policy.run(|| self.inner.flush())
    }
}
