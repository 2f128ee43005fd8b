//! A scratch repository with a bucket's metadata and records, but none of its content, so that a bucket
//! is surveyed and planned for as any repository is.

use std::sync::Arc;
use std::time::Duration;

use tempfile::TempDir;

use crate::error::{Error, Result};
use crate::format::{Limit, Packet, Settings};
use crate::location::{Bucket, BucketLocation, ReadLocation, each};
use crate::options::OpenOptions;
use crate::repository::{self, Local, RemoteLayout};
use crate::transfer::{Network, Remote, fetch_in_full_from};
use crate::upkeep::Doubt;
use crate::upkeep::survey::{Claim, Standing, Survey};

pub(in crate::upkeep) struct Mirror {
    pub(in crate::upkeep) local: Local,
    pub(in crate::upkeep) bucket: Arc<BucketLocation>,
    /// The bucket, under the name `local`, so that what it lists counts as present.
    remote: Remote,
    _folder: TempDir,
}

impl Mirror {
    pub(in crate::upkeep) fn open(
        address: &Bucket,
        network: &Network,
        options: &OpenOptions,
    ) -> Result<Self> {
        let bucket = Arc::new(network.connector.bucket(address)?);
        bucket.check()?;
        let Settings { path_archive, require_complete_tree, .. } = bucket.layout()?.settings;
        if path_archive.is_some() {
            let reason = "a bucket that is thinned must have a file store, and no archive";
            return Err(Error::remote(&bucket.address(), reason));
        }
        let folder = tempfile::tempdir()?;
        let settings = Settings { require_complete_tree, ..Settings::default() };
        let local = repository::init(folder.path(), settings, &options.clone().sync(false))?;
        let remote = network.remote(local.config.local()?, bucket.clone());
        Ok(Self { local, bucket, remote, _folder: folder })
    }

    pub(in crate::upkeep) fn survey(&self) -> Result<Survey<'_>> {
        self.fetch()?;
        Survey::read(&self.local, Duration::ZERO)
    }

    /// Has a survey take in what has been pushed since.
    pub(in crate::upkeep) fn refresh(&self, survey: &mut Survey<'_>) -> Result<()> {
        self.fetch()?;
        survey.refresh()
    }

    /// Adds the claims of the packets that have metadata but no record. Each may have lost its record, or
    /// be about to get it.
    pub(in crate::upkeep) fn add_unrecorded(&self, survey: &mut Survey<'_>) -> Result<()> {
        let ids = survey.unclaimed(self.bucket.unthinned_ids()?);
        let read = |id: &_| self.bucket.read(&RemoteLayout::metadata(*id), Limit::METADATA);
        for (id, text) in ids.iter().zip(each(self.bucket.concurrency(), &ids, read)) {
            let standing = Standing::InDoubt(Doubt::Unrecorded);
            let claim = match Packet::parse(*id, &text?.unwrap_or_default()) {
                Ok(packet) => Claim::of_packet(&packet, standing),
                Err(_) => Claim::of_damaged(&self.local, *id, standing),
            };
            survey.packets.insert(*id, claim);
        }
        Ok(())
    }

    fn fetch(&self) -> Result<()> {
        match fetch_in_full_from(&self.local, &self.remote).failures.into_iter().next() {
            Some(failure) => match failure.packet {
                Some(id) => Err(Error::CannotCollect(format!(
                    "packet {id} in the bucket: {}",
                    failure.error
                ))),
                None => Err(failure.error),
            },
            None => Ok(()),
        }
    }
}
