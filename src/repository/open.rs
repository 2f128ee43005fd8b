//! Creating, finding and opening repositories.

use std::path::Path;

use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{Config, Settings};
use crate::options::OpenOptions;
use crate::repository::config::read_config;
use crate::repository::layout::{Area, Layout, OUTPACK};
use crate::repository::{Local, checked_settings, gitignore};

/// Opens the repository whose `.outpack` folder is in `root`.
pub(crate) fn open(root: &Path, options: &OpenOptions) -> Result<Local> {
    let mut root = std::path::absolute(root)?;
    // People name a repository by its `.outpack` folder too, as they do one of git's by `.git`.
    if root.ends_with(OUTPACK) && !root.join(OUTPACK).exists() {
        root.pop();
    }
    let config = read_config(&root)?;
    let root = dunce::canonicalize(&root).unwrap_or(root);
    let local = Local::new(options, Layout::new(root, &config));
    gitignore::ignore_earlier_secrets(&local);
    Ok(local)
}

/// Opens the nearest repository at or above `start`.
pub(crate) fn discover(start: &Path, options: &OpenOptions) -> Result<Local> {
    let start = std::path::absolute(start)?;
    let root = start.ancestors().find(|folder| folder.join(OUTPACK).is_dir());
    open(root.unwrap_or(&start), options)
}

/// Makes `root` a repository, or opens it if it is one with these settings already.
pub(crate) fn init(root: &Path, settings: Settings, options: &OpenOptions) -> Result<Local> {
    let root = std::path::absolute(root)?;
    let settings = checked_settings(settings)?;
    if !Layout::config_of(&root).exists() {
        create(&root, &Config::new(settings.clone()), options)?;
    }
    let local = open(&root, options)?;
    if *local.settings() != settings {
        let (root, existing) = (local.root().to_owned(), local.settings().clone());
        return Err(Error::OtherSettings { root, existing });
    }
    gitignore::ignore_archive(&local)?;
    Ok(local)
}

/// Writes the configuration last, so that a repository that opens is whole.
fn create(root: &Path, config: &Config, options: &OpenOptions) -> Result<()> {
    let local = Local::new(options, Layout::new(root.to_owned(), config));
    let operation = local.journal.begin("init")?;
    operation.create_folder(&local.layout.metadata_folder())?;
    operation.create_folder(local.layout.local_records())?;
    for folder in local.store.folders() {
        operation.create_folder(&folder)?;
    }
    gitignore::ignore_store(&local, &operation)?;
    let file = operation.write_temp(&config.to_bytes(), Access::Writable)?;
    operation.flush()?;

    operation.rename_new(&file, &Layout::config_of(root))?;
    // The journal made its own folder and those above it, up to the root, before there was a batch
    // to note them.
    for folder in local.area(Area::Journal).ancestors().take(4) {
        operation.rely_on(folder);
    }
    Ok(operation.flush()?)
}
