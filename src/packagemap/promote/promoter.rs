//! Works out the version that a promotion makes.

use crate::format::PacketId;
use crate::packagemap::draft::{Basis, Draft};
use crate::packagemap::error::some_of;
use crate::packagemap::revision::Revision;
use crate::packagemap::three_way::{Base, Party};
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{
    Caution, Effect, Error, History, MapId, Mistake, Promotion, Provenance, Result,
};
use crate::roxie::{MergeRules, PackageMap, Side};

pub(super) struct Promoter<'a> {
    pub(super) transaction: &'a Transaction<'a>,
    pub(super) promotion: &'a Promotion,
    pub(super) to: &'a MapId,
    pub(super) source_history: &'a History,
    /// The version of the source that is promoted.
    pub(super) version: PacketId,
}

impl Promoter<'_> {
    /// `head` is the destination's newest version, unless it has none.
    pub(super) fn draft(&self, source: Revision, head: Option<PacketId>) -> Result<Draft> {
        let Self { transaction, promotion, to, version, .. } = *self;
        let from = &promotion.from;
        let current = match head {
            Some(head) => transaction.maps.revision(head)?,
            None => Revision::empty(to),
        };
        let mut draft =
            Draft::new(current.clone(), Basis::Newest, format!("copy from {from}"), Vec::new());
        let merged = promotion.merge && head.is_some();
        let base = match head.map(|_| self.base(&source)) {
            Some(Err(error @ Error::HistoryNotHere(_))) if !merged => {
                let message = format!(
                    "it is not known whether this undoes changes made on {to}, since {error}"
                );
                draft.cautions.push(Caution::new(Mistake::OverwritesDestination, message));
                None
            }
            Some(base) => base?,
            None => None,
        };
        let parts = promotion.chosen_parts(&source.content, base.as_ref())?;

        // This is the base with the source's changes to the chosen parts, and no others.
        let incoming = match &base {
            Some(Base { revision: base, .. }) if !parts.is_empty() => Revision {
                content: base.content.with_parts_of(&source.content, &parts)?,
                links: base.links.clone(),
            },
            _ => source.clone(),
        };
        if merged {
            self.merge(&mut draft, base.as_ref(), &incoming)?;
        } else {
            self.copy(&mut draft, source, &parts)?;
            if let Some(base) = &base {
                let sides = [&base.revision, &current, &incoming];
                draft.cautions.extend(self.check_overwritten(sides, &draft.revision.content)?);
            }
        }
        if draft.basis == Basis::Newest
            && draft.revision.content.segments() != current.content.segments()
        {
            transaction.link(&mut draft.revision)?;
        }

        // Even if the destination has the source's changes already, the next promotion must start from them.
        let is_first =
            parts.is_empty() && self.last_whole().is_none() && transaction.change.activate;
        let has_news = base
            .is_some_and(|base| base.revision.content.segments() != incoming.content.segments());
        draft.must_be_recorded = is_first || has_news;

        let (target, map) = (from.target().to_string(), from.name().to_owned());
        draft.origin = Some(Provenance { target, map, version, parts, merged });
        draft.already_read.extend(head.map(|head| (head, current.content)));
        Ok(draft)
    }

    /// Brings the changes from `base` to `incoming` into the draft.
    fn merge(&self, draft: &mut Draft, base: Option<&Base>, incoming: &Revision) -> Result<()> {
        let (from, version) = (&self.promotion.from, self.version);
        let base = base.ok_or_else(|| Error::NeverPromoted(from.clone(), self.to.clone()))?;
        let authors = self.source_history.authors(from, base.version, version);
        let party = Party { revision: incoming, label: format!("{from}, {version} by {authors}") };
        self.transaction.bring_in(self.to, draft, base, &party, None)
    }

    /// Puts some parts of the source into the draft, or with none, all of it and its links.
    fn copy(&self, draft: &mut Draft, source: Revision, parts: &[String]) -> Result<()> {
        if parts.is_empty() {
            (draft.revision, draft.basis) = (source, Basis::Nothing);
            if self.transaction.change.no_data_depends {
                draft.revision.links.data.clear();
            }
        } else {
            draft.revision.content =
                draft.revision.content.with_parts_of(&source.content, parts)?;
            draft.revision.drop_stale_links();
        }
        Ok(())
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
