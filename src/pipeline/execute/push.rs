//! Pushes results as they are made, while other jobs go on.

use std::sync::mpsc::Receiver;

use crate::format::PacketId;
use crate::pipeline::execute::Shared;
use crate::query::Query;
use crate::transfer::{Failure, Push};

/// Each push takes all that has come during the last, and what that failed to send. Returns the
/// failures of the last, once no more results can come.
pub(super) fn push_results(
    shared: &Shared<'_>,
    location: &str,
    results: &Receiver<PacketId>,
) -> Vec<Failure> {
    let Shared { local, network, catalog, .. } = shared;
    let is_wanted = |id: &PacketId| !catalog.lists(location, *id) && local.records.is_present(*id);
    let (mut unsent, mut failures) = (Vec::new(), Vec::new());
    while let Ok(first) = results.recv() {
        unsent.extend([first].into_iter().chain(results.try_iter()).filter(is_wanted));
        if unsent.is_empty() {
            continue;
        }
        let push = Push::matching(location, Query::any_id(&unsent));
        failures = match push.run_with(local, network, |_, _| Vec::new()) {
            Ok(report) => report.failures,
            Err(error) => {
                vec![Failure { location: Some(location.to_owned()), packet: None, error }]
            }
        };
        if failures.is_empty() {
            unsent.clear();
        }
    }
    failures
}
