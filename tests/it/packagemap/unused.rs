//! What `unused` prints gets deleted.

use std::fs;

use serde_json::json;

use super::one_file_lab;
use crate::bad_locations::forge;
use crate::support::Sandbox;

/// A map in which `k::a` has held each of these files in turn, after `a0`.
fn lab_after(files: &[&str]) -> Sandbox {
    let sandbox = one_file_lab();
    for file in files {
        sandbox.superfile(&format!("k::a --replace {file}"));
    }
    sandbox
}

#[test]
fn a_file_that_a_colleague_made_live_again_is_not_listed_and_nothing_is_pulled() {
    let sandbox = lab_after(&["a1", "a2", "a3"]);
    sandbox.ok("clone lab far");
    sandbox.superfile("k::b --add a0");
    assert_eq!(sandbox.lines("-r far packagemap unused --no-fetch"), ["a0", "a1"]);

    let present = sandbox.present("far");
    assert_eq!(sandbox.lines("-r far packagemap unused"), ["a1"]);
    assert_eq!(sandbox.present("far"), present);
    sandbox.fails("-r far packagemap unused --no-fetch", "its files are not here");
}

#[test]
fn a_location_that_cannot_be_reached_is_warned_of_or_refused() {
    let sandbox = lab_after(&["a1", "a2"]);
    sandbox.ok("clone lab far");
    fs::rename(sandbox.path("lab"), sandbox.path("moved")).unwrap();
    assert_eq!(sandbox.run("-r far packagemap unused -q").exits(0).says("origin").stdout, "a0\n");
    sandbox.fails("-r far packagemap unused --strict", "origin");
}

#[test]
fn a_staged_file_is_kept_when_its_edit_is_set_aside_until_it_has_been_live() {
    for setting_aside in ["rollback roxie", "add roxie main -OA"] {
        let sandbox = lab_after(&["a1"]);
        sandbox.superfile("k::b --add waiting --stage");
        sandbox.ok(&format!("packagemap {setting_aside}"));
        for file in ["a2", "a3"] {
            sandbox.superfile(&format!("k::a --replace {file}"));
        }
        assert_eq!(sandbox.lines("packagemap unused"), ["a0", "a1"]);

        // It makes no difference that a staged file was live long before.
        sandbox.superfile("k::b --add a1 --stage");
        sandbox.ok(&format!("packagemap {setting_aside}"));
        for file in ["waiting", "a4", "a5"] {
            sandbox.superfile(&format!("k::a --replace {file}"));
        }
        assert_eq!(sandbox.lines("packagemap unused"), ["a0", "a2", "a3", "waiting"]);
    }
}

#[test]
fn each_file_has_the_time_when_it_was_last_live() {
    const LONG_AGO: f64 = 1_500_000_000.0;
    let sandbox = lab_after(&["a1"]);
    let ending = sandbox.ok("search 'latest(name == \"packagemap-activation\")'");
    forge(&sandbox, "lab", &ending, |packet| {
        packet["time"] = json!({"start": LONG_AGO, "end": LONG_AGO});
    });
    sandbox.superfile("k::a --replace a2");
    let lately = sandbox.json("packagemap log roxie")[0]["time"].clone();
    sandbox.superfile("k::a --replace a3");

    assert_eq!(sandbox.json("packagemap unused"), json!(["a0", "a1"]));
    assert_eq!(
        sandbox.json("packagemap unused --long"),
        json!([{"file": "a0", "last_live": LONG_AGO}, {"file": "a1", "last_live": lately}])
    );
    assert_eq!(sandbox.lines("packagemap unused --unused-for 1d"), ["a0"]);
}

#[test]
fn neither_gc_nor_unused_forgets_old_files_in_silence() {
    let sandbox = lab_after(&["a1", "a2", "a3"]);
    assert_eq!(sandbox.run("packagemap unused").stderr, "");
    sandbox.run("gc --keep-last 1 --force -q").exits(0).says("packagemap unused");
    sandbox.ok("clone lab far");
    for root in ["lab", "far"] {
        sandbox.run(&format!("-r {root} packagemap unused -q")).exits(0).says("is not here");
    }
}
