//! Changes made apart.

use std::fs;

use serde_json::json;

use super::{ONE_FILE, data_part, live_lab, one_file_lab};
use crate::support::Sandbox;

/// Runs one command in `lab` and one in its clone `far`, and pulls. Gives what each printed.
pub(crate) fn forked(sandbox: &Sandbox, ours: &str, theirs: &str) -> [String; 2] {
    sandbox.ok("clone lab far");
    sandbox.ok("location add far far");
    let heads = [
        sandbox.ok(&format!("packagemap {ours}")),
        sandbox.ok(&format!("-r far packagemap {theirs}")),
    ];
    sandbox.ok("pull --all");
    heads
}

#[test]
fn changes_to_different_parts_stop_edits_until_they_merge_cleanly() {
    let sandbox = live_lab();
    sandbox.write("b.pkg", data_part("b", "b2"));
    let [ours, theirs] = forked(
        &sandbox,
        "superfile roxie main a --replace a2",
        "add-part roxie main b.pkg --delete-prev",
    );
    for command in [
        "superfile roxie main a --add a3",
        "activate roxie main",
        "rollback roxie",
        "delete roxie main --force",
    ] {
        sandbox.refuses(command, "packagemap merge roxie main").says(&ours).says(&theirs);
    }

    let merged = sandbox.ok("packagemap merge roxie main");
    assert_eq!(sandbox.reads(""), "a2 b2");
    assert_eq!(sandbox.ok("packagemap merge roxie main"), merged);
    sandbox.ok("-r far pull --all");
    sandbox.superfile("a --add a3 -r far");
    assert_eq!(sandbox.reads("-r far"), "a2 a3 b2");
}

#[test]
fn edits_to_a_one_file_map_join_down_to_the_subfile() {
    for (ours, theirs, expected) in [
        ("k::a --add a1", "k::b --replace b1", "a0 a1 b1"),
        ("k::a --add d2", "k::a --add d1", "a0 d1 d2 b0"),
        ("k::a --add delta", "k::a --replace rollup", "rollup delta b0"),
    ] {
        let sandbox = one_file_lab();
        let command = |edit| format!("superfile roxie main {edit}");
        forked(&sandbox, &command(ours), &command(theirs));
        sandbox.ok("packagemap merge roxie main");
        assert_eq!(sandbox.reads(""), expected);
        assert!(sandbox.ok("packagemap get roxie main").contains("<!-- the data -->"));
    }
}

#[test]
fn a_clash_shows_both_sides_and_the_winner_takes_only_that() {
    let sandbox = one_file_lab();
    sandbox.write("main", ONE_FILE.replace("a0", "ours").replace("b0", "b1"));
    let [ours, theirs] = forked(
        &sandbox,
        "add roxie main -OA --author ann",
        "superfile roxie main k::a --replace theirs --author bob",
    );
    sandbox
        .refuses("merge roxie main", "both sides changed superfile k::a in package a in part main")
        .says(&format!("{ours} (by ann) has ours"))
        .says(&format!("{theirs} (by bob) has theirs"));
    sandbox
        .run(&format!("packagemap merge roxie main -q --take {theirs}"))
        .exits(0)
        .says("(by ann) loses ours");
    assert_eq!(sandbox.reads(""), "theirs b1");
}

#[test]
fn two_sound_changes_that_add_up_to_an_error_are_not_activated() {
    let sandbox = live_lab();
    let [ours, _] =
        forked(&sandbox, "superfile roxie main a --add b", "superfile roxie main b --add a");
    sandbox.refuses("merge roxie main", "superfile-cycle");

    sandbox.ok(&format!("packagemap merge roxie main --stage --take {ours}"));
    sandbox.superfile("b --remove a --activate");
    assert_eq!(sandbox.reads(""), "a1 b1 b1");
}

#[test]
fn a_merge_never_publishes_staged_edits_unasked() {
    let sandbox = live_lab();
    forked(
        &sandbox,
        "superfile roxie main a --replace untested --stage",
        "superfile roxie main b --replace b2",
    );
    assert_eq!(sandbox.json("packagemap merge roxie main")["staged"], true);
    assert_eq!([sandbox.reads(""), sandbox.reads("--pmid main")], ["a1 b2", "untested b2"]);
}

