//! A team that shares its maps through one location.

use std::fs;

use super::one_file_lab;
use crate::support::Sandbox;

/// The hub `lab`, and its clones `ann` and `bob`.
fn team() -> Sandbox {
    let sandbox = one_file_lab();
    sandbox.ok("clone lab ann");
    sandbox.ok("clone lab bob");
    sandbox
}

#[test]
fn changes_that_are_pushed_build_on_each_other_and_never_fork() {
    let sandbox = team();
    sandbox.superfile("k::a --replace ann1 -r ann --push origin");
    sandbox.superfile("k::a --add bob1 -r bob --push origin");
    sandbox.superfile("k::b --add half --stage -r ann --push origin");
    assert_eq!(
        [sandbox.reads(""), sandbox.reads("--pmid main")],
        ["ann1 bob1 b0", "ann1 bob1 b0 half"]
    );

    sandbox.ok("-r bob packagemap rollback roxie --push origin");
    assert_eq!(sandbox.reads(""), "ann1 b0");
    sandbox.ok("-r ann packagemap copy roxie/main prod -A --push origin");
    assert_eq!(sandbox.ok("packagemap info prod"), sandbox.ok("packagemap info roxie"));
    assert_eq!(sandbox.present("lab"), sandbox.present("ann"));
}

#[test]
fn a_new_member_over_http_gets_the_history_and_keeps_the_links_to_data() {
    let sandbox = one_file_lab();
    let description = sandbox.ok("packagemap register keys a0");
    let data = sandbox.import("index -p logical_file=b0", "large");
    sandbox.ok("packagemap refresh roxie main");
    let server = sandbox.serve("lab");
    sandbox.ok("init ann");
    sandbox.ok(&format!("-r ann location add hub {}", server.url));
    sandbox.superfile("k::a --add d1 -r ann --push hub");
    assert_eq!(sandbox.reads(""), "a0 d1 b0");
    assert_eq!(sandbox.json("show packagemap")["depends"][0]["packet"], description);
    assert!(!sandbox.present("ann").contains(&data));
}

#[test]
fn nothing_changes_if_the_hub_is_down_or_the_run_is_dry() {
    let sandbox = team();
    sandbox.superfile("k::a --add d1");
    let before = [sandbox.present("ann"), sandbox.present("lab")];
    let change = "-r ann packagemap superfile roxie main k::a --add d2 --push origin";
    sandbox.run(&format!("{change} --dry-run")).exits(0).says("leaves out 2 packets");
    fs::rename(sandbox.path("lab"), sandbox.path("moved")).unwrap();
    sandbox.fails(change, "origin");
    assert_eq!([sandbox.present("ann"), sandbox.present("moved")], before);
}

#[test]
fn a_change_that_was_made_apart_is_merged_before_it_reaches_the_hub() {
    let sandbox = team();
    sandbox.superfile("k::a --add d1 -r ann");
    sandbox.superfile("k::a --add d2 -r bob --push origin");
    sandbox.fails("-r ann packagemap superfile roxie main k::b --add x --push origin", "forked");
    assert_eq!(sandbox.json("packagemap list")[0]["forked"], false);
    sandbox.ok("-r ann packagemap merge roxie main --push origin");
    assert_eq!(sandbox.reads(""), "a0 d1 d2 b0");
}

#[test]
fn a_plain_push_of_a_version_sends_its_activation_and_warns_of_a_fork() {
    let sandbox = team();
    let bad = sandbox.superfile("k::a --add bad -r ann");
    sandbox.ok("-r ann packagemap rollback roxie");
    sandbox.ok(&format!("-r ann push origin {bad}"));
    assert_eq!(sandbox.reads(""), "a0 b0");

    sandbox.superfile("k::a --add d1 -r ann");
    assert_eq!(sandbox.run("-r ann push origin packagemap -q").exits(0).stderr, "");
    assert_eq!(sandbox.reads(""), "a0 d1 b0");

    sandbox.superfile("k::a --add d2 -r bob");
    sandbox.run("-r bob push origin packagemap -q").exits(0).says("has forked");
}
