//! Keeps two makes in one repository from doing the same work.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::disk::Lock;
use crate::error::Result;
use crate::format::{Hash, HashAlgorithm};
use crate::pipeline::Step;
use crate::repository::Local;

/// Each lock is an open file. A make with more steps than this keeps out all others instead.
const MOST_LOCKS: usize = 100;

/// Every make shares this lock, or takes it alone.
const ALL_STEPS: &str = "make";

/// Waits until no other make is at work on any of these steps. Those with other steps go on.
pub(in crate::pipeline) fn lock_steps(local: &Local, steps: &[&Step]) -> Result<Vec<Lock>> {
    const EVERYTHING: &str = "this repository";
    if steps.len() > MOST_LOCKS {
        return Ok(vec![wait_for(local, EVERYTHING, || local.locks.acquire_if_free(ALL_STEPS))?]);
    }
    let mut locks = vec![wait_for(local, EVERYTHING, || local.locks.share_if_free(ALL_STEPS))?];
    // Everyone takes them in the same order, so two never wait for each other.
    for name in BTreeSet::from_iter(steps.iter().map(|step| step.name.as_str())) {
        // A hash is a name that every file system can hold and tell from the others.
        let hash = Hash::of(HashAlgorithm::Sha256, name.as_bytes()).hex();
        let lock = format!("make-{}", &hash[..32]);
        locks.push(wait_for(local, name, || local.locks.acquire_if_free(&lock))?);
    }
    Ok(locks)
}

fn wait_for(
    local: &Local,
    what: &str,
    try_lock: impl Fn() -> Result<Option<Lock>>,
) -> Result<Lock> {
    let mut has_said = false;
    loop {
        if let Some(lock) = try_lock()? {
            return Ok(lock);
        }
        if !has_said {
            local.options.waiting(&format!("waiting for another make, which is at work on {what}"));
            has_said = true;
        }
        local.options.interrupt.check()?;
        std::thread::sleep(Duration::from_millis(50));
    }
}
