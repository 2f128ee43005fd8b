//! A snapshot of versions and activations, and the questions that it answers.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::format::{ORPHAN, PacketId, PacketName, Summary, Value};
use crate::packagemap::entry_reader::EntryReader;
use crate::packagemap::error::join;
use crate::packagemap::names::EVERY_PROCESS;
use crate::packagemap::order::gap_before;
use crate::packagemap::sending_note::SendingNote;
use crate::packagemap::stamp::{ACTIVATION, DEPLOYMENT, VERSION};
use crate::packagemap::{
    Activation, Deployment, Entry, Error, Event, Listing, Live, MapId, Moment, PackageMaps, Result,
    Target, Version,
};
use crate::repository::{Catalog, Scope};
use crate::roxie::{self, Registration};
use crate::suggest::nearest;

/// Versions and activations as they were when read. Where a history has forked, its questions
/// answer from the side with the greatest id, and warn.
#[derive(Debug, Clone)]
pub struct History {
    pub(super) maps: PackageMaps,
    /// Each chain is ascending.
    pub(super) versions: BTreeMap<MapId, Vec<Version>>,
    pub(super) activations: Activations,
    pub(super) deployments: Vec<Deployment>,
    /// The versions that a command has begun to send to a cluster, and has made no record of. A
    /// failure to read them stops only what cannot do without them.
    pub(super) being_sent: Result<Vec<PacketId>>,
    /// The ids and packet names of the entries that are known but were not read, ascending.
    pub(super) absent: Vec<(PacketId, PacketName)>,
}

/// A chain for each target and process mask.
pub(super) type Activations = BTreeMap<(Target, String), Vec<Activation>>;

impl History {
    /// Also warns if newer history is known, but not in `scope`.
    pub(super) fn read(
        maps: &PackageMaps,
        catalog: &Catalog,
        scope: &Scope,
        wanted: impl Fn(&Target) -> bool,
    ) -> Result<Self> {
        let history = Self::read_quietly(maps, catalog, scope, wanted)?;
        let last = history.last_id();
        // Another target's later entries must not hide that this one's are out of date.
        let mut last_of_target = BTreeMap::new();
        for event in history.events() {
            let last = last_of_target.entry(event.map.target().as_str()).or_insert(event.id);
            *last = event.id.max(*last);
        }
        let is_newer = |id: &PacketId| {
            let target = catalog.get(*id).and_then(|packet| packet.parameter("target")?.as_str());
            let own_last = target.and_then(|target| last_of_target.get(target)).copied();
            Some(*id) > own_last.or(last) && catalog.locations_of(*id) != [ORPHAN]
        };
        if let Some(newer) = history.absent.iter().map(|(id, _)| *id).rfind(is_newer) {
            maps.warn(format!("newer package map history is known elsewhere; `packhorse pull --recursive {newer}` brings the last of it"));
        }
        // An activation sorts after all that its maker knew, so it supersedes whatever is older.
        let last_activation =
            history.activations.values().flatten().map(|activation| activation.event.id).max();
        for id in withdrawn_entries(maps, catalog)? {
            if last.is_some() && Some(id) > last_activation {
                maps.warn(format!("packet {id} was withdrawn as damaged, and may have changed what is live; `packhorse verify --repair` brings it back if it can"));
            }
        }
        Ok(history)
    }

    pub(super) fn read_quietly(
        maps: &PackageMaps,
        catalog: &Catalog,
        scope: &Scope,
        wanted: impl Fn(&Target) -> bool,
    ) -> Result<Self> {
        let (mut in_scope, mut absent) = (Vec::new(), Vec::new());
        let mut scoped = catalog.packets(scope)?.into_iter().peekable();
        for packet in entries_in(catalog, &wanted)? {
            while scoped.next_if(|other| other.id < packet.id).is_some() {}
            if scoped.peek().is_some_and(|other| other.id == packet.id) {
                in_scope.push(packet.id);
            } else {
                absent.push((packet.id, packet.name.clone()));
            }
        }
        let reader = EntryReader::open(&maps.repository);
        check_nothing_is_hidden(&reader, catalog, &in_scope)?;
        let entries = reader.entries(&in_scope)?;
        reader.close();

        let mut history = Self {
            maps: maps.clone(),
            versions: BTreeMap::new(),
            activations: BTreeMap::new(),
            deployments: Vec::new(),
            being_sent: SendingNote::versions(maps),
            absent,
        };
        history.insert_all(entries);
        Ok(history)
    }

