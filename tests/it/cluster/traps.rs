//! States of a cluster, and of a history, in which the obvious call would do harm.

use crate::cluster::stand_in::{Fault, When};
use crate::cluster::{ADD_TUESDAY, MONDAY, Site, TUESDAY, part};

#[test]
fn a_map_that_cannot_take_one_part_is_sent_whole() {
    let parts = ["a", "b"].map(|id| {
        part(id, "q.*", MONDAY)
            .replace("</RoxiePackages>", "</Part>")
            .replace("<RoxiePackages>", &format!("<Part id=\"{id}\">"))
    });
    for (mark, global) in [("", "0"), (" multipart=\"1\"", "1")] {
        let (site, map) =
            (Site::new(), format!("<PackageMaps{mark}>{}</PackageMaps>", parts.concat()));
        let fields =
            [("PackageMap", "theirs"), ("Info", &map), ("Activate", "1"), ("GlobalScope", global)];
        site.cluster.state().act("AddPackage", &fields);
        site.run("capture roxie").exits(0);
        site.deploy(&format!("superfile roxie theirs key::data --package b --add {TUESDAY}"))
            .exits(0);
        assert_eq!(site.cluster.take_changes(), ["AddPackage"]);
        site.run("drift roxie").exits(0);
    }
}

#[test]
fn a_change_during_validation_is_not_overwritten() {
    let site = Site::live();
    site.cluster.state().while_validating = Some(|cluster| {
        let hotfix = part("hotfix", "q.*", MONDAY);
        cluster.act(
            "AddPartToPackageMap",
            &[("PackageMap", "people.pkg"), ("PartName", "hotfix"), ("Content", &hotfix)],
        );
    });
    site.deploy(ADD_TUESDAY).exits(1).says("changed or activated on the cluster");
    assert!(site.cluster.take_changes().is_empty());
}

#[test]
fn a_rollback_returns_to_what_the_cluster_served() {
    let site = Site::live();
    site.deploy("superfile roxie people.pkg key::people --replace key::typo").exits(1);
    site.deploy(&format!("superfile roxie people.pkg key::people --replace {TUESDAY}")).exits(0);
    assert_eq!(site.local("unused"), "key::typo");
    site.deploy("rollback roxie").exits(0);
    assert!(site.served().contains(MONDAY));
}

#[test]
fn the_files_of_a_change_whose_reply_was_lost_are_not_unused() {
    let site = Site::live();
    site.cluster.fail(When::Method("AddPartToPackageMap"), Fault::Drop { after: true });
    site.deploy(ADD_TUESDAY).exits(1);
    assert!(site.served().contains(TUESDAY));
    for file in ["b", "c"] {
        site.local(&format!("superfile roxie people.pkg key::people --replace {file} --local"));
    }
    assert_eq!(site.local("unused"), "");
}

#[test]
fn a_nested_superfile_must_be_seen_from_where_it_is_named() {
    for (base, code) in [(r#"<Base id="inner"/>"#, 0), ("", 1)] {
        let site = Site::live().without_queries();
        let inner = format!(
            r#"<Package id="inner"><SuperFile id="in"><SubFile value="{MONDAY}"/></SuperFile></Package>"#
        );
        let outer = format!(
            r#"<Package id="q">{base}<SuperFile id="out"><SubFile value="in"/></SuperFile></Package>"#
        );
        site.sandbox.write("nested.pkg", format!("<RoxiePackages>{inner}{outer}</RoxiePackages>"));
        site.deploy("add roxie nested.pkg -A").exits(code);
    }
}

#[test]
fn a_wildcard_target_never_stands_for_another_targets_map() {
    let site = Site::live();
    site.deploy("add '*' people.pkg -A")
        .exits(1)
        .says("would take *::people.pkg for roxie::people.pkg");
    assert!(site.cluster.take_changes().is_empty());
}
