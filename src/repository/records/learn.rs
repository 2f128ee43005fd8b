//! Notes which packets another location holds, and stores the metadata of the new ones.

use std::path::PathBuf;

use parking_lot::Mutex;

use crate::disk::Access;
use crate::error::{Error, Result};
use crate::format::{Document, LocationEntry, ORPHAN, PacketId, Record};
use crate::repository::Operation;
use crate::repository::records::Records;

/// Records that are written as they come, from any thread, and then put in place together.
pub(crate) struct Learning<'r> {
    records: &'r Records,
    location: &'r LocationEntry,
    operation: Operation,
    written: Mutex<Vec<Written>>,
}

struct Written {
    record: Record,
    record_file: PathBuf,
    metadata_file: Option<PathBuf>,
}

impl Records {
    pub(crate) fn begin_learning<'r>(
        &'r self,
        location: &'r LocationEntry,
    ) -> Result<Learning<'r>> {
        let operation = self.journal.begin("fetch")?;
        Ok(Learning { records: self, location, operation, written: Mutex::default() })
    }
}

impl Learning<'_> {
    /// `document` may be left out if the same metadata is here already.
    pub(crate) fn add(&self, record: Record, document: Option<&Document>) -> Result<()> {
        let record_file = self.operation.write_temp(&record.to_bytes(), Access::Writable)?;
        let metadata_file = match document {
            Some(document) => Some(self.operation.write_temp(document.bytes(), Access::Writable)?),
            None => None,
        };
        self.written.lock().push(Written { record, record_file, metadata_file });
        Ok(())
    }

    /// Returns the packets that another program has meanwhile stored with different metadata.
    pub(crate) fn finish(self) -> Result<Vec<(PacketId, Error)>> {
        let Self { records, location, operation, written } = self;
        operation.flush()?;

        let mut refused = Vec::new();
        let mut accepted = Vec::new();
        for Written { record, record_file, metadata_file } in written.into_inner() {
            if let Some(file) = metadata_file
                && let Err(error) =
                    records.place_metadata(&operation, &file, record.packet, &record.hash)
            {
                refused.push((record.packet, error));
            } else {
                accepted.push((record.packet, record_file));
            }
        }
        operation.flush()?;

        for (id, file) in &accepted {
            operation.rename(file, &records.record_path(location, *id))?;
        }
        operation.flush()?;

        // A collection may have taken metadata for unused just before its record appeared.
        let bins = records.trash.bins()?;
        let mut ids = Vec::from_iter(accepted.iter().map(|(id, _)| *id));
        for id in &ids {
            records.reclaim_metadata(&operation, &bins, *id)?;
        }

        // A packet that a location lists is no orphan.
        if let Some(orphans) = records.config.read()?.location(ORPHAN) {
            ids.retain(|id| records.lists(orphans, *id));
            records.forget(orphans, &ids)?;
        }
        Ok(refused)
    }
}
