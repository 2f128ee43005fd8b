//! What a release stored opens whole in every later one.
//!
//! `.outpack-fixture/` was written by packhorse and is frozen. Packets may be added to it, with
//! further checks here, but nothing in it may be changed or made again. Its folder `unfinished` is a
//! second repository, with what killed commands, a removal and a failed purge left behind. Its
//! folder `team` is a third, with a pin, a promotion of one part, and a checkout that was synced.
//! Its folder `deployed` is a fourth, with a deployment in each state, of which the first is from
//! before there were states, and the note of one that was killed. Its folder `share` has a
//! project with a relative location, which holds a described packet from a git work tree. Its folder
//! `pipeline` is a project that was made twice, with a job that Slurm finished after `make` was killed.

use serde_json::json;

use crate::support::{Sandbox, files_in, project};

/// A copy of the fixture, as `lab`.
pub(crate) fn copy() -> Sandbox {
    copy_of("")
}

/// A copy of the repository in one of its folders.
fn copy_of(folder: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for (path, content) in files_in(&project(".outpack-fixture").join(folder)) {
        sandbox.write(format!("lab/{path}"), content);
    }
    sandbox
}

#[test]
fn every_packet_is_whole_and_can_travel() {
    let sandbox = copy();
    let cloned = sandbox.run("clone lab copy").exits(0);
    assert!(!cloned.stderr.contains("warning"), "{}", cloned.stderr);
    assert_eq!(sandbox.packets("copy").len(), sandbox.files("lab/.outpack/metadata").len());
}

