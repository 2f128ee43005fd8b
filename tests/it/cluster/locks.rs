//! Inactive maps keep their files locked until they are deleted.

use std::time::Duration;

use crate::cluster::stand_in::{Fault, When};
use crate::cluster::{MONDAY, Site, TUESDAY, part};

/// A site that has switched from `people.pkg`, which has Monday's file, to `next.pkg`, which has not.
fn switched() -> Site {
    let site = Site::live();
    site.cluster.state().reload_delay = Duration::from_hours(1);
    site.sandbox.write("next.pkg", site.sandbox.read("people.pkg").replace("monday", "tuesday"));
    site.deploy("add roxie next.pkg -A")
        .exits(0)
        .says("roxie::people.pkg is inactive")
        .says(MONDAY);
    site
}

#[test]
fn the_documented_rollup_ends_with_the_old_files_unlocked() {
    let site = switched();
    site.cluster.state().files.extend(["key::rollup", "key::delta"].map(str::to_owned));
    site.deploy("superfile roxie next.pkg key::people --replace key::rollup").exits(0);
    assert!(!site.cluster.state().locks().contains(TUESDAY));
    site.local("delete roxie people.pkg");
    site.deploy("superfile roxie next.pkg key::people --add key::delta").exits(0);

    assert!(site.cluster.state().locks().contains(MONDAY));
    let unused = site.run("unused").exits(0).says("packagemap delete roxie people.pkg --server");
    assert_eq!(unused.stdout.trim(), TUESDAY);

    site.run("delete roxie people.pkg").exits(0);
    assert!(!site.cluster.state().locks().contains(MONDAY));
    assert_eq!(Vec::from_iter(site.run("unused").exits(0).stdout.lines()), [MONDAY, TUESDAY]);
}

#[test]
fn a_map_that_serves_is_never_deleted() {
    let site = switched();
    let before = site.sandbox.present("lab");
    site.run("delete roxie next.pkg").exits(1);
    site.run("delete roxie next.pkg --force").exits(1).says("active on the cluster");
    site.run("delete roxie people.pkg --dry-run").exits(0).says("would delete");
    site.run("delete roxie typo.pkg").exits(1).says("there is no map");
    assert_eq!(site.sandbox.present("lab"), before);

    site.local("activate roxie people.pkg --local");
    site.run("delete roxie next.pkg").exits(1).says("active on the cluster");
    assert_eq!(site.cluster.state().map_ids(), ["roxie::next.pkg", "roxie::people.pkg"]);
}

#[test]
fn an_active_map_is_deleted_where_another_takes_its_place() {
    let site = Site::live();
    site.sandbox.write("small.pkg", part("q", "q.*", TUESDAY));
    site.deploy("add roxie small.pkg -A --process 'my*'").exits(0);
    site.run("delete roxie small.pkg").exits(0).says("Roxie has let go of it");
    assert_eq!(site.last_record()["state"], "absent");
    site.run("drift roxie").exits(0);
}

#[test]
fn a_map_that_only_the_cluster_has_is_recorded_before_it_is_deleted() {
    let site = Site::live();
    let fields = [("PackageMap", "theirs"), ("Info", &*part("q", "q.*", TUESDAY))];
    site.cluster.state().act("AddPackage", &fields);
    site.run("delete roxie theirs").exits(0);
    assert_eq!(site.cluster.state().map_ids(), ["roxie::people.pkg"]);
    let captured = &site.sandbox.json("packagemap log roxie theirs")[1]["id"];
    assert!(site.local(&format!("get roxie theirs --at {captured}")).contains(TUESDAY));
}

