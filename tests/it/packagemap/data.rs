//! Superfiles, the packets behind their subfiles, and who needs what.

use serde_json::json;

use super::{data_part, live_lab};

const DATA_OF_NEWEST: &str = r#"search 'usedby(latest(name == "packagemap"))'"#;

#[test]
fn a_version_depends_on_the_latest_packet_of_each_file_that_it_names() {
    let sandbox = live_lab();
    sandbox.import("index -p logical_file=a1", "old");
    let newer = sandbox.import("index -p logical_file=~A1@mythor", "new");
    sandbox.import("index -p logical_file=unnamed", "other");
    let notes = sandbox.import("notes", "why");
    sandbox.superfile("b --add b2 --depends notes");
    sandbox.superfile("b --add b3");
    assert_eq!(sandbox.lines(DATA_OF_NEWEST), [newer.as_str(), &notes]);
    for dependency in sandbox.json("show packagemap")["depends"].as_array().unwrap() {
        assert_eq!(
            sandbox.json(&format!("search '{}'", dependency["query"].as_str().unwrap())),
            json!([dependency["packet"]])
        );
    }

    sandbox.ok("clone lab far --metadata-only");
    sandbox
        .run("-r far packagemap add other a.pkg")
        .exits(0)
        .says(&format!("{newer} for \"a1\" is not present"));
    assert_eq!(sandbox.lines("-r far pull packagemap-activation --recursive").len(), 4);
    sandbox.superfile("b --add b4 --no-data-depends");
    assert_eq!(sandbox.lines(DATA_OF_NEWEST), [notes]);
}

#[test]
fn a_superfile_follows_its_query_until_it_is_set_by_hand() {
    let sandbox = live_lab();
    let ids = sandbox.lines("packagemap register delta day1 ~Day2 -p kind=people");
    assert_eq!(sandbox.lines("packagemap register delta DAY1 day2 -p kind=people"), ids);
    let version = sandbox.superfile("a --from 'parameter:kind == \"people\"' --keep 2");
    assert_eq!(sandbox.ok("packagemap refresh roxie main"), version);

    sandbox.ok("packagemap register delta day3 -p kind=people");
    sandbox.superfile("b --add b2");
    sandbox.ok("packagemap refresh roxie main");
    assert_eq!(sandbox.reads(""), "day2 day3 b1 b2");
    assert_eq!(sandbox.lines(DATA_OF_NEWEST).len(), 2);

    sandbox
        .run("packagemap superfile roxie main a --replace day2")
        .exits(0)
        .says("no longer follows");
    sandbox.ok("packagemap refresh roxie main");
    assert_eq!(sandbox.superfile("a"), "day2");
    sandbox.refuses("superfile roxie main a --from 'name == \"packagemap\"'", "logical_file");
    sandbox.refuses("superfile roxie main a --from 'name == \"typo\"'", "--allow-empty");
}

#[test]
fn a_slip_in_a_superfile_edit_is_refused() {
    let sandbox = live_lab();
    sandbox.refuses("superfile roxie main a --remove a2", "did you mean \"a1\"");
    sandbox.refuses("superfile roxie main a --remove a1", "--allow-empty");
    sandbox.refuses("superfile roxie main people --add x", "--create");
    sandbox.refuses("superfile roxie mian a --add x", "did you mean \"main\"");
    sandbox.superfile("a --create --package second --add other");
    sandbox.refuses("superfile roxie main a --add x", "--package");

    sandbox.superfile("a --package a --remove a1 --allow-empty");
    assert_eq!(
        sandbox.ok("packagemap get-part roxie main a.pkg"),
        data_part("a", "").replace(" value=\"\"", "").trim()
    );
}

