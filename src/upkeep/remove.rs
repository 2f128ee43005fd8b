//! Drops chosen packets, or erases them for good.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::format::PacketId;
use crate::query::{Bindings, Query, QueryError};
use crate::repository::{Local, Scope};
use crate::transfer::Network;
use crate::upkeep::Collected;
use crate::upkeep::plan::{Guards, Plan};
use crate::upkeep::survey::{Standing, Survey};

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
    /// If some of those bytes are left anywhere in the repository, the removal fails with
    /// [`Error::PurgeIncomplete`].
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

    pub(crate) fn run(&self, local: &Local, network: &Network) -> Result<Collected> {
        if self.dry_run {
            return self.plan(local, network)?.foresee();
        }
        let _lock = local.locks.upkeep()?;
        self.plan(local, network)?.apply("remove")
    }

    fn plan<'l>(&self, local: &'l Local, network: &Network) -> Result<Plan<'l>> {
        if self.purge && local.conversion_note.exists() {
            return Err(Error::UnfinishedConversion);
        }
        let mut survey = Survey::read(local, Duration::ZERO)?;
        let matches = self.matches(&survey)?;
        if matches.iter().any(|id| !survey.packets.contains_key(id)) {
            survey.find_lost_records()?;
        }
        let guards = Guards { only_copies: !self.force, needed: !self.force, all_or_none: true };
        if self.purge {
            let (earlier, new) = matches
                .iter()
                .partition(|id| local.records.is_purged(**id) && !survey.packets.contains_key(id));
            Plan::purge(survey, network, new, earlier, guards)
        } else {
            let (here, absent) = matches.iter().partition(|id| survey.packets.contains_key(id));
            Plan::remove(survey, network, here, absent, guards)
        }
    }

    fn matches(&self, survey: &Survey<'_>) -> Result<BTreeSet<PacketId>> {
        // No query can find a packet whose metadata is damaged or erased, but its id still names it.
        if let Some(id) = self.query.as_id() {
            let standing = survey.packets.get(&id).map(|claim| &claim.standing);
            let is_hidden =
                matches!(standing, Some(Standing::Unreadable(_) | Standing::InDoubt(_)));
            if is_hidden || survey.local.records.is_purged(id) {
                return Ok(BTreeSet::from([id]));
            }
        }
        let catalog = survey.catalog()?;
        for scope in [self.scope.clone(), self.scope.clone().allow_remote(true)] {
            match catalog.search(&self.query, &scope, &self.bindings) {
                Ok(ids) if !ids.is_empty() => return Ok(BTreeSet::from_iter(ids)),
                Ok(_) | Err(Error::Query(QueryError::NotSingle { found: 0, .. })) => {}
                Err(error) => return Err(error),
            }
        }
        Err(catalog.no_match(&self.query, &self.bindings))
    }
}
