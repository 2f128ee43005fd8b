//! Bases and superfiles that lead back to themselves.

use std::collections::HashSet;
use std::rc::Rc;

use crate::roxie::inherit::Budget;
use crate::roxie::leaves::nesting;
use crate::roxie::model::Model;
use crate::roxie::validate::Findings;
use crate::roxie::{Code, Unanswerable, graph};

pub(super) fn check(model: &Model<'_>, findings: &mut Findings) {
    check_bases(model, findings);
    if let Err(error) = check_superfiles(model, findings) {
        findings.unanswerable(model, &error);
    }
}

fn check_bases(model: &Model<'_>, findings: &mut Findings) {
    for cycle in
        model.components.iter().filter_map(|component| graph::cycle(&model.bases, component))
    {
        let package = &model.packages[cycle[0]];
        let next = cycle[1 % cycle.len()];
        let base = package
            .base_elements()
            .find(|base| base.get("id").and_then(|id| model.package(id)) == Some(next));
        let ids: Vec<_> = cycle.iter().map(|index| model.packages[*index].id).collect();
        let message = format!("package {:?} is its own base: {}", package.id, describe(&ids));
        findings.add(
            Code::BaseCycle,
            package.part.at(base.unwrap_or(package.element)),
            message,
            "remove one of these Base elements",
        );
    }
}

/// Which definition a name stands for depends on the package that asks, so a cycle among the names
/// is only a suspicion until one package sees all of it.
fn check_superfiles(model: &Model<'_>, findings: &mut Findings) -> Result<(), Unanswerable> {
    let all: Vec<_> = model.superfiles().collect();
    let (edges, nodes) = nesting(&all);
    let tangles = graph::components(&edges)
        .into_iter()
        .filter(|component| graph::cycle(&edges, component).is_some());
    let suspects: HashSet<_> = tangles.flatten().map(|node| nodes[node].name.as_str()).collect();
    if suspects.is_empty() {
        return Ok(());
    }

    let tables = model.visible_superfiles(|name| suspects.contains(name), |_, _, _| {})?;
    let mut budget = Budget::for_model(model);
    let (mut checked, mut reported) = (HashSet::new(), HashSet::new());
    for table in tables.iter().filter(|table| checked.insert(Rc::as_ptr(table))) {
        let visible: Vec<_> = table.values().copied().collect();
        budget.spend(visible.iter().map(|superfile| superfile.subfiles.len()).sum())?;
        let (edges, nodes) = nesting(&visible);
        for cycle in
            graph::components(&edges).iter().filter_map(|component| graph::cycle(&edges, component))
        {
            let (first, next) = (nodes[cycle[0]], nodes[cycle[1 % cycle.len()]]);
            if !reported.insert(std::ptr::from_ref(first)) {
                continue;
            }
            let link = first
                .subfiles
                .iter()
                .find(|subfile| subfile.asked == next.name)
                .map_or(first.element, |subfile| subfile.element);
            let names: Vec<_> = cycle.iter().map(|node| nodes[*node].name.as_str()).collect();
            let message = format!("superfile {:?} holds itself: {}", first.name, describe(&names));
            findings.add(
                Code::SuperfileCycle,
                model.packages[first.package].part.at(link),
                message,
                "remove one of these SubFile elements",
            );
        }
    }
    Ok(())
}

fn describe(cycle: &[&str]) -> String {
    const SHOWN: usize = 20;
    let mut steps: Vec<_> =
        cycle.iter().take(SHOWN).map(|name| name.escape_debug().to_string()).collect();
    if cycle.len() > SHOWN {
        steps.push(format!("({} more)", cycle.len() - SHOWN));
    }
    format!("{} -> {}", steps.join(" -> "), steps[0])
}
