//! Pushes results as they are made, while other jobs go on.

use std::sync::mpsc::Receiver;

use crate::format::PacketId;
use crate::pipeline::execute::Shared;
use crate::query::Query;
use crate::transfer::{Failure, Push};

#[derive(Default)]
pub(super) struct Pushed {
    pub(super) packets: Vec<PacketId>,
    /// Those of the last push, which tried again all that earlier ones had failed to send.
    pub(super) failures: Vec<Failure>,
}

/// Each push takes all the results that have come during the last. Returns once no more can come.
pub(super) fn push_results(
    shared: &Shared<'_>,
    location: &str,
    results: &Receiver<PacketId>,
) -> Pushed {
    let Shared { local, network, catalog, .. } = shared;
    let is_wanted = |id: &PacketId| !catalog.lists(location, *id) && local.records.is_present(*id);
    let (mut unsent, mut pushed) = (Vec::new(), Pushed::default());
    while let Ok(first) = results.recv() {
        unsent.extend([first].into_iter().chain(results.try_iter()).filter(is_wanted));
        if unsent.is_empty() {
            continue;
        }
        let push = Push::matching(location, Query::any_id(&unsent));
        match push.run_with(local, network, |_, _| Vec::new()) {
            Ok(report) => {
                pushed.packets.extend(report.packets);
                pushed.failures = report.failures;
            }
            Err(error) => {
                pushed.failures =
                    vec![Failure { location: Some(location.to_owned()), packet: None, error }];
            }
        }
        if pushed.failures.is_empty() {
            unsent.clear();
        }
    }
    pushed
}
