//! Who added this subfile, and what happened to it?

use serde_json::{Value, json};

use super::forks::forked;
use super::{live_lab, one_file_lab};
use crate::support::Sandbox;

/// Each subfile of `roxie::main` with the author who added it.
fn authors(sandbox: &Sandbox, flags: &str) -> String {
    let blames = sandbox.json(&format!("packagemap blame roxie main {flags}"));
    let pair = |blame: &Value| format!("{}:{}", blame["subfile"], blame["author"]).replace('"', "");
    Vec::from_iter(blames.as_array().unwrap().iter().map(pair)).join(" ")
}

fn logged(sandbox: &Sandbox, flags: &str) -> Vec<String> {
    let entries = sandbox.json(&format!("packagemap log roxie {flags}"));
    entries
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| entry["id"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn blame_names_the_version_that_last_added_each_subfile() {
    let sandbox = live_lab();
    let id = sandbox.superfile("a --add d1 --author ann -m Monday");
    sandbox.superfile("b --add d1 --add d2 --author bob");
    sandbox.superfile("b --remove d2");
    sandbox.superfile("b --add d2 --author cat --stage");
    assert_eq!(authors(&sandbox, ""), "a1:operator d1:ann b1:operator d1:bob d2:cat");
    assert_eq!(authors(&sandbox, "~B --active"), "b1:operator d1:bob");

    let blame = &sandbox.json("packagemap blame roxie main a")[1];
    assert_eq!(
        [&blame["superfile"], &blame["id"], &blame["message"]],
        [&json!("a"), &json!(id), &json!("Monday")]
    );
    assert!(blame["time"].is_number());
    sandbox.fails("packagemap blame roxie main aa", "did you mean \"a\"");
}

#[test]
fn blame_sees_through_a_merge_and_a_new_layout() {
    let sandbox = one_file_lab();
    forked(
        &sandbox,
        "superfile roxie main k::a --add x --author ann",
        "superfile roxie main k::a --add y --author bob",
    );
    sandbox.ok("packagemap merge roxie main --author cat");
    let text = sandbox.ok("packagemap get roxie main");
    sandbox.write(
        "main",
        text.replace("<RoxiePackages>", "<R><Part id='p'>")
            .replace("</RoxiePackages>", "</Part></R>"),
    );
    sandbox.ok("packagemap add roxie main -OA --author cat");
    assert_eq!(authors(&sandbox, ""), "a0:operator x:ann y:bob b0:operator");
}

#[test]
fn nobody_is_blamed_for_what_a_thinned_history_no_longer_shows() {
    let sandbox = one_file_lab();
    for (file, author) in [("d1", "ann"), ("d2", "bob"), ("d3", "cat")] {
        sandbox.superfile(&format!("k::a --add {file} --author {author}"));
    }
    sandbox.ok("gc --keep-last 1 --force");
    assert_eq!(authors(&sandbox, "k::a"), "a0:null d1:null d2:null d3:cat");
    for command in ["blame roxie main", "log roxie --file d1"] {
        sandbox.run(&format!("packagemap {command} -q")).exits(0).says("is not here");
    }
}

#[test]
fn the_log_can_be_narrowed_to_a_file_or_a_time_and_show_each_change() {
    let sandbox = live_lab();
    let added = sandbox.superfile("a --add d1");
    let other = sandbox.superfile("b --add d2");
    let then = sandbox.json("packagemap log roxie")[1]["time"].to_string();
    let removed = sandbox.superfile("a --replace rollup");
    assert_eq!(logged(&sandbox, "--file ~D1"), [removed.as_str(), &added]);
    assert_eq!(logged(&sandbox, "main --file b").len(), 2);
    assert_eq!(logged(&sandbox, &format!("--since {then}")).last(), Some(&other));
    assert_eq!(logged(&sandbox, &format!("--since {other} --file d1")), [removed]);

    assert_eq!(
        sandbox.json("packagemap log roxie --patch")[1]["changes"],
        json!([{"package": "a", "superfile": "a", "added": ["rollup"], "removed": ["a1", "d1"]}])
    );
    sandbox.ok("packagemap delete roxie main --force");
    let patches = sandbox.ok("packagemap log roxie --patch");
    assert!(
        patches.contains("delete\n  superfile a\n    - rollup\n") && patches.ends_with("    + b1"),
        "{patches}"
    );
}
