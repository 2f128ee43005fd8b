//! Turns an address into a location, on threads that all its locations share.

use std::path::Path;
use std::sync::Arc;

use crate::clock::{Clock, SystemClock};
use crate::error::{Error, Result};
use crate::format::{FormatError, LocationEntry};
use crate::location::folder::FolderLocation;
use crate::location::http::{HttpLocation, Service};
use crate::location::retry::{RetryPolicy, Retrying};
use crate::location::runtime::NetworkThreads;
use crate::location::s3::Objects;
use crate::location::ssh::Sftp;
use crate::location::{
    Address, BlockingRuntime, Bucket, Credentials, Location, PathLocation, credentials,
};
use crate::options::OpenOptions;
use crate::repository::{self, Local};

/// A repository in object storage.
pub(crate) type BucketLocation = FolderLocation<Retrying<Objects>>;

pub(crate) struct Connector {
    options: OpenOptions,
    threads: Arc<NetworkThreads>,
    pub(crate) clock: Arc<dyn Clock>,
}

impl Connector {
    pub(crate) fn new(options: &OpenOptions) -> Self {
        Self { options: options.clone(), threads: Arc::default(), clock: Arc::new(SystemClock) }
    }

    /// Prepares to use one of a repository's locations, with this user's credentials.
    pub(crate) fn connect_entry(
        &self,
        local: &Local,
        entry: &LocationEntry,
    ) -> Result<Arc<dyn Location>> {
        let credentials = credentials::read(local, entry)?.or_token(entry.arg("token"));
        self.connect(&Address::of(entry, local.root())?, &credentials)
    }

    /// Prepares to use the location at `address`. No request is made yet.
    pub(crate) fn connect(
        &self,
        address: &Address,
        credentials: &Credentials,
    ) -> Result<Arc<dyn Location>> {
        let server = |url: &str, service| -> Result<Arc<dyn Location>> {
            let location = HttpLocation::new(url, service, credentials, self.runtime()?)?;
            if self.options.whole_files {
                location.decline_savings();
            }
            Ok(Arc::new(Retrying::new(location, self.retry_policy(url))))
        };
        match address {
            Address::Path(root) => {
                Ok(Arc::new(PathLocation::new(&open_other(root, &self.options)?)))
            }
            Address::Http(url) => server(url, Service::Outpack),
            Address::Packit(url) => server(url, Service::Packit),
            Address::Ssh(url) => {
                let tree = Retrying::new(Sftp::new(url, self.runtime()?)?, self.retry_policy(url));
                Ok(Arc::new(FolderLocation::new(tree, &self.options)))
            }
            Address::S3(bucket) => Ok(Arc::new(self.bucket(bucket)?)),
        }
    }

    pub(crate) fn bucket(&self, bucket: &Bucket) -> Result<BucketLocation> {
        let objects = Objects::new(bucket, self.runtime()?, &self.options)?;
        let tree = Retrying::new(objects, self.retry_policy(&bucket.to_string()));
        Ok(FolderLocation::new(tree, &self.options))
    }

    pub(crate) fn runtime(&self) -> Result<BlockingRuntime> {
        BlockingRuntime::new(&self.threads, &self.options)
    }

    pub(super) fn retry_policy(&self, address: &str) -> RetryPolicy {
        RetryPolicy::new(address, &self.options, Arc::clone(&self.clock))
    }
}

/// Opens a path location. The usual advice for a missing repository would be about the wrong one.
pub(super) fn open_other(root: &Path, options: &OpenOptions) -> Result<Local> {
    match repository::open(root, options) {
        Err(Error::NoRepository(root)) => {
            let is_like_scp = root.iter().any(|name| {
                name.to_string_lossy().contains('@') && name.to_string_lossy().contains(':')
            });
            let reason = if is_like_scp {
                "there is no such folder here; a repository on another machine is written ssh://user@host/path"
            } else {
                "there is no outpack repository there"
            };
            Err(FormatError::invalid("location", &root.to_string_lossy(), reason).into())
        }
        opened => opened,
    }
}
