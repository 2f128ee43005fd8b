//! A deployment is confirmed only once Roxie serves it.

use std::time::Duration;

use packhorse::{Hash, HashAlgorithm};
use serde_json::{Value, json};

use crate::cluster::stand_in::{Fault, State, When};
use crate::cluster::{ADD_TUESDAY, MONDAY, Site, TUESDAY, part};

pub(super) const REASON: &str = "Could not open file key::people::tuesday";

/// A live site on which one node cannot open Tuesday's file.
pub(super) fn with_bad_file() -> Site {
    let site = Site::live();
    site.cluster.state().unreadable.push((TUESDAY, 1));
    site
}

#[test]
fn when_it_returns_roxie_has_reloaded() {
    let site = Site::live();
    site.cluster.state().reload_delay = Duration::from_hours(1);
    let ran = site.run(&format!("{ADD_TUESDAY} --json")).exits(0).says("confirmed");
    assert!(site.cluster.state().loaded("roxie").unwrap().contains(TUESDAY));
    assert_eq!(ran.json()["deployed"][0]["state"], "confirmed");
    assert_eq!(site.last_record()["state"], "confirmed");
    assert!(site.local("log roxie").lines().nth(1).unwrap().ends_with("(confirmed)"));
}

#[test]
fn a_query_that_any_node_suspends_fails_it_until_that_is_mended() {
    let site = with_bad_file();
    for command in [ADD_TUESDAY, ADD_TUESDAY, "deploy roxie"] {
        site.deploy(command).exits(1).says("search.1").says(REASON).says("on some nodes");
    }
    assert_eq!(site.states(), ["confirmed", "suspended"]);
    assert_eq!(site.last_record()["suspended"][0]["query"], "search.1");
    assert!(site.local("log roxie").contains("suspended search.1"));

    site.cluster.state().unreadable.clear();
    site.deploy("deploy roxie").exits(0).says("serves it already");
    assert_eq!(site.last_record()["state"], "confirmed");
}

#[test]
fn a_query_that_was_suspended_before_is_no_failure() {
    let site = with_bad_file();
    site.deploy(ADD_TUESDAY).exits(1);
    site.deploy(&format!("superfile roxie people.pkg key::addresses --add {MONDAY}"))
        .exits(0)
        .says("search.1 is suspended, but did not answer before either");
}

#[test]
fn a_rollback_passes_over_a_version_that_suspended_queries() {
    let site = with_bad_file();
    site.deploy(ADD_TUESDAY).exits(1);
    site.deploy("superfile roxie people.pkg key::people --replace key::addresses::january")
        .exits(0);
    site.deploy("rollback roxie").exits(0);
    assert!(site.served().contains(MONDAY) && !site.served().contains(TUESDAY));
}

#[test]
fn on_failure_it_can_restore_what_was_there_and_confirm_that() {
    for command in
        [ADD_TUESDAY, "add roxie next.pkg -A", "add roxie next.pkg --pmid people.pkg -O -A"]
    {
        let site = with_bad_file();
        site.sandbox.write("next.pkg", part("search", "q.*", TUESDAY).replace("Data", "People"));
        site.cluster.state().reload_delay = Duration::from_hours(1);
        let before = site.local("info roxie");
        site.deploy(&format!("{command} --rollback-on-failure"))
            .exits(1)
            .says(REASON)
            .says("restored, and confirmed");

        assert_eq!(site.states(), ["confirmed", "suspended", "confirmed"], "{command}");
        assert_eq!(site.local("info roxie"), before);
        site.run("drift roxie").exits(0);
        let mut cluster = site.cluster.state();
        assert!(!cluster.locks().contains(TUESDAY) && !cluster.has_had_outage, "{command}");
    }
}

