//! Makes several packets present at one stroke.
//!
//! Records can only be put in place one at a time. So a group's records are written in one folder,
//! which is renamed into the area `committing` once everything else is on disk. That rename is the
//! commit. Whoever next looks at the repository moves on any records that are still there, so a group
//! whose writer died is finished before anyone can see a part of it.

use std::path::{Path, PathBuf};

use crate::disk::{self, Batch, if_exists};
use crate::error::Result;
use crate::repository::Operation;
use crate::repository::layout::Area;
use crate::repository::records::{Records, ids_in};

impl Records {
    /// Commits the flushed records in `folder`, each named for its packet.
    pub(in crate::repository) fn commit_group(
        &self,
        operation: &Operation,
        folder: &Path,
    ) -> Result<()> {
        let group = self.group_folder(operation.name());

        operation.rename(folder, &group)?;
        operation.flush()?;
        self.place_group(operation, &group)
    }

    /// Finishes the groups that have been committed, and whose records are not all in place.
    pub(crate) fn finish_groups(&self) -> Result<()> {
        let names = disk::names_in::<String>(&self.layout.area(Area::Committing))?;
        let mut groups = Vec::from_iter(names.iter().map(|name| self.group_folder(name)));
        groups.retain(|group| group.is_dir());
        if groups.is_empty() {
            return Ok(());
        }
        let operation = self.journal.begin("recover")?;
        // Its writer may not have flushed the rename that committed a group.
        operation.rely_on_folder(&self.layout.area(Area::Committing));
        operation.flush()?;
        for group in &groups {
            self.place_group(&operation, group)?;
        }
        Ok(())
    }

    /// Any number of processes may do this at once, since each record is moved by only one of them.
    fn place_group(&self, batch: &Batch, group: &Path) -> Result<()> {
        // The ids of a group ascend in the order that its packets were made, so dependencies come first.
        for id in ids_in(group)? {
            let record = group.join(id.to_string());
            if if_exists(batch.rename_new(&record, &self.layout.local_record(id)))? == Some(false) {
                batch.remove(&record)?;
            }
        }
        // The folder must outlast a power cut until every move, whoever made it, is on disk.
        batch.rely_on_folder(self.layout.local_records());
        batch.flush()?;
        Ok(batch.remove(group)?)
    }

    fn group_folder(&self, operation: &str) -> PathBuf {
        self.layout.area(Area::Committing).join(operation)
    }
}
