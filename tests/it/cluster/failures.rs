//! Every request of a deployment fails in turn, in every way that a service can.

use crate::cluster::stand_in::{Fault, When};
use crate::cluster::{ADD_TUESDAY, MONDAY, Site, TUESDAY, part};

/// Fails each request of `command` before and after it takes effect. `is_done` judges what is served.
fn survives(prepare: impl Fn(&Site), command: &str, is_done: impl Fn(&str) -> bool) {
    for (number, after) in (0..).flat_map(|number| [(number, false), (number, true)]) {
        let site = Site::live();
        prepare(&site);
        let before = site.served();
        site.cluster.fail(When::Request(number), Fault::Drop { after });
        site.cluster.state().lag = 2;
        let first = site.deploy(command);
        if site.cluster.state().requests.len() <= number {
            assert!(number > 5 && first.code == Some(0));
            return;
        }
        first.exits(1).says("the connection broke");
        assert!(site.served() == before || is_done(&site.served()), "{number} {after}");

        site.cluster.state().fault = None;
        let versions = site.sandbox.lines("search 'name == \"packagemap\"'");
        site.deploy(command).exits(0);
        assert!(
            is_done(&site.served()) && !site.cluster.state().has_had_outage,
            "{number} {after}"
        );
        assert_eq!(site.sandbox.lines("search 'name == \"packagemap\"'"), versions);
        site.run("drift roxie").exits(0);
    }
}

#[test]
fn a_change_to_one_part() {
    survives(|_| {}, ADD_TUESDAY, |served| served.contains(TUESDAY));
}

#[test]
fn a_switch_to_another_map() {
    survives(
        |site| site.sandbox.write("next.pkg", part("q", "q.*", TUESDAY)),
        "add roxie next.pkg -A",
        |served| served.contains("next.pkg"),
    );
}

#[test]
fn a_replacement_of_the_whole_map() {
    let prepare = |site: &Site| {
        site.sandbox.write("extra", part("q", "q.*", MONDAY));
        site.local("add-part roxie people.pkg extra --local");
        site.local(&format!("{ADD_TUESDAY} --local"));
    };
    survives(prepare, "deploy roxie", |served| {
        served.contains(TUESDAY) && served.contains("extra")
    });
}

#[test]
fn a_rollback_that_is_repeated_goes_back_once() {
    let prepare = |site: &Site| {
        site.deploy(ADD_TUESDAY).exits(0);
        site.deploy("superfile roxie people.pkg key::people --keep 1").exits(0);
    };
    survives(prepare, "rollback roxie", |served| {
        served.contains(MONDAY) && served.contains(TUESDAY)
    });

    let site = Site::live();
    prepare(&site);
    site.deploy("rollback roxie").exits(0);
    site.deploy("rollback roxie").exits(0);
    assert!(!site.served().contains(TUESDAY));
}

#[test]
fn an_added_part_is_not_refused_as_existing_when_repeated() {
    survives(
        |site| site.sandbox.write("extra", part("q", "q.*", TUESDAY)),
        "add-part roxie people.pkg extra",
        |served| served.contains(TUESDAY),
    );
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