#[test]
fn sides_that_activated_different_maps_need_a_decision() {
    let sandbox = live_lab();
    sandbox.write("x.pkg", data_part("q", "x"));
    sandbox.write("y.pkg", data_part("q", "y"));
    let [x, _] = forked(&sandbox, "add roxie x.pkg -A", "add roxie y.pkg -A");
    sandbox.refuses("activate roxie main", "forked");
    sandbox.refuses("merge roxie y.pkg", "--take");
    sandbox.ok(&format!("packagemap merge roxie y.pkg --take {x}"));
    assert_eq!(sandbox.reads(""), "x");
}

#[test]
fn a_deletion_conflicts_with_an_edit() {
    let sandbox = live_lab();
    let [edit, _] =
        forked(&sandbox, "superfile roxie main a --replace a2", "delete roxie main --force");
    sandbox.refuses("merge roxie main", "deleted");
    sandbox.ok(&format!("packagemap merge roxie main --take {edit}"));
    assert_eq!(sandbox.reads(""), "a2 b1");
}

#[test]
fn the_deletion_of_an_active_map_can_be_taken_over_an_edit() {
    let sandbox = live_lab();
    let [_, deletion] =
        forked(&sandbox, "superfile roxie main a --replace a2", "delete roxie main --force");
    let merge = format!("merge roxie main --take {deletion}");
    sandbox.refuses(&merge, "no active map");
    sandbox.run(&format!("packagemap {merge} --force")).exits(0).says("loses");
    assert_eq!(sandbox.json("packagemap list"), json!([]));
}

#[test]
fn parts_inside_one_file_merge_and_a_replaced_part_still_comes_last() {
    let sandbox = Sandbox::with_lab("");
    let part = |name| {
        data_part(name, "old")
            .replace("<RoxiePackages>", &format!("<Part id='{name}'>"))
            .replace("RoxiePackages", "Part")
    };
    sandbox.write("main", format!("<M>{}{}{}</M>", part("a"), part("b"), part("c")));
    sandbox.write("a", data_part("a", "new"));
    sandbox.ok("packagemap add roxie main");
    forked(&sandbox, "superfile roxie main b --add more", "add-part roxie main a --delete-prev");
    sandbox.ok("packagemap merge roxie main");
    assert_eq!(sandbox.json("packagemap get roxie main")["parts"], json!(["b", "c", "a"]));
    assert_eq!([sandbox.superfile("a"), sandbox.superfile("b")], ["new", "old\nmore"]);
}

#[test]
fn a_gap_in_the_history_is_no_fork_but_a_copied_folder_is_another_writer() {
    let sandbox = live_lab();
    for (path, content) in sandbox.files("lab") {
        sandbox.write(format!("copy/{path}"), content);
    }
    let middle = sandbox.superfile("a --add a2");
    sandbox.superfile("a --add a3");
    fs::remove_file(sandbox.path(&format!("lab/.outpack/location/local/{middle}"))).unwrap();
    assert_eq!(sandbox.json("packagemap list")[0]["forked"], false);

    sandbox.superfile("b --add b2 -r copy");
    sandbox.superfile("a --add a4");
    sandbox.ok("location add copy copy");
    sandbox.ok("pull --all");
    sandbox.refuses("superfile roxie main a --add a5", "forked");
}

#[test]
fn a_new_id_follows_one_from_a_clock_that_runs_ahead() {
    const AHEAD: &str = "29990101-000000-00000000";
    let sandbox = Sandbox::with_lab("");
    sandbox.write("main", data_part("a", "a1"));
    let id = sandbox.ok("packagemap add roxie main");
    for folder in ["metadata", "location/local"] {
        let path = |id| sandbox.path(&format!("lab/.outpack/{folder}/{id}"));
        fs::rename(path(id.as_str()), path(AHEAD)).unwrap();
    }
    crate::bad_locations::forge(&sandbox, "lab", AHEAD, |packet| packet["id"] = AHEAD.into());
    assert_eq!(sandbox.superfile("a --add a2"), sandbox.ok("search latest"));
}

