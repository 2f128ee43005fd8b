//! Follows superfiles that hold superfiles down to the files that are read.

use std::collections::{BTreeMap, HashMap};

use crate::roxie::inherit::{Budget, Visible};
use crate::roxie::model::SuperFile;
use crate::roxie::{Unanswerable, graph};

/// The leaves of each superfile that one package sees, as they are written.
///
/// `exists` is asked about each name that the map leaves to the cluster, and is told whether that
/// is because the map defines it as a superfile with nothing in it.
pub(super) fn expand<'m, 'a>(
    visible: &Visible<'m, 'a>,
    budget: &mut Budget,
    mut exists: impl FnMut(&'a str, bool) -> bool,
) -> Result<BTreeMap<&'m str, Vec<&'a str>>, Unanswerable> {
    let (edges, nodes) = nesting(&Vec::from_iter(visible.values().copied()));
    let mut expanded = BTreeMap::<_, Vec<_>>::new();
    for component in graph::components(&edges) {
        let superfile = nodes[component[0]];
        if graph::cycle(&edges, &component).is_some() {
            return Err(Unanswerable::Cycle(superfile.name.clone()));
        }
        let mut leaves = Vec::new();
        for subfile in &superfile.subfiles {
            match expanded.get(subfile.asked.as_str()) {
                Some(nested) if !nested.is_empty() => {
                    budget.spend(nested.len())?;
                    leaves.extend(nested);
                }
                nested => {
                    if exists(subfile.value, nested.is_some()) {
                        leaves.push(subfile.value);
                    }
                }
            }
        }
        expanded.insert(superfile.name.as_str(), leaves);
    }
    Ok(expanded)
}

/// The graph of which name holds which, and one superfile for each of its nodes.
pub(super) fn nesting<'m, 'a>(
    superfiles: &[&'m SuperFile<'a>],
) -> (Vec<Vec<usize>>, Vec<&'m SuperFile<'a>>) {
    let mut nodes = Vec::new();
    let mut by_name = HashMap::new();
    for superfile in superfiles {
        by_name.entry(superfile.name.as_str()).or_insert_with(|| {
            nodes.push(*superfile);
            nodes.len() - 1
        });
    }
    let mut edges = vec![Vec::new(); nodes.len()];
    for superfile in superfiles {
        let nested =
            superfile.subfiles.iter().filter_map(|subfile| by_name.get(subfile.asked.as_str()));
        edges[by_name[superfile.name.as_str()]].extend(nested);
    }
    (edges, nodes)
}