    /// Reads more entries from their metadata, and puts each in its place.
    pub(super) fn add(&mut self, ids: &[PacketId]) -> Result<()> {
        let entries = EntryReader::open(&self.maps.repository).entries(ids)?;
        self.insert_all(entries);
        Ok(())
    }

    fn last_id(&self) -> Option<PacketId> {
        let versions = self.versions.values().filter_map(|chain| Some(chain.last()?.event.id));
        let activations =
            self.activations.values().filter_map(|chain| Some(chain.last()?.event.id));
        versions.chain(activations).chain(self.deployments.last().map(|last| last.event.id)).max()
    }

    fn insert_all(&mut self, entries: Vec<Entry>) {
        for entry in entries {
            match entry {
                Entry::Version(version) => {
                    insert(self.versions.entry(version.event.map.clone()).or_default(), version);
                }
                Entry::Deployment(deployment) => insert(&mut self.deployments, deployment),
                Entry::Activation(activation) => {
                    let key = (activation.event.map.target().clone(), activation.process.clone());
                    insert(self.activations.entry(key).or_default(), activation);
                }
            }
        }
    }

    /// This history as it stood at `moment`. At a version, that includes its going live. It fails
    /// if the entries that would say what was active then are not here.
    pub fn at(self, moment: Moment) -> Result<Self> {
        self.live().as_of(moment)
    }

    /// The newest version of a map that exists.
    pub fn newest(&self, map: &MapId) -> Result<&Version> {
        let heads = self.heads(map);
        self.warn_of_fork(&heads);
        existing(heads.last().ok_or_else(|| self.no_such_map(map))?)
    }

    /// What is live, and what was.
    pub fn live(&self) -> Live<'_> {
        Live::of(self)
    }

    /// The same as [`Live::in_force`].
    pub fn in_force(&self, map: &MapId) -> Result<PacketId> {
        self.live().in_force(map)
    }

    /// The version of a map that `moment` names, or that was the newest then, whether or not it was
    /// active. An activation names the version that it activated. What publishes or compares asks
    /// [`Live::active_at`] instead.
    pub fn version_at(&self, map: &MapId, moment: Moment) -> Result<&Version> {
        if moment.is_deployed {
            return self.version_at(map, self.live().active_at(map, moment)?.into());
        }
        let chain = self.versions.get(map).map(Vec::as_slice).unwrap_or_default();
        if let Some(id) = moment.entry() {
            let deployed = self.deployments.iter().find(|deployment| deployment.event.id == id);
            let activated = self.activation(id).and_then(|activation| activation.version);
            let wanted = activated.or(deployed.map(|deployment| deployment.version)).unwrap_or(id);
            let found = chain.iter().find(|version| version.event.id == wanted);
            return existing(found.ok_or_else(|| self.not_here(wanted, map.to_string()))?);
        }
        let found = chain.iter().rposition(|version| moment.follows(&version.event));
        if let Some(missing) = gap_before(chain, found.map_or(0, |index| index + 1)) {
            return Err(Error::HistoryNotHere(missing));
        }
        match found {
            Some(index) => existing(&chain[index]),
            None if chain.is_empty() => Err(self.no_such_map(map)),
            None => Err(Error::TooEarly(map.clone())),
        }
    }

    /// The same as [`Live::serving`].
    pub fn serving(&self, target: &Target, process: Option<&str>) -> Result<(&MapId, PacketId)> {
        self.live().serving(target, process)
    }

    /// The same as [`Live::list`].
    pub fn list(&self) -> Vec<Listing> {
        self.live().list()
    }

    /// The maps that exist, as the `PackageSets` registry that a cluster would hold for them.
    pub fn registry(&self) -> String {
        let mut entries = Vec::new();
        for Listing { map, processes, active, .. } in self.list() {
            let masks = if active {
                processes.into_keys().collect()
            } else {
                vec![EVERY_PROCESS.to_owned()]
            };
            let target = Some(map.target().to_string());
            entries.extend(masks.into_iter().map(|process| Registration {
                id: map.to_string(),
                target: target.clone(),
                process,
                active,
            }));
        }
        roxie::registry(&entries)
    }

    /// Every entry, or those about one map, newest first.
    pub fn log(&self, map: Option<&MapId>) -> Result<Vec<Entry>> {
        let versions = self.versions.values().flatten().cloned().map(Entry::Version);
        let all = versions
            .chain(self.activations.values().flatten().cloned().map(Entry::Activation))
            .chain(self.deployments.iter().cloned().map(Entry::Deployment));
        let mut entries: Vec<_> =
            all.filter(|entry| map.is_none_or(|map| entry.event().map == *map)).collect();
        entries.sort_by_key(|entry| Reverse(entry.event().id));
        match map {
            Some(map) if entries.is_empty() => Err(self.no_such_map(map)),
            _ => Ok(entries),
        }
    }

    /// Why an id is not among the entries about `subject`.
    pub(super) fn not_here(&self, id: PacketId, subject: String) -> Error {
        if self.absent.iter().any(|(absent, _)| *absent == id) {
            Error::HistoryNotHere(id)
        } else {
            Error::NotInHistory(id, subject)
        }
    }

    /// The first version of a map that another follows and that was not read, if there is one.
    pub(super) fn gap_in(&self, map: &MapId) -> Option<PacketId> {
        let chain = self.versions.get(map)?;
        (0..chain.len()).find_map(|position| gap_before(chain, position))
    }

    pub(super) fn no_such_map(&self, map: &MapId) -> Error {
        let others = self
            .versions
            .keys()
            .filter(|other| other.target() == map.target() && *other != map)
            .map(MapId::name);
        let lacks_extension = others
            .clone()
            .find(|name| name.rsplit_once('.').is_some_and(|(stem, _)| stem == map.name()));
        Error::NoSuchMap(
            map.clone(),
            lacks_extension.or_else(|| nearest(map.name(), others)).map(str::to_owned),
        )
    }

    pub(super) fn warn_of_fork(&self, heads: &[&impl AsRef<Event>]) {
        if let [_, .., last] = heads {
            let ids: Vec<_> = heads.iter().map(|head| head.as_ref().id).collect();
            let map = &last.as_ref().map;
            self.maps.warn(format!(
                "the history of {map} has forked into {}; using the last until `packagemap merge`",
                join(&ids)
            ));
        }
    }
}

