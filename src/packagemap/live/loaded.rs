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
            for [earlier, later] in served.array_windows().rev() {
                if is_taken_as_loaded(later) {
                    break;
                }
                found.push(*earlier);
            }
        }
        found
    }
}

fn is_taken_as_loaded(record: &Deployment) -> bool {
    // Captures have no baseline, and nor have the records of releases that did not ask Roxie.
    if record.state != DeploymentState::Unconfirmed || record.baseline.is_none() {
        return true;
    }
    !record.unfinished && clock::age(record.event.time) >= UNASKED_RELOAD_LIMIT
}
