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
