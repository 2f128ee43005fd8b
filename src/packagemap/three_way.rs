//! Puts two changed revisions through the merge, and tells people of its clashes.

use std::collections::{BTreeSet, HashSet};

use crate::format::PacketId;
use crate::packagemap::draft::Draft;
use crate::packagemap::revision::{Links, Revision};
use crate::packagemap::stamp::{Feed, Pin};
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{Caution, History, MapId, Mistake, PackageMaps, Result, Take};
use crate::roxie::{Clash, EditError, MergeRules, Merged, PackageMap, Side};

/// One side of a merge.
pub(super) struct Party<'r> {
    pub(super) revision: &'r Revision,
    /// What people call it, starting with what they would pass to `--take`.
    pub(super) label: String,
}

/// What both sides of a merge started from.
pub(super) struct Base {
    pub(super) revision: Revision,
    /// The version that it was made from. The changes that are merged came after it.
    pub(super) version: PacketId,
}

impl PackageMaps {
    /// What both sides' changes since `base` come to. A clash is an error unless the rules name a
    /// winner, and then what the other side loses is listed. The result has no links to data yet.
    pub(super) fn three_way(
        &self,
        base: &Revision,
        ours: &Party<'_>,
        theirs: &Party<'_>,
        rules: MergeRules,
        cautions: &mut Vec<Caution>,
    ) -> Result<Revision> {
        let Merged { map: content, clashes } = PackageMap::merge(
            &base.content,
            &ours.revision.content,
            &theirs.revision.content,
            rules,
        )?;
        let Some(winner) = rules.winner.or(clashes.is_empty().then_some(Side::Ours)) else {
            let with_both_sides = |clash: &Clash| {
                let (our_state, their_state) =
                    (state(clash.ours.as_deref()), state(clash.theirs.as_deref()));
                format!(
                    "{}\n  {} {our_state}\n  {} {their_state}",
                    clash.place, ours.label, theirs.label
                )
            };
            return Err(EditError::Conflict(clashes.iter().map(with_both_sides).collect()).into());
        };
        let (winning, losing) = if winner == Side::Ours { (ours, theirs) } else { (theirs, ours) };
        for Clash { place, ours, theirs } in clashes {
            let (kept, lost) = if winner == Side::Ours { (ours, theirs) } else { (theirs, ours) };
            self.warn_loudly(format!("in {place}, {} loses {}", losing.label, loss(kept, lost)));
        }
        let links = join_links(&base.links, &winning.revision.links, &losing.revision.links);
        let new_pins = &links.pins - &base.links.pins;
        let mut revision = Revision { content, links };
        revision.drop_stale_links();
        for Pin { superfile, file, .. } in new_pins.difference(&revision.links.pins) {
            let message = format!(
                "one side pinned {file:?} in {superfile:?}, but the other took it out, and so does this"
            );
            cautions.push(Caution::new(Mistake::DropsPinned, message));
        }
        Ok(revision)
    }
}

impl Transaction<'_> {
    /// Brings the changes from `base` to `incoming` into a draft that holds the newest version of
    /// `map`. The label of `incoming` says where they come from.
    pub(super) fn bring_in(
        &self,
        map: &MapId,
        draft: &mut Draft,
        base: &Base,
        incoming: &Party<'_>,
        first: Option<Side>,
    ) -> Result<()> {
        let newest = self.history.newest(map)?.event.id;
        let authors = self.history.authors(map, base.version, newest);
        let current =
            Party { revision: &draft.revision, label: format!("current ({newest} by {authors})") };
        let incoming = Party { label: format!("incoming ({})", incoming.label), ..*incoming };
        let winner = self.change.take.map(|take| match take {
            Take::Current => Side::Ours,
            Take::Incoming => Side::Theirs,
        });
        let mut merged = self.maps.three_way(
            &base.revision,
            &current,
            &incoming,
            MergeRules { winner, first },
            &mut draft.cautions,
        )?;
        merged.links.data = std::mem::take(&mut draft.revision.links.data);
        draft.revision = merged;
        Ok(())
    }
}

impl History {
    /// Who made the version `last` of a map, and any others between `base` and it.
    pub(super) fn authors(&self, map: &MapId, base: PacketId, last: PacketId) -> String {
        let events = self.versions.get(map).into_iter().flatten().map(|version| &version.event);
        let since = events.filter(|event| event.id == last || (base < event.id && event.id < last));
        let authors = BTreeSet::from_iter(since.map(|event| event.author.as_str()));
        Vec::from_iter(authors).join(" and ")
    }
}

fn state(values: Option<&[String]>) -> String {
    match values {
        None => "does not have it".to_owned(),
        Some([]) => "has it empty".to_owned(),
        Some(values) => format!("has {}", values.join(", ")),
    }
}

/// What a side had that the winner has not.
fn loss(kept: Option<Vec<String>>, lost: Option<Vec<String>>) -> String {
    let Some(mut values) = lost else { return "its deletion".to_owned() };
    let kept = HashSet::<_>::from_iter(kept.unwrap_or_default());
    values.retain(|value| !kept.contains(value));
    if values.is_empty() { "its removals or its order".to_owned() } else { values.join(", ") }
}

pub(super) fn join_links(base: &Links, winner: &Links, loser: &Links) -> Links {
    let requested = join_lists(&base.requested, &winner.requested, &loser.requested, |a, b| {
        a.packet == b.packet
    });
    let mut feeds =
        join_lists(&base.feeds, &winner.feeds, &loser.feeds, Feed::is_for_same_superfile);
    for feed in &mut feeds {
        // A file that either side took out since the base stays out.
        let excluded_by = |links: &Links| {
            let same = links.feeds.iter().find(|other| other.is_for_same_superfile(feed));
            same.map(|same| same.excluded.clone()).unwrap_or_default()
        };
        let newly_excluded = &excluded_by(loser) - &excluded_by(base);
        feed.excluded.extend(newly_excluded);
    }
    feeds.sort_by(Feed::by_superfile);
    let mut pins = &winner.pins | &loser.pins;
    pins.retain(|pin| {
        !base.pins.contains(pin) || (winner.pins.contains(pin) && loser.pins.contains(pin))
    });
    Links { requested, feeds, pins, data: Vec::new() }
}

/// The items of both sides, less what either dropped or replaced. Where both have a new item about
/// the same thing, the winner's stands.
fn join_lists<T: PartialEq + Clone>(
    base: &[T],
    winner: &[T],
    loser: &[T],
    is_about_the_same: impl Fn(&T, &T) -> bool,
) -> Vec<T> {
    let mut joined = winner.to_vec();
    joined.retain(|item| loser.contains(item) || !base.contains(item));
    for item in loser.iter().filter(|item| !base.contains(item)) {
        if !joined.iter().any(|own| is_about_the_same(own, item)) {
            joined.push(item.clone());
        }
    }
    joined
}
