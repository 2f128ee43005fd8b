//! Which versions Roxie may still be reading, though its cluster has a later one.

use std::time::Duration;

use crate::clock;
use crate::packagemap::{Deployment, DeploymentState, Live};

/// Roxie loads a change by itself, within seconds or minutes. If it was not asked to, and so is not
/// known to have failed to, it is taken to have done so after this long. Otherwise an operator who may
/// never ask for a reload would keep every file for ever.
const UNASKED_RELOAD_LIMIT: Duration = Duration::from_hours(1);

impl<'h> Live<'h> {
    /// The records of versions that were replaced by one that Roxie may not have loaded.
    pub(in crate::packagemap) fn maybe_still_loaded(self) -> Vec<&'h Deployment> {
        let mut found = Vec::new();
        for records in self.records_by_place() {
            let served =
                Vec::from_iter(records.into_iter().filter(|record| record.state.is_served()));
            let start = served.iter().rposition(|record| shows_a_reload(record)).unwrap_or(0);
            let Some([earlier @ .., _]) = served.get(start..) else { continue };
            if served[start..].iter().any(|record| record.stalled) {
                found.extend(earlier);
            } else if let Some(first) =
                served[start..].iter().skip(1).position(|record| is_recent(record))
            {
                found.extend(&earlier[first..]);
            }
        }
        found
    }
}

/// The record of a map that Roxie passed over has no baseline. Nor has one of a release that never
/// asked Roxie, which is too old to be in doubt.
fn shows_a_reload(record: &Deployment) -> bool {
    record.state != DeploymentState::Unconfirmed || (record.baseline.is_none() && !record.captured)
}

fn is_recent(record: &Deployment) -> bool {
    !record.captured && clock::age(record.event.time) < UNASKED_RELOAD_LIMIT
}
