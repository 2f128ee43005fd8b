//! Says what a change did.

use packhorse::packagemap::Outcome;

use crate::cli::commands::packagemap::args::Record;
use crate::cli::{Context, Result, text};

/// Prints the version's id, and on stderr where the map now stands.
pub(super) fn print(context: &Context, record: &Record, outcome: &Outcome) -> Result {
    describe(context, record, outcome);
    context.report(outcome, |out| out.lines((!record.dry_run).then_some(outcome.version)))
}

pub(super) fn print_all(context: &Context, record: &Record, outcomes: &[Outcome]) -> Result {
    for outcome in outcomes {
        describe(context, record, outcome);
    }
    context.report(&outcomes, |out| {
        out.lines(outcomes.iter().filter(|_| !record.dry_run).map(|outcome| outcome.version));
    })
}

fn describe(context: &Context, record: &Record, outcome: &Outcome) {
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
    let caveat = match (record.dry_run, activations.is_empty()) {
        (true, _) => " (dry run: nothing is stored)",
        (false, false) => " (in this repository; no cluster is changed)",
        (false, true) => "",
    };
    console.note(format_args!("{map}: {what}, {state}{caveat}"));
}
