//! Which maps need a file, and which files no map needs any longer.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde::Serialize;

use crate::format::{ORPHAN, PacketId};
use crate::packagemap::history::withdrawn_entries;
use crate::packagemap::order::heads;
use crate::packagemap::{Error, History, MapId, PackageMaps, Result};
use crate::repository::{Catalog, Scope};
use crate::roxie::{FileList, Kind, Uses, names, pattern};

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
    /// active or deployed maps, nor their newest or last `keep_last` versions, nor a rollback.
    ///
    /// People delete these files, so this fails rather than guess when a version that matters is
    /// known but not present, or when a withdrawn packet may be part of the history. A name that any
    /// version defines as a superfile is never listed.
    pub fn unused(&self, keep_last: usize) -> Result<Vec<String>> {
        let catalog = self.repository.catalog()?;
        if let Some(id) = withdrawn_entries(self, &catalog)?.first() {
            return Err(Error::WithdrawnHistory(*id));
        }
        let histories = self.histories(&catalog)?;
        let present = &histories[0];
        let mut needed = BTreeSet::new();
        for history in &histories {
            needed.extend(history.live().needed(keep_last, &mut |_| {})?);
        }
        // What gc has dropped for good can never be active again.
        needed.retain(|id| catalog.locations_of(*id).iter().any(|location| *location != ORPHAN));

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
                kept.extend(content.named_files().iter().map(|file| names::identity(file)));
            } else {
                unused.extend(content.named_files());
            }
        }
        let kept = FileList::from_iter(kept);
        // A file of another cluster is not this one's to delete.
        Ok(unused
            .into_iter()
            .filter(|file| {
                !file.is_empty()
                    && !pattern::has_wildcard(file)
                    && !kept.contains(file)
                    && names::identity(file) == *file
            })
            .collect())
    }

    /// The packets that retention must keep: the ends of every chain, what is active, what a
    /// rollback would pass through and return to, and what a merge would start from.
    pub(crate) fn indispensable(&self, catalog: &Catalog) -> Result<BTreeSet<PacketId>> {
        let mut ids = BTreeSet::new();
        for history in self.histories(catalog)? {
            let needed = history.live().needed(0, &mut |id| ids.extend([id]))?;
            ids.extend(needed);
            for chain in history.versions.values() {
                let ends = heads(chain);
                ids.extend(ends.iter().map(|head| head.event.id));
                for (index, ours) in ends.iter().enumerate() {
                    for shared in ends[..index]
                        .iter()
                        .map(|theirs| theirs.event.vector.shared_with(&ours.event.vector))
                    {
                        ids.extend(
                            chain
                                .iter()
                                .rfind(|base| shared.includes(&base.event.vector))
                                .map(|base| base.event.id),
                        );
                    }
                }
            }
        }
        Ok(ids)
    }

    /// The history that is present, and that which a pull would make it.
    fn histories(&self, catalog: &Catalog) -> Result<[History; 2]> {
        let read = |scope| History::read_quietly(self, catalog, &scope, |_| true);
        Ok([read(Scope::present())?, read(catalog.obtainable(&Scope::present()))?])
    }
}
