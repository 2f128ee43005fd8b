//! From the target `test` to the target `roxie`, which has hotfixes of its own.

use super::{ONE_FILE, live_lab, one_file_lab};
use crate::support::Sandbox;

const COPY: &str = "copy test/main roxie -A";

/// `roxie::main` was promoted from the one-file map `test::main`.
fn promoted() -> Sandbox {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("main", ONE_FILE);
    sandbox.ok("packagemap add test main -A");
    sandbox.ok(&format!("packagemap {COPY} --merge --strict"));
    sandbox
}

fn on_test(sandbox: &Sandbox, edit: &str) {
    sandbox.ok(&format!("packagemap superfile test main {edit}"));
}

#[test]
fn a_copy_over_a_hotfix_is_cautioned_even_after_a_merge_kept_it() {
    let sandbox = promoted();
    on_test(&sandbox, "k::a --add d1");
    sandbox.ok(&format!("packagemap {COPY} -O --strict"));
    sandbox.superfile("k::b --replace hotfix");
    on_test(&sandbox, "k::a --add d2");
    sandbox.ok(&format!("packagemap {COPY} --merge --strict"));
    assert_eq!(sandbox.reads(""), "a0 d1 d2 hotfix");

    on_test(&sandbox, "k::a --remove d1");
    sandbox.ok("gc --keep-last 1 --force --grace 0s");
    sandbox.is_cautioned(&format!("{COPY} -O"), "k::b loses hotfix");
    assert_eq!(sandbox.reads(""), "a0 d2 b0");
}

#[test]
fn a_hotfix_that_the_source_has_too_is_not_lost() {
    let sandbox = promoted();
    sandbox.superfile("k::b --replace hotfix");
    on_test(&sandbox, "k::b --replace hotfix");
    on_test(&sandbox, "k::a --add d1");
    sandbox.ok(&format!("packagemap {COPY} -O --strict"));
}

#[test]
fn a_merge_takes_each_change_once_and_stops_at_a_clash() {
    let sandbox = promoted();
    on_test(&sandbox, "k::a --add d1");
    sandbox.ok(&format!("packagemap {COPY} --merge"));
    sandbox.superfile("k::a --replace rollup");
    on_test(&sandbox, "k::a --add d2");
    sandbox.ok(&format!("packagemap {COPY} --merge"));
    assert_eq!(sandbox.reads(""), "rollup d2 b0");

    sandbox.superfile("k::b --replace ours --author ann");
    on_test(&sandbox, "k::b --replace theirs --author bob");
    on_test(&sandbox, "k::a --add d3");
    sandbox
        .refuses(&format!("{COPY} --merge"), "by ann and operator) has ours")
        .says("by bob and operator) has theirs");
    sandbox.run(&format!("packagemap {COPY} --merge --take current")).exits(0).says("loses theirs");
    assert_eq!(sandbox.reads(""), "rollup d2 d3 ours");
}

#[test]
fn chosen_parts_are_promoted_in_their_places_and_count_for_the_next_merge() {
    let sandbox = live_lab();
    sandbox.ok("packagemap copy roxie/main test -A");
    on_test(&sandbox, "a --add d1");
    on_test(&sandbox, "b --add d2");
    sandbox.refuses(&format!("{COPY} --part c.pkg"), "no part \"c.pkg\"");
    sandbox.ok(&format!("packagemap {COPY} --part 'a*' --strict"));
    assert_eq!(sandbox.reads(""), "a1 d1 b1");
    assert_eq!(sandbox.json("packagemap get roxie main")["parts"][1], "a.pkg");

    sandbox.superfile("a --remove d1");
    sandbox.ok(&format!("packagemap {COPY} --merge"));
    assert_eq!(sandbox.reads(""), "a1 b1 d2");
    sandbox.is_cautioned(&format!("{COPY} --part a.pkg"), "a gets d1");
}

#[test]
fn maps_that_were_never_promoted_cannot_be_merged() {
    let sandbox = live_lab();
    sandbox.ok("packagemap add test a.pkg --pmid main");
    sandbox.refuses(&format!("{COPY} --merge"), "has not been promoted");
}

#[test]
fn a_change_that_the_destination_had_already_still_counts_as_promoted() {
    let sandbox = promoted();
    sandbox.superfile("k::a --add d1");
    on_test(&sandbox, "k::a --add d1");
    let recorded = sandbox.ok(&format!("packagemap {COPY} --merge"));
    assert_eq!(sandbox.ok(&format!("packagemap {COPY} --merge")), recorded);
    on_test(&sandbox, "k::a --replace rollup");
    sandbox.ok(&format!("packagemap {COPY} --merge"));
    assert_eq!(sandbox.reads(""), "rollup b0");
}

#[test]
fn a_promotion_that_was_staged_and_set_aside_is_offered_again() {
    let sandbox = promoted();
    sandbox.superfile("k::b --add bad");
    on_test(&sandbox, "k::a --add d1");
    sandbox.ok("packagemap copy test/main roxie --merge");
    sandbox.ok("packagemap rollback roxie");
    sandbox.ok(&format!("packagemap {COPY} --merge"));
    assert_eq!(sandbox.reads(""), "a0 d1 b0");
}

#[test]
fn a_hotfix_is_noticed_by_a_first_copy_and_by_one_from_another_source() {
    let sandbox = one_file_lab();
    sandbox.ok("packagemap add test main -A");
    sandbox.ok("packagemap add other main -A");
    for source in ["test", "other"] {
        sandbox.superfile("k::b --add hotfix");
        sandbox.is_cautioned(&format!("copy {source}/main roxie -OA"), "k::b loses hotfix");
    }
}
