//! Garbage collection, and the retention rules that can go before it.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::Duration;

use serde::Serialize;

use crate::clock;
use crate::disk;
use crate::error::{Error, Result};
use crate::format::{Amount, Hash, PacketId};
use crate::query::{Bindings, Query};
use crate::repository::{Area, Draft, Item, Liveness, Local, Operation, Scope};
use crate::transfer::Network;
use crate::upkeep::needs::{Needs, mentioned_hashes};
use crate::upkeep::release::Guards;
use crate::upkeep::sweep::{self, Garbage, Sweep};

/// What to free. By default, only what no packet uses.
///
/// With any retention rule, a packet also goes unless a rule keeps it, or something that stays
/// needs it: a packet, a draft, or a package map.
#[derive(Debug, Clone)]
pub struct Collect {
    keep_last: Option<usize>,
    older_than: Option<Duration>,
    keep: Vec<Query>,
    bindings: Bindings,
    grace: Duration,
    force: bool,
    dry_run: bool,
}

impl Collect {
    /// No retention rules, and a grace period of 24 hours.
    pub fn new() -> Self {
        Self {
            keep_last: None,
            older_than: None,
            keep: Vec::new(),
            bindings: Bindings::new(),
            grace: Duration::from_hours(24),
            force: false,
            dry_run: false,
        }
    }

    /// Keeps the last `count` packets of each name and set of parameters.
    #[must_use]
    pub fn keep_last(mut self, count: usize) -> Self {
        self.keep_last = Some(count);
        self
    }

    /// Keeps the packets that were finished less than `age` ago.
    #[must_use]
    pub fn older_than(mut self, age: Duration) -> Self {
        self.older_than = Some(age);
        self
    }

    /// Keeps the packets that match, of which there must be at least one.
    #[must_use]
    pub fn keep(mut self, query: Query) -> Self {
        self.keep.push(query);
        self
    }

    /// Values for those queries.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.bindings = bindings;
        self
    }

    /// How long unused files wait in the trash. It must be longer than another tool may take to
    /// make or pull one packet; packhorse's own operations are safe with any.
    #[must_use]
    pub fn grace(mut self, grace: Duration) -> Self {
        self.grace = grace;
        self
    }

    /// Whether a packet may go although no location confirms a copy, and so may what is left of
    /// packets that a repair withdrew.
    #[must_use]
    pub fn force(mut self, force: bool) -> Self {
        self.force = force;
        self
    }

    /// Whether to report what would be done, and change nothing.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }
}

impl Default for Collect {
    fn default() -> Self {
        Self::new()
    }
}

/// What a removal or a collection did, or in a dry run would do.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Collected {
    /// The packets that are no longer present.
    pub packets: Vec<PacketId>,
    /// The packets that no rule keeps, but that stay because no location confirms a copy.
    pub only_copies: Vec<PacketId>,
    /// What was deleted.
    pub freed: Amount,
    /// What was moved to the trash and is still there, for a later collection to delete.
    pub trashed: Amount,
    /// How many things in the trash turned out to be needed, and were put back.
    pub restored: usize,
}

impl Local {
    /// Frees space. It is safe beside any other operation, and can be interrupted at any point.
    pub(crate) fn collect(&self, network: &Network, collect: &Collect) -> Result<Collected> {
        let upkeep = (!collect.dry_run).then(|| self.begin_upkeep("gc")).transpose()?;
        let work = upkeep.as_ref().map(|(work, _)| work);
        let mut done = Collected { freed: self.clear_debris(work)?, ..Collected::default() };

        let mut to_remove = self.unretained(collect)?;
        let guards = Guards { only_copies: !collect.force, needed: true, all_or_none: false };
        let spared = self.release(network, work.map(|work| &**work), &mut to_remove, guards)?;
        done.only_copies = spared
            .into_iter()
            .filter(|(_, why)| matches!(why, Error::OnlyCopy(_)))
            .map(|(id, _)| id)
            .collect();
        done.packets = to_remove.iter().copied().collect();
        to_remove.extend(self.records.withdrawn_ids()?.into_iter().filter(|_| collect.force));
        work.map(|work| self.give_up_on(work, &to_remove)).transpose()?;

        let purged = disk::names_in(&self.area(Area::Purged))?
            .into_iter()
            .filter(|id| self.records.has_metadata(*id));
        if let Some(work) = work {
            done.freed = done.freed + self.erase(work, &purged.collect())?;
        }
        let mut needs = Needs::default();
        needs.scan(self, &to_remove)?;
        // What another tool has only just written, it is surely about to use.
        let garbage = self.garbage(&mut needs, &to_remove, collect.grace / 24)?;
        let Some(work) = work else { return self.foresee(done, &garbage, &needs, collect.grace) };

        let sweep = Sweep { repository: self, work };
        let bin = sweep.fill(&garbage, false)?;
        let (restored, freed) = sweep.empty(&mut needs, Some(collect.grace))?;
        Ok(Collected {
            freed: done.freed + freed,
            trashed: bin.iter().map(sweep::measure).sum(),
            restored,
            ..done
        })
    }

