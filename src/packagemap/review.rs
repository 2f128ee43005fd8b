//! Looks a draft over before it is recorded: what it changes, and whether that is likely meant.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use crate::format::PacketId;
use crate::packagemap::draft::{Basis, Draft};
use crate::packagemap::error::some_of;
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{Caution, Effect, Error, Event, Live, MapId, Mistake, Result, Version};
use crate::roxie::{Aspect, Code, Difference, PackageMap, Report};

/// What was found in a draft that may be recorded.
pub(super) struct Review {
    pub(super) report: Report,
    pub(super) effect: Effect,
    pub(super) cautions: Vec<Caution>,
}

impl Transaction<'_> {
    /// Fails if the draft must not be recorded. `unchanged` is the newest version, if the draft is the same.
    pub(super) fn review(
        &self,
        map: &MapId,
        draft: &Draft,
        unchanged: Option<PacketId>,
    ) -> Result<Review> {
        let content = &draft.revision.content;
        let replaced = self.replaced_by(map, draft);
        let is_no_change = unchanged.is_some() && unchanged == replaced;
        let mut cautions = draft.cautions.clone();
        let mut before = None;
        if !is_no_change {
            match self.content_before(draft, replaced) {
                Ok(content) => before = Some(content),
                // A damaged version must not keep anyone from replacing it.
                Err(error) => {
                    let message = format!(
                        "this change cannot be checked against the version before it: {error}"
                    );
                    cautions.push(Caution::new(Mistake::Unchecked, message));
                }
            }
        }
        let (report, effect) = rayon::join(
            || content.validate(),
            || before.as_ref().map(|before| self.effect(before, content)).unwrap_or_default(),
        );
        let goes_live = !draft.masks.is_empty();
        if goes_live && !report.errors.is_empty() {
            return Err(Error::Invalid(map.clone(), Box::new(report)));
        }

        // What a cluster already serves is a fact to record, whatever one thinks of it.
        if let Some(before) = &before
            && draft.basis != Basis::Cluster
        {
            if goes_live {
                cautions.extend(self.check_losses(map, before, content, &report, &effect)?);
                cautions.extend(self.check_staged_edits(map, draft, unchanged));
                cautions.extend(self.check_stray_head(map, draft));
            }
            if !matches!(draft.basis, Basis::Version(_)) {
                cautions.extend(check_patterns(before, content, &effect));
            }
        }
        if self.change.strict && !cautions.is_empty() {
            return Err(Error::LikelyMistake(cautions));
        }
        for caution in &cautions {
            self.maps.warn_loudly(caution.message.clone());
        }
        Ok(Review { report, effect, cautions })
    }

    /// The effect of a map's no longer being active.
    pub(super) fn effect_of_withdrawing(&self, version: PacketId) -> Effect {
        match self.maps.content(version) {
            Ok(content) => self.effect(&content, &PackageMap::empty("")),
            Err(_) => Effect::default(),
        }
    }

    /// The version whose place the draft takes: the active one if it goes live, or else the newest.
    /// After a fork, that is the side which this repository made.
    fn replaced_by(&self, map: &MapId, draft: &Draft) -> Option<PacketId> {
        let writer = self.writer(map);
        if let Some((mask, _)) = draft.masks.first() {
            let heads = self.history.activation_heads(map.target(), mask);
            return heads.into_iter().max_by_key(|head| head.event.vector.count(writer))?.version;
        }
        let own = self
            .history
            .heads(map)
            .into_iter()
            .max_by_key(|head| head.event.vector.count(writer))?;
        (!own.deleted).then_some(own.event.id)
    }

    fn content_before<'d>(
        &self,
        draft: &'d Draft,
        version: Option<PacketId>,
    ) -> Result<Cow<'d, PackageMap>> {
        let Some(version) = version else { return Ok(Cow::Owned(PackageMap::empty(""))) };
        match draft.already_read.iter().find(|(id, _)| *id == version) {
            Some((_, content)) => Ok(Cow::Borrowed(content)),
            None => Ok(Cow::Owned(self.maps.content(version)?)),
        }
    }

    fn effect(&self, before: &PackageMap, after: &PackageMap) -> Effect {
        match Effect::between(before, after) {
            Ok(effect) => effect,
            Err(error) => {
                self.maps.warn(format!("the effect of this change cannot be shown: {error}"));
                Effect::default()
            }
        }
    }

    /// Looks for what queries would lose only because of how the new map is written.
    fn check_losses(
        &self,
        map: &MapId,
        before: &PackageMap,
        after: &PackageMap,
        report: &Report,
        effect: &Effect,
    ) -> Result<Option<Caution>> {
        let shrunk = effect.superfiles.iter().filter(|change| !change.removed.is_empty());
        let shrunk = BTreeSet::from_iter(shrunk.map(|change| change.superfile.clone()));
        let is_suspect = !report.warnings.is_empty();
        let emptied = if is_suspect || !shrunk.is_empty() {
            after.emptied_by_slips()
        } else {
            BTreeSet::new()
        };
        if !emptied.is_empty() && self.change.allow_empty {
            return Ok(None);
        }
        if !emptied.is_disjoint(&shrunk) {
            return Err(Error::EmptiedBySlip(
                Vec::from_iter(&emptied & &shrunk),
                Box::new(report.clone()),
            ));
        }
        if !after.has_packages() {
            let message = format!(
                "{map} goes live with no packages, so every query reads its files from Dali"
            );
            return Ok(
                (!self.change.allow_empty).then(|| Caution::new(Mistake::NoPackages, message))
            );
        }

        let is_loss = |change: &Difference| change.old.is_some();
        if !is_suspect
            || (shrunk.is_empty() && emptied.is_empty() && !effect.others.iter().any(is_loss))
        {
            return Ok(None);
        }
        let found = ignored_forms(report);
        let known =
            if found.is_empty() { BTreeMap::new() } else { ignored_forms(&before.validate()) };
        let new = found.keys().find(|message| found.get(*message) > known.get(*message));
        Ok(new.map(|message| {
            let message = format!("{map} goes live without some of what it lists. {message}");
            Caution::new(Mistake::IgnoredForm, message)
        }))
    }

    fn check_stray_head(&self, map: &MapId, draft: &Draft) -> Option<Caution> {
        if draft.basis != Basis::Newest {
            return None;
        }
        let Event { id, author, .. } = &self
            .history
            .heads(map)
            .into_iter()
            .find(|head| self.history.live().lacks_activation(head))?
            .event;
        let message = format!(
            "this also publishes {id} by {author}, which came here without an activation and may have been rolled back since; pull the rest of its history first"
        );
        Some(Caution::new(Mistake::PublishesStaged, message))
    }

    fn check_staged_edits(
        &self,
        map: &MapId,
        draft: &Draft,
        unchanged: Option<PacketId>,
    ) -> Option<Caution> {
        let newest = match draft.basis {
            Basis::Newest => {
                Vec::from_iter(self.history.heads(map).iter().map(|head| head.event.id))
            }
            Basis::Version(version) => vec![version],
            Basis::Nothing | Basis::Cluster => vec![unchanged?],
        };
        staged_by_others(self.history.live(), &newest, &self.change.author_name())
    }
}

