//! A deployment is stopped only by what it makes worse.

use crate::cluster::{ADD_TUESDAY, MONDAY, Site, TUESDAY, part};

/// A site whose package `search` is compulsory.
fn strict() -> Site {
    let site = Site::live();
    let map =
        site.sandbox.read("people.pkg").replace(r#"id="search""#, r#"id="search" compulsory="1""#);
    site.sandbox.write("people.pkg", map);
    site.deploy("add roxie people.pkg -O -A").exits(0);
    site
}

#[test]
fn an_undefined_optional_file_or_a_suspended_query_blocks_nothing() {
    let cases = [
        (vec!["key::people", "key::spare/Optional"], None, None),
        (vec!["key::undefined"], None, None),
        (vec!["key::undefined"], Some("search.2"), None),
        (vec!["key::undefined"], None, Some("WUListQueries")),
    ];
    for (files, suspended, denied) in cases {
        let site = strict();
        let mut cluster = site.cluster.state();
        cluster.queries.push(("search.2".to_owned(), files));
        cluster.suspended_by_users.extend(suspended);
        cluster.denied.extend(denied);
        drop(cluster);
        site.deploy(ADD_TUESDAY).exits(0);
        site.deploy("rollback roxie").exits(0);
    }
}

#[test]
fn a_superfile_that_comes_through_two_bases_counts_as_defined() {
    let site = Site::live();
    let map = site.sandbox.read("people.pkg").replace(r#"id="search""#, r#"id="middle""#).replace(
        "</RoxiePackages>",
        r#"<Package id="search" compulsory="1"><Base id="middle"/></Package></RoxiePackages>"#,
    );
    site.sandbox.write("deep.pkg", map);
    site.deploy("add roxie deep.pkg -A").exits(0).says("confirmed");
}

#[test]
fn a_query_that_the_change_would_suspend_blocks_it_unless_told_otherwise() {
    let site = strict();
    site.cluster.take_changes();
    site.sandbox.write(
        "bad.pkg",
        part("search", "q.*", MONDAY).replace("queries=", r#"compulsory="1" queries="#),
    );
    site.deploy("add roxie bad.pkg -A").exits(1).says("search.1").says("--no-validate");
    assert!(site.cluster.take_changes().is_empty());
    site.deploy("deploy roxie --no-validate").exits(1).says("Could not resolve filename");
    assert!(site.served().contains("bad.pkg"));
}

#[test]
fn a_file_that_was_missing_already_blocks_only_where_it_is_newly_used() {
    let site = Site::live();
    site.cluster.state().files.retain(|file| file != "key::addresses::january");
    site.deploy(ADD_TUESDAY).exits(0).says("key::addresses::january");
    site.deploy("rollback roxie").exits(0);
    site.deploy("superfile roxie people.pkg key::people --add key::addresses::january")
        .exits(1)
        .says("does not have");
}

#[test]
fn the_maps_own_superfiles_and_files_that_exist_are_never_called_missing() {
    for flags in ["", "--daliip far", "--source-process thor"] {
        let site = Site::live().without_queries();
        let outer = r#"<SuperFile id="outer"><SubFile value="key::data"/></SuperFile></Package>"#;
        site.sandbox.write("nested.pkg", part("q", "q.*", TUESDAY).replace("</Package>", outer));
        let ran = site.deploy(&format!("add roxie nested.pkg -A {flags}")).exits(0);
        assert!(!ran.stderr.contains("did not find"), "{}", ran.stderr);
    }
}

#[test]
fn a_dry_run_of_a_change_asks_the_cluster_and_changes_nothing() {
    let site = Site::live();
    let before = site.sandbox.present("lab");
    let ran =
        site.deploy(&format!("{ADD_TUESDAY} --dry-run --json")).exits(0).says("would send part");
    assert_eq!(ran.json()["deployed"][0]["sent"]["part"], "people.pkg");
    site.deploy(&format!("{ADD_TUESDAY} --add key::absent --dry-run")).exits(1).says("key::absent");
    site.deploy(&format!("{ADD_TUESDAY} --add key::absent --dry-run --daliip far --dfu-copy"))
        .exits(0)
        .says("would be copied");
    site.deploy("add roxie people.pkg --pmid other -A --dry-run")
        .exits(0)
        .says("would send the whole map");

    let requests = site.cluster.state().requests.clone();
    assert!(
        requests
            .iter()
            .all(|(method, _)| !method.starts_with("Add") && method != "RoxieControlCmd")
    );
    assert_eq!(site.sandbox.present("lab"), before);
}
