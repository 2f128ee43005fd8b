//! The pages tell apart what was recorded, deployed, refused and not confirmed.

use crate::cluster::confirm::with_bad_file;
use crate::cluster::stand_in::{Fault, When};
use crate::cluster::{ADD_TUESDAY, Site};

const CHANGE: When = When::Method("AddPartToPackageMap");

/// Checks the state of the active version, and that the cluster is said to have what its last record says.
#[track_caller]
fn assert_shows(site: &Site, expected: &str, last_sent: &str) {
    let server = site.sandbox.serve("lab");
    let page = server.page("maps");
    assert_eq!(page.column("State")[0], format!("Active: {expected}"));
    let is_green = !page.texts("td[data-label='State'] .good").is_empty();
    assert_eq!(is_green, expected == "deployed and confirmed");
    let cluster = page.column("The cluster").remove(0);
    let version = site.last_record()["version"].as_str().unwrap().to_owned();
    assert!(cluster.starts_with(&format!("{last_sent} {version}")), "{cluster}");
}

#[test]
fn a_local_rollback_leaves_the_other_version_on_the_cluster() {
    let site = Site::live();
    site.deploy(ADD_TUESDAY).exits(0);
    assert_shows(&site, "deployed and confirmed", "Deployed and confirmed");
    site.local("rollback roxie --local");
    assert_shows(&site, "recorded, not deployed", "Deployed and confirmed");

    let server = site.sandbox.serve("lab");
    let diff = server.page("maps").follow("What deploying would change");
    diff.says("Still on the cluster").says("− key::people::tuesday");
}

#[test]
fn a_change_that_the_cluster_refuses_is_shown_as_refused() {
    let site = Site::live();
    site.cluster.fail(
        CHANGE,
        Fault::Reply(200, r#"{"Exceptions": {"Exception": [{"Code": 1, "Message": "no"}]}}"#),
    );
    site.deploy(ADD_TUESDAY).exits(1);
    assert_shows(&site, "refused, never deployed", "Deployed and confirmed");

    let server = site.sandbox.serve("lab");
    let served_by = server.page("maps").column("Served by").remove(0);
    site.local("rollback roxie --local");
    server.page(&format!("version?id={}", served_by.rsplit(' ').next().unwrap())).says("Refused");
}

#[test]
fn a_deployment_that_nobody_saw_served_is_not_green() {
    let site = Site::live();
    site.run(&format!("{ADD_TUESDAY} --no-wait")).exits(0);
    assert_shows(&site, "deployed, not confirmed", "Deployed, not confirmed");

    let site = Site::live();
    site.cluster.fail(CHANGE, Fault::LateReply(504, "<html>"));
    site.deploy(ADD_TUESDAY).exits(1);
    assert_shows(&site, "sent, outcome unknown", "Sent, outcome unknown");

    let site = with_bad_file();
    site.deploy(ADD_TUESDAY).exits(1);
    assert_shows(&site, "deployed, and suspended queries", "Deployed, and suspended queries");
}
