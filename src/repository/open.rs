//! Creating, finding and opening repositories.

use std::path::Path;

use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{Config, Settings};
use crate::options::OpenOptions;
use crate::repository::config::read_config;
use crate::repository::layout::{Area, Layout, OUTPACK};
use crate::repository::{Local, checked_settings};

impl OpenOptions {
    /// Opens the repository whose `.outpack` folder is in `root`.
    pub(crate) fn open_local(&self, root: impl AsRef<Path>) -> Result<Local> {
        let root = std::path::absolute(root)?;
        let config = read_config(&root)?;
        Ok(Local::new(self, Layout::new(dunce::canonicalize(&root).unwrap_or(root), &config)))
    }

    /// Opens the nearest repository at or above `start`.
    pub(crate) fn discover_local(&self, start: impl AsRef<Path>) -> Result<Local> {
        let start = std::path::absolute(start)?;
        self.open_local(
            start.ancestors().find(|folder| folder.join(OUTPACK).is_dir()).unwrap_or(&start),
        )
    }

    /// Makes `root` a repository, or opens it if it is one with these settings already.
    pub(crate) fn init_local(&self, root: impl AsRef<Path>, settings: Settings) -> Result<Local> {
        let root = std::path::absolute(root)?;
        let settings = checked_settings(settings)?;
        if !Layout::config_of(&root).exists() {
            self.create(&root, &Config::new(settings.clone()))?;
        }
        let repository = self.open_local(root)?;
        if *repository.settings() != settings {
            return Err(Error::OtherSettings {
                root: repository.root().to_owned(),
                existing: repository.settings().clone(),
            });
        }
        Ok(repository)
    }

    /// Writes the configuration last, so that a repository that opens is whole.
    fn create(&self, root: &Path, config: &Config) -> Result<()> {
        let repository = Local::new(self, Layout::new(root.to_owned(), config));
        let layout = &repository.layout;
        let batch = repository.journal.begin("init")?;
        let folders = [
            Some(layout.metadata_folder()),
            Some(layout.local_records().to_owned()),
            layout.store(),
            layout.archive(),
        ];
        folders.iter().flatten().try_for_each(|folder| batch.create_folder(folder))?;
        let file = batch.write_temp(&config.to_bytes(), Access::Writable)?;
        batch.flush()?;
        batch.rename_new(&file, &Layout::config_of(root))?;
        // The journal made these folders, before there was a batch to note them.
        for folder in layout.area(Area::Journal).ancestors().take(4) {
            batch.rely_on(folder);
        }
        Ok(batch.flush()?)
    }
}
