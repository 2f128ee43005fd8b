//! A deployment whose reply never came.

use std::process::Stdio;
use std::time::Duration;

use crate::cluster::stand_in::{Fault, When};
use crate::cluster::{ADD_TUESDAY, Site, TUESDAY};

const CHANGE: When = When::Method("AddPartToPackageMap");

/// Makes enough changes here that only a cluster could still need Tuesday's file.
fn move_on(site: &Site) {
    for file in ["b", "c"] {
        site.local(&format!("superfile roxie people.pkg key::people --replace {file} --local"));
    }
}

#[test]
fn it_is_unknown_and_holds_its_files_until_any_command_reaches_the_cluster() {
    let commands = ["drift roxie", "unused", "validate roxie --active", "resolve roxie search.1"];
    for (command, after) in commands.into_iter().zip([true, false, true, false]) {
        let site = Site::live();
        site.local(&format!("{ADD_TUESDAY} --local"));
        site.cluster.fail(CHANGE, Fault::Drop { after });
        site.cluster.state().lag = 3;
        site.deploy("deploy roxie").exits(1).says("unknown");
        assert_eq!(site.states(), ["confirmed", "unknown"]);
        assert!(!site.local("info roxie --deployed").contains(TUESDAY));

        move_on(&site);
        site.sandbox.ok("gc --keep-last 0 --force --grace 0s");
        assert!(!site.local("unused").contains(TUESDAY));

        site.run(command).says(if after { "did take effect" } else { "did not take effect" });
        assert_eq!(site.last_record()["state"], if after { "unconfirmed" } else { "absent" });
        assert_eq!(site.local("info roxie --deployed").contains(TUESDAY), after);
        assert_eq!(site.local("unused").contains(TUESDAY), !after);
    }
}

#[test]
fn a_refusal_is_not_unknown_but_a_proxys_error_is() {
    let refusal = r#"{"Exceptions": {"Exception": [{"Code": 1, "Message": "no"}]}}"#;
    for (fault, state) in
        [(Fault::Reply(200, refusal), "confirmed"), (Fault::LateReply(504, "<html>"), "unknown")]
    {
        let site = Site::live();
        site.cluster.fail(CHANGE, fault);
        site.deploy(ADD_TUESDAY).exits(1);
        assert_eq!(site.last_record()["state"], state);
        assert_eq!(site.local("log roxie").contains("refused"), state != "unknown");
    }
}

#[test]
fn settling_finds_the_queries_that_it_suspended() {
    let site = Site::live();
    site.cluster.state().unreadable.push((TUESDAY, 0));
    site.cluster.state().reload_delay = Duration::ZERO;
    site.cluster.fail(When::AfterChange, Fault::Drop { after: false });
    site.deploy(ADD_TUESDAY).exits(1);
    site.run("drift roxie -q").says("search.1");
    assert_eq!(site.states(), ["confirmed", "unknown", "suspended"]);
}

#[test]
fn a_command_that_is_killed_while_it_waits_leaves_the_same_doubt() {
    let site = Site::live();
    site.local(&format!("{ADD_TUESDAY} --local"));
    site.cluster.fail(CHANGE, Fault::Silence { after: true });
    let mut command =
        site.sandbox.command(&format!("packagemap deploy roxie --server {}", site.cluster.url));
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    while site.cluster.state().fault.is_some() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(10));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    site.sandbox.run("packagemap log roxie").says("its outcome is unknown");

    move_on(&site);
    assert!(!site.local("unused").contains(TUESDAY));
    site.run("drift roxie").exits(3).says("did take effect");
    assert!(site.local("info roxie --deployed").contains(TUESDAY));
    assert_eq!(site.last_record()["author"], "operator");
    site.sandbox.ok("gc");
    assert_eq!(site.sandbox.debris("lab"), [""; 0]);
}

#[test]
fn a_request_that_takes_effect_after_it_was_found_absent_is_noticed() {
    let site = Site::live();
    site.cluster.fail(CHANGE, Fault::Drop { after: false });
    site.deploy(ADD_TUESDAY).exits(1);
    let (method, fields) = site.cluster.state().requests.pop().unwrap();
    site.run("drift roxie").exits(3).says("did not take effect");
    assert!(!site.run("drift roxie").stderr.contains("take effect"));

    let fields = Vec::from_iter(fields.iter().map(|(name, value)| (name.as_str(), value.as_str())));
    site.cluster.state().act(&method, &fields);
    site.run("drift roxie").exits(0).says("did take effect");
    assert_eq!(site.states(), ["confirmed", "unknown", "absent", "unconfirmed"]);
}
