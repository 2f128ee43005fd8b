//! Asks each recorded query again, to find the packets that would now come out differently.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::ops::Not;

use serde::Serialize;

use crate::error::Result;
use crate::format::{
    Dependency, Extras, Gathered, Packet, PacketId, PacketName, Parameters, Summary,
};
use crate::provenance::causes::{Cause, Causes};
use crate::provenance::gather::{latest_for_each, latest_with, values_of};
use crate::query::{Bindings, Lookup, Query};
use crate::report::Warning;
use crate::repository::{Catalog, Local, Scope};

/// Which packets to ask about.
#[derive(Debug, Clone, Default)]
pub struct Recheck {
    query: Option<Query>,
    scope: Scope,
    pub(crate) bindings: Bindings,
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
    /// Its own stale queries, and then those further upstream, nearest first.
    pub reasons: Vec<Stale>,
    /// The purged packets that it was made from, and then those further upstream.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub purged: Vec<PurgedInput>,
    /// Whether causes further upstream are left out. Beyond the nearest twenty, each is given only for
    /// the first packet that it affects, so that a report grows no faster than the repository.
    #[serde(skip_serializing_if = "Not::not")]
    pub more_upstream: bool,
}

/// A dependency that has been purged from this repository.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PurgedInput {
    /// The packet that depends on it.
    pub packet: PacketId,
    /// The packet that was purged.
    pub used: PacketId,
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
    /// Whether the query is that of a gather, and `newer` comes beside `used` rather than in its place.
    #[serde(skip_serializing_if = "Not::not")]
    pub gathered: bool,
}

impl Recheck {
    /// A packet that `is_retired` will never be made again, and so is passed over.
    pub(crate) fn run(
        &self,
        local: &Local,
        mut is_retired: impl FnMut(&Summary, &Catalog) -> bool,
    ) -> Result<Vec<Outdated>> {
        let catalog = local.catalog()?;
        let packets = catalog.packets(&self.scope)?;
        let latest = self.latest_of_each_kind(&catalog, &packets)?;
        let mut rechecker = Rechecker {
            local,
            catalog: &catalog,
            lookup: Lookup::new(packets.clone()),
            packets,
            dependents: OnceCell::new(),
            purged: HashSet::from_iter(local.records.purged_ids()?),
            answers: HashMap::new(),
            causes: Causes::default(),
        };

        let in_order = rechecker.with_upstream(&latest);
        let progress = local.options.progress_if_many("asking again", in_order.len());
        let mut outdated = Vec::new();
        for packet in in_order {
            progress.file_done();
            if rechecker.check(packet)
                && latest.binary_search(&packet.id).is_ok()
                && !is_retired(packet, &catalog)
            {
                outdated.push(rechecker.describe(packet));
            }
        }
        Ok(outdated)
    }

    /// The latest packet of each name and set of parameters, in ascending order.
    fn latest_of_each_kind(&self, catalog: &Catalog, all: &[&Summary]) -> Result<Vec<PacketId>> {
        let mut candidates = all.to_vec();
        if let Some(query) = &self.query {
            let matches = catalog.require(query, &self.scope, &self.bindings)?;
            candidates.retain(|packet| matches.binary_search(&packet.id).is_ok());
        }
        Ok(Catalog::latest_of_each(&candidates).iter().map(|packet| packet.id).collect())
    }
}

struct Rechecker<'a> {
    local: &'a Local,
    catalog: &'a Catalog,
    packets: Vec<&'a Summary>,
    lookup: Lookup<'a>,
    /// The packets that depend on each directly, once that is needed.
    dependents: OnceCell<HashMap<PacketId, Vec<PacketId>>>,
    purged: HashSet<PacketId>,
    /// The newest match of each query so far. Many packets record the same one.
    answers: HashMap<String, Option<PacketId>>,
    causes: Causes,
}