#[test]
fn names_are_escaped_in_the_xml() {
    let sandbox = live_lab();
    sandbox.superfile(r#"'x&<"y' --create --add '"/><Base id="evil'"#);
    sandbox.ok(r#"packagemap bind roxie main 'q<2' --add 'x&<"y'"#);
    sandbox.write("out.pkg", sandbox.ok("packagemap get roxie main"));
    sandbox.ok("packagemap add other out.pkg -A");
    assert_eq!(
        sandbox.json("packagemap resolve other 'q<2.1'")["superfiles"],
        json!({"x&<\"y": ["\"/><base id=\"evil"]})
    );
}

#[test]
fn bind_changes_only_the_bases_that_it_is_asked_to() {
    let sandbox = live_lab();
    sandbox.superfile("c --create --add c1");
    sandbox.ok("packagemap bind roxie main Q --add c --add b --remove a");
    let part = sandbox.ok("packagemap get-part roxie main q.pkg");
    assert_eq!(
        part,
        r#"<RoxiePackages><Package id="q"><Base id="b"/><Base id="c"/></Package></RoxiePackages>"#
    );
    sandbox.refuses("bind roxie main q --remove a", "no base");
    sandbox
        .run("packagemap bind roxie main q.2 --add a")
        .exits(0)
        .says("no longer sees superfile \"b\"");
}

#[test]
fn a_file_is_unused_only_when_no_target_could_go_back_to_it() {
    let sandbox = live_lab();
    sandbox.ok("packagemap copy roxie/main other");
    for file in ["a2", "a3", "a4", "a5"] {
        sandbox.superfile(&format!("a --replace {file}"));
    }
    sandbox.superfile("a --replace a6 --stage");
    assert_eq!(sandbox.lines("packagemap unused"), ["a2", "a3"]);
    assert_eq!(sandbox.lines("packagemap unused --keep-last 4"), ["a2"]);
    sandbox.write("files.txt", "~A3\n");
    assert_eq!(sandbox.lines("packagemap unused --files files.txt"), ["a3"]);

    let used = sandbox.json("packagemap uses B1");
    assert_eq!(used.as_array().unwrap().len(), 3);
    assert_eq!(
        (&used[1]["active"], &used[1]["queries"], &used[1]["holders"][0]["superfile"]),
        (&json!(true), &json!(["q"]), &json!("b"))
    );
}

#[test]
fn a_refresh_does_not_undo_a_rollback() {
    let sandbox = live_lab();
    sandbox.ok("packagemap register keys good");
    sandbox.superfile("a --from 'name == \"keys\"'");
    sandbox.ok("packagemap register keys bad");
    sandbox.ok("packagemap refresh roxie main");
    sandbox.ok("packagemap rollback roxie");
    sandbox.ok("packagemap register keys next");
    sandbox.run("packagemap refresh roxie main").exits(0).says("rolled back");
    assert_eq!(sandbox.reads(""), "good next b1");
}

#[test]
fn files_of_other_clusters_are_distinct_and_never_unused() {
    let sandbox = live_lab();
    sandbox.superfile("a --replace foreign::east::x foreign::west::x x@one x@two");
    assert_eq!(sandbox.superfile("a"), "foreign::east::x\nforeign::west::x\nx@one");
    sandbox.superfile("a --replace foreign::east::y mon tue");
    sandbox.superfile("a --add mon --keep 2");
    assert_eq!(sandbox.superfile("a"), "tue\nmon");
    sandbox.superfile("b --add b2");
    assert_eq!(sandbox.lines("packagemap unused"), ["a1", "x"]);
}

#[test]
fn a_file_inside_braces_is_read_needed_and_depended_on() {
    let sandbox = live_lab();
    let packet = sandbox.ok("packagemap register keys a1");
    sandbox.superfile("a --replace key::old day1 gone");
    sandbox.superfile("a --replace '{a1, ~a2}' 'key::{old,new}' '{day*}'");
    sandbox.superfile("a --add a2");
    sandbox.refuses("superfile roxie main a --remove a2", "did you mean \"{a1, ~a2}\"");
    sandbox.superfile("b --add b2");
    assert_eq!(sandbox.reads(""), "a1 a2 key::old key::new day* b1 b2");
    assert_eq!(sandbox.lines("packagemap unused"), ["gone"]);
    assert_eq!(sandbox.json("packagemap uses day1")[0]["queries"], json!(["q"]));
    assert_eq!(sandbox.lines(DATA_OF_NEWEST), [packet]);

    sandbox.write("files.txt", "a1\na2\nkey::old\nb1\nb2\n");
    let report = sandbox.run("packagemap validate roxie --active --files files.txt --json").json();
    assert_eq!(report["warnings"], json!([]));
    assert_eq!(report["errors"].as_array().unwrap().len(), 1);
    assert!(report["errors"][0]["message"].as_str().unwrap().contains("key::new"));
}

#[test]
fn a_file_that_is_removed_stays_out_of_a_superfile_that_goes_on_following() {
    let sandbox = live_lab();
    sandbox.ok("packagemap register keys d1 d2");
    sandbox.superfile("a --from 'name == \"keys\"'");
    sandbox.superfile("a --remove d1");
    sandbox.ok("packagemap register keys d3");
    sandbox.ok("packagemap refresh roxie main");
    assert_eq!(sandbox.reads(""), "d2 d3 b1");
    sandbox.superfile("a --add d1");
    sandbox.ok("packagemap refresh roxie main");
    assert_eq!(sandbox.reads(""), "d1 d2 d3 b1");
}

#[test]
fn a_refresh_never_drops_files_because_their_packets_were_not_pulled() {
    let sandbox = live_lab();
    sandbox.ok("packagemap register keys d0 d1");
    sandbox.superfile("a --from 'name == \"keys\"'");
    sandbox.ok("clone lab far --metadata-only");
    sandbox.ok("-r far pull packagemap");
    sandbox.ok("-r far pull packagemap-activation");
    sandbox.ok("-r far packagemap register keys d2");
    sandbox.ok("-r far packagemap refresh roxie main");
    assert_eq!(sandbox.reads("-r far"), "d0 d1 d2 b1");

    sandbox.ok("-r far location remove origin");
    sandbox.fails(
        "-r far packagemap refresh roxie main",
        "lists \"d0\", whose data packet is not known",
    );
    sandbox.superfile("a --pin d0 --remove d1 -r far");
    sandbox.ok("-r far packagemap refresh roxie main");
    assert_eq!(sandbox.reads("-r far"), "d0 d2 b1");
}

#[test]
fn keeping_the_last_few_warns_of_the_first_subfile_and_spares_a_pinned_one() {
    let sandbox = live_lab();
    sandbox.superfile("b --add d1 --keep 2 --strict");
    sandbox.is_cautioned("superfile roxie main b --add d2 --keep 2", "evicts \"b1\"");

    sandbox.refuses("superfile roxie main a --pin a2", "did you mean \"a1\"");
    sandbox.superfile("a --add d1 --keep 2 --pin a1");
    for file in ["d2", "d3"] {
        sandbox.superfile(&format!("a --add {file} --keep 2 --strict"));
    }
    assert_eq!(sandbox.superfile("a"), "a1\nd2\nd3");

    sandbox.ok("packagemap register keys k1 k2");
    sandbox.superfile("a --from 'name == \"keys\"' --keep 1");
    sandbox.ok("packagemap register keys k3");
    sandbox.ok("packagemap refresh roxie main --strict");
    assert_eq!(sandbox.superfile("a"), "a1\nk3");
    sandbox.superfile("a --unpin a1 --keep 1");
    sandbox.ok("packagemap register keys k4");
    sandbox.is_cautioned("refresh roxie main", "evicts \"k3\"");
}