fn insert<T: AsRef<Event>>(chain: &mut Vec<T>, entry: T) {
    let position = chain.partition_point(|other| other.as_ref().id < entry.as_ref().id);
    chain.insert(position, entry);
}

/// The packets that a repair withdrew, and that may be entries of some history.
pub(super) fn withdrawn_entries(maps: &PackageMaps, catalog: &Catalog) -> Result<Vec<PacketId>> {
    let mut ids = maps.repository.records.withdrawn_ids()?;
    ids.retain(|id| catalog.get(*id).is_none_or(may_be_history));
    Ok(ids)
}

/// Entries are found by their name and target, which the catalog has from unchecked metadata. Damage
/// to either would hide an entry, and so make an older one look like the last.
fn check_nothing_is_hidden(
    reader: &EntryReader<'_>,
    catalog: &Catalog,
    found: &[PacketId],
) -> Result<()> {
    if let Some((id, error)) = catalog.unreadable().iter().find(|(id, _)| catalog.is_present(*id)) {
        return Err(Error::DamagedHistory(*id, Box::new(error.clone())));
    }
    let mut others = catalog.packets(&Scope::present())?;
    others.retain(|packet| may_be_history(packet) && found.binary_search(&packet.id).is_err());
    others.par_iter().try_for_each(|packet| reader.check_summary(packet))
}

/// Whether either its name or its parameters are those of an entry.
fn may_be_history(packet: &Summary) -> bool {
    let has = |key| packet.parameter(key).is_some();
    has_entry_name(packet) || (has("target") && (has("map") || has("server")))
}

pub(super) fn has_entry_name(packet: &Summary) -> bool {
    [VERSION, ACTIVATION, DEPLOYMENT].contains(&packet.name.as_str())
}

/// The known packets that seem to be entries of the `wanted` targets, ascending.
fn entries_in<'c>(
    catalog: &'c Catalog,
    wanted: &impl Fn(&Target) -> bool,
) -> Result<Vec<&'c Summary>> {
    let mut verdicts = BTreeMap::new();
    let mut packets = catalog.packets(&Scope::known())?;
    packets.retain(|packet| {
        let target =
            packet.parameter("target").and_then(Value::as_str).filter(|_| has_entry_name(packet));
        target.is_some_and(|target| {
            *verdicts
                .entry(target)
                .or_insert_with(|| target.parse().is_ok_and(|target| wanted(&target)))
        })
    });
    Ok(packets)
}

fn existing(version: &Version) -> Result<&Version> {
    if version.deleted {
        Err(Error::Deleted(version.event.map.clone(), version.event.id))
    } else {
        Ok(version)
    }
}
