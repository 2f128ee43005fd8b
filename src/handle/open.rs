//! The ways to get a [`Repository`]: by opening, finding, making or cloning one.

use std::path::Path;

use crate::error::Result;
use crate::format::Settings;
use crate::handle::Repository;
use crate::location::{Address, Connector, Credentials, configured};
use crate::options::OpenOptions;
use crate::repository;

impl OpenOptions {
    /// Opens the repository whose `.outpack` folder is in `root`.
    pub fn open(&self, root: impl AsRef<Path>) -> Result<Repository> {
        Ok(Repository::new(repository::open(root.as_ref(), self)?))
    }

    /// Opens the nearest repository at or above `start`.
    pub fn discover(&self, start: impl AsRef<Path>) -> Result<Repository> {
        Ok(Repository::new(repository::discover(start.as_ref(), self)?))
    }

    /// Makes `root` a repository, or opens it if it is one with these settings already.
    pub fn init(&self, root: impl AsRef<Path>, settings: Settings) -> Result<Repository> {
        Ok(Repository::new(repository::init(root.as_ref(), settings, self)?))
    }

    /// Makes `root` a repository with a location `origin`, ready to fetch or pull from.
    ///
    /// Nothing is made unless `origin` answers. Repeating the call is harmless, so an interrupted
    /// clone can be finished.
    pub fn init_with_origin(
        &self,
        root: impl AsRef<Path>,
        settings: Settings,
        origin: &Address,
    ) -> Result<Repository> {
        self.init_with_private_origin(root, settings, origin, &Credentials::new())
    }

    /// Like [`OpenOptions::init_with_origin`], for a server that needs credentials, which are kept.
    pub fn init_with_private_origin(
        &self,
        root: impl AsRef<Path>,
        settings: Settings,
        origin: &Address,
        credentials: &Credentials,
    ) -> Result<Repository> {
        const NAME: &str = "origin";
        Connector::new(self).connect(origin, credentials)?.check()?;
        let repository = self.init(root, settings)?;
        configured::add_if_missing(&repository.local, NAME, origin)?;
        repository.set_credentials(NAME, credentials)?;
        Ok(repository)
    }
}
