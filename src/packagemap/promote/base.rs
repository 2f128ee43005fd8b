//! Finds what the source of a promotion was when the destination last took from it.

use std::collections::HashSet;

use crate::format::PacketId;
use crate::packagemap::promote::Promoter;
use crate::packagemap::revision::Revision;
use crate::packagemap::three_way::Base;
use crate::packagemap::{Error, History, MapId, Provenance, Result, Version};

/// A version that was copied, and its origin.
pub(super) type Copied<'h> = (&'h Version, &'h Provenance);

impl Promoter<'_> {
    /// The source as the last whole promotion between the two maps left it, in either direction, with
    /// each part that was promoted on its own since. It is `None` if there is nothing to go by.
    pub(super) fn base(&self, source: &Revision) -> Result<Option<Base>> {
        let forward = self.transaction.history.copies_into(self.to, &self.promotion.from);
        let last_whole = self.last_whole();
        let mut base = match last_whole {
            Some(copied) => self.original_of(copied)?,
            None if !self.promotion.merge => self.starting_point()?,
            // Only parts have been promoted, so nothing can be said of the others.
            None if !forward.is_empty() && !self.promotion.parts.is_empty() => source.clone(),
            None => return self.check_no_gap().map(|()| None),
        };
        for (copy, origin) in forward {
            if last_whole.is_none_or(|(whole, _)| copy.event.id > whole.event.id) {
                let original = self.original_of((copy, origin))?;
                base.content = base.content.with_parts_of(&original.content, &origin.parts)?;
            }
        }
        let version = last_whole.map_or(self.version, |(_, origin)| origin.version);
        Ok(Some(Base { revision: base, version }))
    }

    /// The last whole promotion between the two maps, in either direction.
    pub(super) fn last_whole(&self) -> Option<Copied<'_>> {
        let from = &self.promotion.from;
        let mut copies = self.transaction.history.copies_into(self.to, from);
        copies.extend(self.source_history.copies_into(from, self.to));
        copies
            .into_iter()
            .filter(|(_, origin)| origin.parts.is_empty())
            .max_by_key(|(copy, _)| copy.event.id)
    }

    /// What the destination's own changes started from, if it has never had this source: the last
    /// whole promotion from any other, or else its first version.
    fn starting_point(&self) -> Result<Revision> {
        let history = &self.transaction.history;
        if let Some(copied) =
            history.copies(self.to).into_iter().rfind(|(_, origin)| origin.parts.is_empty())
        {
            return self.original_of(copied);
        }
        self.check_no_gap()?;
        let first =
            history.since_deletion(self.to).first().ok_or_else(|| history.no_such_map(self.to))?;
        self.transaction.maps.revision(first.event.id)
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

    /// A copy that was staged and then set aside never reached its destination, and is left out.
    fn copies(&self, map: &MapId) -> Vec<Copied<'_>> {
        let set_aside = self.live().set_aside(map);
        let versions = self
            .since_deletion(map)
            .iter()
            .filter(|version| !set_aside.contains(&version.event.id));
        versions.filter_map(|version| Some((version, version.origin.as_ref()?))).collect()
    }

    fn since_deletion(&self, map: &MapId) -> &[Version] {
        let chain = self.versions.get(map).map(Vec::as_slice).unwrap_or_default();
        chain.rsplit(|version| version.deleted).next().unwrap_or_default()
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
