//! Which maps need a file, and which packets the maps themselves need.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::format::PacketId;
use crate::packagemap::order::heads;
use crate::packagemap::{History, MapId, PackageMaps, Result};
use crate::repository::{Catalog, Scope};
use crate::roxie::Uses;

/// How one version of a map uses a file.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Usage {
    /// The map.
    #[serde(flatten)]
    pub map: MapId,
    /// The version, which is active or the newest.
    pub version: PacketId,
    /// Whether it is active.
    pub active: bool,
    /// The superfiles and queries.
    #[serde(flatten)]
    pub uses: Uses,
}

impl PackageMaps {
    /// The active and newest versions, of every target, that name a logical file or a superfile.
    pub fn uses(&self, history: &History, file: &str) -> Result<Vec<Usage>> {
        let mut usages = Vec::new();
        for listing in history.list() {
            let active: BTreeSet<_> = listing.processes.into_values().collect();
            let newest = history
                .heads(&listing.map)
                .into_iter()
                .filter(|head| !head.deleted)
                .map(|head| head.event.id);
            for version in newest.chain(active.iter().copied()).collect::<BTreeSet<_>>() {
                let uses = self.content(version)?.uses(file)?;
                if !uses.holders.is_empty() {
                    usages.push(Usage {
                        map: listing.map.clone(),
                        version,
                        active: active.contains(&version),
                        uses,
                    });
                }
            }
        }
        Ok(usages)
    }

    /// The packets that retention must keep: the ends of every chain, what is active, what a
    /// rollback would pass through and return to, and what a merge, a promotion or a sync would start from.
    pub(crate) fn indispensable(&self, catalog: &Catalog) -> Result<BTreeSet<PacketId>> {
        let mut ids = BTreeSet::new();
        for history in self.histories(catalog)? {
            let needed = history.live().needed(0, &mut |id| ids.extend([id]))?;
            ids.extend(needed);
            ids.extend(history.promotion_bases());
            for (map, chain) in &history.versions {
                let ends = heads(chain);
                ids.extend(ends.iter().map(|head| head.event.id));
                ids.extend(
                    chain.iter().rfind(|version| version.is_sync).map(|version| version.event.id),
                );
                for (index, ours) in ends.iter().enumerate() {
                    for theirs in &ends[..index] {
                        ids.extend(
                            history
                                .ancestry(map, &ours.event.vector, &theirs.event.vector)
                                .versions(),
                        );
                    }
                }
            }
        }
        Ok(ids)
    }

    /// The history that is present, and that which a pull would make it.
    pub(super) fn histories(&self, catalog: &Catalog) -> Result<[History; 2]> {
        let read = |scope| History::read_quietly(self, catalog, &scope, |_| true);
        Ok([read(Scope::present())?, read(catalog.obtainable(&Scope::present()))?])
    }
}
