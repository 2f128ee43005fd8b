//! A plan to thin a bucket. The guards and the claims are those of any repository, asked of a [`Mirror`],
//! and the plan is applied in the same three steps as one here.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::Duration;

use crate::clock;
use crate::error::Result;
use crate::format::{Amount, Hash, PacketId};
use crate::location::StoredContent;
use crate::repository::{Item, Local};
use crate::transfer::Network;
use crate::upkeep::copies::Copies;
use crate::upkeep::plan::guards::Removals;
use crate::upkeep::plan::needs::{Needs, Verdict};
use crate::upkeep::plan::{Collection, Guards};
use crate::upkeep::survey::{Mirror, Survey};
use crate::upkeep::{Collected, Kept};

/// After this long, no other run is taken to be still moving a file that it has copied to the trash.
const LONGEST_RUN: Duration = Duration::from_hours(24);

pub(in crate::upkeep) struct BucketPlan<'m> {
    mirror: &'m Mirror,
    survey: Survey<'m>,
    removals: Removals,
    copies: Copies,
    /// The packets that have no record, and whose files go all the same.
    given_up: BTreeSet<PacketId>,
    garbage: Vec<StoredContent>,
    kept: Vec<Kept>,
    collection: Collection,
}

impl<'m> BucketPlan<'m> {
    /// Plans to remove those of `packets` that the guards allow, and to free all that is then unused.
    /// Only the repository `here` counts as another copy.
    pub(in crate::upkeep) fn collect(
        mirror: &'m Mirror,
        mut survey: Survey<'m>,
        (here, network): (&Local, &Network),
        packets: BTreeSet<PacketId>,
        collection: Collection,
    ) -> Result<Self> {
        let guards = Guards { only_copies: !collection.force, needed: true, all_or_none: false };
        let mut removals = Removals::new(packets, guards);
        removals.keep_needed(&survey)?;
        let mut copies = Copies::default();
        if removals.needs_copies() {
            let ids = Vec::from_iter(removals.to_remove.iter().copied());
            copies = Copies::find_here(survey.local, here, network, &ids)?;
            removals.keep_only_copies(&survey, &copies)?;
        }
        removals.warn_of_lost_history(&survey, &copies);

        mirror.add_unrecorded(&mut survey)?;
        let mut given_up = BTreeSet::new();
        if collection.force {
            let in_doubt = survey.claims().filter(|(_, claim)| claim.doubt().is_some());
            given_up.extend(in_doubt.map(|(id, _)| id));
        }
        let (garbage, kept) = (Vec::new(), Vec::new());
        let mut plan =
            Self { mirror, survey, removals, copies, given_up, garbage, kept, collection };
        plan.divide(mirror.bucket.stored_content()?);
        Ok(plan)
    }

    /// What applying the plan would report, if nothing else happened meanwhile.
    pub(in crate::upkeep) fn foresee(mut self) -> Result<Collected> {
        self.survey.release(&self.leaving());
        let (needs, mut outcome) = (Needs::of(&self.survey), self.outcome());
        let mut trashed = self.mirror.bucket.trashed_content()?;
        trashed.retain(|content| self.is_ripe(content, &needs));
        (outcome.freed, outcome.trashed) = (measure(&trashed), measure(&self.garbage));
        if self.collection.grace.is_zero() {
            outcome.freed = outcome.freed + std::mem::take(&mut outcome.trashed);
        }
        Ok(outcome)
    }

