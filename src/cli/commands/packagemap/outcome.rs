//! Says what a change did, on stderr.

use packhorse::packagemap::{Effect, Outcome, SubfileChange};
use packhorse::roxie::{Aspect, Difference};

use crate::cli::{Context, text};

/// How many superfiles, other differences or queries are named without `--verbose`.
const SHOWN: usize = 30;

/// Says where a map now stands, and what changed in it.
pub(super) fn describe(context: &Context, outcome: &Outcome, caveat: &str) {
    let Outcome { map, created, activations, processes, staged, report, .. } = outcome;
    let console = &context.console;
    if !console.is_quiet() {
        console.findings(&report.warnings);
        console.findings(&report.errors);
    }
    if !report.errors.is_empty() {
        let errors = text::count(report.errors.len(), "error");
        console.warning(format_args!(
            "{map} has {errors}, and cannot become active until it has none"
        ));
    }
    let what = match (created, activations.is_empty()) {
        (true, _) if outcome.deleted => "deleted, though its history stays",
        (true, _) => "new version",
        (false, false) => "same version",
        (false, true) => "no change",
    };
    let state = match processes.as_slice() {
        [] if *staged => "staged until `packagemap activate`".to_owned(),
        [] => "not active".to_owned(),
        [every] if every == "*" && !staged => "active".to_owned(),
        masks => format!("active on process mask {}", masks.join(" and ")),
    };
    console.note(format_args!("{map}: {what}, {state}{caveat}"));

    let limit = if context.is_verbose() { usize::MAX } else { SHOWN };
    for line in effect_lines(&outcome.effect, limit) {
        console.note(format_args!("  {}", text::escape(&line)));
    }
}

fn effect_lines(Effect { superfiles, others, queries, .. }: &Effect, limit: usize) -> Vec<String> {
    let rest = |total: usize| {
        (total > limit).then(|| format!("and {} more, which -v shows", total - limit))
    };
    let listed = |names: &[String]| {
        text::join(names.iter().take(limit).cloned().chain(rest(names.len())), ", ")
    };
    let mut lines = Vec::from_iter(superfiles.iter().take(limit).flat_map(subfile_lines));
    lines.extend(rest(superfiles.len()));

    let (mut added, mut removed, mut changed) = (Vec::new(), Vec::new(), Vec::new());
    for Difference { package, aspect, name, old, .. } in others {
        let what = format!("{aspect} {name}");
        match (package, aspect) {
            (Some(id), Aspect::Package) if old.is_none() => added.push(id.clone()),
            (Some(id), Aspect::Package) => removed.push(id.clone()),
            (Some(id), _) => changed.push(format!("{} of package {id}", what.trim_end())),
            (None, _) => changed.push(format!("{} of the map", what.trim_end())),
        }
    }
    for (heading, names) in
        [("packages added", added), ("packages removed", removed), ("changed", changed)]
    {
        if !names.is_empty() {
            lines.push(format!("{heading}: {}", listed(&names)));
        }
    }
    if !lines.is_empty() {
        let names = listed(queries);
        lines.push(match queries.len() {
            0 => "no query notices".to_owned(),
            1 => format!("1 query notices: {names}"),
            number => format!("{number} queries notice: {names}"),
        });
    }
    lines
}

/// A superfile's name, and under it a line for each subfile that goes or comes.
pub(super) fn subfile_lines(change: &SubfileChange) -> Vec<String> {
    let mut lines = vec![format!("superfile {}", change.superfile)];
    lines.extend(change.removed.iter().map(|file| format!("  - {file}")));
    lines.extend(change.added.iter().map(|file| format!("  + {file}")));
    if lines.len() == 1 {
        lines.push("  in another order".to_owned());
    }
    lines
}
