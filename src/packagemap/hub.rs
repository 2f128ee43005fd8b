//! Keeps a target's history in step with a location, so that a team does not fork it.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use crate::format::{PacketId, Summary};
use crate::packagemap::data::is_description;
use crate::packagemap::history::has_entry_name;
use crate::packagemap::order::heads;
use crate::packagemap::{Error, Event, History, PackageMaps, Result, Target, is_version};
use crate::query::Query;
use crate::repository::{Catalog, Scope};
use crate::transfer::{Fetch, Network, Pull, Push, TransferReport};

/// A location that a team shares its package maps through.
///
/// To change a map without forking it, call [`Hub::pull`], make the change, and call [`Hub::push`].
/// Each takes the targets that it is about, where none means all.
#[derive(Clone)]
pub struct Hub {
    maps: PackageMaps,
    network: Arc<Network>,
    location: String,
}

impl Hub {
    pub(crate) fn new(maps: PackageMaps, network: Arc<Network>, location: &str) -> Self {
        Self { maps, network, location: location.to_owned() }
    }

    /// Fetches, and gives the entries that the location has and this repository lacks.
    pub fn incoming(&self, targets: &[&Target]) -> Result<Vec<PacketId>> {
        let (catalog, theirs) = self.fetch(targets)?;
        Ok(theirs.events().map(|event| event.id).filter(|id| !catalog.is_present(*id)).collect())
    }

    /// Brings the history of the targets. Of the data that their newest versions depend on, it
    /// brings the packets that only describe a file, so that the next version can depend on them too.
    pub fn pull(&self, targets: &[&Target]) -> Result<TransferReport> {
        let (catalog, theirs) = self.fetch(targets)?;
        let mut wanted = BTreeSet::from_iter(theirs.events().map(|event| event.id));
        let is_absent_description = |id: &&PacketId| {
            !catalog.is_present(**id)
                && catalog.lists(&self.location, **id)
                && self
                    .maps
                    .repository
                    .records
                    .packet(**id)
                    .is_ok_and(|packet| is_description(&packet))
        };
        for head in theirs.versions.keys().flat_map(|map| theirs.heads(map)) {
            let data = catalog.get(head.event.id).into_iter().flat_map(|packet| &packet.depends);
            wanted.extend(data.filter(is_absent_description));
        }
        wanted.retain(|id| !catalog.is_present(*id));
        if wanted.is_empty() {
            return Ok(TransferReport::default());
        }
        let pull = Pull::matching(Query::any_id(&Vec::from_iter(wanted)))
            .location(&self.location)
            .fetch(false);
        pull.run(&self.maps.repository, &self.network)?.complete().map_err(Error::NotShared)
    }

    /// Sends the entries that the location's history does not include, with the data that they
    /// depend on. It warns if that history has then forked.
    pub fn push(&self, targets: &[&Target]) -> Result<TransferReport> {
        let catalog = self.maps.repository.catalog()?;
        let ours = self.read(&catalog, &Scope::present(), targets)?;
        let theirs = self.read(&catalog, &Scope::locations([&self.location]), targets)?;
        // An entry that the location has collected is not sent back to it.
        let mut wanted = Vec::new();
        for (map, chain) in &ours.versions {
            wanted.extend(news(chain, theirs.versions.get(map)));
        }
        for (key, chain) in &ours.activations {
            wanted.extend(news(chain, theirs.activations.get(key)));
        }
        let deployments = ours.deployments.iter().map(|deployment| deployment.event.id);
        wanted.extend(deployments.filter(|id| !catalog.lists(&self.location, *id)));
        if wanted.is_empty() {
            return Ok(TransferReport::default());
        }
        let report = self.send(&Push::matching(&self.location, Query::any_id(&wanted)))?;
        report.complete().map_err(Error::NotShared)
    }

