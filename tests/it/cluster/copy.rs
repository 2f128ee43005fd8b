//! Files arrive before the map that needs them, and only once.

use std::time::Duration;

use crate::cluster::{ADD_TUESDAY, MONDAY, Site, TUESDAY, part};

pub(super) const COPY: &str = "--daliip far --dfu-copy";
pub(super) const REPLACE: &str = "add roxie next.pkg --pmid people.pkg -O -A";

/// A live site whose cluster has yet to get Tuesday's file, and a whole new map that needs it.
pub(super) fn before_the_copy() -> Site {
    let site = Site::live();
    let as_part = |name: &str, map: &str| {
        map.replace("<RoxiePackages>", &format!("<Part id='{name}'>"))
            .replace("RoxiePackages", "Part")
    };
    let added = format!("{MONDAY}\"/><SubFile value=\"{TUESDAY}");
    let people = as_part("a", &site.sandbox.read("people.pkg").replace(MONDAY, &added));
    let extra = as_part("b", &part("extra", "x.*", MONDAY));
    site.sandbox.write("next.pkg", format!("<PackageMaps>{people}{extra}</PackageMaps>"));
    let mut cluster = site.cluster.state();
    cluster.remote_files = [MONDAY, TUESDAY, "key::addresses::january"].map(str::to_owned).into();
    cluster.files.retain(|file| file != TUESDAY);
    drop(cluster);
    site
}

#[test]
fn the_map_changes_only_after_the_copy_and_nothing_else_is_copied() {
    for command in [ADD_TUESDAY, REPLACE, "add roxie next.pkg -A"] {
        for (flags, message) in [(COPY, "P20240131-120000"), ("--daliip far", "confirmed")] {
            let site = before_the_copy();
            site.deploy(&format!("{command} {flags}")).exits(0).says(message);
            assert!(site.served().contains(TUESDAY));
            let cluster = site.cluster.state();
            assert!(!cluster.has_served_too_early, "{command} {flags}");
            assert_eq!(cluster.copied, [TUESDAY], "{command} {flags}");
        }
    }
}

#[test]
fn a_copy_that_does_not_bring_every_file_changes_nothing() {
    let cases = [
        ("failed", None, "", "No space left"),
        ("aborted", None, "", "aborted"),
        ("finished", Some(TUESDAY), "", TUESDAY),
        ("finished", None, "--dfu-wait 0", "still"),
    ];
    for (end, left_out, flags, message) in cases {
        for command in [ADD_TUESDAY, REPLACE] {
            let site = before_the_copy();
            let mut cluster = site.cluster.state();
            (cluster.copies_end, cluster.left_out_of_copies) = (end, left_out);
            if !flags.is_empty() {
                cluster.copy_time = Duration::from_hours(1);
            }
            drop(cluster);
            site.deploy(&format!("{command} {COPY} {flags}")).exits(1).says(message);
            assert!(site.cluster.take_changes().is_empty());
            assert_eq!(site.states(), ["confirmed"]);
        }
    }
}

#[test]
fn a_file_that_the_source_lacks_too_stops_it_unless_that_is_allowed() {
    let site = before_the_copy();
    site.deploy(&format!("{ADD_TUESDAY} --add key::nowhere {COPY}")).exits(1).says("key::nowhere");
    assert!(site.cluster.take_changes().is_empty());
    site.deploy(&format!("deploy roxie {COPY} --allow-missing")).exits(0);
    assert!(site.served().contains(TUESDAY));
}

#[test]
fn nothing_is_copied_again_where_the_map_names_its_source_or_the_cluster_is_old() {
    for (version, attribute, flags) in [
        (1.08, "daliip='far'", "--dfu-copy"),
        (1.04, "daliip='far'", ""),
        (1.04, "", "--daliip far --allow-missing"),
    ] {
        let site = before_the_copy();
        site.cluster.state().version = version;
        site.cluster.state().lag = 2;
        let next = site
            .sandbox
            .read("next.pkg")
            .replace("<PackageMaps>", &format!("<PackageMaps {attribute}>"));
        site.sandbox.write("next.pkg", next);
        site.deploy(&format!("{REPLACE} {flags}")).exits(0);
        site.run("drift roxie").exits(0);
        let cluster = site.cluster.state();
        assert_eq!(cluster.copied, [TUESDAY], "{version} {attribute} {flags}");
        assert_eq!(cluster.map_ids(), ["roxie::people.pkg"]);
        assert!(!cluster.has_had_outage && !cluster.has_served_too_early);
    }
}

#[test]
fn a_part_takes_its_files_from_the_source_that_the_root_names() {
    let site = before_the_copy();
    let map = site.sandbox.read("next.pkg").replace("<PackageMaps>", "<PackageMaps daliip='far'>");
    site.sandbox.write("next.pkg", map.replace(TUESDAY, "key::addresses::january"));
    site.deploy(REPLACE).exits(0);
    site.deploy(&format!("superfile roxie people.pkg key::data --add {TUESDAY}"))
        .exits(0)
        .says("sent part");
    assert_eq!(site.cluster.state().copied, [TUESDAY]);
    site.run("drift roxie").exits(0);
}

#[test]
fn without_the_right_to_delete_it_says_that_files_are_fetched_again() {
    let site = before_the_copy();
    site.cluster.state().denied.push("DeletePackage");
    site.sandbox.write(
        "next.pkg",
        site.sandbox.read("next.pkg").replace("<PackageMaps>", "<PackageMaps daliip='far'>"),
    );
    site.deploy(REPLACE).exits(0).says("again");
    assert_eq!(site.cluster.state().map_ids(), ["roxie::people.pkg"]);
}

#[test]
fn an_option_that_an_older_cluster_would_drop_is_refused_before_anything_is_done() {
    let cases = [
        (1.04, "--dfu-copy"),
        (1.04, "--only-copy-files"),
        (1.04, "--stop-if-files-copied"),
        (1.05, "--remote-storage far"),
        (1.06, "--key-compression zstd"),
        (1.07, "--target-plane fast"),
    ];
    let site = before_the_copy();
    let before = site.sandbox.present("lab");
    for (version, flag) in cases {
        site.cluster.state().version = version;
        let name = flag.split(' ').next().unwrap();
        site.deploy(&format!("{ADD_TUESDAY} {flag} --allow-missing"))
            .exits(1)
            .says(name)
            .says(&version.to_string());
        let requests = std::mem::take(&mut site.cluster.state().requests);
        assert!(requests.iter().all(|(method, _)| method == "version_"), "{requests:?}");
    }
    assert_eq!(site.sandbox.present("lab"), before);
}

#[test]
fn a_map_over_the_limit_of_a_request_is_told_which_setting_that_is() {
    for padding in [5_000, 12_000_000] {
        let site = Site::live();
        site.cluster.state().longest_request = 4_000;
        let comment = format!("<!-- {} --></RoxiePackages>", "x".repeat(padding));
        site.sandbox
            .write("big.pkg", part("q", "q.*", MONDAY).replace("</RoxiePackages>", &comment));
        site.deploy("add roxie big.pkg -A").exits(1).says("maxRequestEntityLength");
        site.deploy("deploy roxie --no-validate").exits(1).says("maxRequestEntityLength");
        assert!(site.served().contains("people.pkg"));
    }
}