    /// Stops sparing what is left of withdrawn packets.
    pub(super) fn give_up_on(&self, work: &Operation, ids: &BTreeSet<PacketId>) -> Result<()> {
        let marked = self.records.ever_withdrawn_ids()?;
        for id in marked.into_iter().filter(|id| ids.contains(id) || self.records.is_present(*id)) {
            self.records.clear_marks(work, id)?;
        }
        Ok(())
    }

    /// The content and archive folders of these packets that nothing needs.
    pub(super) fn garbage_of(&self, ids: &BTreeSet<PacketId>, needs: &Needs) -> Vec<Garbage> {
        let hashes: HashSet<Hash> = ids.iter().flat_map(|id| mentioned_hashes(self, *id)).collect();
        let content =
            hashes.into_iter().map(|hash| (Item::Content(hash), self.store.stored_path(&hash)));
        let archived = ids.iter().filter_map(|id| self.archived(*id));
        content
            .chain(archived)
            .filter(|(item, path)| !needs.includes(*item) && path.exists())
            .collect()
    }

    fn archived(&self, id: PacketId) -> Option<Garbage> {
        self.layout.archive()?;
        Some((
            Item::Archived(id),
            self.layout
                .archived(&self.records.unchecked_packet(id).map(|(packet, _)| packet).ok()?)?,
        ))
    }

    /// Clears up after dead processes and broken transfers, or without `work` only measures that.
    fn clear_debris(&self, work: Option<&Operation>) -> Result<Amount> {
        let partial = &self.journal.partial;
        let Some(work) = work else {
            let dead = self
                .journal
                .unfinished()?
                .into_iter()
                .filter(|operation| operation.state == Liveness::Dead);
            return Ok(dead.map(|operation| operation.staged).sum::<Amount>() + partial.measure());
        };
        let freed = self.journal.recover()? + partial.measure();
        partial.clear(work)?;
        Draft::all(self)?.iter().try_for_each(|draft| draft.tidy(work))?;
        Ok(freed)
    }

    /// The present packets that no retention rule keeps.
    fn unretained(&self, collect: &Collect) -> Result<BTreeSet<PacketId>> {
        let Collect { keep_last, older_than, keep, bindings, .. } = collect;
        if keep_last.is_none() && older_than.is_none() && keep.is_empty() {
            return Ok(BTreeSet::new());
        }
        let catalog = self.catalog()?;
        let mut later = HashMap::<_, usize>::new();
        let mut to_remove = BTreeSet::new();
        for packet in catalog.packets(&Scope::present())?.into_iter().rev() {
            let later = later.entry(packet.kind()).or_default();
            *later += 1;
            let is_old = |age| {
                self.records
                    .unchecked_packet(packet.id)
                    .map(|(packet, _)| packet)
                    .is_ok_and(|packet| clock::age(packet.time.end) >= age)
            };
            to_remove.extend(
                (*later > keep_last.unwrap_or(0) && older_than.is_none_or(is_old))
                    .then_some(packet.id),
            );
        }
        for query in keep {
            let kept = catalog.require(query, &Scope::present(), bindings)?;
            to_remove.retain(|id| kept.binary_search(id).is_err());
        }
        Ok(to_remove)
    }

    /// All that nothing needs: what belongs to `to_remove`, and what has lain untouched for `settled`.
    fn garbage(
        &self,
        needs: &mut Needs,
        to_remove: &BTreeSet<PacketId>,
        settled: Duration,
    ) -> Result<Vec<Garbage>> {
        let is_settled = |path: &std::path::Path| disk::idle_time(path) >= settled;
        let mut others = Vec::new();
        for id in disk::names_in::<PacketId>(&self.layout.metadata_folder())?
            .into_iter()
            .filter(|id| !to_remove.contains(id))
        {
            let (item, path) = (Item::Metadata(id), self.records.metadata_path(id));
            if !needs.includes(item) && !is_settled(&path) {
                needs.add_unfinished(self, id);
            }
            others
                .extend((!needs.includes(Item::Archived(id))).then(|| self.archived(id)).flatten());
            others.push((item, path));
        }
        let mut garbage = self.garbage_of(to_remove, needs);
        let taken: HashSet<_> = garbage.iter().map(|(item, _)| *item).collect();
        others.extend(
            self.store
                .stored_hashes()?
                .into_iter()
                .map(|hash| (Item::Content(hash), self.store.stored_path(&hash))),
        );
        garbage.extend(others.into_iter().filter(|(item, path)| {
            !needs.includes(*item) && !taken.contains(item) && path.exists() && is_settled(path)
        }));
        Ok(garbage)
    }

    fn foresee(
        &self,
        mut done: Collected,
        garbage: &[Garbage],
        needs: &Needs,
        grace: Duration,
    ) -> Result<Collected> {
        let amount = garbage.iter().map(|(_, path)| disk::measure(path)).sum();
        let total = if grace.is_zero() { &mut done.freed } else { &mut done.trashed };
        *total = *total + amount;
        for bin in sweep::ripe_bins(self, Some(grace))? {
            let unneeded = bin.items()?.into_iter().filter(|item| !needs.includes(*item));
            done.freed = done.freed + unneeded.map(|item| disk::measure(&bin.place_of(item))).sum();
        }
        Ok(done)
    }
}
