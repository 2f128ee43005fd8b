//! Joins histories that forked.

use std::collections::BTreeSet;

use crate::format::PacketId;
use crate::packagemap::draft::{Basis, Draft};
use crate::packagemap::order::Vector;
use crate::packagemap::revision::Revision;
use crate::packagemap::three_way::Party;
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{
    Activation, Change, Error, History, MapId, Outcome, PackageMaps, Result, Version,
};
use crate::roxie::{EditError, MergeRules, Side};

const MERGE: &str = "merge";

impl PackageMaps {
    /// Joins the forked versions of a map by meaning, and the forked activations that it takes
    /// part in. Where the sides clash, `take` names the head that wins: a version or an activation.
    ///
    /// If the map is active, so is the result, unless that would publish staged edits.
    pub fn merge(&self, map: &MapId, take: Option<PacketId>, change: &Change) -> Result<Outcome> {
        let mut transaction = Transaction::begin(self, [map.target()], change)?;
        let history = transaction.history.clone();
        let heads = history.heads(map);
        let newest = *heads.last().ok_or_else(|| history.no_such_map(map))?;
        let chains = history.activations.keys().filter(|(target, _)| target == map.target());
        let chains = chains.map(|(target, mask)| history.contenders(target, mask));
        let chains: Vec<_> =
            chains.filter(|heads| heads.iter().any(|head| head.event.map == *map)).collect();

        // To take a head is to take the activation that goes with it, which for a deletion is a deactivation.
        let takes_deletion = heads.iter().any(|head| head.deleted && take == Some(head.event.id));
        let names = |head: &Activation| match head.version {
            _ if take == Some(head.event.id) => true,
            Some(version) => take == Some(version),
            None => takes_deletion && head.event.map == *map,
        };
        let taken_live = chains.iter().flatten().find(|head| names(head));
        let taken = heads.iter().copied().find(|head| {
            Some(head.event.id) == take
                || taken_live.is_some_and(|live| live.version == Some(head.event.id))
        });
        if let (Some(id), None, None) = (take, taken, taken_live) {
            return Err(Error::NotInHistory(id, format!("the heads of {map}")));
        }
        if history.live().check_unforked(map).is_ok() {
            let processes =
                history.live().of_map(map).filter(|live| live.version == Some(newest.event.id));
            let processes = processes.map(|live| live.process.clone()).collect();
            return Ok(Outcome {
                processes,
                staged: history.live().is_waiting(newest),
                ..Outcome::plain(map, newest.event.id)
            });
        }

        let taken_ids =
            chains.iter().flatten().filter(|head| names(head)).map(|head| head.event.id);
        transaction.merging = Some(taken_ids.chain(taken.map(|head| head.event.id)).collect());
        let draft = transaction.join(map, &heads, taken)?;
        let publishes = draft.is_some()
            && !change.stage
            && (change.activate || !heads.iter().any(|head| history.live().is_held_back(head)));
        let mut masks = Vec::new();
        let mut activations = Vec::new();
        for contenders in &chains {
            let winner = match (contenders.iter().find(|head| names(head)), contenders.as_slice()) {
                (Some(head), _) | (None, [head]) => head,
                (None, [first, ..])
                    if publishes && contenders.iter().all(|head| head.serves(map)) =>
                {
                    first
                }
                _ => {
                    return Err(Error::Undecided(
                        map.target().clone(),
                        contenders.iter().map(|head| head.event.id).collect(),
                    ));
                }
            };
            if publishes && winner.serves(map) {
                masks.push((winner.process.clone(), None));
            } else {
                let serves_a_deleted_map = draft.is_none() && winner.serves(map);
                let version = if serves_a_deleted_map { None } else { winner.version };
                let displaces_another = takes_deletion && contenders.len() > 1;
                if version.is_none() && (serves_a_deleted_map || displaces_another) && !change.force
                {
                    return Err(Error::Outage(map.target().clone()));
                }
                activations.extend(transaction.record_activation(
                    &winner.event.map,
                    &winner.process,
                    version,
                    None,
                    MERGE,
                )?);
            }
        }
        if masks.is_empty() && publishes && change.activate {
            masks = transaction.masks_to_activate(map);
        }
        let mut outcome = match draft {
            Some(draft) => transaction.revise(map, Draft { masks, ..draft })?,
            None if heads.len() > 1 => transaction.record_deletion(map)?,
            None => Outcome::plain(map, newest.event.id),
        };
        outcome.activations.extend(activations);
        transaction.commit().map(|()| outcome)
    }
}

