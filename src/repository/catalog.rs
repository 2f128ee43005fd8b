//! A snapshot of the known packets, for queries to search.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{LOCAL, ORPHAN, PacketId, Summary};
use crate::query::{self, Bindings, Explanation, Query, QueryError};
use crate::report::Warning;
use crate::repository::Repository;

/// Every known packet and the locations that list it, as they were when the catalog was read.
#[derive(Debug, Clone)]
pub struct Catalog {
    repository: Repository,
    packets: BTreeMap<PacketId, Summary>,
    /// In the order of the configuration.
    locations: Vec<(String, BTreeSet<PacketId>)>,
}

impl Repository {
    /// Reads the catalog. A packet whose metadata is unreadable is left out, with a warning.
    pub fn catalog(&self) -> Result<Catalog> {
        let mut locations = Vec::new();
        for location in self.config()?.locations {
            let ids = BTreeSet::from_iter(self.listed_ids(&location)?);
            locations.push((location.name, ids));
        }
        let listed: BTreeSet<_> = locations.iter().flat_map(|(_, ids)| ids).copied().collect();
        let summary = |id| Some((id, Summary::from(&self.or_skip(id, self.metadata(id))?)));
        let packets = listed.into_par_iter().filter_map(summary).collect();
        Ok(Catalog { repository: self.clone(), packets, locations })
    }

    /// The present packets that match, ascending. [`Catalog::search`] offers more choices.
    pub fn search(&self, query: &Query) -> Result<Vec<PacketId>> {
        self.catalog()?.search(query, &Scope::present(), &Bindings::new())
    }
}

impl Catalog {
    /// The packets in `scope` that match, ascending.
    pub fn search(
        &self,
        query: &Query,
        scope: &Scope,
        bindings: &Bindings,
    ) -> Result<Vec<PacketId>> {
        Ok(query::evaluate(&query.resolve(bindings)?, &self.packets(scope)?)?)
    }

    /// The one packet in `scope` that matches. Warns if a newer match is known but not present.
    pub fn find(&self, query: &Query, scope: &Scope, bindings: &Bindings) -> Result<PacketId> {
        let found = match self.search(query, scope, bindings) {
            Err(Error::Query(QueryError::NotSingle { found: 0, .. })) => Vec::new(),
            result => result?,
        };
        let anywhere =
            self.search(query, &scope.clone().allow_remote(true), bindings).unwrap_or_default();
        let absent = anywhere.last().copied().filter(|id| !self.is_present(*id));
        match (found.as_slice(), absent) {
            ([], Some(id)) => Err(Error::NotPresent(id)),
            ([], None) => Err(Error::NoMatch(query.to_string())),
            (&[id], _) => {
                if let Some(newer) = absent.filter(|other| *other > id) {
                    self.repository.warn(&Warning::NewerElsewhere(id, newer));
                }
                Ok(id)
            }
            _ => Err(QueryError::NotSingle { query: query.to_string(), found: found.len() }.into()),
        }
    }

    /// How many packets in `scope` each clause of the query matches.
    pub fn explain(
        &self,
        query: &Query,
        scope: &Scope,
        bindings: &Bindings,
    ) -> Result<Explanation> {
        Ok(query::explain(&query.resolve(bindings)?, &self.packets(scope)?))
    }

    /// The packets in `scope`, ascending.
    pub fn packets(&self, scope: &Scope) -> Result<Vec<&Summary>> {
        let named = scope.locations.iter().filter(|name| *name != ORPHAN);
        let listings: Vec<_> = named
            .map(|name| self.listing(name).ok_or_else(|| Error::UnknownLocation(name.clone())))
            .collect::<Result<_>>()?;
        if listings.is_empty() && !scope.locations.is_empty() {
            return Err(Error::ReservedLocation(ORPHAN.to_owned()));
        }
        let allow_remote = scope.allows_remote();
        let in_scope = |packet: &&Summary| {
            (listings.is_empty() || listings.iter().any(|ids| ids.contains(&packet.id)))
                && (allow_remote || self.is_present(packet.id))
        };
        Ok(self.packets.values().filter(in_scope).collect())
    }

    /// A known packet.
    pub fn get(&self, id: PacketId) -> Option<&Summary> {
        self.packets.get(&id)
    }

    /// Whether all of a packet's files were here.
    pub fn is_present(&self, id: PacketId) -> bool {
        self.lists(LOCAL, id)
    }

    /// The names of the locations that list a packet, `local` and `orphan` among them.
    pub fn locations_of(&self, id: PacketId) -> Vec<&str> {
        self.locations
            .iter()
            .filter(|(_, ids)| ids.contains(&id))
            .map(|(name, _)| name.as_str())
            .collect()
    }

    pub(crate) fn lists(&self, location: &str, id: PacketId) -> bool {
        self.listing(location).is_some_and(|ids| ids.contains(&id))
    }

    /// Makes this the catalog as it would be after a fetch that is not carried out.
    pub(crate) fn suppose(
        &mut self,
        listings: &[(String, BTreeSet<PacketId>)],
        new: impl Iterator<Item = Summary>,
    ) {
        self.packets.extend(new.map(|packet| (packet.id, packet)));
        self.locations.retain(|(name, _)| listings.iter().all(|(fetched, _)| fetched != name));
        self.locations.extend_from_slice(listings);
    }

    fn listing(&self, location: &str) -> Option<&BTreeSet<PacketId>> {
        self.locations.iter().find(|(name, _)| name == location).map(|(_, ids)| ids)
    }
}

/// Which packets a query sees. Negation, subqueries and dependency walks see no others.
#[derive(Debug, Clone, Default)]
pub struct Scope {
    locations: Vec<String>,
    allow_remote: Option<bool>,
}

impl Scope {
    /// The packets whose files are here. This is the default.
    pub fn present() -> Self {
        Self::default()
    }

    /// Every known packet, orphans included.
    pub fn known() -> Self {
        Self::default().allow_remote(true)
    }

    /// The packets that any of these locations lists, whether present or not. With no locations,
    /// the present packets.
    pub fn locations<S: Into<String>>(names: impl IntoIterator<Item = S>) -> Self {
        Self { locations: names.into_iter().map(Into::into).collect(), allow_remote: None }
    }

    /// Whether to include packets that are not present.
    #[must_use]
    pub fn allow_remote(mut self, allow: bool) -> Self {
        self.allow_remote = Some(allow);
        self
    }

    fn allows_remote(&self) -> bool {
        self.allow_remote
            .unwrap_or_else(|| self.locations.iter().any(|name| name != LOCAL && name != ORPHAN))
    }
}
