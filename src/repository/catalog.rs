//! A snapshot of the known packets, for queries to search.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{LOCAL, LocationEntry, ORPHAN, PacketId, Summary};
use crate::query::{self, Bindings, Explanation, Query, QueryError};
use crate::report::Warning;
use crate::repository::Local;
use crate::repository::index::Entry;

/// So few small packets are read about as quickly as an index is.
const UNINDEXED: usize = 64;

/// Every known packet and the locations that list it, as they were when the catalog was read.
#[derive(Debug, Clone)]
pub struct Catalog {
    repository: Local,
    /// Ascending.
    packets: Vec<Summary>,
    /// In the order of the configuration, each with its ids ascending.
    locations: Vec<(String, Vec<PacketId>)>,
}

impl Local {
    /// Reads the catalog. A packet whose metadata is unreadable is left out, with a warning.
    pub(crate) fn catalog(&self) -> Result<Catalog> {
        let config = self.config.read()?;
        let list = |location: &LocationEntry| {
            Ok((location.name.clone(), self.records.listed_ids(location)?))
        };
        // The three take about as long as each other, so on two cores a pool would leave one idle.
        let (locations, files, index) = std::thread::scope(|scope| {
            let index = std::thread::Builder::new().spawn_scoped(scope, || self.read_index());
            let (locations, files): (Result<Vec<_>>, _) = rayon::join(
                || config.locations.par_iter().map(list).collect(),
                || self.metadata_files(),
            );
            (locations, files, index.ok().and_then(|index| index.join().ok()).unwrap_or_default())
        });
        let locations = locations?;
        // Each list is ascending, which a stable sort turns into a merge.
        let mut listed: Vec<_> = locations.iter().flat_map(|(_, ids)| ids).copied().collect();
        listed.sort();
        listed.dedup();
        Ok(Catalog {
            repository: self.clone(),
            packets: self.summaries(&listed, &files?, index),
            locations,
        })
    }

    /// Takes what it can from the index, reads the rest, and updates the index if that was much.
    fn summaries(
        &self,
        listed: &[PacketId],
        files: &[(PacketId, u64)],
        mut entries: Vec<Entry>,
    ) -> Vec<Summary> {
        let indexed = entries.len();
        let (mut on_disk, mut wanted) =
            (files.iter().peekable(), listed.iter().copied().peekable());
        let mut unread = Vec::new();
        entries.retain(|(summary, inode)| {
            while on_disk.next_if(|(id, _)| *id < summary.id).is_some() {}
            unread.extend(std::iter::from_fn(|| wanted.next_if(|id| *id < summary.id)));
            on_disk.peek() == Some(&&(summary.id, *inode))
                && wanted.next_if_eq(&summary.id).is_some()
        });
        unread.extend(wanted);
        let has_lost_some = entries.len() < indexed;

        let bytes_read = AtomicUsize::new(0);
        let progress = self.options.progress_if_many("indexing", unread.len());
        let read = |id| {
            progress.file_done();
            let (packet, length) = self.options.or_skip(id, self.records.unchecked_packet(id))?;
            bytes_read.fetch_add(length.max(4096), Ordering::Relaxed);
            let inode =
                files.binary_search_by_key(&id, |(id, _)| *id).map_or(0, |index| files[index].1);
            Some((Summary::from(&packet), inode))
        };
        entries.par_extend(unread.into_par_iter().filter_map(read));
        entries.sort_by_key(|(summary, _)| summary.id);
        // Writing the index costs about as much as reading a hundredth of the metadata. An entry
        // that is no longer wanted may be of a purged packet, so it never stays.
        if has_lost_some || bytes_read.into_inner() / 4096 >= UNINDEXED.max(indexed / 200) {
            self.write_index(&entries);
        }
        entries.into_iter().map(|(summary, _)| summary).collect()
    }

    /// The present packets that match, ascending. [`Catalog::search`] offers more choices.
    pub(crate) fn search(&self, query: &Query) -> Result<Vec<PacketId>> {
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
            ([], None) => Err(self.no_match(query, bindings)),
            (&[id], _) => {
                if let Some(newer) = absent.filter(|other| *other > id) {
                    self.repository.options.warn(&Warning::NewerElsewhere(id, newer));
                }
                Ok(id)
            }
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
        let newest = *ids.last().ok_or_else(|| self.no_match(query, bindings))?;
        let anywhere =
            self.search(query, &scope.clone().allow_remote(true), bindings).unwrap_or_default();
        if let Some(newer) =
            anywhere.last().filter(|id| **id > newest && !anywhere.contains(&newest))
        {
            self.repository.options.warn(&Warning::NewerElsewhere(newest, *newer));
        }
        Ok(ids)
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
        let named = scope.locations.iter().filter(|name| *name != ORPHAN);
        let known = || self.locations.iter().map(|(name, _)| name);
        let listings: Vec<_> = named
            .map(|name| self.listing(name).ok_or_else(|| Error::unknown_location(name, known())))
            .collect::<Result<_>>()?;
        if listings.is_empty() && !scope.locations.is_empty() {
            return Err(Error::ReservedLocation(ORPHAN.to_owned()));
        }
        let mut listings: Vec<_> = listings.into_iter().map(ascending_lookup).collect();
        let mut is_present = (!scope.allows_remote())
            .then(|| ascending_lookup(self.listing(LOCAL).unwrap_or_default()));
        let in_scope = |packet: &&Summary| {
            (listings.is_empty() || listings.iter_mut().any(|lists| lists(packet.id)))
                && is_present.as_mut().is_none_or(|is_present| is_present(packet.id))
        };
        Ok(self.packets.iter().filter(in_scope).collect())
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

    pub(crate) fn lists(&self, location: &str, id: PacketId) -> bool {
        self.listing(location).is_some_and(|ids| ids.binary_search(&id).is_ok())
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

/// Says whether an ascending list has each of the ids that it is asked about in ascending order.
fn ascending_lookup(ids: &[PacketId]) -> impl FnMut(PacketId) -> bool {
    let mut rest = ids.iter().peekable();
    move |id| {
        while rest.next_if(|next| **next < id).is_some() {}
        rest.peek() == Some(&&id)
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

    /// The locations to ask for what is not present, which are all if none is named. `None` if the
    /// scope rules that out.
    pub(crate) fn elsewhere(&self) -> Option<Vec<&String>> {
        let named =
            Vec::from_iter(self.locations.iter().filter(|name| *name != LOCAL && *name != ORPHAN));
        (self.allow_remote != Some(false) && (self.locations.is_empty() || !named.is_empty()))
            .then_some(named)
    }

    fn allows_remote(&self) -> bool {
        self.allow_remote
            .unwrap_or_else(|| self.locations.iter().any(|name| name != LOCAL && name != ORPHAN))
    }
}
