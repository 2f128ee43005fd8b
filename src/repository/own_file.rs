//! Reads and writes the small files that a repository keeps about itself.

use std::io::ErrorKind;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::disk::{self, Batch, if_exists};
use crate::error::{Error, Result};
use crate::format::{FormatError, Limit};

/// `None` if there is no such file. One that is too large, or is a folder, counts as damaged.
pub(crate) fn read(path: &Path, limit: Limit) -> Result<Option<Vec<u8>>> {
    if_exists(disk::read(path, limit)).map_err(|error| match error.kind() {
        ErrorKind::FileTooLarge => damaged(path, limit.exceeded()),
        ErrorKind::IsADirectory => damaged(path, FormatError::Json("it is a folder".to_owned())),
        _ => error.into(),
    })
}

pub(crate) fn read_json<T: DeserializeOwned>(path: &Path, limit: Limit) -> Result<Option<T>> {
    let Some(bytes) = read(path, limit)? else { return Ok(None) };
    serde_json::from_slice(&bytes).map(Some).map_err(|error| damaged(path, error.into()))
}

/// Replaces the file at one stroke, and returns once that is on disk.
pub(crate) fn write_json(batch: &Batch, path: &Path, value: &impl Serialize) -> Result<()> {
    let file = batch.temp_path();
    batch.write_json(&file, value)?;
    batch.flush()?;
    batch.rename(&file, path)?;
    Ok(batch.flush()?)
}

pub(crate) fn remove(batch: &Batch, path: &Path) -> Result<()> {
    batch.remove(path)?;
    Ok(batch.flush()?)
}

pub(crate) fn damaged(path: &Path, cause: FormatError) -> Error {
    Error::Unreadable { path: path.to_owned(), cause }
}
