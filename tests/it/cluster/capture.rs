//! Changes that someone else makes on the cluster.

use crate::cluster::{ADD_TUESDAY, MONDAY, Site, TUESDAY, part};
use crate::support::Sandbox;

#[test]
fn a_team_starts_from_what_it_runs_today() {
    let site = Site { sandbox: Sandbox::with_lab(""), ..Site::new() };
    site.run("capture roxie").exits(1).says("no maps for target roxie");
    for (name, file, active) in [("old.pkg", MONDAY, "false"), ("new.pkg", TUESDAY, "true")] {
        site.cluster.state().act(
            "AddPackage",
            &[("PackageMap", name), ("Info", &part("q", "q.*", file)), ("Activate", active)],
        );
    }
    site.run("capture roxie").exits(0);
    let listed = site.sandbox.json("packagemap list");
    assert_eq!([&listed[0]["map"], &listed[1]["map"]], ["new.pkg", "old.pkg"]);
    assert_eq!([&listed[0]["active"], &listed[1]["active"]], [true, false]);

    let before = site.sandbox.present("lab");
    site.run("capture roxie").exits(0).says("no change");
    assert_eq!(site.sandbox.present("lab"), before);
    site.run("drift roxie").exits(0);
    site.deploy("activate roxie old.pkg").exits(0);
    assert!(site.served().contains(MONDAY));
}

#[test]
fn capturing_what_was_deployed_keeps_the_version_and_any_staged_edits() {
    let site = Site::live();
    site.local(&format!("{ADD_TUESDAY} --stage"));
    let before = site.sandbox.present("lab");
    site.run("capture roxie").exits(0);
    assert_eq!(site.sandbox.present("lab"), before);
}

#[test]
fn a_change_on_the_cluster_is_drift_and_is_replaced_only_once_captured_or_forced() {
    let hotfix = part("q", "q.*", "key::addresses::january");
    let changes: [(&str, &[(&str, &str)]); 2] = [
        (
            "AddPartToPackageMap",
            &[("PackageMap", "people.pkg"), ("PartName", "hotfix"), ("Content", &hotfix)],
        ),
        ("AddPackage", &[("PackageMap", "hotfix"), ("Info", &hotfix), ("Activate", "true")]),
    ];
    for ((method, fields), is_forced) in
        changes.into_iter().flat_map(|change| [(change, false), (change, true)])
    {
        let site = Site::live();
        site.cluster.state().act(method, fields);
        assert!(site.run("drift roxie").exits(3).stdout.contains("superfile key::data (added)"));
        let ours = site.local(&format!("{ADD_TUESDAY} --local"));
        site.deploy("deploy roxie").exits(1).says("capture");
        assert!(site.cluster.take_changes().is_empty());

        if is_forced {
            site.deploy("deploy roxie --force").exits(0);
        } else {
            site.run("capture roxie").exits(0);
            site.run("drift roxie").exits(0);
            assert!(site.local("info roxie").contains("hotfix"));
            site.deploy(&format!("activate roxie people.pkg --at {ours}")).exits(0);
        }
        assert!(site.served().contains(TUESDAY) && !site.served().contains("hotfix"));
    }
}

#[test]
fn going_back_to_an_old_version_by_hand_is_a_change_too() {
    let site = Site::live();
    site.deploy(ADD_TUESDAY).exits(0);
    let original = site.sandbox.read("people.pkg");
    site.cluster.state().act(
        "AddPackage",
        &[
            ("PackageMap", "people.pkg"),
            ("Info", &original),
            ("Activate", "true"),
            ("OverWrite", "true"),
        ],
    );
    site.deploy("deploy roxie").exits(1).says("capture");
}

#[test]
fn a_named_target_sees_the_wildcard_map_that_serves_it() {
    let site = Site { sandbox: Sandbox::with_lab(""), ..Site::new() };
    let add = |name, file| {
        let info = part("q", "q.*", file);
        let fields = [("Target", "*"), ("PackageMap", name), ("Info", &info), ("Activate", "1")];
        site.cluster.state().act("AddPackage", &fields);
    };
    add("all.pkg", MONDAY);
    assert!(site.run("drift roxie").exits(3).stdout.contains("*::all.pkg"));
    site.run("capture roxie").exits(0);
    assert!(site.local("info roxie").contains(MONDAY));
    assert_eq!(site.sandbox.json("packagemap list")[0]["target"], "*");
    site.run("drift roxie").exits(0);

    add("later.pkg", TUESDAY);
    assert!(site.run("drift roxie").exits(3).stdout.contains(TUESDAY));
}
