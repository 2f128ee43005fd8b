//! Puts packets after their dependencies.

use std::collections::HashSet;

use crate::format::PacketId;

/// `ids` and everything that they depend on, directly or not, dependencies first.
pub(crate) fn dependencies_first<'d>(
    ids: &[PacketId],
    dependencies_of: impl Fn(PacketId) -> &'d [PacketId],
) -> Vec<PacketId> {
    enum Step {
        Enter(PacketId),
        Leave(PacketId),
    }
    let mut ordered = Vec::new();
    let mut seen = HashSet::new();
    let mut steps: Vec<_> = ids.iter().rev().copied().map(Step::Enter).collect();
    while let Some(step) = steps.pop() {
        match step {
            Step::Enter(id) => {
                if seen.insert(id) {
                    steps.push(Step::Leave(id));
                    steps.extend(dependencies_of(id).iter().rev().copied().map(Step::Enter));
                }
            }
            Step::Leave(id) => ordered.push(id),
        }
    }
    ordered
}
