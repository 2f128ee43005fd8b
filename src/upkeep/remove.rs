//! Drops chosen packets, or erases them for good.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use crate::disk::{self, Access};
use crate::error::{Error, Result};
use crate::format::{Amount, FileName, LOCAL, PacketId};
use crate::query::{Bindings, Query, QueryError};
use crate::report::Warning;
use crate::repository::{Area, Item, Local, Operation, Scope};
use crate::transfer::Network;
use crate::upkeep::Collected;
use crate::upkeep::needs::{Needs, mentioned_hashes};
use crate::upkeep::release::Guards;
use crate::upkeep::sweep::{self, Sweep};

/// How long a purge waits for running operations, which may be using the same content.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// Which packets to drop.
#[derive(Debug, Clone)]
pub struct Remove {
    query: Query,
    scope: Scope,
    bindings: Bindings,
    force: bool,
    purge: bool,
    dry_run: bool,
}

impl Remove {
    /// The packets that match, of which there must be at least one.
    pub fn matching(query: Query) -> Self {
        Self {
            query,
            scope: Scope::present(),
            bindings: Bindings::new(),
            force: false,
            purge: false,
            dry_run: false,
        }
    }

    /// Which packets the query sees. The default is the present ones, or if none matches, all known.
    #[must_use]
    pub fn scope(mut self, scope: Scope) -> Self {
        self.scope = scope;
        self
    }

    /// Values for the query.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.bindings = bindings;
        self
    }

    /// Whether to drop even an only copy, or a packet that something needs.
    #[must_use]
    pub fn force(mut self, force: bool) -> Self {
        self.force = force;
        self
    }

    /// Whether to erase their metadata and unshared content at once, and refuse their ids from now on.
    #[must_use]
    pub fn purge(mut self, purge: bool) -> Self {
        self.purge = purge;
        self
    }

    /// Whether to report what would be done, and change nothing.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }
}

impl Local {
    /// Drops local copies, all or none. The packets stay known, and their files wait in the trash.
    pub(crate) fn remove(&self, network: &Network, remove: &Remove) -> Result<Collected> {
        let upkeep = (!remove.dry_run).then(|| self.begin_upkeep("remove")).transpose()?;
        let work = upkeep.as_ref().map(|(work, _)| work);
        if remove.purge && self.layout.conversion_note().exists() {
            return Err(Error::UnfinishedConversion);
        }
        // A dead process may have left a copy of what is to be purged.
        work.map(|_| self.journal.recover()).transpose()?;
        let matches = self.matches(remove)?;
        let withdrawn = self.records.withdrawn_ids()?;
        let mut to_remove: BTreeSet<_> = matches
            .iter()
            .copied()
            .filter(|id| {
                self.records.is_present(*id)
                    || withdrawn.contains(id)
                    || (remove.purge && !self.records.is_purged(*id))
            })
            .collect();
        // Nothing may be unlisted if it then turns out that nothing can be freed.
        let mut needs = Needs::default();
        needs.scan(self, &to_remove)?;

        let guards =
            Guards { only_copies: !remove.force, needed: !remove.force, all_or_none: true };
        let spared = self.release(network, work.map(|work| &**work), &mut to_remove, guards)?;
        if let Some(why) = spared.into_values().min_by_key(|why| !matches!(why, Error::OnlyCopy(_)))
        {
            return Err(why);
        }
        let done = Collected {
            packets: Vec::from_iter(
                if remove.purge { &matches } else { &to_remove }.iter().copied(),
            ),
            ..Collected::default()
        };
        let garbage = self.garbage_of(&matches, &needs);
        let Some(work) = work else {
            let amount = garbage.iter().map(|(_, path)| disk::measure(path)).sum();
            return Ok(if remove.purge {
                Collected { freed: amount, ..done }
            } else {
                Collected { trashed: amount, ..done }
            });
        };
        if remove.purge {
            let freed = self.erase(work, &matches)?;
            return self.give_up_on(work, &matches).map(|()| Collected { freed, ..done });
        }
        self.give_up_on(work, &to_remove)?;
        let sweep = Sweep { repository: self, work };
        let bin = sweep.fill(&garbage, false)?;
        let (restored, freed) = sweep.empty(&mut needs, None)?;
        Ok(Collected { freed, restored, trashed: bin.iter().map(sweep::measure).sum(), ..done })
    }

