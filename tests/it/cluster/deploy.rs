//! `deploy`, and `--server` on the commands that change what is active.

use std::time::Duration;

use crate::cluster::{ADD_TUESDAY, MONDAY, Site, StandIn, TUESDAY, part};
use crate::support::Ran;

#[test]
fn a_first_deployment_is_one_call_and_a_second_changes_nothing() {
    let site = Site::new();
    site.cluster.state().lag = 3;
    assert!(
        site.deploy("deploy roxie --dry-run")
            .exits(0)
            .says("would send the whole map")
            .stdout
            .contains(MONDAY)
    );
    assert!(site.cluster.take_changes().is_empty());

    let record = site.deploy("deploy roxie").exits(0).stdout;
    assert_eq!(site.cluster.take_changes(), ["AddPackage"]);
    assert!(site.served().contains(r#"id="roxie::people.pkg""#) && site.served().contains(MONDAY));
    let log = site.sandbox.json("packagemap log roxie");
    assert_eq!(
        [&log[0]["kind"], &log[0]["id"], &log[0]["server"]],
        ["deployment", record.trim(), &site.cluster.url]
    );

    let before = site.sandbox.present("lab");
    site.deploy("deploy roxie").exits(0).says("serves it already");
    site.run("drift roxie").exits(0);
    assert!(site.cluster.take_changes().is_empty() && site.sandbox.present("lab") == before);
    assert!(!site.cluster.state().has_had_outage);
}

#[test]
fn one_part_is_sent_only_where_moving_it_keeps_the_meaning() {
    let site = Site::live();
    site.sandbox.write("wide", part("wide", "q*", MONDAY));
    site.sandbox.write("narrow", part("narrow", "qa*", MONDAY));
    let steps = [
        ("add-part roxie people.pkg wide", "AddPartToPackageMap"),
        ("add-part roxie people.pkg narrow", "AddPartToPackageMap"),
        (ADD_TUESDAY, "AddPartToPackageMap"),
        // At the end, its pattern would lose to the other.
        (
            &format!("superfile roxie people.pkg key::data --package wide --add {TUESDAY}"),
            "AddPackage",
        ),
        ("remove-part roxie people.pkg narrow", "RemovePartFromPackageMap"),
    ];
    for (step, method) in steps {
        site.deploy(step).exits(0);
        assert_eq!(site.cluster.take_changes(), [method], "{step}");
        site.run("drift roxie").exits(0);
    }
}

#[test]
fn a_map_reaches_the_cluster_with_its_meaning_however_it_was_written() {
    let site = Site::live().without_queries();
    let package = format!(
        r#"<Package id="café"><SuperFile id="s"><SubFile value="{MONDAY}"/></SuperFile></Package>"#
    );
    let utf16 = format!(
        "\u{feff}<?xml version='1.0' encoding='UTF-16'?><RoxiePackages daliip='far'>{package}</RoxiePackages>"
    );
    site.sandbox
        .write("sourced.pkg", Vec::from_iter(utf16.encode_utf16().flat_map(u16::to_le_bytes)));
    site.sandbox.write(
        "unmarked.pkg",
        format!(r#"<PackageMaps><Part id="a">{package}</Part></PackageMaps>"#),
    );
    site.deploy("add roxie sourced.pkg -A").exits(0);
    assert!(site.served().contains(r#"<Package daliip="far" id="café">"#));
    site.deploy("add roxie unmarked.pkg -A").exits(0);
    site.deploy(&format!("superfile roxie unmarked.pkg s --add {TUESDAY}"))
        .exits(0)
        .says("sent part");
    site.run("drift roxie").exits(0);
}

#[test]
fn missing_files_and_the_clusters_errors_stop_it_before_any_change() {
    let site = Site::live().without_queries();
    site.deploy("superfile roxie people.pkg key::people --add key::absent")
        .exits(1)
        .says("key::absent")
        .says("recorded, not deployed");
    site.cluster.state().files.push("key::undefined".to_owned());
    site.cluster.state().queries.push(("q.1".to_owned(), vec!["key::undefined"]));
    site.sandbox.write(
        "strict.pkg",
        part("q", "q.*", MONDAY).replace("queries=", "compulsory=\"1\" queries="),
    );
    site.deploy("add production strict.pkg -A --allow-missing").exits(1).says("Compulsory query");
    site.deploy("add typo people.pkg -A").exits(1).says("target cluster typo (code 11004)");
    assert!(site.cluster.take_changes().is_empty());
    site.deploy("deploy roxie --allow-missing").exits(0).says("did not find key::absent");
}

#[test]
fn a_target_remembers_its_cluster_and_its_name_there() {
    let site = Site::new();
    site.deploy("deploy roxie --as production").exits(0);
    site.deploy(ADD_TUESDAY).exits(0);
    assert!(site.cluster.state().serving("production").unwrap().contains(TUESDAY));
    site.run("drift roxie").exits(0);
    site.deploy("deploy roxie --as roxie").exits(1).says("--force");

    let other = StandIn::start();
    let deploy =
        format!("packagemap deploy roxie --allow-missing --settle 0 --server {}", other.url);
    site.sandbox.fails(&deploy, &site.cluster.url);
    assert!(other.state().requests.is_empty());
    site.sandbox.ok(&format!("{deploy} --force"));
    assert!(other.state().serving("roxie").is_some());
}

#[test]
fn each_process_mask_is_served_and_none_is_ever_taken_down() {
    let site = Site::live();
    site.sandbox.write("small.pkg", part("q", "q.*", TUESDAY));
    site.deploy("add roxie small.pkg -A --process 'edge*'").exits(0).says("on process mask edge*");
    site.run("drift roxie").exits(0);
    site.cluster.take_changes();
    site.deploy("deactivate roxie small.pkg").exits(0).says("stays active on the cluster");
    site.deploy("deactivate roxie people.pkg --force").exits(1).says("no map is active");
    assert!(site.cluster.take_changes().is_empty());
    site.run("drift roxie").exits(3);
}

#[test]
fn without_a_server_nobody_can_think_that_it_was_deployed() {
    let site = Site::new();
    let with_variable = |arguments: &str| {
        Ran::of(
            site.sandbox
                .command(&format!("packagemap {arguments}"))
                .env("ECL_WATCH_IP", site.cluster.url.replace("http://", "")),
        )
    };
    with_variable(ADD_TUESDAY).exits(1).says("ECL_WATCH_IP");
    with_variable("deploy roxie").exits(2).says("--server");
    with_variable(&format!("{ADD_TUESDAY} --local")).exits(0).says("recorded, not deployed");
    assert!(site.cluster.state().requests.is_empty());

    site.deploy("deploy roxie").exits(0);
    let before = site.sandbox.present("lab");
    site.sandbox.fails("packagemap rollback roxie", "--local");
    assert_eq!(site.sandbox.present("lab"), before);
    site.local("superfile roxie people.pkg key::people --keep 1 --stage");
    site.local("add production people.pkg -A");
}

#[test]
fn the_flags_and_variables_of_ecl_carry_over() {
    let site = Site::new();
    site.cluster.state().authorization = Some("Basic b3BzOmh1bnRlcjI=");
    let port = site.cluster.url.rsplit(':').next().unwrap();
    let add =
        format!("packagemap add roxie people.pkg -A -O -s 127.0.0.1 --port {port} --settle 0 -v");
    let wrong = site.sandbox.fails(&format!("{add} -u ops -pw=hunter3"), "401");
    let copying = "--daliip far --preload-all --dfu-copy --dfu-wait 2 --target-plane fast --dont-append-cluster";
    let right = Ran::of(
        site.sandbox
            .command(&format!("{add} {copying}"))
            .env("ECL_USER_NAME", "ops")
            .env("ECL_PASSWORD", "hunter2"),
    )
    .exits(0);

    let fields = site
        .cluster
        .state()
        .requests
        .iter()
        .find(|(method, _)| method == "AddPackage")
        .unwrap()
        .1
        .clone();
    let sent =
        ["DaliIp", "DfuWait", "DfuTargetPlane", "AppendCluster", "AllowForeignFiles", "ver_"]
            .map(|name| fields[name].as_str());
    assert_eq!(sent, ["far", "2000", "fast", "false", "false", "1.08"]);
    site.cluster.state().files.retain(|file| file != TUESDAY);
    site.cluster.state().remote_files.push(TUESDAY.to_owned());
    site.cluster.state().copy_time = Duration::ZERO;
    let only_copy = "--daliip far --dfu-copy --only-copy-files --allow-missing";
    site.deploy(&format!("{ADD_TUESDAY} -u ops -pw hunter2 {only_copy}"))
        .exits(1)
        .says("did not store")
        .says("P20240131-120000");
    site.deploy(&format!("{ADD_TUESDAY} -u ops -pw hunter2")).exits(0);
    let in_address = site
        .sandbox
        .run("packagemap deploy roxie --server http://ops:hunter2@127.0.0.1:1")
        .exits(2);
    let stored = site
        .sandbox
        .files("lab")
        .into_values()
        .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(
        stored
            .chain([wrong.stderr, right.stderr, in_address.stderr])
            .all(|text| !text.contains("hunter"))
    );
}

#[test]
fn what_a_cluster_still_serves_is_neither_unused_nor_collected() {
    let site = Site::live().without_queries();
    for file in ["b", "c", "d"] {
        site.local(&format!("superfile roxie people.pkg key::people --replace {file} --local"));
    }
    site.sandbox.ok("gc --keep-last 0 --force --grace 0s");
    assert_eq!(site.local("unused"), "");
    site.sandbox.fails("packagemap rollback roxie", "--local");
    site.deploy("deploy roxie --allow-missing").exits(0);
    assert_eq!(site.local("unused"), MONDAY);
}

#[test]
fn a_refused_change_is_marked_in_the_log_and_was_never_what_the_cluster_served() {
    let site = Site::live();
    site.deploy("superfile roxie people.pkg key::people --add nowhere").exits(1);
    let log = site.sandbox.json("packagemap log roxie");
    let refused =
        Vec::from_iter(log.as_array().unwrap().iter().filter(|entry| entry["refused"] == true));
    assert_eq!(refused, [&log[0]]);
    assert!(site.local("log roxie").contains("(refused: never deployed)"));

    let then = &log[0]["time"];
    assert!(site.local(&format!("info roxie --at {then}")).contains("nowhere"));
    assert!(!site.local(&format!("info roxie --at {then} --deployed")).contains("nowhere"));
    assert!(site.local("diff roxie people.pkg --deployed").contains("+ nowhere"));
    site.local(&format!("rollback roxie --to {then} --deployed --local"));
    assert_eq!(site.local("superfile roxie people.pkg key::people --active"), MONDAY);
}
