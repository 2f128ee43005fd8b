//! Has many requests under way at once. Waiting for a network needs more threads than there are cores.

use std::collections::HashMap;

use rayon::prelude::*;

use crate::format::Document;

/// Runs `work` with `threads` threads for its parallel iterators. They end with the call.
pub(crate) fn with_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    if threads <= rayon::current_num_threads() {
        return work();
    }
    match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}

/// Makes a request for each item, and gives the results in the same order.
pub(crate) fn each<I: Sync, O: Send>(
    concurrency: usize,
    items: &[I],
    request: impl Fn(&I) -> O + Sync,
) -> Vec<O> {
    if concurrency == 1 {
        return items.iter().map(request).collect();
    }
    with_threads(concurrency.min(items.len()), || {
        items.par_iter().with_max_len(1).map(&request).collect()
    })
}

/// Splits packets, given dependencies first, into groups that can each be sent at once, since no packet
/// depends on one of its own group or a later one.
pub(super) fn generations<'d>(documents: &[&'d Document]) -> Vec<Vec<&'d Document>> {
    let mut groups = Vec::<Vec<_>>::new();
    let mut group_of = HashMap::<_, usize>::new();
    for document in documents {
        let latest = document.packet().dependencies().filter_map(|id| group_of.get(&id)).max();
        let group = latest.map_or(0, |latest| latest + 1);
        group_of.insert(document.id(), group);
        groups.resize_with(groups.len().max(group + 1), Vec::new);
        groups[group].push(*document);
    }
    groups
}
