//! Cycles and order in a directed graph, without recursion, since a chain may be very long.

use std::collections::{HashMap, VecDeque};

/// The strongly connected components of the graph in which `edges[n]` are the nodes that `n` leads
/// to. Each component comes after all that it leads to.
pub(super) fn components(edges: &[impl AsRef<[usize]>]) -> Vec<Vec<usize>> {
    const NEW: usize = 0;
    const DONE: usize = usize::MAX;
    // Tarjan's algorithm. `low` holds the earliest place on `waiting`, from 1, that a node reaches.
    let mut low = vec![NEW; edges.len()];
    let (mut components, mut waiting, mut path) = (Vec::new(), Vec::new(), Vec::new());
    for start in 0..edges.len() {
        let mut entering = Some(start).filter(|start| low[*start] == NEW);
        loop {
            if let Some(node) = entering.take() {
                waiting.push(node);
                low[node] = waiting.len();
                path.push((node, waiting.len(), edges[node].as_ref().iter()));
            }
            let Some((node, place, successors)) = path.last_mut() else { break };
            let (node, place) = (*node, *place);
            match successors.next() {
                Some(&next) if low[next] == NEW => entering = Some(next),
                Some(&next) => low[node] = low[node].min(low[next]),
                None => {
                    path.pop();
                    if low[node] == place {
                        let component = waiting.split_off(place - 1);
                        for member in &component {
                            low[*member] = DONE;
                        }
                        components.push(component);
                    } else if let Some((parent, ..)) = path.last() {
                        low[*parent] = low[*parent].min(low[node]);
                    }
                }
            }
        }
    }
    components
}

/// A shortest cycle through the least node of a component, starting there, if it has a cycle.
pub(super) fn cycle(edges: &[impl AsRef<[usize]>], component: &[usize]) -> Option<Vec<usize>> {
    let start = *component.iter().min()?;
    if component.len() == 1 {
        return edges[start].as_ref().contains(&start).then(|| vec![start]);
    }
    let mut came_from: HashMap<_, _> = component.iter().map(|node| (*node, None)).collect();
    let mut queue = VecDeque::from([start]);
    while let Some(node) = queue.pop_front() {
        for &next in edges[node].as_ref() {
            if next == start {
                let mut cycle: Vec<_> =
                    std::iter::successors(Some(node), |node| came_from[node]).collect();
                cycle.reverse();
                return Some(cycle);
            }
            if let Some(slot @ None) = came_from.get_mut(&next) {
                *slot = Some(node);
                queue.push_back(next);
            }
        }
    }
    None
}

/// For each node, whether it is one of `start` or they lead to it.
pub(super) fn reachable(edges: &[Vec<usize>], start: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let mut reached = vec![false; edges.len()];
    let mut pending = Vec::from_iter(start);
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut reached[node], true) {
            pending.extend(&edges[node]);
        }
    }
    reached
}

/// The same graph with every edge turned round.
pub(super) fn reversed(edges: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut reversed = vec![Vec::new(); edges.len()];
    for (from, successors) in edges.iter().enumerate() {
        for to in successors {
            reversed[*to].push(from);
        }
    }
    reversed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_come_after_what_they_lead_to() {
        let edges = [vec![1], vec![2, 3], vec![0], vec![3, 4], vec![]];
        let components = components(&edges);
        assert_eq!(components, [vec![4], vec![3], vec![0, 1, 2]]);
        let cycles: Vec<_> = components.iter().map(|component| cycle(&edges, component)).collect();
        assert_eq!(cycles, [None, Some(vec![3]), Some(vec![0, 1, 2])]);
    }
}
