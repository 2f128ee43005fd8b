//! Finds out how a fork can be merged, by trying it without storing anything.

use std::sync::Arc;

use crate::format::PacketId;
use crate::packagemap::{Change, Error, Fork, PackageMaps};
use crate::report::Silent;

/// The flags with which `merge` would succeed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct MergeOption {
    pub(crate) take: Option<PacketId>,
    /// The result has errors, and so cannot become active.
    pub(crate) stage: bool,
    /// The result leaves the target with no active map.
    pub(crate) force: bool,
}

impl PackageMaps {
    /// The plainest merge that works, or else one for each head that can be taken, with the reason that
    /// a side must be. If there are none, the reason is why no merge works.
    pub(crate) fn merge_options(&self, fork: &Fork) -> (Vec<MergeOption>, Option<Error>) {
        let options = self.repository.options.clone().reporter(Arc::new(Silent));
        let quiet = Self::of(&self.repository.with_options(options));
        match quiet.plainest_merge(fork, None) {
            Ok(option) => (vec![option], None),
            Err(error) => {
                let taking = |head: PacketId| quiet.plainest_merge(fork, Some(head)).ok();
                (
                    fork.heads.iter().filter_map(|head| taking(head.event().id)).collect(),
                    Some(error),
                )
            }
        }
    }

    fn plainest_merge(&self, fork: &Fork, take: Option<PacketId>) -> Result<MergeOption, Error> {
        let mut option = MergeOption { take, stage: false, force: false };
        loop {
            let change = Change::new().dry_run(true).stage(option.stage).force(option.force);
            match self.merge(&fork.map, take, &change) {
                Ok(_) => return Ok(option),
                Err(Error::Invalid(..)) if !option.stage => option.stage = true,
                Err(Error::Outage(_)) if !option.force => option.force = true,
                Err(error) => return Err(error),
            }
        }
    }
}