    /// Carries out any push. A version goes with the entries that say whether it is live, and if
    /// the push makes a fork there, that is warned of.
    pub(crate) fn send(&self, push: &Push) -> crate::error::Result<TransferReport> {
        let mut has_entries = false;
        let report = push.run_with(&self.maps.repository, &self.network, |catalog, chosen| {
            let packets = Vec::from_iter(chosen.iter().filter_map(|id| catalog.get(*id)));
            has_entries = packets.iter().any(|packet| has_entry_name(packet));
            let versions = packets.into_iter().filter(|packet| is_version(packet));
            self.companions(catalog, &Vec::from_iter(versions))
        })?;
        if has_entries
            && !report.packets.is_empty()
            && let Err(error) = self.warn_of_forks(&report.packets, push.is_dry_run())
        {
            self.maps.warn(format!(
                "cannot tell whether this forks a package map at {}: {error}",
                self.location
            ));
        }
        Ok(report)
    }

    fn companions(&self, catalog: &Catalog, versions: &[&Summary]) -> Vec<PacketId> {
        if versions.is_empty() {
            return Vec::new();
        }
        match self.read(catalog, &Scope::present(), &[]) {
            Ok(history) => {
                history.live().records_about(&versions.iter().map(|packet| packet.id).collect())
            }
            Err(error) => {
                self.maps.warn_loudly(format!(
                    "versions of package maps go without their activations: {error}"
                ));
                Vec::new()
            }
        }
    }

    /// Looks at the location's history as it is, or would be, with the packets that were sent.
    fn warn_of_forks(&self, sent: &[PacketId], is_dry_run: bool) -> Result<()> {
        // A dry run stores nothing, so it goes by the last fetch.
        if !is_dry_run {
            self.fetch_metadata()?;
        }
        let catalog = self.maps.repository.catalog()?;
        let mut theirs = self.read(&catalog, &Scope::locations([&self.location]), &[])?;
        let mut unlisted = sent.to_vec();
        unlisted.retain(|id| {
            !catalog.lists(&self.location, *id) && catalog.get(*id).is_some_and(has_entry_name)
        });
        theirs.add(&unlisted)?;
        let sent = BTreeSet::from_iter(sent);
        let maps = BTreeSet::from_iter(
            theirs.events().filter(|event| sent.contains(&event.id)).map(|event| &event.map),
        );
        for map in maps {
            if let Err(fork) = theirs.live().check_unforked(map) {
                self.maps.warn_loudly(format!(
                    "at {location}, {fork}; join them with `packhorse packagemap merge {} {} --push {location}`",
                    map.target(),
                    map.name(),
                    location = self.location
                ));
            }
        }
        Ok(())
    }

    /// What is known after a fetch, and the location's history of the targets.
    fn fetch(&self, targets: &[&Target]) -> Result<(Catalog, History)> {
        self.fetch_metadata()?;
        let catalog = self.maps.repository.catalog()?;
        let theirs = self.read(&catalog, &Scope::locations([&self.location]), targets)?;
        Ok((catalog, theirs))
    }

    /// One bad packet there must not stop the whole team's work, so that is only warned of.
    fn fetch_metadata(&self) -> Result<()> {
        let fetch = Fetch::new().location(&self.location).full(true);
        for failure in fetch.run(&self.maps.repository, &self.network)?.failures {
            if failure.packet.is_none() {
                return Err(Error::NotShared(Box::new(failure)));
            }
            self.maps.warn_loudly(failure.to_string());
        }
        Ok(())
    }

    fn read(&self, catalog: &Catalog, scope: &Scope, targets: &[&Target]) -> Result<History> {
        let wanted = |other: &Target| {
            targets.is_empty() || targets.iter().any(|target| other.covers(target))
        };
        History::read_quietly(&self.maps, catalog, scope, wanted)
    }
}

impl fmt::Debug for Hub {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Hub").field(&self.location).finish()
    }
}

/// The entries of our chain that theirs neither has nor has moved past.
fn news<T: AsRef<Event>>(ours: &[T], theirs: Option<&Vec<T>>) -> Vec<PacketId> {
    let heads = theirs.map(|chain| heads(chain)).unwrap_or_default();
    let is_included = |event: &Event| {
        heads.iter().any(|head| head.as_ref().id == event.id || head.as_ref().comes_after(event))
    };
    ours.iter()
        .map(AsRef::as_ref)
        .filter(|event| !is_included(event))
        .map(|event| event.id)
        .collect()
}