/// A caution, if publishing some versions would publish what anyone but `author` has only staged.
pub(super) fn staged_by_others(
    live: Live<'_>,
    versions: &[PacketId],
    author: &str,
) -> Option<Caution> {
    let mut edits = Vec::new();
    for Version { event, .. } in live.staged_up_to(versions) {
        if event.author != author {
            edits.push(format!("{} by {}", event.id, event.author));
        }
    }
    let message = format!("this publishes edits that someone else staged: {}", some_of(&edits));
    (!edits.is_empty()).then(|| Caution::new(Mistake::PublishesStaged, message))
}

/// How often validation says each thing about a form that Roxie ignores.
fn ignored_forms(report: &Report) -> BTreeMap<String, usize> {
    let mut counts = BTreeMap::new();
    for finding in report.warnings.iter().filter(|finding| finding.code == Code::Ignored) {
        *counts.entry(finding.message.clone()).or_default() += 1;
    }
    counts
}

fn check_patterns(before: &PackageMap, after: &PackageMap, effect: &Effect) -> Option<Caution> {
    effect.others.iter().find(|change| change.aspect == Aspect::Patterns)?;
    let [winner, loser] = before.reversed_patterns(after).ok()?.into_iter().next()?;
    let message = format!("this changes which pattern wins: {winner} now comes before {loser}");
    Some(Caution::new(Mistake::ReordersPatterns, message))
}
