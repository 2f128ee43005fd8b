//! `--server` in place of `--files` and `--queries`.

use crate::cluster::stand_in::{Fault, When};
use crate::cluster::{ADD_TUESDAY, MONDAY, Site, TUESDAY, part};

/// What matters is on the last page of each list.
fn crowded() -> Site {
    let site = Site::new();
    let mut state = site.cluster.state();
    state.files.splice(..0, (0..250).map(|number| format!("other::{number}")));
    state.queries.extend((0..250).map(|number| (format!("search.{number}"), vec!["key::people"])));
    state
        .queries
        .push(("lookup.1".to_owned(), vec!["key::people", "key::needed", "key::spare/Optional"]));
    drop(state);
    site
}

#[test]
fn validate_and_resolve_read_every_page() {
    let site = crowded();
    site.run("validate roxie --active --strict").exits(0);
    site.local("superfile roxie people.pkg key::people --add key::absent");
    let resolved = site.run("resolve roxie search.1 --json").exits(0).json();
    assert_eq!(resolved["superfiles"]["key::people"], serde_json::json!([MONDAY]));
    assert_eq!(
        site.run("validate roxie --active --json").exits(3).json()["errors"][0]["code"],
        "missing-file"
    );

    site.sandbox.write(
        "strict.pkg",
        site.sandbox.read("people.pkg").replace(r#"id="lookup""#, r#"id="lookup" compulsory="1""#),
    );
    let found = site.run("validate roxie strict.pkg --ignore-optional").exits(3).stdout;
    assert!(found.contains("key::needed") && !found.contains("key::spare"), "{found}");
}

#[test]
fn unused_lists_only_what_exists_and_no_active_map_there_names() {
    let site = crowded();
    site.local(&format!("{ADD_TUESDAY} --add key::gone"));
    for file in ["other::1", "other::2"] {
        site.local(&format!("superfile roxie people.pkg key::people --replace {file}"));
    }
    site.cluster.state().act(
        "AddPackage",
        &[
            ("Target", "production"),
            ("PackageMap", "theirs"),
            ("Info", &part("q", "q.*", TUESDAY)),
            ("Activate", "true"),
        ],
    );
    assert_eq!(site.run("unused").exits(0).stdout.trim(), MONDAY);
}

#[test]
fn a_list_that_is_cut_short_is_an_error() {
    let site = crowded();
    let short = r#"{"METHODResponse": {"NumFiles": 253, "DFULogicalFiles": null}}"#;
    for (most_files, fault) in [
        (Some(200), None),
        (None, Some((When::Request(1), Fault::Reply(200, short)))),
        (None, Some((When::Request(0), Fault::Reply(200, r#"{"METHODResponse": {}}"#)))),
    ] {
        for command in ["unused", "validate roxie --active", "resolve roxie search.1"] {
            site.cluster.take_changes();
            site.cluster.state().most_files = most_files;
            site.cluster.state().fault = fault;
            assert_eq!(site.run(command).exits(1).says("the list is not whole").stdout, "");
        }
    }
}

#[test]
fn a_list_of_files_asks_only_for_their_names() {
    let site = crowded();
    site.run("unused").exits(0);
    let requests = site.cluster.state().requests.clone();
    let pages = requests.iter().filter(|(method, _)| method == "DFUQuery");
    assert_eq!(
        Vec::from_iter(pages.map(|(_, fields)| fields.get("Fields").map(String::as_str))),
        [Some("@name"); 3]
    );
}