#[test]
fn its_packets_keep_their_parameters_dependencies_and_extras() {
    let sandbox = copy();
    let survey = sandbox.json(r#"show 'usedby(latest(name == "report"))'"#);
    assert_eq!(
        (&survey["name"], &survey["parameters"]),
        (&json!("survey"), &json!({"final": true, "region": "nörd", "year": 2024}))
    );

    sandbox.ok("checkout report out");
    assert_eq!(sandbox.read("out/run.sh"), "#!/bin/sh\n");
    assert!(sandbox.path("out/logs").is_dir());
    #[cfg(unix)]
    assert_ne!(
        std::os::unix::fs::MetadataExt::mode(&sandbox.path("out/run.sh").metadata().unwrap())
            & 0o100,
        0
    );
}

#[test]
fn its_package_maps_keep_their_history_and_take_new_changes() {
    let sandbox = copy();
    let people = |version: &str| {
        sandbox.lines(&format!("packagemap superfile roxie people.pkg key::people {version}"))
    };
    assert_eq!(
        sandbox.json("packagemap get roxie people.pkg")["parts"],
        json!(["queries", "data", "extra.pkg"])
    );
    assert_eq!(people(""), ["key::people::monday", "key::people::tuesday"]);
    assert_eq!(sandbox.json("packagemap log roxie")[0]["message"], "bad index");
    assert_eq!(
        sandbox
            .lines(
                r#"search 'usedby(latest(name == "packagemap" && parameter:target == "roxie"), 1)'"#
            )
            .len(),
        3
    );
    assert_eq!(sandbox.json("packagemap list staging")[0]["staged"], true);
    sandbox.fails("packagemap get staging gone.pkg", "was deleted");

    sandbox.ok("packagemap register keys key::people::wednesday");
    sandbox.ok("packagemap refresh roxie people.pkg");
    assert_eq!(people("--active"), ["key::people::tuesday", "key::people::wednesday"]);
    sandbox.ok("packagemap rollback roxie");
    sandbox.ok("packagemap rollback roxie");
    assert_eq!(people("--active"), ["key::people::monday"]);
}

#[test]
fn its_drafts_keep_their_ranks_and_an_open_one_can_be_finished() {
    let sandbox = copy();
    sandbox.ok("verify");
    sandbox.ok("gc --grace 0s");
    sandbox.ok("checkout checkpoint rank1 --rank 1");
    assert_eq!(sandbox.files("rank1"), [("state.1".to_owned(), b"one\n".to_vec())].into());

    let open = sandbox.json("draft list")[0].take();
    assert_eq!((&open["tags"], &open["ranks"][0]["files"]), (&json!({"job": "43"}), &json!(1)));
    let id = open["id"].as_str().unwrap();
    sandbox.ok(&format!("draft add {id} --rank 1 --expect 0"));
    sandbox.ok(&format!("draft commit {id}"));
    assert_eq!(sandbox.ok("cat checkpoint state.0"), "later");
}

#[test]
fn its_run_keeps_its_command_and_what_it_was_given() {
    let sandbox = copy();
    let packet = sandbox.json("show rates");
    assert_eq!(packet["custom"]["packhorse"]["run"]["command"], json!(["sh", "rates.sh"]));
    assert_eq!(packet["depends"][0]["files"][0]["here"], "counts.csv");
    sandbox.ok("outdated rates");
    sandbox.import("survey -p year=2024", "newer");
    sandbox.run("outdated rates").exits(3);
}

#[test]
fn the_work_that_it_left_unfinished_is_finished_or_cleared_up() {
    let sandbox = copy_of("unfinished");
    // A `packagemap load` was killed after its commit, with its records not yet in place.
    for target in ["a", "b"] {
        assert!(sandbox.ok(&format!("packagemap list {target}")).ends_with(" active"));
    }

    // An import was killed before its record, and an orphan was removed on purpose.
    assert_eq!(sandbox.json("gc --grace 0s")["kept"], json!([]));
    assert!(!sandbox.stored("lab", "unfinished\n").exists());
    sandbox.ok("verify");

    // A run left its input out of its packet, and a failed run still has a copy of that input.
    assert_eq!(sandbox.ok("cat summary count.txt"), "1");
    assert!(sandbox.run("outdated summary").exits(3).stdout.contains("purged"));
    sandbox.fails("remove 20261225-161350-a1a2201e --purge", "linelist.csv");
}

#[test]
fn its_pin_its_promotions_and_its_synced_folder_still_decide_the_next_changes() {
    let sandbox = copy_of("team");
    sandbox.ok("verify");
    sandbox.ok(
        "packagemap superfile test people.pkg key::people --add key::people::d3 --keep 1 --strict",
    );
    let edited = sandbox.read("lab/checkout/addresses.pkg").replace("february", "march");
    sandbox.write("lab/checkout/addresses.pkg", edited);
    sandbox.ok("packagemap sync test people.pkg lab/checkout --strict");
    sandbox.ok("packagemap copy test/people.pkg prod --merge --activate --strict");
    assert_eq!(
        sandbox.json("packagemap resolve prod search.1")["superfiles"],
        json!({
            "key::addresses": ["key::addresses::march", "key::addresses::hotfix"],
            "key::people": ["key::people::monday", "key::people::d3"],
        })
    );
}

#[test]
fn its_deployments_keep_their_states_and_a_killed_one_still_holds_its_files() {
    let sandbox = copy_of("deployed");
    sandbox.ok("verify");
    let log = sandbox.run("packagemap log roxie --json").exits(0).says("outcome is unknown").json();
    let states = log.as_array().unwrap().iter().rev().filter_map(|entry| entry.get("state"));
    assert_eq!(
        Vec::from_iter(states),
        ["unconfirmed", "confirmed", "suspended", "unknown", "absent"]
    );
    assert!(sandbox.ok("packagemap info roxie --deployed").contains("wednesday"));

    sandbox.ok("packagemap rollback roxie --local");
    assert!(sandbox.ok("packagemap info roxie").contains("tuesday"));
    assert_eq!(sandbox.ok("packagemap unused"), "key::people::thursday");
}

#[test]
fn its_relative_location_still_leads_to_a_packet_with_its_description_and_work_tree() {
    let sandbox = copy_of("share");
    sandbox.ok("-r lab/project pull survey");
    let shown = sandbox.ok("-r lab/project show survey");
    assert!(
        ["Household survey", "By region", "had uncommitted changes"]
            .iter()
            .all(|text| shown.contains(text))
    );
}

#[test]
fn its_pipeline_keeps_its_fingerprints_and_its_finished_job_is_taken_up() {
    let sandbox = copy_of("pipeline");
    sandbox.ok("make total --check --file lab/packhorse.toml");
    assert_eq!(sandbox.ok("cat count .packhorse/log.txt"), "counting");

    // With no programs on the path, the job can neither run again nor be asked about.
    let mut make = sandbox.command("make --file lab/packhorse.toml");
    crate::support::Ran::of(make.env("PATH", sandbox.path("nothing"))).exits(0);
    assert_eq!(sandbox.ok("cat remote .packhorse/log.txt"), "submitted");
    sandbox.ok("verify");
}