#[test]
fn a_deletion_that_breaks_off_is_finished_by_repeating_it() {
    for (number, after) in (0..).flat_map(|number| [(number, false), (number, true)]) {
        let site = switched();
        site.cluster.fail(When::Request(number), Fault::Drop { after });
        let first = site.run("delete roxie people.pkg");
        if site.cluster.state().fault.take().is_some() {
            assert!(number > 3 && first.code == Some(0));
            return;
        }
        assert!(first.code == Some(1) || !site.cluster.state().locks().contains(MONDAY));
        site.run("delete roxie people.pkg").exits(0);
        let mut cluster = site.cluster.state();
        assert!(!cluster.locks().contains(MONDAY) && !cluster.has_had_outage, "{number} {after}");
    }
}

#[test]
fn a_substitute_must_be_one_that_the_same_roxie_loads() {
    let site = Site::new();
    site.local("delete roxie people.pkg --force");
    site.deploy("add roxie people.pkg -A --process 'my*'").exits(0);
    let other = part("q", "q.*", TUESDAY);
    let add = |name, mask| {
        let fields =
            [("PackageMap", name), ("Info", &*other), ("Activate", "1"), ("Process", mask)];
        site.cluster.state().act("AddPackage", &fields);
    };
    add("short", "my?");
    site.run("delete roxie people.pkg --force").exits(1).says("active on the cluster");
    site.cluster.state().queries.clear();
    add("exact", "myroxie");
    site.run("delete roxie people.pkg --force").exits(0);
    assert!(!site.cluster.state().has_had_outage);
}

#[test]
fn a_deletion_that_suspends_a_query_can_be_rolled_back() {
    let site = Site::live();
    let mut cluster = site.cluster.state();
    let idle = part("q", "q.*", MONDAY);
    // An inactive map keeps the place of its mask in the order of loading.
    cluster.act("AddPackage", &[("PackageMap", "idle"), ("Info", &idle)]);
    cluster.act(
        "AddPackage",
        &[("PackageMap", "next"), ("Info", &idle), ("Activate", "1"), ("Process", "my*")],
    );
    drop(cluster);
    site.run("delete roxie people.pkg --force --rollback-on-failure")
        .exits(1)
        .says("suspended search.1")
        .says("restored, and confirmed");
    assert!(site.cluster.state().loaded("roxie").unwrap().contains("addresses"));
    assert!(site.local("info roxie").contains(MONDAY));
    assert_eq!(site.states(), ["confirmed", "absent", "confirmed"]);
}

#[test]
fn a_deletion_for_one_mask_never_takes_the_map_from_another() {
    let site = switched();
    site.run("delete roxie people.pkg --process other").exits(1).says("under process mask \"*\"");
    assert_eq!(site.cluster.state().map_ids(), ["roxie::next.pkg", "roxie::people.pkg"]);
    site.run("delete roxie people.pkg --process '*'").exits(0);
}

#[test]
fn the_advice_on_a_lock_names_the_target_as_it_is_called_here() {
    let site = Site::new();
    site.sandbox.write("next.pkg", site.sandbox.read("people.pkg").replace("monday", "tuesday"));
    site.deploy("deploy roxie --as production").exits(0);
    let advice = "`packagemap delete roxie people.pkg --server`";
    site.deploy("add roxie next.pkg -A").exits(0).says(advice);
    site.local("delete roxie people.pkg");
    site.deploy(&format!("superfile roxie next.pkg key::addresses --add {TUESDAY}")).exits(0);
    site.run("unused").exits(0).says(advice);
}

#[test]
fn a_deletion_under_another_name_says_nothing_of_the_usual_one() {
    let site = Site::live();
    site.cluster.state().queries.clear();
    for (name, activate) in [("people.pkg", "0"), ("other", "1")] {
        let info = part("q", "q.*", MONDAY);
        let fields = [
            ("Target", "production"),
            ("PackageMap", name),
            ("Info", &info),
            ("Activate", activate),
        ];
        site.cluster.state().act("AddPackage", &fields);
    }
    site.run("delete roxie people.pkg --as production --force").exits(0);
    assert_eq!(site.states(), ["confirmed"]);
}
