//! What is active, staging, and rolling back.

use serde_json::json;

use super::{data_part, live_lab};
use crate::support::Sandbox;

#[test]
fn no_command_activates_a_map_that_has_an_error() {
    let sandbox = live_lab();
    sandbox.write("malformed.pkg", "<RoxiePackages>\n  <Package id=q/>");
    sandbox.write("loop.pkg", data_part("a", "a"));
    sandbox.refuses("add roxie malformed.pkg", "malformed.pkg:2:15");
    sandbox.refuses("add roxie q.pkg --activate", "unknown-base");
    sandbox.refuses("add roxie q.pkg --pmid main --overwrite --activate", "unknown-base");
    sandbox.refuses("remove-part roxie main a.pkg", "unknown-base");
    sandbox.refuses("add-part roxie main loop.pkg", "superfile-cycle");
    sandbox.refuses("superfile roxie main a --add a", "superfile-cycle");

    let incomplete =
        sandbox.run("packagemap add roxie q.pkg").exits(0).says("cannot become active").stdout;
    sandbox.refuses("activate roxie q.pkg", "unknown-base");
    sandbox.refuses(&format!("rollback roxie --to {incomplete}"), "unknown-base");
    sandbox.refuses("copy roxie/q.pkg other --activate", "unknown-base");

    sandbox.ok("packagemap register keys a0");
    sandbox.superfile("a --from keys");
    sandbox.ok("packagemap register keys a");
    sandbox.refuses("refresh roxie main", "superfile-cycle");
    assert_eq!(sandbox.reads(""), "a0 b1");
}

#[test]
fn staged_edits_add_up_and_one_activation_publishes_them() {
    let sandbox = live_lab();
    sandbox.superfile("a --add a2 --stage");
    sandbox.superfile("b --add b2 --stage");
    sandbox.refuses("superfile roxie main a --add a3", "staged edits");
    assert_eq!([sandbox.reads(""), sandbox.reads("--pmid main")], ["a1 b1", "a1 a2 b1 b2"]);

    sandbox.ok("packagemap activate roxie main");
    sandbox.superfile("a --add a3");
    assert_eq!(sandbox.reads(""), "a1 a2 a3 b1 b2");
}

#[test]
fn overwriting_an_active_map_needs_a_flag_and_then_stages() {
    let sandbox = live_lab();
    sandbox.write("new.pkg", data_part("q", "new"));
    sandbox.refuses("add roxie new.pkg --pmid main", "--overwrite");
    assert_eq!(sandbox.json("packagemap add roxie new.pkg --pmid main --replace")["staged"], true);
    assert_eq!(sandbox.reads(""), "a1 b1");
}

#[test]
fn rolling_back_goes_further_each_time_and_an_edit_never_brings_the_bad_data_back() {
    let sandbox = live_lab();
    sandbox.superfile("a --replace a2");
    sandbox.superfile("a --replace bad");
    sandbox.ok("packagemap rollback roxie");
    sandbox.superfile("b --replace b2");
    assert_eq!(sandbox.reads(""), "a2 b2");

    for expected in ["a2 b1", "a1 b1"] {
        sandbox.ok("packagemap rollback roxie");
        assert_eq!(sandbox.reads(""), expected);
    }
    sandbox.refuses("rollback roxie", "nothing earlier");
}

#[test]
fn a_rollback_crosses_maps_deletions_and_outages() {
    let sandbox = live_lab();
    let second = sandbox.superfile("a --replace a2");
    sandbox.write("other.pkg", data_part("q", "other"));
    sandbox.ok("packagemap add roxie other.pkg -A");
    sandbox.ok("packagemap delete roxie main");
    sandbox.refuses("deactivate roxie other.pkg", "--force");
    sandbox.refuses("delete roxie other.pkg", "--force");
    sandbox.ok("packagemap deactivate roxie other.pkg --force");

    for (flags, expected) in [
        ("", "other"),
        ("", "a2 b1"),
        ("", "a1 b1"),
        (&format!("--to {second}"), "a2 b1"),
        ("", "a1 b1"),
    ] {
        sandbox.ok(&format!("packagemap rollback roxie {flags}"));
        assert_eq!(sandbox.reads(""), expected);
    }
}

