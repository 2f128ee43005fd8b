//! Every request of a deployment fails in turn, in every way that a service can.

use std::time::Duration;

use crate::cluster::copy::{COPY, REPLACE, before_the_copy};
use crate::cluster::stand_in::{Fault, When};
use crate::cluster::{ADD_TUESDAY, MONDAY, Site, TUESDAY, part};
use crate::support::Ran;

const REFUSAL: &str = r#"{"Exceptions": {"Exception": [{"Code": 1, "Message": "Dali is down"}]}}"#;

/// A kind of deployment. Its new map has Tuesday's file if and only if the old one has not.
struct Kind<'a> {
    site: &'a (dyn Fn() -> Site + Sync),
    command: &'a str,
}

impl Kind<'_> {
    /// Has each request fail, hang and lose its reply. `then` gets each site as that has left it.
    fn fail_each_request(&self, then: impl Fn(&Site, &Ran) + Sync) {
        let clean = self.start();
        clean.deploy(self.command);
        let requests = clean.cluster.state().requests.clone();
        assert!(requests.len() > 8);
        // A hang takes time but no work, so the requests are tried side by side.
        std::thread::scope(|scope| {
            for (number, (method, _)) in requests.iter().enumerate() {
                let mut faults = vec![
                    Fault::Reply(200, REFUSAL),
                    Fault::Drop { after: true },
                    Fault::Silence { after: true },
                ];
                if ["Add", "Copy", "Remove", "Delete", "Roxie"]
                    .iter()
                    .any(|verb| method.starts_with(verb))
                {
                    faults.extend([Fault::Drop { after: false }, Fault::LateReply(200, REFUSAL)]);
                }
                let then = &then;
                let name = format!("request {number}, {method}");
                let try_each = move || {
                    for fault in faults {
                        let (site, ran) = self.fail(number, fault);
                        then(&site, &ran);
                    }
                };
                std::thread::Builder::new().name(name).spawn_scoped(scope, try_each).unwrap();
            }
        });
    }

    fn start(&self) -> Site {
        let site = (self.site)();
        let mut cluster = site.cluster.state();
        cluster.requests.clear();
        cluster.reload_delay = Duration::from_hours(1);
        cluster.copy_time = Duration::ZERO;
        cluster.lag = 1;
        drop(cluster);
        site
    }

    fn fail(&self, number: usize, fault: Fault) -> (Site, Ran) {
        let site = self.start();
        let old = site.served();
        site.cluster.fail(When::Request(number), fault);
        let patience = if let Fault::Silence { .. } = fault { "--wait-read 1" } else { "" };
        let ran = site.deploy(&format!("{} {patience}", self.command));
        site.cluster.state().fault = None;
        check_that_it_told_the_truth(&site, &ran, &old, &format!("{fault:?}: {}", ran.stderr));
        (site, ran)
    }

    /// After any fault, running the command again finishes it, and makes no second version.
    fn survives(&self) {
        let versions = |site: &Site| site.sandbox.lines("search 'name == \"packagemap\"'").len();
        let expected = versions(&self.start()) + 1;
        self.fail_each_request(|site, ran| {
            // A command that succeeded would make its change again.
            let again = if ran.code == Some(0) { "deploy roxie" } else { self.command };
            site.deploy(again).exits(0).says("; confirmed");
            assert_eq!(versions(site), expected);
            let mut cluster = site.cluster.state();
            assert_eq!(cluster.loaded("roxie"), cluster.serving("roxie"));
            assert!(!cluster.has_had_outage && !cluster.has_served_too_early);
        });
    }
}

fn check_that_it_told_the_truth(site: &Site, ran: &Ran, old: &str, context: &str) {
    let is_new = |map: &str| map.contains(TUESDAY) != old.contains(TUESDAY);
    let (held, loaded) = (site.served(), site.cluster.state().loaded("roxie").unwrap());
    assert!(held == old || is_new(&held), "{context}");
    assert!(!site.cluster.state().has_had_outage, "{context}");

    let says = |words: &str| ran.stderr.contains(words);
    assert!(ran.code == Some(1) || (ran.code == Some(0) && is_new(&held)), "{context}");
    assert!(!says("; confirmed") || is_new(&loaded), "{context}");
    assert!(says("; confirmed") || ran.code == Some(1) || says("not confirmed"), "{context}");
    assert!(!says("not deployed") || held == old, "{context}");
    assert!(!says("restored, and confirmed") || !is_new(&loaded), "{context}");

    let last = site.last_record();
    if last["state"] == "unknown" {
        assert!(says("unknown") || says("does not show"), "{context}");
    } else {
        let recorded = site.local("info roxie --deployed");
        assert_eq!(is_new(&recorded), is_new(&held), "{context}");
        assert!(last["state"] != "confirmed" || is_new(&loaded) == is_new(&held), "{context}");
    }
}

