//! Repeats the requests of a delta, since giving one up costs the whole file.

use std::sync::Arc;

use crate::delta::{Delta, Ranges};
use crate::error::{Error, Result};
use crate::format::{Hash, PacketFile};
use crate::interrupt::Interrupt;
use crate::location::folder::Opened;
use crate::location::retry::resume::Resuming;
use crate::location::retry::{Retrying, RetryingDelivery};
use crate::location::{DeltaRead, DeltaWrite, Location, Stream};
use crate::repository::Opener;

impl<T: Send + Sync + 'static> Retrying<T> {
    /// Opens ranges, and whenever the connection breaks, what is left of them.
    pub(super) fn resuming_ranges(
        &self,
        ranges: &Ranges,
        interrupt: &Interrupt,
        open: impl Fn(&T, &Ranges, &Interrupt) -> Result<Stream> + Send + 'static,
    ) -> Result<Stream> {
        let content = self.policy.run_until(interrupt, || open(&self.inner, ranges, interrupt))?;
        let opened = Opened { content, size: Some(ranges.bytes()) };
        let (inner, ranges) = (Arc::clone(&self.inner), ranges.clone());
        let reopen =
            move |offset, interrupt: &Interrupt| open(&inner, &ranges.after(offset), interrupt);
        Ok(Resuming::wrap(opened, 0, reopen, &self.policy, interrupt).content)
    }
}

impl<L: Location + 'static> DeltaRead for Retrying<L> {
    fn signature(&self, file: &PacketFile, interrupt: &Interrupt) -> Result<Vec<u8>> {
        self.policy.run_until(interrupt, || offered(self.inner.delta())?.signature(file, interrupt))
    }

    fn open_ranges(
        &self,
        file: &PacketFile,
        ranges: &Ranges,
        interrupt: &Interrupt,
    ) -> Result<Stream> {
        let file = file.clone();
        self.resuming_ranges(ranges, interrupt, move |inner, ranges, interrupt| {
            offered(inner.delta())?.open_ranges(&file, ranges, interrupt)
        })
    }
}

impl DeltaWrite for RetryingDelivery<'_> {
    fn signature_of_basis(&self, basis: &PacketFile) -> Result<Vec<u8>> {
        self.policy.run(|| offered(self.inner.delta())?.signature_of_basis(basis))
    }

    fn put_delta(
        &self,
        file: &PacketFile,
        basis: &Hash,
        delta: &Delta,
        open: Opener<'_>,
    ) -> Result<()> {
        self.policy.run(|| offered(self.inner.delta())?.put_delta(file, basis, delta, open))
    }
}

/// A location withdraws the ability once it has failed a few times.
fn offered<T>(ability: Option<T>) -> Result<T> {
    ability.ok_or_else(|| Error::remote("the location", "it no longer takes part in deltas"))
}
