//! Promotes a map, some of its parts, or its latest changes, to another map.

mod base;
mod promoter;

use std::collections::BTreeSet;

use promoter::Promoter;

use crate::packagemap::draft::Basis;
use crate::packagemap::review::staged_by_others;
use crate::packagemap::three_way::Base;
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{Change, MapId, Moment, Outcome, PackageMaps, Result};
use crate::roxie::{EditError, PackageMap, pattern};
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
    /// replace other content. Undoing the destination's own changes is a [`Caution`](super::Caution).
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
        let mut draft = promoter.draft(source, head)?;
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
