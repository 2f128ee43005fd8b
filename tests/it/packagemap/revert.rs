//! Undo Monday, but keep Tuesday.

use super::{ONE_FILE, one_file_lab};

#[test]
fn one_change_is_undone_and_the_later_ones_stay() {
    for (monday, tuesday, expected) in [
        ("k::a --add d1", "k::a --add d2", "a0 d2 b0"),
        ("k::a --replace rollup", "k::a --add d2", "a0 d2 b0"),
        ("k::a --add d1", "k::b --replace b1", "a0 b1"),
    ] {
        let sandbox = one_file_lab();
        let id = sandbox.superfile(monday);
        sandbox.superfile(tuesday);
        sandbox.ok(&format!("packagemap revert roxie main {id} --strict"));
        assert_eq!(sandbox.reads(""), expected);
    }
}

#[test]
fn a_revert_restores_the_text_and_the_order_and_can_itself_be_reverted() {
    let sandbox = one_file_lab();
    let added = sandbox.superfile("k::a --add zeta");
    let reverted = sandbox.ok(&format!("packagemap revert roxie main {added}"));
    assert_eq!(sandbox.run("packagemap get roxie main").stdout, ONE_FILE);
    sandbox.superfile("k::a --add alpha");
    sandbox.ok(&format!("packagemap revert roxie main {reverted}"));
    assert_eq!(sandbox.reads(""), "a0 zeta alpha b0");
}

#[test]
fn a_later_change_to_the_same_files_is_a_clash_or_a_caution() {
    let sandbox = one_file_lab();
    let first = sandbox.ok("search 'name == \"packagemap\"'");
    let delta = sandbox.superfile("k::a --add d1");
    let rollup = sandbox.superfile("k::a --replace r1 --author ann");
    sandbox.superfile("k::a --replace r2 --author bob");
    sandbox.refuses(&format!("revert roxie main {first}"), "cannot be reverted");
    sandbox.is_cautioned(&format!("revert roxie main {delta}"), "has already left");

    let revert = format!("revert roxie main {rollup}");
    sandbox.refuses(&revert, "by bob) has r2").says("by ann) has a0, d1");
    sandbox.run(&format!("packagemap {revert} --take incoming")).exits(0).says("loses r2");
    assert_eq!(sandbox.reads(""), "a0 d1 b0");
}

#[test]
fn a_refresh_does_not_undo_a_revert() {
    let sandbox = one_file_lab();
    sandbox.ok("packagemap register keys good");
    sandbox.superfile("k::a --from 'name == \"keys\"'");
    let mut refreshes = Vec::new();
    for file in ["bad", "next"] {
        sandbox.ok(&format!("packagemap register keys {file}"));
        refreshes.push(sandbox.ok("packagemap refresh roxie main"));
    }
    sandbox.ok(&format!("packagemap revert roxie main {}", refreshes[0]));
    sandbox.ok("packagemap refresh roxie main");
    assert_eq!(sandbox.reads(""), "good next b0");
}

#[test]
fn reverting_a_rollback_does_not_publish_what_it_set_aside() {
    let sandbox = one_file_lab();
    sandbox.superfile("k::a --add a1");
    sandbox.superfile("k::a --add half --stage");
    let rollback = sandbox.ok("packagemap rollback roxie");
    sandbox.ok(&format!("packagemap revert roxie main {rollback}"));
    assert_eq!(sandbox.reads(""), "a0 a1 b0");
}
