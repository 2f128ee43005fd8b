//! Promotes a map, some of its parts, or its latest changes, to another map.

mod base;

use std::collections::BTreeSet;

use crate::format::PacketId;
use crate::packagemap::draft::{Basis, Draft};
use crate::packagemap::error::some_of;
use crate::packagemap::review::staged_by_others;
use crate::packagemap::revision::Revision;
use crate::packagemap::three_way::{Base, Party};
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{
    Caution, Change, Effect, Error, History, MapId, Mistake, Moment, Outcome, PackageMaps,
    Provenance, Result,
};
use crate::roxie::{EditError, MergeRules, PackageMap, Side, pattern};
use crate::suggest::nearest;

/// What to take from one map to another.
#[derive(Debug, Clone)]
pub struct Promotion {
    from: MapId,
    moment: Option<Moment>,
    parts: Vec<String>,
    merge: bool,
}

impl Promotion {
    /// All of a map's active version, or else of its newest.
    pub fn new(from: MapId) -> Self {
        Self { from, moment: None, parts: Vec::new(), merge: false }
    }

    /// The version that this names, or that was active then.
    #[must_use]
    pub fn at(mut self, moment: Moment) -> Self {
        self.moment = Some(moment);
        self
    }

    /// Only the parts whose names match this, or any other that is given. `*` and `?` are wildcards.
    #[must_use]
    pub fn part(mut self, pattern: impl Into<String>) -> Self {
        self.parts.push(pattern.into());
        self
    }

    /// Whether to take only what changed since the last promotion, and so keep the destination's
    /// own changes. [`Change::take`] decides any clash.
    #[must_use]
    pub fn merge(mut self, merge: bool) -> Self {
        self.merge = merge;
        self
    }

    /// The names of the chosen parts. One that was promoted before may have left the source since.
    fn chosen_parts(&self, source: &PackageMap, base: Option<&Base>) -> Result<Vec<String>> {
        let earlier = base.into_iter().flat_map(|base| base.revision.content.part_names());
        let names = BTreeSet::from_iter(source.part_names().chain(earlier));
        let mut chosen = BTreeSet::new();
        for wild in &self.parts {
            let matches = Vec::from_iter(names.iter().filter(|name| pattern::matches(wild, name)));
            if matches.is_empty() {
                return Err(EditError::not_found(
                    "part",
                    wild,
                    nearest(wild, names.iter().copied()),
                )
                .into());
            }
            chosen.extend(matches.into_iter().map(|name| (*name).to_owned()));
        }
        Ok(chosen.into_iter().collect())
    }
}

impl PackageMaps {
    /// Promotes a whole version to another map: the one active at `moment`, or else the active one,
    /// or else the newest.
    pub fn copy(
        &self,
        from: &MapId,
        moment: Option<Moment>,
        to: &MapId,
        change: &Change,
    ) -> Result<Outcome> {
        self.promote(&Promotion { moment, ..Promotion::new(from.clone()) }, to, change)
    }

    /// Makes a version of `to` from another map. Unless the change activates it, it is staged.
    ///
    /// A whole copy has the same dependencies as its original, and needs [`Change::overwrite`] to
    /// replace other content. Undoing the destination's own changes is a [`Caution`].
    pub fn promote(&self, promotion: &Promotion, to: &MapId, change: &Change) -> Result<Outcome> {
        let from = &promotion.from;
        let source_history = self.history(Some(from.target()))?;
        let live = source_history.live();
        let version = if let Some(moment) = promotion.moment {
            live.active_at(from, moment)?
        } else {
            live.check_unforked(from)?;
            live.in_force(from)?
        };

        let source = self.revision(version)?;

        let mut transaction = Transaction::begin(self, [to.target()], change)?;
        let head = transaction.head(to)?.filter(|head| !head.deleted).map(|head| head.event.id);
        let promoter = Promoter {
            transaction: &transaction,
            promotion,
            to,
            source_history: &source_history,
            version,
        };
        let base = if head.is_some() { promoter.base(&source) } else { Ok(None) };
        let mut draft = promoter.draft(source, base, head)?;
        draft.cautions.extend(staged_by_others(live, &[version], &change.author_name()));

        let outcome = if draft.basis == Basis::Nothing {
            transaction.replace(to, draft)?
        } else {
            if change.activate {
                draft.masks = transaction.masks_to_activate(to);
            }
            transaction.revise(to, draft)?
        };
        transaction.commit().map(|()| outcome)
    }
}