    /// Purges packets that are not present, wherever their bytes are. Their metadata goes last,
    /// so that the next collection can finish a purge that was cut off.
    pub(super) fn erase(&self, work: &Operation, ids: &BTreeSet<PacketId>) -> Result<Amount> {
        let ids: BTreeSet<_> =
            ids.iter().copied().filter(|id| !self.records.is_present(*id)).collect();
        if ids.is_empty() {
            return Ok(Amount::default());
        }
        for id in &ids {
            work.rename(
                &work.write_temp(b"", Access::Writable)?,
                &self.layout.marker(Area::Purged, *id),
            )?;
        }
        work.flush()?;

        let mut needs = Needs::default();
        needs.scan(self, &ids)?;
        let mut garbage = self.garbage_of(&ids, &needs);
        for id in &ids {
            let hashes = mentioned_hashes(self, *id);
            hashes.iter().try_for_each(|hash| {
                work.remove(&self.area(Area::Partial).join(FileName(*hash).to_string()))
            })?;
            self.trash
                .places_of(Item::Archived(*id))
                .into_iter()
                .try_for_each(|folder| work.remove(&folder))?;
            let unshared =
                hashes.into_iter().map(Item::Content).filter(|item| !needs.includes(*item));
            garbage.extend(
                unshared
                    .flat_map(|item| {
                        self.trash.places_of(item).into_iter().map(move |path| (item, path))
                    })
                    .filter(|(_, path)| path.exists()),
            );
        }
        let sweep = Sweep { repository: self, work };
        let bin = sweep.fill(&garbage, true)?;
        let start = Instant::now();
        let is_waiting = || {
            Ok::<_, Error>(
                bin.as_ref().is_some_and(|bin| bin.path().exists())
                    && sweep::ripe_bins(self, None)?.is_empty(),
            )
        };
        while is_waiting()? && start.elapsed() < LONGEST_WAIT {
            self.options.interrupt.check()?;
            std::thread::sleep(Duration::from_millis(100));
        }
        let (_, freed) = sweep.empty(&mut needs, None)?;
        if bin.is_some_and(|bin| bin.path().exists()) {
            self.options.warn(&Warning::PurgeDelayed);
        }

        let ids = Vec::from_iter(ids);
        for location in
            self.config.read()?.locations.iter().filter(|location| location.name != LOCAL)
        {
            self.records.forget(location, &ids)?;
        }
        let metadata = |id: &PacketId| {
            self.trash
                .places_of(Item::Metadata(*id))
                .into_iter()
                .chain([self.records.metadata_path(*id)])
        };
        ids.iter()
            .flat_map(metadata)
            .chain([self.layout.index()])
            .try_for_each(|path| work.remove(&path))?;
        work.flush()?;
        Ok(freed)
    }

    fn matches(
        &self,
        Remove { query, scope, bindings, .. }: &Remove,
    ) -> Result<BTreeSet<PacketId>> {
        let withdrawn = self.records.withdrawn_ids()?;
        if let Some(id) =
            query.as_id().filter(|id| self.records.is_purged(*id) || withdrawn.contains(id))
        {
            return Ok([id].into());
        }
        let catalog = self.catalog()?;
        for scope in [scope.clone(), scope.clone().allow_remote(true)] {
            match catalog.search(query, &scope, bindings) {
                Err(Error::Query(QueryError::NotSingle { found: 0, .. })) => {}
                Ok(ids) if ids.is_empty() => {}
                ids => return Ok(ids?.into_iter().collect()),
            }
        }
        Err(catalog.no_match(query, bindings))
    }
}
