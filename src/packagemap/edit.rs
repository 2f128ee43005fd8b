//! Changes that give a map new content.

use crate::format::FormatError;
use crate::packagemap::draft::{Basis, Draft};
use crate::packagemap::revision::{Links, Revision};
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{Change, Error, MapId, Outcome, PackageMaps, Result};
use crate::roxie::{Binding, Kind, Lookup, PackageMap, names};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Occasion {
    Plain,
    /// The map need not exist yet.
    MayCreate,
    /// Newer data makes a version even if the XML stays the same.
    Refresh,
}

impl PackageMaps {
    /// Records a whole map. Other content under that name needs [`Change::overwrite`]. Unless the
    /// change activates it, a new version of an active map is staged.
    pub fn add(&self, map: &MapId, mut content: PackageMap, change: &Change) -> Result<Outcome> {
        content.name_sole_part(map.name());
        let mut transaction = Transaction::begin(self, [map.target()], change)?;
        let revision = transaction.replacement(map, content)?;
        let outcome =
            transaction.replace(map, Draft::new(revision, Basis::Nothing, "add", Vec::new()))?;
        transaction.commit().map(|()| outcome)
    }

    /// Appends named parts in one version, making the map if need be. A part that exists needs
    /// [`Change::overwrite`], and moves to the end.
    pub fn add_parts(
        &self,
        map: &MapId,
        parts: Vec<(String, PackageMap)>,
        change: &Change,
    ) -> Result<Outcome> {
        let names: Vec<_> = parts.iter().map(|(name, _)| name.clone()).collect();
        if let Some((_, twice)) =
            names.iter().enumerate().find(|(index, name)| names[..*index].contains(name))
        {
            return Err(
                FormatError::invalid("part name", twice, "two of the files would have it").into()
            );
        }
        let action = match names.as_slice() {
            [_, _, _, _, ..] => format!("add-part ({} parts)", names.len()),
            few => format!("add-part {}", few.join(", ")),
        };
        self.edit(map, action, Occasion::MayCreate, change, |_, Draft { revision, .. }| {
            let content = &mut revision.content;
            let is_held = |(name, part): &(String, PackageMap)| {
                content.segments().iter().any(|held| {
                    held.part.as_ref() == Some(name) && held.bytes == part.segments()[0].bytes
                })
            };
            let before = parts.iter().all(is_held).then(|| content.clone());
            for (name, part) in parts {
                content.add_part(&name, part, change.overwrite)?;
            }
            // Moving the same parts to the end is a change only if it alters which package wins.
            let means_the_same = |before: &PackageMap| {
                before
                    .fingerprint()
                    .is_ok_and(|old| content.fingerprint().is_ok_and(|new| old == new))
            };
            if let Some(before) = before.filter(means_the_same) {
                *content = before;
            }
            Ok(())
        })
    }

    /// Takes a part out.
    pub fn remove_part(&self, map: &MapId, part: &str, change: &Change) -> Result<Outcome> {
        self.edit(
            map,
            format!("remove-part {part}"),
            Occasion::Plain,
            change,
            |_, Draft { revision, .. }| Ok(revision.content.remove_part(part)?),
        )
    }

    /// Gives each package a part of its own, which changes nothing that a query sees.
    pub fn split(&self, map: &MapId, change: &Change) -> Result<Outcome> {
        self.edit(map, "split".to_owned(), Occasion::Plain, change, |_, Draft { revision, .. }| {
            revision.content = revision.content.split()?;
            Ok(())
        })
    }

    /// Points a query's package at the packages of some superfiles, and away from those of others.
    /// Warns of anything else that the query loses.
    pub fn bind(&self, map: &MapId, binding: &Binding, change: &Change) -> Result<Outcome> {
        let Binding { query, remove, .. } = binding;
        self.edit(
            map,
            format!("bind {query}"),
            Occasion::Plain,
            change,
            |_, Draft { revision, .. }| {
                let bound = revision.content.with_binding(binding)?;
                let seen = |content: &PackageMap| {
                    content.resolve(&Lookup::query(names::as_query_id(query))).unwrap_or_default()
                };
                let (before, after) = (seen(&revision.content), seen(&bound));
                let was_removed =
                    |name: &String| remove.iter().any(|removed| names::tidy(removed) == *name);
                for name in before
                    .superfiles
                    .keys()
                    .filter(|name| !after.superfiles.contains_key(*name) && !was_removed(name))
                {
                    self.warn(format!("query {query:?} no longer sees superfile {name:?} either"));
                }
                let lost = before.environment.keys().filter(|name| {
                    !after.environment.contains_key(*name) && *name != "control:queries"
                });
                for name in lost {
                    self.warn(format!("query {query:?} no longer has the setting {name}"));
                }
                revision.content = bound;
                Ok(())
            },
        )
    }

