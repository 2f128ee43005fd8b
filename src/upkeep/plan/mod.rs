//! The one answer to: may this be deleted?
//!
//! A [`Plan`] is made from a [`Survey`], and changes nothing. A dry run reports it, and
//! [`Plan::apply`] is the only code that takes packets or their files away. A [`BucketPlan`] asks the same
//! guards and claims about a bucket.

mod apply;
mod bucket;
mod garbage;
mod guards;
mod needs;
mod purge;
mod sweep;

use std::collections::BTreeSet;
use std::time::Duration;

pub(super) use bucket::BucketPlan;
pub(super) use garbage::Garbage;
use garbage::{Candidates, measure};
pub(super) use guards::Guards;
use guards::Removals;
use needs::Needs;
use purge::Purge;

use crate::disk;
use crate::error::{Error, Result};
use crate::format::{PacketId, Record};
use crate::report::Warning;
use crate::repository::{Announcement, Item, Liveness};
use crate::transfer::Network;
use crate::upkeep::copies::Copies;
use crate::upkeep::survey::{Standing, Survey};
use crate::upkeep::{Collected, Kept};

pub(super) struct Plan<'l> {
    survey: Survey<'l>,
    removals: Removals,
    /// The local records of the packets that go, dependants first.
    to_unlist: Vec<Record>,
    /// Where the packets that go were found to have copies.
    copies: Copies,
    /// The packets that are not present, and whose files go too.
    given_up: BTreeSet<PacketId>,
    purge: Purge,
    /// What goes to the trash, in a bin for each list.
    garbage: Vec<Vec<Garbage>>,
    kept: Vec<Kept>,
    /// The announcements of operations that have ended, whose packets this plan deals with.
    outdated: Vec<Announcement>,
    /// Only a collection has this. Other plans delete nothing from the trash but what is purged.
    collection: Option<Collection>,
}

#[derive(Clone, Copy)]
pub(super) struct Collection {
    pub(super) grace: Duration,
    /// Whether what is in doubt goes too.
    pub(super) force: bool,
}

impl<'l> Plan<'l> {
    /// Plans to remove those of `packets` that the guards allow, and to free all that is then unused.
    pub(super) fn collect(
        survey: Survey<'l>,
        network: &Network,
        packets: BTreeSet<PacketId>,
        collection: Collection,
    ) -> Result<Self> {
        let guards = Guards { only_copies: !collection.force, needed: true, all_or_none: false };
        let mut plan = Self::select(survey, network, packets, guards)?;
        plan.removals.warn_of_lost_history(&plan.survey, &plan.copies);
        plan.collection = Some(collection);
        plan.given_up = plan.absent_packets_to_give_up(network, collection.force)?;
        plan.outdated = std::mem::take(&mut plan.survey.announced.outdated);
        plan.release();

        // A purge may have been cut off, or another tool may have fetched the metadata again.
        let records = &plan.survey.local.records;
        let mut purged = records.purged_ids()?;
        purged.retain(|id| records.has_metadata(*id) && !records.is_present(*id));
        let needs = plan.needs();
        plan.purge = Purge::plan(&plan.survey, &needs, purged)?;

        let mut candidates = Candidates::of_packets(plan.survey.local, &plan.leaving());
        candidates.add_settled(&plan.survey, &needs)?;
        candidates.leave_out(plan.purge.garbage.iter().map(|(item, _)| *item));
        candidates.leave_out(plan.purge.packets.iter().copied().map(Item::Metadata));
        plan.divide(candidates, &needs);
        Ok(plan)
    }

    /// Plans to remove `packets`, all or none, and to trash whatever only they or `absent` have.
    pub(super) fn remove(
        survey: Survey<'l>,
        network: &Network,
        packets: BTreeSet<PacketId>,
        absent: BTreeSet<PacketId>,
        guards: Guards,
    ) -> Result<Self> {
        let mut plan = Self::select(survey, network, packets, guards)?;
        plan.given_up = absent;
        plan.release();
        let candidates = Candidates::of_packets(plan.survey.local, &plan.leaving());
        plan.divide(candidates, &plan.needs());
        Ok(plan)
    }

    /// Plans to erase `packets`, all or none, and to try again for those that were purged `earlier`.
    pub(super) fn purge(
        survey: Survey<'l>,
        network: &Network,
        packets: BTreeSet<PacketId>,
        earlier: BTreeSet<PacketId>,
        guards: Guards,
    ) -> Result<Self> {
        let mut plan = Self::select(survey, network, packets, guards)?;
        plan.given_up = earlier;
        let is_partial = |id| plan.survey.packets.get(id).is_some_and(|claim| claim.is_partial);
        let has_unknown_files = plan.removals.to_remove.iter().any(is_partial);
        plan.release();
        if guards.needed
            && let Some((id, _)) = plan.survey.claims().find(|(_, claim)| claim.is_partial)
        {
            return Err(Error::CannotPurge(id));
        }
        let needs = plan.needs();
        plan.purge = Purge::plan(&plan.survey, &needs, Vec::from_iter(plan.leaving()))?;
        if has_unknown_files {
            plan.purge.suspect_unused_content(plan.survey.local, &needs)?;
        }
        for copy in &plan.purge.copies {
            plan.survey.local.options.warn(&Warning::CopyRemains(copy.clone()));
        }
        Ok(plan)
    }