struct Promoter<'a> {
    transaction: &'a Transaction<'a>,
    promotion: &'a Promotion,
    to: &'a MapId,
    source_history: &'a History,
    /// The version of the source that is promoted.
    version: PacketId,
}

impl Promoter<'_> {
    /// `base` is the source as it was last promoted, and `head` the destination's newest version.
    fn draft(
        &self,
        source: Revision,
        base: Result<Option<Base>>,
        head: Option<PacketId>,
    ) -> Result<Draft> {
        let Self { transaction, promotion, to, version, .. } = *self;
        let merged = promotion.merge && head.is_some();
        let mut cautions = Vec::new();
        let base = match base {
            Err(error @ Error::HistoryNotHere(_)) if !merged => {
                let message = format!(
                    "it is not known whether this undoes changes made on {to}, since {error}"
                );
                cautions.push(Caution::new(Mistake::OverwritesDestination, message));
                None
            }
            base => base?,
        };
        let parts = promotion.chosen_parts(&source.content, base.as_ref())?;
        let current = match head {
            Some(head) => transaction.maps.revision(head)?,
            None => Revision::empty(to),
        };
        let from = &promotion.from;
        let mut draft =
            Draft::new(current.clone(), Basis::Newest, format!("copy from {from}"), Vec::new());

        // What the base would be if it had the source's changes to the chosen parts, and no others.
        let incoming = match &base {
            Some(Base { revision: base, .. }) if !parts.is_empty() => Revision {
                content: base.content.with_parts_of(&source.content, &parts)?,
                links: base.links.clone(),
            },
            _ => source.clone(),
        };
        if merged {
            let base =
                base.as_ref().ok_or_else(|| Error::NeverPromoted(from.clone(), to.clone()))?;
            let label = format!(
                "{from}, {version} by {}",
                self.source_history.authors(from, base.version, version)
            );
            transaction.bring_in(
                to,
                &mut draft,
                base,
                &Party { revision: &incoming, label },
                None,
            )?;
        } else if parts.is_empty() {
            (draft.revision, draft.basis) = (source, Basis::Nothing);
        } else {
            draft.revision.content = current.content.with_parts_of(&source.content, &parts)?;
            draft.revision.drop_stale_links();
        }
        if draft.basis == Basis::Nothing {
            if transaction.change.no_data_depends {
                draft.revision.links.data.clear();
            }
        } else if draft.revision.content.segments() != current.content.segments() {
            transaction.link(&mut draft.revision)?;
        }
        if let (Some(base), false) = (&base, merged) {
            cautions.extend(self.check_overwritten(
                [&base.revision, &current, &incoming],
                &draft.revision.content,
            )?);
        }

        // Even if the destination has the source's changes already, the next promotion must start from them.
        let is_first =
            parts.is_empty() && self.last_whole().is_none() && transaction.change.activate;
        draft.must_be_recorded = is_first
            || base.is_some_and(|base| {
                base.revision.content.segments() != incoming.content.segments()
            });

        let (target, map) = (from.target().to_string(), from.name().to_owned());
        let origin = Some(Provenance { target, map, version, parts, merged });
        let already_read = Vec::from_iter(head.map(|head| (head, current.content)));
        Ok(Draft { origin, cautions, already_read, ..draft })
    }

    /// Compares a copy with what a merge would give, which is all of the destination's own changes.
    fn check_overwritten(
        &self,
        [base, current, incoming]: [&Revision; 3],
        copy: &PackageMap,
    ) -> Result<Option<Caution>> {
        let rules = MergeRules { winner: Some(Side::Ours), first: None };
        let kept =
            PackageMap::merge(&base.content, &current.content, &incoming.content, rules)?.map;
        if kept.segments() == copy.segments() {
            return Ok(None);
        }
        let Effect { superfiles, others, .. } = Effect::between(&kept, copy)?;
        let mut losses = Vec::new();
        for change in superfiles {
            let name = &change.superfile;
            losses.extend(change.removed.iter().map(|file| format!("{name} loses {file}")));
            losses.extend(change.added.iter().map(|file| format!("{name} gets {file}")));
        }
        for change in others {
            let place =
                change.package.map_or_else(|| "the map".to_owned(), |id| format!("package {id}"));
            losses.push(format!("{place} differs in its {}", change.aspect));
        }
        let message = format!(
            "this undoes changes that were made on {} itself: {}",
            self.to,
            some_of(&losses)
        );
        Ok((!losses.is_empty()).then(|| Caution::new(Mistake::OverwritesDestination, message)))
    }
}
