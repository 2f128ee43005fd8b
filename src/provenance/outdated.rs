//! Asks each recorded query again, to find the packets that would now come out differently.

use std::collections::{HashMap, HashSet};

use serde::Serialize;

use crate::error::Result;
use crate::format::{Dependency, PacketId, PacketName, Parameters, Summary};
use crate::query::{self, Bindings, Query};
use crate::report::Warning;
use crate::repository::{Catalog, Local, Scope};

/// Which packets to ask about.
#[derive(Debug, Clone, Default)]
pub struct Recheck {
    query: Option<Query>,
    scope: Scope,
    bindings: Bindings,
}

impl Recheck {
    /// The latest packet of each name and set of parameters.
    pub fn all() -> Self {
        Self::default()
    }

    /// The same among the packets that match, of which there must be at least one.
    pub fn matching(query: Query) -> Self {
        Self { query: Some(query), ..Self::default() }
    }

    /// Which packets that query and the recorded ones see. The default is the present ones.
    #[must_use]
    pub fn scope(mut self, scope: Scope) -> Self {
        self.scope = scope;
        self
    }

    /// Values for that query.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.bindings = bindings;
        self
    }
}

/// A packet that is due to be made again.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Outdated {
    /// The packet.
    pub id: PacketId,
    /// Its name.
    pub name: PacketName,
    /// Its parameters.
    pub parameters: Parameters,
    /// Its own stale queries, and then those further upstream.
    pub reasons: Vec<Stale>,
}

/// A recorded query that now finds something newer.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Stale {
    /// The packet that recorded it.
    pub packet: PacketId,
    /// The query.
    pub query: String,
    /// What it found then.
    pub used: PacketId,
    /// What it finds now.
    pub newer: PacketId,
}

impl Recheck {
    pub(crate) fn run(&self, local: &Local) -> Result<Vec<Outdated>> {
        let Self { query, scope, bindings } = self;
        let catalog = local.catalog()?;
        let packets = catalog.packets(scope)?;
        let mut candidates = packets.clone();
        if let Some(query) = query {
            let matches = catalog.require(query, scope, bindings)?;
            candidates.retain(|packet| matches.binary_search(&packet.id).is_ok());
        }
        let mut kinds = HashSet::new();
        let newest_first = candidates.iter().rev().filter(|packet| kinds.insert(packet.kind()));
        let mut latest: Vec<_> = newest_first.map(|packet| packet.id).collect();
        latest.reverse();

        let mut rechecker =
            Rechecker { local, catalog: &catalog, packets, answers: HashMap::new() };
        let mut ids = catalog.with_dependencies(&latest);
        let mut matters: HashSet<_> = latest.iter().copied().collect();
        for packet in ids.iter().rev().filter_map(|id| catalog.get(*id)) {
            if matters.contains(&packet.id) {
                matters.extend(rechecker.upstream_of(packet).map(|other| other.id));
            }
        }
        ids.retain(|id| matters.contains(id));
        let progress = local.options.progress_if_many("asking again", ids.len());
        // Each packet that is outdated, with its own stale queries.
        let mut stale = HashMap::new();
        let mut outdated = Vec::new();
        for packet in ids.iter().filter_map(|id| catalog.get(*id)) {
            progress.file_done();
            let own = rechecker.stale_queries(packet);
            if own.is_empty()
                && !rechecker.upstream_of(packet).any(|other| stale.contains_key(&other.id))
            {
                continue;
            }
            stale.insert(packet.id, own);
            if latest.binary_search(&packet.id).is_ok() {
                let reasons = rechecker.reasons(packet, &stale);
                outdated.push(Outdated {
                    id: packet.id,
                    name: packet.name.clone(),
                    parameters: packet.parameters(),
                    reasons,
                });
            }
        }
        Ok(outdated)
    }
}

struct Rechecker<'a> {
    local: &'a Local,
    catalog: &'a Catalog,
    packets: Vec<&'a Summary>,
    /// The newest match of each query so far. Many packets record the same one.
    answers: HashMap<String, Option<PacketId>>,
}

impl<'a> Rechecker<'a> {
    fn stale_queries(&mut self, packet: &Summary) -> Vec<Stale> {
        let options = &self.local.options;
        let mut stale = Vec::new();
        if packet.depends.is_empty() {
            return stale;
        }
        let Some(packet) = options.or_skip(packet.id, self.local.records.packet(packet.id)) else {
            return stale;
        };
        let bindings = Bindings::new().with_this(&packet.parameters);
        for Dependency { packet: used, query, .. } in packet.depends {
            let Some(query) = query else { continue };
            match self.newer_than(used, &query, &bindings, packet.id) {
                Ok(Some(newer)) => stale.push(Stale { packet: packet.id, query, used, newer }),
                Ok(None) => {}
                Err(error) => options.warn(&Warning::SkippedQuery(packet.id, error)),
            }
        }
        stale
    }

    fn newer_than(
        &mut self,
        used: PacketId,
        text: &str,
        bindings: &Bindings,
        asker: PacketId,
    ) -> Result<Option<PacketId>> {
        let query: Query = text.parse()?;
        if query.as_id().is_some() {
            return Ok(None);
        }
        let query = query.without_single().resolve(bindings)?;
        let key = query.to_string();
        let mut newest = match self.answers.get(&key) {
            Some(answer) => *answer,
            None => query::evaluate(&query, &self.packets)?.pop(),
        };
        self.answers.insert(key, newest);
        // A packet could never have been made from itself, or from what was made from it.
        if newest
            .is_some_and(|id| id > used && self.catalog.with_dependencies(&[id]).contains(&asker))
        {
            let later = self.downstream_of(asker);
            let others = Vec::from_iter(
                self.packets.iter().copied().filter(|packet| !later.contains(&packet.id)),
            );
            newest = query::evaluate(&query, &others)?.pop();
        }
        Ok(newest.filter(|id| *id > used))
    }

    /// The packet, and all that were made from it.
    fn downstream_of(&self, id: PacketId) -> HashSet<PacketId> {
        let mut found = HashSet::from([id]);
        let later =
            self.packets.iter().filter(|packet| !packet.depends.is_empty()).map(|packet| packet.id);
        for packet in self
            .catalog
            .with_dependencies(&Vec::from_iter(later))
            .iter()
            .filter_map(|id| self.catalog.get(*id))
        {
            if packet.depends.iter().any(|id| found.contains(id)) {
                found.insert(packet.id);
            }
        }
        found
    }

    /// An earlier version of the packet itself is left out, since it will never be made again.
    fn upstream_of(&self, packet: &'a Summary) -> impl Iterator<Item = &'a Summary> + use<'a> {
        let catalog = self.catalog;
        let direct = packet.depends.iter().filter_map(|id| catalog.get(*id));
        direct.filter(|other| other.name != packet.name || other.kind() != packet.kind())
    }

    fn reasons(&self, packet: &'a Summary, stale: &HashMap<PacketId, Vec<Stale>>) -> Vec<Stale> {
        let (mut reasons, mut seen) = (Vec::new(), HashSet::from([packet.id]));
        let mut generation = vec![packet];
        while !generation.is_empty() {
            reasons.extend(
                generation.iter().filter_map(|packet| stale.get(&packet.id)).flatten().cloned(),
            );
            let upstream = generation.iter().flat_map(|packet| self.upstream_of(packet));
            generation = upstream
                .filter(|other| stale.contains_key(&other.id) && seen.insert(other.id))
                .collect();
        }
        reasons
    }
}