impl Transaction<'_> {
    /// What the heads come to together, or `None` if that is the map's deletion.
    fn join(
        &self,
        map: &MapId,
        heads: &[&Version],
        taken: Option<&Version>,
    ) -> Result<Option<Draft>> {
        let mut living: Vec<_> = heads.iter().copied().filter(|head| !head.deleted).collect();
        let label = |head: &Version| self.history.label(head, heads);
        match (taken, heads.iter().find(|head| head.deleted), living.first()) {
            (_, _, None) => return Ok(None),
            (None, Some(deletion), Some(edit)) => {
                let sides = format!("{} deleted it\n  {} changed it", label(deletion), label(edit));
                return Err(EditError::Conflict(vec![format!("the whole map\n  {sides}")]).into());
            }
            (Some(deletion), _, Some(edit)) if deletion.deleted => {
                self.maps
                    .warn_loudly(format!("{map} is deleted, so {} loses its changes", label(edit)));
                return Ok(None);
            }
            (Some(_), Some(deletion), _) => {
                self.maps
                    .warn_loudly(format!("{map} stays, so {} loses its deletion", label(deletion)));
            }
            _ => {}
        }
        // The head that is taken goes first, and so is "ours" in every round.
        living.sort_by_key(|head| taken.is_none_or(|taken| taken.event.id != head.event.id));
        let rules = MergeRules { winner: taken.map(|_| Side::Ours), first: None };
        let mut joined = self.maps.revision(living[0].event.id)?;
        let mut vector = living[0].event.vector.clone();
        let mut labels = vec![label(living[0])];
        let (mut already_read, mut cautions) = (Vec::new(), Vec::new());
        for head in &living[1..] {
            let (base, theirs) = rayon::join(
                || self.common_ancestor(map, &vector, head, taken.is_some()),
                || self.maps.revision(head.event.id),
            );
            let ours = Party { revision: &joined, label: labels.join(" with ") };
            let revision = theirs?;
            let theirs = Party { revision: &revision, label: label(head) };
            let both = self.maps.three_way(&base?, &ours, &theirs, rules, &mut cautions)?;
            let before = std::mem::replace(&mut joined, both);
            if already_read.is_empty() {
                already_read.push((living[0].event.id, before.content));
            }
            vector = Vector::union([&vector, &head.event.vector]);
            labels.push(theirs.label);
            already_read.push((head.event.id, revision.content));
        }
        if living.len() > 1 {
            self.link(&mut joined)?;
        }
        Ok(Some(Draft {
            cautions,
            already_read,
            ..Draft::new(joined, Basis::Newest, MERGE, Vec::new())
        }))
    }

    /// Where history is missing, only a side that is taken can decide.
    fn common_ancestor(
        &self,
        map: &MapId,
        ours: &Vector,
        theirs: &Version,
        is_decided: bool,
    ) -> Result<Revision> {
        let ancestry = self.history.ancestry(map, ours, &theirs.event.vector);
        match self.history.gap_in(map) {
            Some(_) if ancestry.is_incomplete && is_decided => Ok(Revision::empty(map)),
            Some(missing) if ancestry.is_incomplete => {
                Err(crate::Error::NotPresent(missing).into())
            }
            _ => self.maps.common_revision(&self.history, map, &ancestry),
        }
    }
}

impl History {
    /// A head's id, and everyone whose changes it has and another head lacks.
    fn label(&self, head: &Version, heads: &[&Version]) -> String {
        let includes =
            |head: &Version, version: &Version| head.event.vector.includes(&version.event.vector);
        let mut authors = BTreeSet::from([head.event.author.as_str()]);
        for version in self.versions.get(&head.event.map).into_iter().flatten() {
            if includes(head, version) && !heads.iter().all(|other| includes(other, version)) {
                authors.insert(&version.event.author);
            }
        }
        format!("{} (by {})", head.event.id, Vec::from_iter(authors).join(" and "))
    }
}
