//! Checks what steps say of each other, and puts them in an order to make them in.

use std::collections::{BTreeSet, HashMap};

use crate::error::{Error, Result};
use crate::pipeline::file::line::{Line, Located, suggestion};
use crate::pipeline::file::step::{Action, Factor, Source, Step, Words};
use crate::provenance::template::Template;

/// For each step, the positions of those that it needs, each with the line that says so.
type Needs = Vec<Vec<(usize, Line)>>;

/// Tells each step its keys and what it needs. They keep their order as far as that allows.
pub(super) fn link(steps: Vec<Step>) -> Result<Vec<Step>> {
    let needs = needs_of(&steps)?;
    let order = order_of(&steps, &needs)?;
    let names = Vec::from_iter(steps.iter().map(|step| step.name.clone()));
    let mut ranked = Vec::from_iter(order.into_iter().zip(steps).zip(needs));
    ranked.sort_by_key(|((rank, _), _)| *rank);

    let (mut linked, mut keys) = (Vec::new(), HashMap::new());
    for ((_, mut step), needs) in ranked {
        let needed = BTreeSet::from_iter(needs.iter().map(|(position, _)| *position));
        step.needs = needed.into_iter().map(|position| names[position].clone()).collect();
        step.keys = keys_of(&step, &keys);
        check_templates(&step, &keys)?;
        keys.insert(step.name.to_string(), step.keys.clone());
        linked.push(step);
    }
    Ok(linked)
}

fn needs_of(steps: &[Step]) -> Result<Needs> {
    let names = Vec::from_iter(steps.iter().map(|step| step.name.as_str()));
    let positions: HashMap<_, _> = names.iter().copied().zip(0..).collect();
    let mut all = Needs::new();
    for step in steps {
        let mut sources =
            Vec::from_iter(step.uses().iter().map(|used| (&used.value.source, &used.line)));
        for Located { value, line } in &step.factors {
            if let Factor::From(source) = value {
                sources.push((source, line));
            }
        }
        let mut needs = Vec::new();
        for (source, line) in sources {
            let position = match source {
                Source::Step(name) => Some(
                    positions
                        .get(name.as_str())
                        .ok_or_else(|| line.unknown("step", name, &names))?,
                ),
                Source::Query { query, .. } if query.requires_id() => None,
                Source::Query { query, .. } => {
                    query.required_name().and_then(|name| positions.get(name))
                }
            };
            needs.extend(position.map(|position| (*position, line.clone())));
        }
        all.push(needs);
    }
    Ok(all)
}

/// The rank of each step, by Kahn's algorithm.
fn order_of(steps: &[Step], needs: &Needs) -> Result<Vec<usize>> {
    let mut waiting = Vec::from_iter(needs.iter().map(Vec::len));
    let mut dependents = vec![Vec::new(); steps.len()];
    for (step, needs) in needs.iter().enumerate() {
        for (needed, _) in needs {
            dependents[*needed].push(step);
        }
    }
    let mut ready = BTreeSet::from_iter((0..steps.len()).filter(|step| waiting[*step] == 0));
    let (mut ranks, mut next_rank) = (vec![0; steps.len()], 0);
    while let Some(step) = ready.pop_first() {
        ranks[step] = next_rank;
        next_rank += 1;
        for &dependent in &dependents[step] {
            waiting[dependent] -= 1;
            if waiting[dependent] == 0 {
                ready.insert(dependent);
            }
        }
    }
    match waiting.iter().position(|count| *count > 0) {
        Some(stuck) => Err(cycle_from(stuck, steps, needs, &waiting)),
        None => Ok(ranks),
    }
}

/// Every step that is still waiting needs another that is, so following those comes round.
fn cycle_from(mut step: usize, steps: &[Step], needs: &Needs, waiting: &[usize]) -> Error {
    let (mut path, mut line) = (Vec::new(), &steps[step].line);
    while !path.contains(&step) {
        path.push(step);
        if let Some((next, at)) = needs[step].iter().find(|(needed, _)| waiting[*needed] > 0) {
            (step, line) = (*next, at);
        }
    }
    let cycle = path.iter().skip_while(|earlier| **earlier != step);
    let names = Vec::from_iter(cycle.map(|step| steps[*step].name.as_str()));
    let reason = format!("there is a cycle: {} needs {}", names.join(" needs "), steps[step].name);
    line.mistake(
        reason,
        "a step cannot need itself; an earlier result of its own can be used by id",
    )
}

/// `known` has the keys of the steps that it needs.
fn keys_of(step: &Step, known: &HashMap<String, Vec<String>>) -> Vec<String> {
    let mut keys = BTreeSet::new();
    for factor in &step.factors {
        match &factor.value {
            Factor::Values { key, .. } => drop(keys.insert(key.as_str())),
            Factor::From(source) => keys.extend(keys_from(source, known)),
        }
    }
    if let Action::Import(path) = &step.action {
        keys.extend(path.value.keys());
    }
    keys.into_iter().map(str::to_owned).collect()
}

fn keys_from<'a>(
    source: &'a Source,
    known: &'a HashMap<String, Vec<String>>,
) -> impl Iterator<Item = &'a str> {
    let keys = match source {
        Source::Step(name) => known.get(name).map_or(&[][..], Vec::as_slice),
        Source::Query { by, .. } => by,
    };
    keys.iter().map(String::as_str)
}

/// Fails if a `{key}` is one that its jobs will not have.
fn check_templates(step: &Step, known: &HashMap<String, Vec<String>>) -> Result<()> {
    let Some(command) = step.command() else { return Ok(()) };
    let own = Vec::from_iter(step.keys.iter().map(String::as_str));
    let words = match &command.words {
        Words::List(words) => words.as_slice(),
        Words::Script(_) => &[],
    };
    for Located { value, line } in words.iter().chain(&command.inputs).chain(&command.outputs) {
        check_keys(value, &own, line)?;
    }
    for used in &command.uses {
        let keys =
            BTreeSet::from_iter(own.iter().copied().chain(keys_from(&used.value.source, known)));
        let keys = Vec::from_iter(keys);
        for Located { value: files, line } in &used.value.files {
            check_keys(&files.there, &keys, line)?;
            check_keys(&files.here, &keys, line)?;
        }
    }
    Ok(())
}

fn check_keys(template: &Template, known: &[&str], line: &Line) -> Result<()> {
    let Some(key) = template.keys().into_iter().find(|key| !known.contains(key)) else {
        return Ok(());
    };
    let hint = suggestion("parameter", key, known);
    Err(line.mistake(
        format_args!("unknown parameter {key:?}"),
        format_args!("{hint} (for a brace itself, write {{{{ or }}}})"),
    ))
}