    /// Plans to trash copies that lie where the settings no longer look.
    pub(super) fn retire(survey: Survey<'l>, garbage: Vec<Vec<Garbage>>) -> Self {
        Self { garbage, ..Self::empty(survey) }
    }

    /// What applying the plan would report, if nothing else happened meanwhile.
    pub(super) fn foresee(&self) -> Result<Collected> {
        let local = self.survey.local;
        let mut outcome = self.outcome();
        outcome.freed = measure(&self.purge.garbage) + measure(&self.purge.trashed_folders);
        outcome.trashed = self.garbage.iter().map(|garbage| measure(garbage)).sum();
        let Some(Collection { grace, .. }) = self.collection else { return Ok(outcome) };

        let needs = self.needs();
        let mut freed = vec![outcome.freed, local.journal.partial.measure()];
        for operation in local.journal.unfinished()? {
            if operation.state == Liveness::Dead {
                freed.push(operation.staged);
            }
        }
        for bin in sweep::ripe_bins(local, Some(grace))? {
            if !needs.allow_deleting(&bin) {
                continue;
            }
            let unused = bin.items()?.into_iter().filter(|item| !needs.is_claimed(*item));
            freed.extend(unused.map(|item| disk::measure(&bin.place_of(item))));
        }
        if grace.is_zero() && !needs.has_partial_claim {
            freed.push(std::mem::take(&mut outcome.trashed));
        }
        Ok(Collected { freed: freed.into_iter().sum(), ..outcome })
    }

    fn empty(survey: Survey<'l>) -> Self {
        Self {
            survey,
            removals: Removals::default(),
            to_unlist: Vec::new(),
            copies: Copies::default(),
            given_up: BTreeSet::new(),
            purge: Purge::default(),
            garbage: Vec::new(),
            kept: Vec::new(),
            outdated: Vec::new(),
            collection: None,
        }
    }

    /// Locations are asked last, and only about what could otherwise go.
    fn select(
        survey: Survey<'l>,
        network: &Network,
        packets: BTreeSet<PacketId>,
        guards: Guards,
    ) -> Result<Self> {
        survey.check_readable(&packets)?;
        let mut removals = Removals::new(packets, guards);
        removals.keep_needed(&survey)?;
        let mut copies = Copies::default();
        if removals.needs_copies() {
            let ids = Vec::from_iter(removals.to_remove.iter().copied());
            copies = Copies::find(survey.local, network, &ids)?;
            removals.keep_only_copies(&survey, &copies)?;
        }
        survey.check_readable(&removals.to_remove)?;

        let to_unlist = removals.records_to_unlist(&survey)?;
        Ok(Self { removals, to_unlist, copies, ..Self::empty(survey) })
    }

    /// The packets that are not present, and whose files a collection need not keep.
    fn absent_packets_to_give_up(
        &mut self,
        network: &Network,
        force: bool,
    ) -> Result<BTreeSet<PacketId>> {
        let survey = &mut self.survey;
        let mut ids = BTreeSet::from_iter(survey.announced.abandoned.iter().copied());
        ids.retain(|id| !survey.packets.contains_key(id));
        survey.release(&ids);

        let listed_elsewhere = survey.find_lost_records()?;
        if force {
            for (id, claim) in &survey.packets {
                if matches!(claim.standing, Standing::InDoubt(_)) {
                    ids.insert(*id);
                }
            }
        } else {
            let copies = Copies::find_of_remains(survey.local, network, &listed_elsewhere)?;
            ids.extend(listed_elsewhere.into_iter().filter(|id| copies.has(*id)));
        }
        Ok(ids)
    }

    fn leaving(&self) -> BTreeSet<PacketId> {
        &self.removals.to_remove | &self.given_up
    }

    fn release(&mut self) {
        self.survey.release(&self.leaving());
    }

    fn needs(&self) -> Needs {
        let mut needs = Needs::of(&self.survey);
        if self.collection.is_some_and(|collection| collection.force) {
            needs.has_partial_claim = false;
        }
        needs
    }

    fn divide(&mut self, candidates: Candidates, needs: &Needs) {
        let (garbage, kept) = candidates.divide(&self.survey, needs);
        self.garbage = vec![garbage];
        self.kept = kept;
    }

    fn outcome(&self) -> Collected {
        let mut packets = self.removals.to_remove.clone();
        if self.collection.is_none() {
            packets.extend(&self.purge.packets);
        }
        Collected {
            packets: Vec::from_iter(packets),
            only_copies: self.removals.only_copies(),
            kept: self.kept.clone(),
            copies: self.purge.copies.clone(),
            ..Collected::default()
        }
    }
}
