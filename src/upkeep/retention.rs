//! The rules that say which present packets a collection keeps.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use crate::clock;
use crate::error::Result;
use crate::format::PacketId;
use crate::query::{Bindings, Query};
use crate::repository::Scope;
use crate::upkeep::survey::{Standing, Survey};

/// With no rule at all, every packet is kept. Otherwise a packet is kept if any rule keeps it.
#[derive(Debug, Clone, Default)]
pub(super) struct Retention {
    pub(super) keep_last: Option<usize>,
    pub(super) older_than: Option<Duration>,
    pub(super) keep: Vec<Query>,
    pub(super) bindings: Bindings,
}

impl Retention {
    /// The present packets that no rule keeps.
    pub(super) fn unretained(&self, survey: &Survey<'_>) -> Result<BTreeSet<PacketId>> {
        let mut unretained = BTreeSet::new();
        if self.keep_last.is_none() && self.older_than.is_none() && self.keep.is_empty() {
            return Ok(unretained);
        }
        let mut counts = HashMap::<_, usize>::new();
        for (id, claim) in survey.packets.iter().rev() {
            let Standing::Present { summary, finished } = &claim.standing else { continue };
            let count = counts.entry(summary.kind()).or_default();
            *count += 1;
            let is_among_last = self.keep_last.is_some_and(|last| *count <= last);
            let is_young = self.older_than.is_some_and(|age| clock::age(*finished) < age);
            if !is_among_last && !is_young {
                unretained.insert(*id);
            }
        }
        if !self.keep.is_empty() {
            let catalog = survey.catalog()?;
            for query in &self.keep {
                for id in catalog.require(query, &Scope::present(), &self.bindings)? {
                    unretained.remove(&id);
                }
            }
        }
        Ok(unretained)
    }
}
