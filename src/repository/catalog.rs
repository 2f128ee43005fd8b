//! A snapshot of the known packets, for queries to search.

use std::collections::{BTreeSet, HashSet};

use crate::error::{Error, Result};
use crate::format::{LOCAL, ORPHAN, PacketId, Summary, dependencies_first};
use crate::options::OpenOptions;
use crate::query::{self, Bindings, Explanation, Query, QueryError};
use crate::report::Warning;
use crate::repository::index::{Index, Known};
use crate::repository::{Local, Scope};

/// Every known packet and the locations that list it, as they were when the catalog was read.
#[derive(Debug, Clone)]
pub struct Catalog {
    options: OpenOptions,
    /// Ascending.
    packets: Vec<Summary>,
    /// In the order of the configuration, each with its ids ascending.
    locations: Vec<(String, Vec<PacketId>)>,
    /// The packets that are listed, and left out because their metadata cannot be read.
    unreadable: Vec<(PacketId, Error)>,
}

impl Catalog {
    /// A packet whose metadata is unreadable is left out, with a warning.
    pub(crate) fn read(local: &Local) -> Result<Self> {
        Ok(Self::new(local, Index::open(local)?.read_all()?))
    }

    pub(super) fn new(local: &Local, Known { packets, locations, unreadable }: Known) -> Self {
        for (id, error) in &unreadable {
            local.options.warn(&Warning::SkippedPacket(*id, error.clone()));
        }
        Self { options: local.options.clone(), packets, locations, unreadable }
    }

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
        let newest_known = self.known_matches(query, scope, bindings).pop();
        let newest_absent = newest_known.filter(|id| !self.is_present(*id));
        match (found.as_slice(), newest_absent) {
            ([], Some(id)) => Err(Error::NotPresent(id)),
            ([], None) => Err(self.no_match(query, bindings)),
            (&[id], Some(newer)) if newer > id => {
                self.options.warn(&Warning::NewerElsewhere(id, newer));
                self.warn_if_chosen_among_others(query, scope, id)?;
                Ok(id)
            }
            (&[id], _) => self.warn_if_chosen_among_others(query, scope, id).map(|()| id),
            _ => Err(QueryError::NotSingle { query: query.to_string(), found: found.len() }.into()),
        }
    }

    /// The packets in `scope` that match. If none does, that is most likely a slip, and so an error.
    /// Warns if a newer packet that is not present would take the place of the last.
    pub fn require(
        &self,
        query: &Query,
        scope: &Scope,
        bindings: &Bindings,
    ) -> Result<Vec<PacketId>> {
        let ids = self.search(query, scope, bindings)?;
        let Some(&newest) = ids.last() else { return Err(self.no_match(query, bindings)) };
        let known = self.known_matches(query, scope, bindings);
        if let Some(&newer) = known.last()
            && newer > newest
            && !known.contains(&newest)
        {
            self.options.warn(&Warning::NewerElsewhere(newest, newer));
        }
        self.warn_if_chosen_among_others(query, scope, newest)?;
        Ok(ids)
    }

    /// The latest of each name and set of parameters among these packets, which must ascend.
    pub fn latest_of_each<'p>(packets: &[&'p Summary]) -> Vec<&'p Summary> {
        let mut kinds = HashSet::new();
        let mut latest = Vec::from_iter(
            packets.iter().rev().copied().filter(|packet| kinds.insert(packet.kind())),
        );
        latest.reverse();
        latest
    }

    /// The packets in `scope` that have the name and the parameters of this one, ascending.
    pub(crate) fn versions_of(&self, packet: &Summary, scope: &Scope) -> Result<Vec<&Summary>> {
        let (mut versions, kind) = (self.packets(scope)?, packet.kind());
        versions.retain(|other| other.name == packet.name && other.kind() == kind);
        Ok(versions)
    }

    /// A name alone means its latest packet, which is a surprise where the name has several sets of parameters.
    fn warn_if_chosen_among_others(
        &self,
        query: &Query,
        scope: &Scope,
        id: PacketId,
    ) -> Result<()> {
        let Some(chosen) =
            self.get(id).filter(|chosen| *query == Query::named(chosen.name.as_str()).latest())
        else {
            return Ok(());
        };
        let mut namesakes = self.packets(scope)?;
        namesakes.retain(|packet| packet.name == chosen.name);
        if let sets @ 2.. = Self::latest_of_each(&namesakes).len() {
            self.options.warn(&Warning::ChosenAmong(
                chosen.name.clone(),
                sets,
                chosen.parameters(),
            ));
        }
        Ok(())
    }

    /// What the query would match if `scope` took in packets that are not present. If there
    /// are no such packets, there is nothing to learn and the result is empty.
    fn known_matches(&self, query: &Query, scope: &Scope, bindings: &Bindings) -> Vec<PacketId> {
        let present = self.listing(LOCAL).map_or(0, <[_]>::len);
        if self.unreadable.is_empty() && self.packets.len() == present {
            return Vec::new();
        }
        self.search(query, &scope.clone().allow_remote(true), bindings).unwrap_or_default()
    }

    pub(crate) fn no_match(&self, query: &Query, bindings: &Bindings) -> Error {
        let explanation = self.explain(query, &Scope::known(), bindings).ok();
        let reason = explanation.and_then(|explanation| explanation.notes.into_iter().next());
        Error::NoMatch { query: query.to_string(), reason }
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
        let mut named = Vec::new();
        for name in scope.locations.iter().filter(|name| *name != ORPHAN) {
            let Some(ids) = self.listing(name) else {
                return Err(Error::unknown_location(
                    name,
                    self.locations.iter().map(|(name, _)| name),
                ));
            };
            named.push(ascending_lookup(ids));
        }
        if named.is_empty() && !scope.locations.is_empty() {
            return Err(Error::ReservedLocation(ORPHAN.to_owned()));
        }
        let allows_remote = scope.allows_remote();
        let mut is_present = ascending_lookup(self.listing(LOCAL).unwrap_or_default());
        let in_scope = |packet: &&Summary| {
            (named.is_empty() || named.iter_mut().any(|lists| lists(packet.id)))
                && (allows_remote || is_present(packet.id))
        };
        Ok(self.packets.iter().filter(in_scope).collect())
    }

    /// `scope` widened to the packets that could be pulled. That is all but the orphans, unless it
    /// names locations of its own.
    pub(crate) fn obtainable(&self, scope: &Scope) -> Scope {
        if !scope.locations.is_empty() {
            return scope.clone().allow_remote(true);
        }
        let names = self.locations.iter().map(|(name, _)| name);
        Scope::locations(names.filter(|name| *name != ORPHAN)).allow_remote(true)
    }

    /// A known packet.
    pub fn get(&self, id: PacketId) -> Option<&Summary> {
        self.packets.get(self.packets.binary_search_by_key(&id, |packet| packet.id).ok()?)
    }

    /// Whether all of a packet's files were here.
    pub fn is_present(&self, id: PacketId) -> bool {
        self.lists(LOCAL, id)
    }

    /// The names of the locations that list a packet, `local` and `orphan` among them.
    pub fn locations_of(&self, id: PacketId) -> Vec<&str> {
        self.locations
            .iter()
            .filter(|(_, ids)| ids.binary_search(&id).is_ok())
            .map(|(name, _)| name.as_str())
            .collect()
    }

    /// The packets that some location lists, but whose metadata could not be read.
    pub(crate) fn unreadable(&self) -> &[(PacketId, Error)] {
        &self.unreadable
    }

    /// `ids` and everything that they depend on, as far as the catalog knows, dependencies first.
    /// Ids usually sort that way, but clocks differ.
    pub(crate) fn with_dependencies(&self, ids: &[PacketId]) -> Vec<PacketId> {
        dependencies_first(ids, |id| self.get(id).map_or(&[], |packet| &packet.depends))
    }

    pub(crate) fn lists(&self, location: &str, id: PacketId) -> bool {
        self.listing(location).is_some_and(|ids| ids.binary_search(&id).is_ok())
    }

    /// Replaces what the index said of some packets with what their checked metadata says.
    pub(crate) fn correct(&mut self, checked: impl IntoIterator<Item = Summary>) {
        let indexed = std::mem::replace(&mut self.packets, Vec::from_iter(checked));
        self.suppose(&[], indexed);
    }

    /// Makes this the catalog as it would be after a fetch that is not carried out.
    pub(crate) fn suppose(
        &mut self,
        listings: &[(String, BTreeSet<PacketId>)],
        packets: impl IntoIterator<Item = Summary>,
    ) {
        self.packets.extend(packets);
        self.packets.sort_by_key(|packet| packet.id);
        self.packets.dedup_by_key(|packet| packet.id);
        self.locations.retain(|(name, _)| listings.iter().all(|(other, _)| other != name));
        self.locations.extend(
            listings.iter().map(|(name, ids)| (name.clone(), ids.iter().copied().collect())),
        );
    }

    fn listing(&self, location: &str) -> Option<&[PacketId]> {
        self.locations.iter().find(|(name, _)| name == location).map(|(_, ids)| ids.as_slice())
    }
}

/// Gives a test of whether an id is in an ascending list. The ids must be asked about in ascending
/// order.
fn ascending_lookup(ids: &[PacketId]) -> impl FnMut(PacketId) -> bool {
    let mut rest = ids.iter().peekable();
    move |id| {
        while rest.next_if(|next| **next < id).is_some() {}
        rest.peek() == Some(&&id)
    }
}
