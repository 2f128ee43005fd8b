//! A cache that is one file, which is replaced whole and may be deleted or damaged at any moment.

use std::path::Path;

use bytes::Bytes;
use serde::Serialize;
use twox_hash::XxHash3_64;

use crate::disk::{self, Access};
use crate::error::Result;
use crate::format::Limit;
use crate::repository::Local;

/// Another release may work things out differently.
const RELEASE: &str = concat!("packhorse ", env!("CARGO_PKG_VERSION"));

/// What was saved, for `postcard` to read. `None` unless this release saved it, and it is whole.
pub(super) fn load(path: &Path) -> Option<Bytes> {
    let bytes = Bytes::from(disk::read(path, Limit::INDEX).ok()?);
    let (body, checksum) = bytes.split_last_chunk()?;
    if XxHash3_64::oneshot(body).to_le_bytes() != *checksum {
        return None;
    }
    let (release, content) = postcard::take_from_bytes::<&str>(body).ok()?;
    (release == RELEASE).then(|| bytes.slice_ref(content))
}

/// A repository that cannot be written to works without its caches, so a failure is only logged.
pub(super) fn save(local: &Local, path: &Path, content: &impl Serialize) {
    let save = || -> Result<()> {
        let operation = local.journal.begin_unflushed("index")?;
        let mut bytes = postcard::to_allocvec(&(RELEASE, content)).unwrap_or_default();
        bytes.extend(XxHash3_64::oneshot(&bytes).to_le_bytes());
        Limit::INDEX.check(bytes.len() as u64)?;
        Ok(operation.rename(&operation.write_temp(&bytes, Access::Writable)?, path)?)
    };
    if let Err(error) = save() {
        tracing::info!("not saving {}: {error}", path.display());
    }
}
