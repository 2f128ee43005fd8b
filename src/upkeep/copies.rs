//! Asks the locations which packets they hold now. What they once listed counts for nothing.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::Result;
use crate::format::{Packet, PacketFile, PacketId};
use crate::location::{PathLocation, ReadLocation};
use crate::report::Warning;
use crate::repository::Local;
use crate::transfer::{Network, Remote, disowned, pullable};

/// The copies that locations were found to have.
#[derive(Default)]
pub(super) struct Copies {
    /// Each distinct location, with the packets that could be pulled from it.
    found: Vec<(Remote, HashSet<PacketId>)>,
}

impl Copies {
    /// Reads each of these packets, whole, from every location that lists it.
    pub(super) fn find(local: &Local, network: &Network, ids: &[PacketId]) -> Result<Self> {
        Self::find_files(local, network, ids, |_, _| true)
    }

    /// The same for packets that are not present, of which only the files that are here need a copy.
    pub(super) fn find_of_remains(
        local: &Local,
        network: &Network,
        ids: &[PacketId],
    ) -> Result<Self> {
        Self::find_files(local, network, ids, |packet, file| local.store.has_file_for(packet, file))
    }

    /// Reads each of a bucket's packets, whole, from the repository `here`. No other location is asked,
    /// since one may be a server of that same bucket.
    pub(super) fn find_here(
        mirror: &Local,
        here: &Local,
        network: &Network,
        ids: &[PacketId],
    ) -> Result<Self> {
        let remote = network.remote(here.config.local()?, Arc::new(PathLocation::new(here)));
        let held = pullable(mirror, &remote, ids, |_, _| true)?;
        Ok(Self { found: vec![(remote, HashSet::from_iter(held))] })
    }

    fn find_files(
        local: &Local,
        network: &Network,
        ids: &[PacketId],
        matters: impl Fn(&Packet, &PacketFile) -> bool,
    ) -> Result<Self> {
        let mut copies = Self::default();
        if ids.is_empty() {
            return Ok(copies);
        }
        let mut places = places_of(&PathLocation::new(local));
        for remote in network.connect_or_warn(local)? {
            // A place counts once, however many names it has, and this repository itself does not
            // count.
            let theirs = places_of(remote.location.as_ref());
            if !places.is_disjoint(&theirs) {
                continue;
            }
            places.extend(theirs);
            match pullable(local, &remote, ids, &matters) {
                Ok(held) => copies.found.push((remote, HashSet::from_iter(held))),
                Err(error) => local.options.warn(&Warning::Unconfirmed(remote.entry.name, error)),
            }
        }
        local.options.interrupt.check()?;
        Ok(copies)
    }

    /// Asks again, but only for each location's word, and forgets the copies that it now disowns.
    pub(super) fn keep_still_listed(&mut self, local: &Local) -> Result<()> {
        for (remote, held) in self.found.iter_mut().filter(|(_, held)| !held.is_empty()) {
            match disowned(local, remote, &Vec::from_iter(held.iter().copied())) {
                Ok(missing) => {
                    for id in missing {
                        held.remove(&id);
                    }
                }
                Err(error) => {
                    local.options.warn(&Warning::Unconfirmed(remote.entry.name.clone(), error));
                    held.clear();
                }
            }
        }
        local.options.interrupt.check()
    }

    /// The names of the locations that have a packet.
    pub(super) fn locations_of(&self, id: PacketId) -> impl Iterator<Item = &str> {
        let holders = self.found.iter().filter(move |(_, held)| held.contains(&id));
        holders.map(|(remote, _)| remote.entry.name.as_str())
    }

    pub(super) fn has(&self, id: PacketId) -> bool {
        self.locations_of(id).next().is_some()
    }
}

fn places_of(location: &dyn ReadLocation) -> HashSet<PathBuf> {
    location.content_folders().into_iter().chain([location.address().into()]).collect()
}
