//! Puts packets after their dependencies. Ids usually sort that way, but clocks differ.

use std::collections::HashSet;

use crate::format::PacketId;
use crate::repository::Catalog;

/// `ids` and everything that they depend on, as far as the catalog knows, dependencies first.
pub(crate) fn with_dependencies(catalog: &Catalog, ids: &[PacketId]) -> Vec<PacketId> {
    enum Step {
        Enter(PacketId),
        Leave(PacketId),
    }
    let mut ordered = Vec::new();
    let mut seen = HashSet::new();
    let mut steps: Vec<_> = ids.iter().rev().copied().map(Step::Enter).collect();
    while let Some(step) = steps.pop() {
        match step {
            Step::Enter(id) if seen.insert(id) => {
                steps.push(Step::Leave(id));
                steps.extend(
                    catalog
                        .get(id)
                        .iter()
                        .flat_map(|packet| packet.depends.iter().rev().copied().map(Step::Enter)),
                );
            }
            Step::Enter(_) => {}
            Step::Leave(id) => ordered.push(id),
        }
    }
    ordered
}