#[test]
fn a_change_to_one_part() {
    Kind { site: &Site::live, command: ADD_TUESDAY }.survives();
}

#[test]
fn a_part_that_is_added_or_removed() {
    let before_adding = || {
        let site = Site::live();
        site.sandbox.write("extra", part("q", "q.*", TUESDAY));
        site
    };
    Kind { site: &before_adding, command: "add-part roxie people.pkg extra" }.survives();
    let before_removing = || {
        let site = before_adding();
        site.deploy("add-part roxie people.pkg extra").exits(0);
        site
    };
    Kind { site: &before_removing, command: "remove-part roxie people.pkg extra" }.survives();
}

#[test]
fn a_switch_to_another_map() {
    Kind { site: &before_the_copy, command: "add roxie next.pkg -A --daliip far" }.survives();
}

#[test]
fn a_replacement_of_the_whole_map_after_a_copy() {
    Kind { site: &before_the_copy, command: &format!("{REPLACE} {COPY}") }.survives();
}

#[test]
fn a_replacement_of_a_map_that_names_its_source() {
    let site = || {
        let site = before_the_copy();
        let map =
            site.sandbox.read("next.pkg").replace("<PackageMaps>", "<PackageMaps daliip='far'>");
        site.sandbox.write("next.pkg", map);
        site
    };
    Kind { site: &site, command: REPLACE }.survives();
}

#[test]
fn a_rollback_that_is_repeated_goes_back_once() {
    let site = || {
        let site = Site::live();
        site.deploy(&format!("superfile roxie people.pkg key::addresses --add {MONDAY}")).exits(0);
        site.deploy(ADD_TUESDAY).exits(0);
        site
    };
    Kind { site: &site, command: "rollback roxie" }.survives();

    let site = site();
    site.deploy("rollback roxie").exits(0);
    site.deploy("rollback roxie").exits(0);
    assert_eq!(site.served().matches(MONDAY).count(), 1);
}

#[test]
fn a_deployment_that_suspends_a_query_and_is_rolled_back() {
    let site = || {
        let site = Site::live();
        site.cluster.state().unreadable.push((TUESDAY, 0));
        site
    };
    let command = format!("{ADD_TUESDAY} --rollback-on-failure");
    Kind { site: &site, command: &command }.fail_each_request(|site, _| {
        site.deploy("deploy roxie --rollback-on-failure");
        let has_been_seen = site.states().contains(&"suspended".into());
        assert!(!has_been_seen || !site.cluster.state().locks().contains(TUESDAY));
    });
}

#[test]
fn every_way_of_failing_gives_the_clusters_own_message() {
    let site = Site::live();
    site.local(&format!("{ADD_TUESDAY} --local"));
    let [list, get, validate, add] =
        ["ListPackages", "GetPackageMapById", "ValidatePackage", "AddPartToPackageMap"];
    let cases = [
        (
            add,
            200,
            r#"{"Exceptions": {"Exception": [{"Code": 403, "Message": "Access Denied"}]}}"#,
            "Access Denied (code 403)",
        ),
        (
            add,
            200,
            r#"{"METHODResponse": {"Exceptions": {"Exception": [{"Code": 1, "Message": "sesame is wrong"}]}}}"#,
            "[password] is wrong",
        ),
        (
            add,
            500,
            r#"{"Exceptions": {"Exception": [{"Code": 2, "Message": "cannot dispatch"}]}}"#,
            "cannot dispatch",
        ),
        (add, 200, r#"{"METHODResponse": {"status": {"Code": 0}}}"#, "did not store"),
        (
            add,
            200,
            r#"{"METHODResponse": {"status": {"Code": 0, "Description": "Loaded"}}}"#,
            "does not show it",
        ),
        (
            get,
            200,
            r#"{"METHODResponse": {"status": {"Code": -1, "Description": "Dali is down"}}}"#,
            "Dali is down",
        ),
        (list, 200, r#"{"METHODResponse": {}}"#, "the reply is empty"),
        (list, 200, "<html>Sign in</html>", "HTML page"),
        (list, 200, "[]", "not a response"),
        (list, 302, "", "redirects"),
        (
            validate,
            200,
            r#"{"METHODResponse": {"status": {"Code": 0}, "Errors": null}}"#,
            "older than version 1.04",
        ),
    ];
    let faults = cases
        .map(|(method, status, reply, message)| (method, Fault::Reply(status, reply), message));
    for (method, fault, message) in
        faults.into_iter().chain([(list, Fault::Silence { after: false }, "timed out")])
    {
        site.cluster.fail(When::Method(method), fault);
        site.deploy("deploy roxie --wait-read 2 -u ops --password sesame").exits(1).says(message);
        assert!(!site.served().contains(TUESDAY));
    }
}