#[test]
fn a_rollback_on_failure_also_restores_no_map_or_someone_elses() {
    let theirs = part("search", "q.*", MONDAY).replace("Data", "People");
    for has_theirs in [false, true] {
        let site = Site::new();
        site.local(ADD_TUESDAY);
        let mut cluster = site.cluster.state();
        cluster.unreadable.push((TUESDAY, 0));
        cluster.files.push("key::people".to_owned());
        if has_theirs {
            let fields = [("PackageMap", "people.pkg"), ("Info", &theirs), ("Activate", "1")];
            cluster.act("AddPackage", &fields);
        }
        let before = cluster.serving("roxie");
        drop(cluster);

        site.deploy("deploy roxie --force --rollback-on-failure").exits(1).says("restored");
        let now = site.cluster.state().loaded("roxie");
        assert_eq!(now.map(|map| map.contains(TUESDAY)), before.map(|_| false));
        assert_eq!(site.states(), ["suspended", "absent"]);
        site.sandbox.fails("packagemap info roxie --deployed", "no record");
    }
}

#[test]
fn a_rollback_on_failure_does_not_undo_a_change_that_was_made_meanwhile() {
    let site = with_bad_file();
    std::thread::scope(|scope| {
        let deployment =
            scope.spawn(|| site.run(&format!("{ADD_TUESDAY} --rollback-on-failure --settle 1s")));
        // While this is held, the cluster answers nothing, so the deployment cannot go on.
        let mut cluster = site.cluster.state();
        while !cluster.serving("roxie").unwrap().contains(TUESDAY) && !deployment.is_finished() {
            drop(cluster);
            std::thread::sleep(Duration::from_millis(10));
            cluster = site.cluster.state();
        }
        site.local("superfile roxie people.pkg key::addresses --add key::later --local");
        drop(cluster);
        deployment.join().unwrap().exits(1).says("changed here meanwhile").says("restored");
    });
    assert!(site.local("info roxie").contains("key::later") && !site.served().contains(TUESDAY));
}

#[test]
fn without_the_right_to_reload_it_warns_and_still_looks_for_suspended_queries() {
    for denied in ["RoxieControlCmd", "WUListQueries"] {
        let site = Site::live();
        site.cluster.state().denied.push(denied);
        site.deploy(&format!("{ADD_TUESDAY} -q")).exits(0).says("not confirmed").says("enied");
        assert_eq!(site.last_record()["state"], "unconfirmed");
    }
    let site = with_bad_file();
    site.cluster.state().denied.push("RoxieControlCmd");
    site.run(&format!("{ADD_TUESDAY} --settle 1s")).exits(1).says(REASON);
}

#[test]
fn no_wait_asks_for_no_reload_and_a_later_deploy_judges_by_what_came_before() {
    let site = with_bad_file();
    site.cluster.state().reload_delay = Duration::ZERO;
    site.run(&format!("{ADD_TUESDAY} --no-wait")).exits(0).says("not confirmed");
    assert!(site.cluster.state().requests.iter().all(|(method, _)| method != "RoxieControlCmd"));
    assert_eq!(site.last_record()["state"], "unconfirmed");
    site.deploy("deploy roxie").exits(1).says(REASON);
    site.run("deploy roxie --no-wait --rollback-on-failure").exits(2);
}

#[test]
fn a_roxie_that_does_not_show_the_map_is_never_said_to() {
    type Trouble = fn(&mut State);
    let troubles: [(Trouble, &str); 4] = [
        (|cluster| cluster.is_detached = true, "detached"),
        (|cluster| cluster.has_stale_node = true, "not all in the same state"),
        (|cluster| cluster.is_roxie_silent = true, "did not say"),
        (
            |cluster| {
                let reply = r#"{"METHODResponse": {"Endpoints": {"Endpoint": [{"Address": "n1", "Status": "busy"}]}}}"#;
                cluster.fault = Some((When::Method("RoxieControlCmd"), Fault::Reply(200, reply)));
            },
            "busy",
        ),
    ];
    for (trouble, message) in troubles {
        let site = Site::live();
        trouble(&mut site.cluster.state());
        site.deploy(ADD_TUESDAY).exits(1).says("not confirmed").says(message);
        assert_eq!(site.last_record()["state"], "unconfirmed");
    }
}

#[test]
fn a_map_that_roxie_passes_over_is_not_confirmed() {
    let site = Site::new();
    let all = part("q", "q.*", MONDAY);
    let fields = [("Target", "*"), ("PackageMap", "all"), ("Info", &all), ("Activate", "1")];
    site.cluster.state().act("AddPackage", &fields);
    site.deploy("deploy roxie").exits(0).says("not confirmed").says("*::all");
    assert_eq!(site.states(), ["unconfirmed"]);
}

