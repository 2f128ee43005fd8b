//! Finds what the source of a promotion was when the destination last took from it.

use std::collections::HashSet;

use crate::format::PacketId;
use crate::packagemap::promote::Promoter;
use crate::packagemap::revision::Revision;
use crate::packagemap::three_way::Base;
use crate::packagemap::{Error, History, MapId, Provenance, Result, Version};

/// A version that was copied, and its origin.
type Copied<'h> = (&'h Version, &'h Provenance);

impl Promoter<'_> {
    /// The source as the last whole promotion between the two maps left it, in either direction, with
    /// each part that was promoted on its own since. It is `None` if there has been no promotion to go by.
    pub(super) fn base(&self, source: &Revision) -> Result<Option<Base>> {
        let (history, from) = (&self.transaction.history, &self.promotion.from);
        let forward = history.copies_into(self.to, from);
        let backward = self.source_history.copies_into(from, self.to);
        let wholes = forward.iter().chain(&backward).filter(|(_, origin)| origin.parts.is_empty());
        let last_whole = wholes.max_by_key(|(copy, _)| copy.event.id);

        let merges_all = self.promotion.merge && self.promotion.parts.is_empty();
        let mut base = match last_whole {
            Some(copied) => self.original_of(*copied)?,
            // Only parts have been promoted, so nothing can be said of the others.
            None if !forward.is_empty() && !merges_all => source.clone(),
            None => return self.check_no_gap().map(|()| None),
        };
        for (copy, origin) in &forward {
            if last_whole.is_none_or(|(whole, _)| copy.event.id > whole.event.id) {
                let original = self.original_of((copy, origin))?;
                base.content = base.content.with_parts_of(&original.content, &origin.parts)?;
            }
        }
        let version = last_whole.map_or(self.version, |(_, origin)| origin.version);
        Ok(Some(Base { revision: base, version }))
    }

    /// What was copied. If that version is not here, a copy that was not merged says the same.
    fn original_of(&self, (copy, origin): Copied<'_>) -> Result<Revision> {
        let is_present = |id: PacketId| self.transaction.catalog.is_present(id);
        if is_present(origin.version) {
            self.transaction.maps.revision(origin.version)
        } else if origin.merged {
            Err(Error::HistoryNotHere(origin.version))
        } else {
            self.transaction.maps.revision(copy.event.id)
        }
    }

    /// A promotion may be among versions of the destination that are not here.
    fn check_no_gap(&self) -> Result<()> {
        match self.transaction.history.gap_in(self.to) {
            Some(missing) => Err(Error::HistoryNotHere(missing)),
            None => Ok(()),
        }
    }
}

impl History {
    /// The versions of `map` since it was last deleted that were copied from `source`, oldest first.
    fn copies_into(&self, map: &MapId, source: &MapId) -> Vec<Copied<'_>> {
        let mut copies = self.copies(map);
        copies.retain(|(_, origin)| origin.is_from(source));
        copies
    }

    fn copies(&self, map: &MapId) -> Vec<Copied<'_>> {
        let chain = self.versions.get(map).map(Vec::as_slice).unwrap_or_default();
        let since_deletion = chain.rsplit(|version| version.deleted).next().unwrap_or_default();
        since_deletion
            .iter()
            .filter_map(|version| Some((version, version.origin.as_ref()?)))
            .collect()
    }

    /// The versions that the next promotion to each map will go by.
    pub(in crate::packagemap) fn promotion_bases(&self) -> Vec<PacketId> {
        let mut ids = Vec::new();
        for map in self.versions.keys() {
            // Going backwards, the sources of which a whole promotion has been met, and the parts.
            let (mut sources, mut parts) = (HashSet::new(), HashSet::new());
            for (copy, origin) in self.copies(map).into_iter().rev() {
                let source = (&origin.target, &origin.map);
                let is_superseded = sources.contains(&source)
                    || (!origin.parts.is_empty()
                        && origin.parts.iter().all(|part| parts.contains(&(source, part))));
                if is_superseded {
                    continue;
                }
                ids.push(copy.event.id);
                if origin.merged {
                    ids.push(origin.version);
                }
                if origin.parts.is_empty() {
                    sources.insert(source);
                }
                parts.extend(origin.parts.iter().map(|part| (source, part)));
            }
        }
        ids
    }
}