impl<'a> Rechecker<'a> {
    /// These packets and all that are upstream of them, dependencies first.
    fn with_upstream(&self, ids: &[PacketId]) -> Vec<&'a Summary> {
        let all = self.catalog.with_dependencies(ids);
        let mut all = Vec::from_iter(all.into_iter().filter_map(|id| self.catalog.get(id)));
        let mut matters: HashSet<_> = ids.iter().copied().collect();
        for packet in all.iter().rev() {
            if matters.contains(&packet.id) {
                matters.extend(self.upstream_of(packet).map(|other| other.id));
            }
        }
        all.retain(|packet| matters.contains(&packet.id));
        all
    }

    /// Says whether a packet is outdated. Those upstream of it must have been checked.
    fn check(&mut self, packet: &'a Summary) -> bool {
        let mut own = Vec::from_iter(self.stale_queries(packet).into_iter().map(Cause::Stale));
        for &used in packet.depends.iter().filter(|id| self.purged.contains(id)) {
            own.push(Cause::Purged(PurgedInput { packet: packet.id, used }));
        }
        let upstream = self.upstream_of(packet).map(|other| other.id);
        self.causes.note(packet.id, own, upstream)
    }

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
        let run = Extras::of(&packet).ok().and_then(|extras| extras.run);
        for gathered in run.map(|run| run.gathers).unwrap_or_default() {
            match self.newcomers(&packet, gathered) {
                Ok(newcomers) => stale.extend(newcomers),
                Err(error) => options.warn(&Warning::SkippedQuery(packet.id, error)),
            }
        }
        for Dependency { packet: used, query, .. } in packet.depends {
            let Some(query) = query else { continue };
            match self.newer_than(used, &query, &bindings, packet.id) {
                Ok(Some(newer)) => {
                    stale.push(Stale { packet: packet.id, query, used, newer, gathered: false });
                }
                Ok(None) => {}
                Err(error) => options.warn(&Warning::SkippedQuery(packet.id, error)),
            }
        }
        stale
    }

    /// The packets that a gather would now take for values that it did not have then. Each value that it
    /// had is recorded with a query of its own.
    fn newcomers(
        &self,
        packet: &Packet,
        Gathered { query: text, by }: Gathered,
    ) -> Result<Vec<Stale>> {
        let query: Query = text.parse()?;
        let asked: HashSet<_> =
            packet.depends.iter().filter_map(|used| used.query.as_deref()).collect();
        let (mut used, mut newcomers) = (None, Vec::new());
        for member in latest_for_each(&self.lookup.matches(&query.resolve(&Bindings::new())?)?, &by)
        {
            let values = by.iter().zip(values_of(member, &by).unwrap_or_default());
            let own_query = latest_with(query.clone(), values).to_string();
            if asked.contains(own_query.as_str()) {
                used = Some(own_query);
            } else if !self.is_made_from(member.id, packet.id) {
                newcomers.push(member.id);
            }
        }
        let dependency = packet.depends.iter().find(|dependency| dependency.query == used);
        let Some(used) = dependency.or(packet.depends.last()) else { return Ok(Vec::new()) };
        let stale = |newer| Stale {
            packet: packet.id,
            query: text.clone(),
            used: used.packet,
            newer,
            gathered: true,
        };
        Ok(newcomers.into_iter().map(stale).collect())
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
            None => self.lookup.newest(&query, |_| true)?,
        };
        self.answers.insert(key, newest);
        // A packet could never have been made from itself, or from what was made from it.
        if newest.is_some_and(|id| id > used && self.is_made_from(id, asker)) {
            let later = self.downstream_of(asker);
            newest = self.lookup.newest(&query, |id| !later.contains(&id))?;
        }
        Ok(newest.filter(|id| *id > used))
    }

    /// It looks from both ends in turn, since either may lead to most of the repository.
    fn is_made_from(&self, id: PacketId, origin: PacketId) -> bool {
        let upwards =
            reachable(id, |id| self.catalog.get(id).map_or(&[], |packet| &packet.depends));
        upwards
            .zip(reachable(origin, |id| self.dependents_of(id)))
            .any(|(up, down)| up == origin || down == id)
    }

    /// The packet, and all that were made from it.
    fn downstream_of(&self, id: PacketId) -> HashSet<PacketId> {
        reachable(id, |id| self.dependents_of(id)).collect()
    }

    fn dependents_of(&self, id: PacketId) -> &[PacketId] {
        let dependents = self.dependents.get_or_init(|| {
            let mut dependents = HashMap::<_, Vec<_>>::new();
            let in_scope = Vec::from_iter(self.packets.iter().map(|packet| packet.id));
            for packet in self
                .catalog
                .with_dependencies(&in_scope)
                .into_iter()
                .filter_map(|id| self.catalog.get(id))
            {
                for dependency in &packet.depends {
                    dependents.entry(*dependency).or_default().push(packet.id);
                }
            }
            dependents
        });
        dependents.get(&id).map_or(&[], Vec::as_slice)
    }

    /// An earlier version of the packet itself is left out, since it will never be made again.
    fn upstream_of(&self, packet: &'a Summary) -> impl Iterator<Item = &'a Summary> + use<'a> {
        let catalog = self.catalog;
        let direct = packet.depends.iter().filter_map(|id| catalog.get(*id));
        direct.filter(|other| other.name != packet.name || other.kind() != packet.kind())
    }

    fn describe(&mut self, packet: &Summary) -> Outdated {
        let (mut reasons, mut purged) = (Vec::new(), Vec::new());
        let (causes, more_upstream) = self.causes.report(packet.id);
        for cause in causes {
            match cause {
                Cause::Stale(stale) => reasons.push(stale),
                Cause::Purged(input) => purged.push(input),
            }
        }
        let (name, parameters) = (packet.name.clone(), packet.parameters());
        Outdated { id: packet.id, name, parameters, reasons, purged, more_upstream }
    }
}

/// `start`, and then each packet that steps lead to from it, once. It goes no further than it is asked to.
fn reachable<'s>(
    start: PacketId,
    steps_from: impl Fn(PacketId) -> &'s [PacketId],
) -> impl Iterator<Item = PacketId> {
    let mut seen = HashSet::from([start]);
    let mut pending = vec![steps_from(start).iter()];
    std::iter::once(start).chain(std::iter::from_fn(move || {
        loop {
            match pending.last_mut()?.find(|id| seen.insert(**id)) {
                Some(&id) => {
                    pending.push(steps_from(id).iter());
                    return Some(id);
                }
                None => pending.pop(),
            };
        }
    }))
}
