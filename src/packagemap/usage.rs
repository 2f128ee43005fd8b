//! Which maps need a file, and which files no map needs any longer.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde::Serialize;

use crate::format::{ORPHAN, PacketId};
use crate::packagemap::order::heads;
use crate::packagemap::{History, MapId, PackageMaps, Result};
use crate::repository::Scope;
use crate::roxie::{Kind, Uses};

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

    /// The logical files that an earlier version named, and that no target needs: not for its
    /// active maps, nor their newest or last `keep_last` versions, nor a rollback.
    ///
    /// People delete these files, so this fails rather than guess when a version that matters is
    /// known but not present. A name that any version defines as a superfile is never listed.
    pub fn unused(&self, keep_last: usize) -> Result<Vec<String>> {
        let catalog = self.repository.catalog()?;
        let present = History::read(self, &catalog, &Scope::present(), |_| true)?;
        let locations = self.repository.locations()?.into_iter().map(|location| location.name);
        let known = History::read(
            self,
            &catalog,
            &Scope::locations(locations.filter(|name| name != ORPHAN)),
            |_| true,
        )?;
        let needed: BTreeSet<_> =
            [self.needed(&present, keep_last)?, self.needed(&known, keep_last)?]
                .into_iter()
                .flatten()
                .collect();

        // Versions share most of their parts, and each part need be read only once.
        let mut seen = HashSet::new();
        let (mut kept, mut unused) = (HashSet::new(), BTreeSet::new());
        let others = present
            .versions
            .values()
            .flatten()
            .filter(|version| !version.deleted && !needed.contains(&version.event.id));
        for version in needed.iter().copied().chain(others.map(|version| version.event.id)) {
            let mut stored = self.stored(version)?;
            let hashes: HashMap<_, _> =
                stored.packet.files.iter().map(|file| (file.path.clone(), file.hash)).collect();
            let first =
                stored.segments.first().and_then(|segment| hashes.get(&segment.file)).copied();
            // A `Part` element is read with the entities that the first frame defines.
            stored.segments.retain(|segment| match (segment.kind, hashes.get(&segment.file)) {
                (Kind::Document, Some(hash)) if hashes.len() > 1 => seen.insert((*hash, None)),
                (Kind::Part, Some(hash)) => seen.insert((*hash, first)),
                _ => true,
            });
            let content = self.parse(&stored)?;
            kept.extend(content.superfile_names());
            if needed.contains(&version) {
                kept.extend(content.named_files());
            } else {
                unused.extend(content.named_files());
            }
        }
        Ok(unused.into_iter().filter(|file| !file.is_empty() && !kept.contains(file)).collect())
    }

    fn needed(&self, history: &History, keep_last: usize) -> Result<Vec<PacketId>> {
        let mut needed = Vec::new();
        for chain in history.versions.values() {
            let recent = chain.iter().rev().filter(|version| !version.deleted).take(keep_last);
            needed.extend(
                heads(chain)
                    .into_iter()
                    .filter(|head| !head.deleted)
                    .chain(recent)
                    .map(|version| version.event.id),
            );
        }
        for head in history.activations.values().flat_map(|chain| heads(chain)) {
            needed.extend(head.version);
            needed.extend(self.before(history, head)?.map(|(_, version)| version));
        }
        Ok(needed)
    }
}
