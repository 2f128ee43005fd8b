//! One packet from many processes.

use std::process::Stdio;

use serde_json::json;

use crate::support::{LAYOUTS, Sandbox};

#[test]
fn ranks_that_write_at_once_make_one_packet_and_each_can_be_restored() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        let input = sandbox.import("input", "in");
        let id =
            sandbox.ok("draft start checkpoint -p step=7 --depends input --ranks 9 --tag job=42");
        let start = |rank| {
            sandbox.write(format!("node{rank}/out/state.{rank}"), format!("state {rank}"));
            sandbox.write(format!("node{rank}/common.cfg"), "same");
            let arguments = format!(
                "draft add {id} -C node{rank} out ./common.cfg --rank {rank} --expect 2 --tag host=n{rank} -q"
            );
            sandbox.command(&arguments).stdout(Stdio::null()).spawn().unwrap()
        };
        assert!(
            Vec::from_iter((0..8).map(start))
                .iter_mut()
                .all(|process| process.wait().unwrap().success())
        );
        sandbox.run(&format!("draft commit {id}")).exits(3).says("rank 8 is absent");
        sandbox.ok(&format!("draft add {id} --rank 8 --expect 0"));
        sandbox.ok("gc --keep-last 0 --force --grace 0s");

        assert_eq!(
            [sandbox.ok(&format!("draft commit {id}")), sandbox.ok(&format!("draft commit {id}"))],
            [id.as_str(); 2]
        );
        let packet = sandbox.json("show checkpoint");
        let extras = &packet["custom"]["packhorse"];
        assert_eq!(
            (packet["files"].as_array().unwrap().len(), &packet["depends"][0]["packet"]),
            (9, &json!(input))
        );
        assert_eq!(
            (&extras["tags"], &extras["ranks"][3]["tags"]),
            (&json!({"job": "42"}), &json!({"host": "n3"}))
        );
        sandbox.ok("checkout checkpoint restored --rank 3");
        assert_eq!(sandbox.files("restored"), sandbox.files("node3"));
        sandbox.fails("checkout checkpoint never --rank 9", "no rank 9");
        sandbox.fails(&format!("draft add {id} -C node1 out --rank 1"), "already a packet");
        sandbox.ok("verify");
        assert_eq!(sandbox.debris("lab"), [""; 0]);
    }
}

#[test]
fn a_commit_waits_for_short_ranks_gaps_and_conflicts_to_be_mended() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.ok("draft start job");
    let draft = |verb: &str, rest: &str| sandbox.run(&format!("draft {verb} {id} {rest}"));
    for (path, content) in [("a/x", "1"), ("a/y", "2"), ("b/x", "other"), ("c/y/inner", "3")] {
        sandbox.write(path, content);
    }
    draft("add", "-C a x --expect 2").exits(0);
    assert_eq!(draft("status", "--json").exits(3).json()["ranks"][0]["state"], "short");
    draft("add", "-C a .").exits(0);
    draft("status", "").exits(0);

    draft("add", "-C b x --rank 2").exits(0);
    draft("commit", "")
        .exits(3)
        .says("rank 1 is absent")
        .says("\"x\" differs between ranks [0, 2]");
    draft("add", "-C c y --rank 1").exits(0);
    draft("remove", "x --rank 2").exits(0);
    draft("commit", "").exits(3).says("\"y\" differs between ranks [0, 1]");
    draft("remove", "--rank 1").exits(0);
    draft("add", "-C a x --rank 1").exits(0);
    draft("commit", "").exits(0);
    sandbox.ok("checkout job out");
    assert_eq!(sandbox.files("out"), sandbox.files("a"));
}

#[test]
fn a_rank_that_runs_again_replaces_its_files() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.ok("draft start job --ranks 1");
    for content in ["first try", "second try"] {
        sandbox.write("state", content);
        sandbox.ok(&format!("draft add {id} state --expect 1"));
    }
    sandbox.fails(&format!("draft add {id} state --rank 1"), "0 to 0");
    sandbox.fails(&format!("draft add {id} -C lab ../state"), "-C");
    sandbox.ok(&format!("draft commit {id}"));
    assert_eq!(sandbox.ok("cat job state"), "second try");
}

#[test]
fn drafts_are_listed_oldest_first_and_an_aborted_one_is_freed() {
    let sandbox = Sandbox::with_lab("");
    let ids = ["z", "a"].map(|name| sandbox.ok(&format!("draft start {name}")));
    sandbox.write("state", "12345");
    sandbox.ok(&format!("draft add {} state", ids[0]));
    assert_eq!(
        Vec::from_iter(
            sandbox.json("draft list").as_array().unwrap().iter().map(|draft| &draft["id"])
        ),
        [&ids[0], &ids[1]].map(String::as_str)
    );

    sandbox.ok(&format!("draft abort {}", ids[0]));
    sandbox.fails(&format!("draft add {} state", ids[0]), "no open draft");
    assert_eq!(sandbox.json("gc --grace 0s")["freed"], json!({"files": 1, "bytes": 5}));
}

#[test]
fn content_that_was_damaged_after_it_was_added_is_not_committed() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.ok("draft start job");
    sandbox.write("state", "good");
    sandbox.ok(&format!("draft add {id} state"));
    sandbox.write(sandbox.stored("lab", "good"), "evil");
    sandbox.fails(&format!("draft commit {id}"), "rank 0 must add it again");
    sandbox.ok(&format!("draft add {id} state"));
    sandbox.ok(&format!("draft commit {id}"));
}

#[test]
fn a_draft_is_not_ready_while_it_lacks_a_dependency_that_it_must_have() {
    for (flags, removal) in [("", "--purge"), ("--require-complete-tree", "")] {
        let sandbox = Sandbox::with_lab(flags);
        let input = sandbox.import("input", "in");
        let id = sandbox.ok("draft start result --depends input");
        sandbox.ok(&format!("draft add {id} -C incoming data.txt"));
        sandbox.ok(&format!("draft status {id}"));

        sandbox.ok(&format!("remove input --force {removal}"));
        let status = sandbox.run(&format!("draft status {id} --json")).exits(3).json();
        assert_eq!(
            (&status["ready"], &status["missing_dependencies"]),
            (&json!(false), &json!([input]))
        );
        assert!(sandbox.run(&format!("draft status {id}")).stdout.contains(&input));
        sandbox.run(&format!("draft commit {id}")).exits(3).says(&input);
    }
}

#[test]
fn a_damaged_draft_stops_gc_and_the_hint_is_the_way_out() {
    for damage in [Some("{"), Some(""), None] {
        let sandbox = Sandbox::with_lab("");
        let id = sandbox.ok("draft start result");
        sandbox.write("state", "precious");
        sandbox.ok(&format!("draft add {id} state"));
        let header = format!("lab/.outpack/packhorse/drafts/{id}/draft.json");
        match damage {
            Some(text) => sandbox.write(header, text),
            None => std::fs::remove_file(sandbox.path(&header)).unwrap(),
        }

        let refusal = sandbox.fails("gc --grace 0s", &format!("packhorse draft abort {id}"));
        assert!(!refusal.stderr.contains("verify") && sandbox.stored("lab", "precious").exists());
        sandbox.ok(&format!("draft abort {id} --dry-run"));
        sandbox.ok(&format!("draft abort {id}"));
        assert_eq!(sandbox.json("gc --grace 0s")["freed"]["files"], 1);
    }
}
