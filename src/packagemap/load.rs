//! Takes in many maps and their registry at once.

use std::collections::{BTreeMap, BTreeSet};

use crate::packagemap::draft::{Basis, Draft};
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{Change, Error, MapId, Outcome, PackageMaps, Result, Target};
use crate::roxie::{Collection, PackageMap, Registration};

/// What a collection says about one map. A registry may name one that is already stored.
#[derive(Default)]
struct DesiredState<'c> {
    content: Option<&'c PackageMap>,
    masks: BTreeSet<&'c str>,
}

impl PackageMaps {
    /// Records every map of a collection, and activates those that are marked active, all or none.
    /// A registry's entries outrank a map's own attributes. `target` is for maps that name none.
    pub fn load(
        &self,
        collection: &Collection,
        target: Option<&Target>,
        change: &Change,
    ) -> Result<Vec<Outcome>> {
        let desired_states = desired_states(collection, target)?;
        let mut transaction =
            Transaction::begin(self, desired_states.keys().map(MapId::target), change)?;
        let mut outcomes = Vec::new();
        for (map, DesiredState { content, masks }) in &desired_states {
            let revision = if let Some(content) = content {
                let mut content = (*content).clone();
                content.name_sole_part(map.name());
                let revision = transaction.replacement(map, content)?;
                if let Some(head) = transaction.head(map)?.filter(|head| !head.deleted)
                    && !self.stored(head.event.id)?.holds(revision.content.segments())
                {
                    transaction.warn_if_waiting(&head);
                }
                revision
            } else {
                transaction.history.live().check_unforked(map)?;
                self.revision(transaction.history.newest(map)?.event.id)?
            };
            let is_displaced = |mask: &str| {
                desired_states.iter().any(|(other, desired)| {
                    other.target() == map.target() && desired.masks.contains(mask)
                })
            };
            if masks.is_empty()
                && transaction.history.live().of_map(map).any(|live| !is_displaced(&live.process))
            {
                self.warn(format!(
                    "{map} is not marked active, but stays so until `packagemap deactivate`"
                ));
            }
            let masks = masks.iter().map(|mask| ((*mask).to_owned(), None)).collect();
            let basis = if content.is_some() { Basis::Nothing } else { Basis::Newest };
            outcomes.push(transaction.revise(map, Draft::new(revision, basis, "load", masks))?);
        }
        transaction.commit().map(|()| outcomes)
    }
}

fn desired_states<'c>(
    collection: &'c Collection,
    default: Option<&Target>,
) -> Result<BTreeMap<MapId, DesiredState<'c>>> {
    let id_of = |entry: &Registration| {
        let target = entry.target.as_deref().or(default.map(Target::as_str));
        let unplaced =
            || Error::Unloadable(entry.id.clone(), "it has no querySet, and no --target was given");
        Ok::<_, Error>(MapId::new(target.ok_or_else(unplaced)?, &entry.id)?)
    };
    let mut desired_states = BTreeMap::<_, DesiredState<'_>>::new();
    let mut active = Vec::new();
    for (own, content) in &collection.maps {
        let refers_to_it = |entry: &&Registration| {
            let is_same = |id: MapId| {
                MapId::new(own.target.as_deref().unwrap_or(id.target().as_str()), &own.id)
                    .is_ok_and(|own| own == id)
            };
            // A full id names one map, whichever target it is registered for.
            (own.id.contains("::") && entry.id.eq_ignore_ascii_case(&own.id))
                || id_of(entry).is_ok_and(is_same)
        };
        let mut places: BTreeSet<_> =
            collection.registry.iter().filter(refers_to_it).map(id_of).collect::<Result<_>>()?;
        if places.is_empty() {
            places.insert(id_of(own)?);
            if own.active {
                active.push(own);
            }
        }
        for id in places {
            if desired_states.entry(id.clone()).or_default().content.replace(content).is_some() {
                return Err(Error::Unloadable(id.to_string(), "two maps have this id"));
            }
        }
    }
    for entry in &collection.registry {
        desired_states.entry(id_of(entry)?).or_default();
        if entry.active {
            active.push(entry);
        }
    }

    let mut claimed = BTreeMap::new();
    for entry in active {
        let id = id_of(entry)?;
        if *claimed.entry((id.target().clone(), &entry.process)).or_insert(id.clone()) != id {
            return Err(Error::Unloadable(
                id.to_string(),
                "another map is active too, for the same target and process",
            ));
        }
        desired_states.entry(id).or_default().masks.insert(&entry.process);
    }
    Ok(desired_states)
}
