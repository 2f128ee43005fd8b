//! Carries out a plan.
//!
//! No lock keeps writers out, so each step looks again before the next one relies on it:
//!
//! 1. Packets are unlisted. One that has become needed meanwhile is listed again.
//! 2. Unused files go to the trash.
//! 3. Whatever in the trash has become needed is put back, and only then are ripe bins deleted.

use crate::error::{Error, Result};
use crate::format::Amount;
use crate::report::Warning;
use crate::repository::{Bin, BinKind, Draft, Operation};
use crate::upkeep::Collected;
use crate::upkeep::plan::Plan;
use crate::upkeep::plan::garbage::measure;
use crate::upkeep::plan::sweep::{Sweep, ripe_bins};

impl Plan<'_> {
    /// The caller must have held the upkeep lock since the survey. `name` is shown by `status`.
    pub(in crate::upkeep) fn apply(mut self, name: &str) -> Result<Collected> {
        let local = self.survey.local;
        let operation = local.journal.begin(name)?;
        let debris = self.clear_debris(&operation)?;
        self.unlist(&operation)?;
        self.mark(&operation)?;

        let sweep = Sweep { local, operation: &operation };
        let mut bins = Vec::new();
        for garbage in &self.garbage {
            bins.extend(sweep.fill(garbage, BinKind::Unused)?);
        }
        let purged = self.trash_purged(&sweep)?;

        sweep.label_unfinished_bins()?;
        let mut ripe = ripe_bins(local, self.collection.map(|collection| collection.grace))?;
        self.survey.refresh()?;
        let needs = self.needs();
        ripe.retain(|bin| needs.allow_deleting(bin));
        let restored = sweep.put_back(&needs)? + sweep.rescue_from_bins(&ripe, &needs)?;
        let freed = debris + purged + sweep.delete(&ripe)?;

        if self.collection.is_some() {
            self.tidy(&operation)?;
        }
        // What was deleted lies in the operation's staging folder until that goes.
        drop(operation);
        self.finish_purge(name)?;
        let trashed = bins.iter().map(Bin::measure).sum();
        Ok(Collected { freed, trashed, restored, ..self.outcome() })
    }

    /// Clears up after dead processes, and says how much a collection has freed by that.
    fn clear_debris(&self, operation: &Operation) -> Result<Amount> {
        let local = self.survey.local;
        let staged = local.journal.recover()?;
        if self.collection.is_none() {
            return Ok(Amount::default());
        }
        let partial = local.journal.partial.measure();
        local.journal.partial.clear(operation)?;
        for draft in Draft::all(local)? {
            draft.tidy(operation)?;
        }
        Ok(staged + partial)
    }

    fn unlist(&mut self, operation: &Operation) -> Result<()> {
        let records = &self.survey.local.records;
        if self.to_unlist.is_empty() {
            return Ok(());
        }
        let unlisted = std::mem::take(&mut self.to_unlist);
        // Packets are unlisted dependants first, and so are listed again in the reverse order.
        let mut to_relist = Vec::from_iter(unlisted.iter().rev().copied());
        if let Err(error) = records.unlist(operation, &unlisted).and_then(|()| self.check_again()) {
            records.relist(operation, &to_relist)?;
            return Err(error);
        }
        to_relist.retain(|record| !self.removals.to_remove.contains(&record.packet));
        if !to_relist.is_empty() {
            records.relist(operation, &to_relist)?;
            self.survey.refresh()?;
        }

        let needs = self.needs();
        for garbage in self.garbage.iter_mut().chain([&mut self.purge.garbage]) {
            garbage.retain(|(item, _)| !needs.is_claimed(*item));
        }
        Ok(())
    }

    fn check_again(&mut self) -> Result<()> {
        self.survey.refresh()?;
        self.removals.check_again(&self.survey, &mut self.copies)
    }

    /// Tells later plans that these packets' files are no longer in doubt.
    fn mark(&self, operation: &Operation) -> Result<()> {
        let records = &self.survey.local.records;
        for &id in &self.purge.packets {
            if !records.is_purged(id) {
                records.mark_purged(operation, id, &[])?;
            }
        }
        let leaving = self.leaving();
        records.mark_removed(operation, &leaving)?;
        // A purge that is cut off needs what is left of the metadata, so it clears this mark last.
        for id in records.withdrawn_ids()? {
            if leaving.contains(&id) && !records.is_purged(id) {
                records.clear_withdrawn_mark(operation, id)?;
            }
        }
        Ok(operation.flush()?)
    }

    /// Says how much it deleted at once, which is only what was in the trash as archive folders.
    fn trash_purged(&self, sweep: &Sweep<'_>) -> Result<Amount> {
        let Sweep { local, operation } = sweep;
        for hash in &self.purge.content {
            operation.remove(&local.journal.partial.path(hash))?;
        }
        let mut freed = Amount::default();
        if !self.purge.trashed_folders.is_empty() {
            sweep.rescue(&self.purge.trashed_folders, &self.needs())?;
            freed = measure(&self.purge.trashed_folders);
            for (_, folder) in &self.purge.trashed_folders {
                operation.remove(folder)?;
            }
        }
        if let Some(bin) = sweep.fill(&self.purge.garbage, BinKind::Purged)? {
            sweep.wait_for_operations(&bin)?;
        }
        Ok(freed)
    }

    fn tidy(&self, operation: &Operation) -> Result<()> {
        let records = &self.survey.local.records;
        for announcement in &self.outdated {
            announcement.clear(operation)?;
        }
        records.clear_outdated_marks(operation)?;
        // A report that was running when the index was last dropped may have written it back.
        records.drop_r_index(operation)?;
        Ok(operation.flush()?)
    }

    /// Metadata goes last, so that the next collection can finish a purge that was cut off.
    fn finish_purge(&self, name: &str) -> Result<()> {
        let local = self.survey.local;
        if self.purge.packets.is_empty() {
            return Ok(());
        }
        let mut left = self.purge.find_leftovers(local);
        // A writer that was let in just before the purge began may have made a packet present again.
        let (present, absent): (Vec<_>, Vec<_>) =
            self.purge.packets.iter().partition(|id| local.records.is_present(**id));
        left.extend(present.iter().map(|id| local.records.local_record_path(*id)));

        let operation = local.journal.begin(name)?;
        for &id in &self.purge.packets {
            if local.records.left_by_purge(id) != left {
                local.records.mark_purged(&operation, id, &left)?;
            }
        }
        operation.flush()?;
        local.records.erase(&operation, &absent)?;

        if left.is_empty() {
            return Ok(());
        }
        if self.collection.is_none() {
            return Err(Error::PurgeIncomplete(left));
        }
        local.options.warn(&Warning::PurgeDelayed);
        Ok(())
    }
}