    /// Changes the newest version of a map, at once if the map is active and the change is not staged.
    pub(super) fn edit(
        &self,
        map: &MapId,
        action: String,
        occasion: Occasion,
        change: &Change,
        alter: impl FnOnce(&Transaction<'_>, &mut Draft) -> Result<()>,
    ) -> Result<Outcome> {
        let mut transaction = Transaction::begin(self, [map.target()], change)?;
        let head = transaction.head(map)?;
        let masks = match (change.stage, change.activate) {
            (true, _) => Vec::new(),
            (false, true) => transaction.masks_to_activate(map),
            _ if head.as_ref().is_some_and(|head| transaction.history.live().is_waiting(head)) => {
                return Err(Error::StagedEdits(map.clone()));
            }
            (false, false) => transaction.masks_serving(map),
        };
        let stored = match head.filter(|head| !head.deleted) {
            None if occasion == Occasion::MayCreate => {
                if let Error::NoSuchMap(_, Some(near)) = transaction.history.no_such_map(map) {
                    self.warn(format!("this makes a new map {map}; did you mean {near:?}?"));
                }
                None
            }
            _ => Some(self.stored(transaction.history.newest(map)?.event.id)?),
        };
        let revision = match &stored {
            Some(stored) => Revision { content: self.parse(stored)?, links: stored.links.clone() },
            None => Revision::empty(map),
        };
        let mut draft = Draft::new(revision, Basis::Newest, action, masks);
        if let Some(stored) = &stored {
            draft.already_read.push((stored.packet.id, draft.revision.content.clone()));
        }
        alter(&transaction, &mut draft)?;
        let revision = &mut draft.revision;
        revision.drop_stale_links();
        // Newer data alone is no reason for a version, unless that is what was asked for.
        let is_same = stored.is_some_and(|stored| {
            stored.links == revision.links && stored.holds(revision.content.segments())
        });
        if !is_same || !change.depends.is_empty() || occasion == Occasion::Refresh {
            transaction.link(revision)?;
        }
        let outcome = transaction.revise(map, draft)?;
        transaction.commit().map(|()| outcome)
    }
}

impl Transaction<'_> {
    /// A whole new content for `map`, which keeps the queries and pins of the superfiles that it still has.
    pub(super) fn replacement(&self, map: &MapId, mut content: PackageMap) -> Result<Revision> {
        let stored = match self.head(map)? {
            Some(head) if !head.deleted => Some(self.maps.stored(head.event.id)?),
            _ => None,
        };
        if let Some(stored) = &stored {
            // What `get` printed is the same map, although it would be cut differently.
            let is_assembled = stored.segments.len() > 1
                && stored.segments.iter().any(|segment| segment.kind == Kind::Document);
            if is_assembled {
                let held = self.maps.parse(stored)?;
                if held.to_bytes() == content.to_bytes() {
                    content = held;
                }
            }
            let Change { overwrite, no_data_depends, depends, .. } = self.change;
            if stored.holds(content.segments())
                && !overwrite
                && !no_data_depends
                && depends.is_empty()
            {
                return Ok(Revision { content, links: stored.links.clone() });
            }
        }
        let Links { feeds, pins, .. } = stored.map(|stored| stored.links).unwrap_or_default();
        let mut revision = Revision { content, links: Links { feeds, pins, ..Links::default() } };
        revision.drop_stale_links();
        self.link(&mut revision).map(|()| revision)
    }

    pub(super) fn replace(&mut self, map: &MapId, mut draft: Draft) -> Result<Outcome> {
        if let Some(head) = self.head(map)?.filter(|head| !head.deleted)
            && !self.maps.stored(head.event.id)?.holds(draft.revision.content.segments())
        {
            if !self.change.overwrite {
                return Err(Error::Exists(map.clone()));
            }
            self.warn_if_waiting(&head);
        }
        if self.change.activate {
            draft.masks = self.masks_to_activate(map);
        }
        self.revise(map, draft)
    }
}
