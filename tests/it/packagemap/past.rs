//! A time means what was active then.

use super::forks::forked;
use super::one_file_lab;
use crate::support::Sandbox;

/// A map that has moved on, and a time at which a half-finished edit to it was staged.
fn lab_with_a_staged_past() -> (Sandbox, String) {
    let sandbox = one_file_lab();
    sandbox.superfile("k::a --add half --stage");
    let then = sandbox.last_time("roxie");
    sandbox.superfile("k::a --add whole --activate");
    (sandbox, then)
}

#[test]
fn no_command_publishes_what_was_only_staged_at_the_time() {
    for command in [
        "activate roxie main --at",
        "rollback roxie --to",
        "superfile roxie main k::a --restore",
        "copy roxie/main roxie --pmid other --activate --at",
    ] {
        let (sandbox, then) = lab_with_a_staged_past();
        sandbox.ok(&format!("packagemap {command} {then}"));
        assert_eq!(sandbox.reads(""), "a0 b0", "{command}");
    }
}

#[test]
fn diff_compares_with_what_was_active_and_get_says_that_it_shows_something_else() {
    let (sandbox, then) = lab_with_a_staged_past();
    assert_eq!(
        sandbox.json(&format!("packagemap diff roxie main {then}"))["changes"][0]["old"][0],
        "a0"
    );
    assert!(sandbox.ok(&format!("packagemap diff roxie main {then}")).contains("+ half"));
    assert_eq!(sandbox.superfile(&format!("k::a --active --at {then}")), "a0");
    sandbox
        .run(&format!("packagemap get roxie main -q --at {then}"))
        .exits(0)
        .says("the active one was");
}

#[test]
fn a_time_at_which_the_map_was_not_active_publishes_nothing() {
    let sandbox = Sandbox::with_lab("");
    sandbox.superfile("k::a --create --add half");
    let then = sandbox.last_time("roxie");
    sandbox.superfile("k::a --add whole");
    assert!(sandbox.ok(&format!("packagemap diff roxie main {then}")).contains("+ whole"));
    sandbox.refuses(
        &format!("superfile roxie main k::a --restore {then} -A"),
        "as active at that time",
    );
    sandbox.ok("packagemap activate roxie main");
    for command in ["activate roxie main --at", "rollback roxie --to", "copy roxie/main prod --at"]
    {
        sandbox.refuses(&format!("{command} {then}"), "as active at that time");
    }
    sandbox.refuses("activate roxie main --deployed", "no record shows a cluster");
}

#[test]
fn a_time_within_a_fork_names_both_versions() {
    let sandbox = one_file_lab();
    let [ours, theirs] =
        forked(&sandbox, "superfile roxie main k::a --add x", "superfile roxie main k::b --add y");
    let then = sandbox.last_time("roxie");
    sandbox.ok("packagemap merge roxie main");
    sandbox
        .refuses(&format!("activate roxie main --at {then}"), "had forked")
        .says(&ours)
        .says(&theirs);
}

#[test]
fn a_thinned_history_says_so_in_place_of_an_answer() {
    let sandbox = one_file_lab();
    sandbox.superfile("k::a --replace a1");
    let then = sandbox.last_time("roxie");
    for file in ["a2", "a3", "a4"] {
        sandbox.superfile(&format!("k::a --replace {file}"));
    }
    let recently = sandbox.last_time("roxie");
    sandbox.ok("gc --keep-last 1 --force --grace 0s");
    // The clone has not even the metadata of what was collected.
    sandbox.ok("clone lab far");
    for root in ["lab", "far"] {
        for command in [
            "info roxie --at",
            "get roxie main --at",
            "list --at",
            "resolve roxie q.1 --at",
            "diff roxie main",
            "activate roxie main --at",
            "rollback roxie --to",
        ] {
            sandbox.refuses(&format!("{command} {then} -r {root}"), "is not here");
        }
        assert_eq!(sandbox.reads(&format!("--at {recently} -r {root}")), "a4 b0");
    }
}

#[test]
fn a_time_after_a_change_that_was_fetched_but_not_pulled_is_not_answered() {
    let sandbox = one_file_lab();
    sandbox.ok("clone lab far");
    sandbox.superfile("k::a --replace a1");
    sandbox.ok("-r far fetch");
    let then = sandbox.last_time("roxie");
    sandbox.fails(
        &format!("-r far packagemap copy roxie/main prod --at {then}"),
        "has not been pulled",
    );
}