#[test]
fn a_wildcard_target_is_confirmed_on_every_roxie() {
    let site = Site::new();
    site.cluster.state().reload_delay = Duration::from_hours(1);
    site.deploy("add '*' people.pkg -A").exits(0).says("confirmed");
    let requests = site.cluster.state().requests.clone();
    let reloaded = requests.iter().filter_map(|(_, fields)| fields.get("ProcessCluster"));
    assert_eq!(json!(Vec::from_iter(reloaded)), json!(["myroxie", "myproduction"]));
}

#[test]
fn the_files_that_roxie_may_still_read_are_used_until_it_is_seen_to_reload() {
    for (is_detached, flag) in [(true, ""), (false, "--no-wait")] {
        let site = Site::live();
        let mut cluster = site.cluster.state();
        (cluster.is_detached, cluster.reload_delay) = (is_detached, Duration::from_hours(1));
        cluster.files.extend(["b", "c"].map(str::to_owned));
        drop(cluster);
        for file in [TUESDAY, "b", "c"] {
            site.deploy(&format!("superfile roxie people.pkg key::people --replace {file} {flag}"));
        }
        assert!(site.cluster.state().locks().contains(MONDAY));
        site.sandbox.ok("gc --keep-last 0 --force --grace 0s");
        assert_eq!(site.run("unused").exits(0).says("not been seen to load").stdout, "");

        site.cluster.state().is_detached = false;
        site.deploy("deploy roxie").exits(0);
        assert_eq!(Vec::from_iter(site.run("unused").exits(0).stdout.lines()), [MONDAY, TUESDAY]);
    }
}

#[test]
fn a_roxie_that_was_never_asked_to_reload_is_taken_to_have_done_so_after_an_hour() {
    let site = Site::live();
    site.cluster.state().denied.push("RoxieControlCmd");
    site.cluster.state().files.push("b".to_owned());
    for file in [TUESDAY, "b"] {
        site.deploy(&format!("superfile roxie people.pkg key::people --replace {file}")).exits(0);
    }
    assert_eq!(site.local("unused"), "");
    let_an_hour_pass(&site);
    assert_eq!(site.local("unused"), MONDAY);
}

#[test]
fn nothing_but_a_reload_frees_the_files_of_a_roxie_that_was_seen_not_to_load() {
    let site = Site::live();
    site.cluster.state().is_detached = true;
    site.cluster.state().files.push("b".to_owned());
    for file in [TUESDAY, "b"] {
        site.deploy(&format!("superfile roxie people.pkg key::people --replace {file}")).exits(1);
    }
    site.deploy("deploy roxie --no-wait").exits(0);
    let_an_hour_pass(&site);
    assert_eq!(site.local("unused"), "");

    let theirs = part("q", "q.*", "b");
    let fields =
        [("PackageMap", "people.pkg"), ("Info", &theirs), ("Activate", "1"), ("OverWrite", "1")];
    site.cluster.state().act("AddPackage", &fields);
    site.run("capture roxie").exits(0);
    assert_eq!(site.local("unused"), "");
}

fn let_an_hour_pass(site: &Site) {
    for record in site.records() {
        make_an_hour_older(site, record["id"].as_str().unwrap());
    }
}

fn make_an_hour_older(site: &Site, id: &str) {
    let [metadata, record] =
        ["metadata", "location/local"].map(|folder| format!("lab/.outpack/{folder}/{id}"));
    let read = |path| serde_json::from_str::<Value>(&site.sandbox.read(path)).unwrap();
    let (mut packet, mut location) = (read(&metadata), read(&record));
    for time in packet["time"].as_object_mut().unwrap().values_mut() {
        *time = json!(time.as_f64().unwrap() - 3600.0);
    }
    location["hash"] = json!(Hash::of(HashAlgorithm::Sha256, packet.to_string().as_bytes()));
    for (path, content) in [(metadata, packet), (record, location)] {
        std::fs::remove_file(site.sandbox.path(&path)).unwrap();
        site.sandbox.write(path, content.to_string());
    }
}