#[test]
fn activating_an_older_version_makes_it_the_newest() {
    let sandbox = live_lab();
    let good = sandbox.superfile("a --replace a2");
    sandbox.superfile("a --replace bad");
    let again = sandbox.ok(&format!("packagemap activate roxie main --at {good}"));
    assert_eq!(sandbox.json("show packagemap")["id"], again);
    assert_eq!(sandbox.reads("--pmid main"), "a2 b1");
}

#[test]
fn each_process_mask_has_its_own_active_map() {
    let sandbox = Sandbox::with_lab("");
    for (name, mask) in [("one", "east*"), ("one", "north"), ("two", "west?")] {
        sandbox.write(name, data_part("q", name));
        sandbox.ok(&format!("packagemap add roxie {name} -A --process '{mask}'"));
    }
    sandbox.ok("packagemap superfile roxie one q --add more");
    let served = || {
        ["east1", "north", "west2"].map(|process| sandbox.reads(&format!("--process {process}")))
    };
    assert_eq!(served(), ["one more", "one more", "two"]);
    sandbox.fails("packagemap info roxie --process south", "no map is active");
    sandbox.run("packagemap info roxie").exits(0).says("whichever it loads first");

    sandbox.ok("packagemap rollback roxie");
    assert_eq!(served(), ["one", "one", "two"]);
    sandbox
        .run("packagemap deactivate roxie one --process north")
        .exits(0)
        .says("may now have no active map");
    assert_eq!(sandbox.reads("--process east1"), "one");
}

#[test]
fn a_wildcard_target_serves_those_with_no_map_of_their_own() {
    let sandbox = live_lab();
    sandbox.write("all.pkg", data_part("q", "everywhere"));
    sandbox.ok("packagemap add 'rox*' all.pkg -A");
    assert_eq!(sandbox.reads(""), "a1 b1");
    sandbox.ok("packagemap deactivate roxie main");
    assert_eq!(sandbox.reads(""), "everywhere");
    sandbox.fails("packagemap info thor", "no map is active");
}

#[test]
fn copy_promotes_the_active_version_and_records_its_origin() {
    let sandbox = live_lab();
    let tested = sandbox.superfile("a --replace a2");
    sandbox.superfile("a --replace untested --stage");
    sandbox.ok("packagemap copy roxie/main production -A");
    assert_eq!(sandbox.ok("packagemap superfile production main a"), "a2");
    assert_eq!(
        sandbox.json("packagemap log production")[1]["origin"],
        json!({"target": "roxie", "map": "main", "version": tested})
    );

    sandbox.ok("packagemap activate roxie main");
    assert_eq!(
        sandbox.json("packagemap diff roxie main --against production")["queries"][0]["query"],
        "q"
    );
    sandbox.refuses("copy roxie/main production -A", "already exists");
    sandbox.ok("packagemap copy roxie/main production -A --replace");
    assert_eq!(sandbox.json("packagemap diff roxie --against production")["changes"], json!([]));
}

#[test]
fn a_dry_run_stores_nothing() {
    let sandbox = live_lab();
    for command in
        ["superfile roxie main a --add a2", "delete roxie main --force", "add other a.pkg -A"]
    {
        assert_eq!(sandbox.ok(&format!("packagemap {command} --dry-run")), "");
    }
    assert_eq!(sandbox.present("lab").len(), 2);
}

#[test]
fn an_edit_never_spreads_a_version_that_only_one_mask_has() {
    let sandbox = live_lab();
    sandbox.ok("packagemap activate roxie main --process canary");
    sandbox.run("packagemap superfile roxie main a --replace new --process canary").exits(2);
    sandbox.superfile("a --replace new --activate --process canary");
    sandbox.refuses("superfile roxie main b --add b2", "process masks");
    assert_eq!(
        [sandbox.reads("--process canary"), sandbox.reads("--process other")],
        ["new b1", "a1 b1"]
    );
}