    pub(in crate::upkeep) fn apply(mut self) -> Result<Collected> {
        let bucket = &self.mirror.bucket;
        self.unlist()?;
        self.survey.release(&self.leaving());
        self.survey.refresh()?;
        let needs = Needs::of(&self.survey);
        self.garbage.retain(|content| verdict(&needs, content) == Verdict::Unused);
        // Even if this fails halfway, what has become needed must be put back.
        let moved = if self.garbage.is_empty() { Ok(()) } else { bucket.trash(&self.garbage) };

        let mut trashed = bucket.trashed_content()?;
        self.mirror.refresh(&mut self.survey)?;
        let needs = Needs::of(&self.survey);
        let mut needed = Vec::from_iter(
            trashed.extract_if(.., |content| needs.is_claimed(Item::Content(content.hash))),
        );
        let restored = bucket.put_back(&needed)?;
        moved?;
        needed
            .retain(|content| clock::age(content.since) >= self.collection.grace.max(LONGEST_RUN));
        bucket.delete_spare_copies(&needed)?;

        let ripe = Vec::from_iter(trashed.extract_if(.., |content| self.is_ripe(content, &needs)));
        bucket.delete_from_trash(&ripe)?;
        bucket.clear_outdated_marks(|id| self.survey.local.records.is_present(id))?;

        let moved_now: HashSet<_> = self.garbage.iter().map(|content| content.hash).collect();
        trashed.retain(|content| moved_now.contains(&content.hash));
        Ok(Collected {
            freed: measure(&ripe),
            trashed: measure(&trashed),
            restored,
            ..self.outcome()
        })
    }

    /// Sorts the stored content into garbage, and what stays only because it is in doubt.
    fn divide(&mut self, stored: Vec<StoredContent>) {
        let leaving = self.leaving();
        let claims =
            Vec::from_iter(self.survey.packets.extract_if(.., |id, _| leaving.contains(id)));
        let needs = Needs::of(&self.survey);
        let released: HashSet<&Hash> =
            claims.iter().flat_map(|(_, claim)| &claim.content).collect();

        let (mut doubtful, mut unknown) = (HashMap::new(), Amount::default());
        for content in stored {
            // What has only just been uploaded is surely about to be used.
            let is_settled = clock::age(content.since) >= self.collection.grace / 24;
            match verdict(&needs, &content) {
                Verdict::Unused if is_settled || released.contains(&content.hash) => {
                    self.garbage.push(content);
                }
                Verdict::Doubtful => {
                    doubtful.insert(Item::Content(content.hash), Amount::file(content.size));
                }
                Verdict::Unknown => unknown = unknown + Amount::file(content.size),
                Verdict::Unused | Verdict::Needed => {}
            }
        }
        self.kept = needs.explain_kept(&self.survey, &doubtful, unknown);
        // They are needed again to check what must stay, once the packets have been unlisted.
        self.survey.packets.extend(claims);
    }

    /// Unlists the packets that go, and lists again any that has become needed meanwhile.
    fn unlist(&mut self) -> Result<()> {
        let bucket = &self.mirror.bucket;
        let mut records = self.removals.records_to_unlist(&self.survey)?;
        bucket.mark_thinned(&Vec::from_iter(self.leaving()))?;
        if records.is_empty() {
            return Ok(());
        }
        let outcome = bucket.unlist(&records).and_then(|()| self.check_again());
        if outcome.is_ok() {
            records.retain(|record| !self.removals.to_remove.contains(&record.packet));
        }
        if !records.is_empty() {
            records.reverse();
            bucket.relist(&records)?;
        }
        outcome
    }

    fn check_again(&mut self) -> Result<()> {
        self.mirror.refresh(&mut self.survey)?;
        self.removals.check_again(&self.survey, &mut self.copies)
    }

    fn is_ripe(&self, trashed: &StoredContent, needs: &Needs) -> bool {
        verdict(needs, trashed) == Verdict::Unused
            && clock::age(trashed.since) >= self.collection.grace
    }

    fn leaving(&self) -> BTreeSet<PacketId> {
        &self.removals.to_remove | &self.given_up
    }

    fn outcome(&self) -> Collected {
        Collected {
            packets: Vec::from_iter(self.removals.to_remove.iter().copied()),
            only_copies: self.removals.only_copies(),
            kept: self.kept.clone(),
            ..Collected::default()
        }
    }
}

fn verdict(needs: &Needs, content: &StoredContent) -> Verdict {
    needs.verdict(Item::Content(content.hash))
}

fn measure(content: &[StoredContent]) -> Amount {
    content.iter().map(|content| Amount::file(content.size)).sum()
}
