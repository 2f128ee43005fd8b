//! A later run judges, and takes back, a map that an earlier run sent and never confirmed.

use std::time::Duration;

use crate::cluster::confirm::{REASON, with_bad_file};
use crate::cluster::stand_in::{Fault, When};
use crate::cluster::{ADD_TUESDAY, MONDAY, Site, TUESDAY, part};

const ROLL_BACK: &str = "deploy roxie --rollback-on-failure";

/// A map that gives the usual query this one file.
fn map_with(file: &str) -> String {
    part("search", "q.*", file).replace("Data", "People")
}

#[test]
fn if_the_queries_were_not_seen_before_a_suspended_one_keeps_it_unconfirmed() {
    let site = with_bad_file();
    site.cluster.state().reload_delay = Duration::ZERO;
    site.cluster.state().denied.push("WUListQueries");
    site.deploy(ADD_TUESDAY).exits(0).says("not confirmed");
    site.cluster.state().denied.clear();
    for _ in 0..2 {
        site.deploy("deploy roxie").exits(0).says("not confirmed").says(REASON);
    }
    site.cluster.state().unreadable.clear();
    site.deploy("deploy roxie").exits(0).says("; confirmed");
}

#[test]
fn a_query_that_was_published_broken_since_is_not_held_against_it() {
    let site = Site::live();
    site.run(&format!("{ADD_TUESDAY} --no-wait")).exits(0);
    site.cluster.state().queries.push(("new.1".to_owned(), vec!["key::nowhere"]));
    site.deploy(ROLL_BACK).exits(0).says("; confirmed").says("new.1");
    assert!(site.served().contains(TUESDAY));
}

#[test]
fn a_query_that_stays_suspended_without_it_is_said_to() {
    let site = Site::live();
    site.run(&format!("{ADD_TUESDAY} --no-wait")).exits(0);
    site.cluster.state().unreadable.push((MONDAY, 0));
    site.cluster.state().reload_delay = Duration::ZERO;
    site.deploy(ROLL_BACK).exits(1).says("is restored, but Roxie still suspends search.1");
    // Restoring that again must not bring back the map that was given up.
    site.deploy(ROLL_BACK).exits(1).says("nothing is put back");
    assert!(!site.served().contains(TUESDAY));
}

#[test]
fn it_puts_back_what_the_first_run_replaced_and_deletes_what_that_added() {
    type Setup = fn(&Site);
    let no_map: Setup = |_| {};
    let ours: Setup = |site| drop(site.deploy("deploy roxie").exits(0));
    let theirs: Setup = |site| {
        site.deploy("deploy roxie").exits(0);
        let fields = [("PackageMap", "theirs"), ("Info", &*map_with(MONDAY)), ("Activate", "1")];
        site.cluster.state().act("AddPackage", &fields);
    };
    for (setup, is_reply_lost) in
        [no_map, ours, theirs].into_iter().flat_map(|setup| [(setup, false), (setup, true)])
    {
        let site = Site::new();
        site.cluster.state().files.push("key::people".to_owned());
        site.cluster.state().unreadable.push((TUESDAY, 0));
        setup(&site);
        let before = site.cluster.state().serving("roxie");
        site.sandbox.write("next.pkg", map_with(TUESDAY));
        if is_reply_lost {
            site.cluster.fail(When::Method("AddPackage"), Fault::Drop { after: true });
        }
        site.deploy("add roxie next.pkg -A --force").exits(1);

        site.deploy(ROLL_BACK).exits(1).says("restored, and confirmed");
        let mut cluster = site.cluster.state();
        assert_eq!(
            cluster.loaded("roxie").map(|map| map.contains("addresses")),
            before.map(|map| map.contains("addresses"))
        );
        assert!(!cluster.locks().contains(TUESDAY));
    }
}

#[test]
fn it_never_claims_to_have_restored_a_map_that_was_overwritten_unrecorded() {
    let site = with_bad_file();
    let fields = [
        ("PackageMap", "people.pkg"),
        ("Info", &*map_with(MONDAY)),
        ("Activate", "1"),
        ("OverWrite", "1"),
    ];
    site.cluster.state().act("AddPackage", &fields);
    site.deploy(&format!("{ADD_TUESDAY} --force")).exits(1).says(REASON);
    site.deploy(ROLL_BACK).exits(1).says("neither on the cluster nor on record");
    assert!(site.served().contains(TUESDAY));
}

/// A site where `people.pkg` serves, and `next.pkg` was deployed after it under another mask.
fn with_a_map_in_reserve(file: &str) -> Site {
    let site = with_bad_file();
    site.sandbox.write("next.pkg", map_with(file));
    site.deploy("add roxie next.pkg -A --process 'my*'").exits(0).says("not confirmed");
    site
}

#[test]
fn a_map_that_roxie_passed_over_is_neither_blamed_nor_taken_back() {
    let site = with_a_map_in_reserve(MONDAY);
    site.deploy(&format!("{ADD_TUESDAY} --rollback-on-failure"))
        .exits(1)
        .says("with roxie::people.pkg")
        .says("restored, and confirmed");
    assert_eq!(site.cluster.state().map_ids(), ["roxie::next.pkg", "roxie::people.pkg"]);
    assert_eq!(site.states().iter().filter(|state| *state == "suspended").count(), 1);

    let site = with_a_map_in_reserve(TUESDAY);
    site.run("delete roxie people.pkg").exits(1).says(REASON);
    site.run("delete roxie people.pkg").says(REASON);
    site.deploy(ROLL_BACK).says(REASON);
    assert!(!site.cluster.state().has_had_outage);
}

#[test]
fn repeating_a_change_whose_restoration_was_lost_does_not_confirm_it() {
    let site = with_bad_file();
    site.deploy(ADD_TUESDAY).exits(1);
    site.cluster.fail(When::Method("AddPartToPackageMap"), Fault::Drop { after: false });
    site.deploy(ROLL_BACK).exits(1).says("failed too");
    site.deploy(&format!("{ADD_TUESDAY} --rollback-on-failure"))
        .exits(1)
        .says("restored, and confirmed");
    assert!(!site.served().contains(TUESDAY));
}

#[test]
fn a_map_is_rolled_back_on_all_its_masks_since_the_cluster_has_it_once() {
    let site = with_bad_file();
    site.deploy("activate roxie people.pkg --process myroxie").exits(0);
    site.local(&format!("{ADD_TUESDAY} --local"));
    site.deploy(&format!("{ROLL_BACK} --process myroxie")).exits(1).says("restored, and confirmed");
    site.deploy("deploy roxie").exits(0);
    assert!(!site.served().contains(TUESDAY));
}