#[test]
fn a_rollback_after_a_merge_never_turns_to_the_other_side() {
    let sandbox = live_lab();
    let [ours, _] = forked(
        &sandbox,
        "superfile roxie main a --replace good",
        "superfile roxie main a --replace bad",
    );
    sandbox.ok(&format!("packagemap merge roxie main --take {ours}"));
    sandbox.ok("packagemap rollback roxie");
    assert_eq!(sandbox.reads(""), "a1 b1");

    let sandbox = live_lab();
    forked(&sandbox, "superfile roxie main a --replace a2", "superfile roxie main b --replace b2");
    sandbox.ok("packagemap merge roxie main");
    assert_eq!(sandbox.ok("packagemap unused"), "");
    sandbox.ok("packagemap rollback roxie");
    assert_eq!(sandbox.reads(""), "a2 b1");
}

#[test]
fn an_edit_that_was_staged_where_the_map_is_not_live_still_waits() {
    let sandbox = live_lab();
    sandbox.ok("packagemap deactivate roxie main --force");
    forked(&sandbox, "activate roxie main", "superfile roxie main a --replace untested --stage");
    sandbox.refuses("superfile roxie main b --add b2", "staged edits");
}

#[test]
fn retention_keeps_the_heads_the_rollback_and_the_base_of_a_fork() {
    let sandbox = live_lab();
    for file in ["a2", "a3", "a4"] {
        sandbox.superfile(&format!("a --replace {file}"));
    }
    sandbox.ok("clone lab far");
    sandbox.ok("location add far far");
    for file in ["5", "6", "7"] {
        sandbox.superfile(&format!("a --replace a{file}"));
        sandbox.superfile(&format!("b --replace b{file} -r far"));
    }
    sandbox.ok("pull --all");
    assert!(sandbox.lines("gc --keep-last 0 --force --grace 0s").len() >= 10);

    sandbox.ok("packagemap merge roxie main");
    assert_eq!(sandbox.reads(""), "a7 b7");
    sandbox.ok("gc --keep-last 0 --force --grace 0s");
    sandbox.ok("packagemap rollback roxie");
    assert_eq!(sandbox.reads(""), "a7 b1");
    sandbox.superfile("b --add more");
}

/// Makes each side merge the same fork, with these flags, before it has seen the other's merge.
fn criss_cross(sandbox: &Sandbox, [ours, theirs]: [&str; 2]) {
    sandbox.ok("-r far pull --all");
    sandbox.ok(&format!("packagemap merge roxie main {ours}"));
    sandbox.ok(&format!("-r far packagemap merge roxie main {theirs}"));
}

#[test]
fn after_both_sides_merged_the_same_fork_a_removed_file_stays_out() {
    for removed in ["x", "y"] {
        let sandbox = one_file_lab();
        forked(&sandbox, "superfile roxie main k::a --add x", "superfile roxie main k::a --add y");
        criss_cross(&sandbox, ["", ""]);
        sandbox.superfile(&format!("k::a --remove {removed}"));
        sandbox.ok("pull --all");
        sandbox.ok("gc --keep-last 0 --force --grace 0s");
        sandbox.ok("packagemap merge roxie main");
        assert_eq!(sandbox.reads(""), "a0 x y b0".replace(&format!(" {removed}"), ""));
    }
}

#[test]
fn sides_that_decided_a_clash_differently_clash_again() {
    let sandbox = one_file_lab();
    let [x, y] = forked(
        &sandbox,
        "superfile roxie main k::a --replace x",
        "superfile roxie main k::a --replace y",
    );
    criss_cross(&sandbox, [&format!("--take {x}"), &format!("--take {y}")]);
    sandbox.ok("pull --all");
    sandbox.refuses("merge roxie main", "both sides changed superfile k::a");
}

#[test]
fn a_merge_does_not_take_a_trial_on_one_mask_to_the_others() {
    let sandbox = one_file_lab();
    forked(
        &sandbox,
        "superfile roxie main k::a --replace canary --process p1 -A",
        "superfile roxie main k::b --add b1",
    );
    assert_eq!(sandbox.json("packagemap merge roxie main")["staged"], true);
    assert_eq!(
        [sandbox.reads("--process other"), sandbox.reads("--process p1")],
        ["a0 b0 b1", "canary b0"]
    );
}

#[test]
fn a_merge_that_drops_what_one_side_pinned_is_cautioned() {
    let sandbox = one_file_lab();
    forked(
        &sandbox,
        "superfile roxie main k::a --pin a0",
        "superfile roxie main k::a --add d1 --keep 1",
    );
    sandbox.is_cautioned("merge roxie main", "pinned \"a0\"");
}
