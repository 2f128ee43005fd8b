//! The platform's own client checks the stand-in, and shows what a request should look like.

use std::collections::BTreeSet;
use std::time::Duration;

use serde_json::{Value, json};

use crate::cluster::copy::before_the_copy;
use crate::cluster::{ADD_TUESDAY, MONDAY, Site, TUESDAY, part};
use crate::support::{Ran, project};

/// Makes calls through `@hpcc-js/comms`, which `NODE_PATH` must lead to.
fn comms(site: &Site, calls: &Value) -> Value {
    site.sandbox.write("calls.json", calls.to_string());
    Ran::of(
        site.sandbox
            .program("node")
            .arg(project("tests/peers/comms_client.cjs"))
            .args([&site.cluster.url, "calls.json"]),
    )
    .exits(0)
    .json()
}

#[test]
#[ignore = "needs Node.js and @hpcc-js/comms"]
fn the_stand_in_keeps_the_platforms_rules() {
    let site = Site::new();
    let map = |more: Value| {
        let mut fields = json!({"Target": "roxie", "PackageMap": "a.pkg"});
        fields.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        fields
    };
    let info = part("q", "q.*", "key::absent");
    let calls = json!([
        ["AddPackage", map(json!({"Info": info, "Activate": true}))],
        ["AddPackage", map(json!({"Info": info, "ReplacePackageMap": true}))],
        ["AddPartToPackageMap", map(json!({"PartName": "b", "Content": part("b", "b.*", MONDAY)}))],
        ["AddPartToPackageMap", map(json!({"PartName": "a.pkg", "Content": part("a", "a.*", MONDAY), "DeletePrevious": true}))],
        ["GetPackageMapById", {"PackageMapId": "roxie::a.pkg"}],
        ["GetPackageMapById", {"PackageMapId": "a.pkg"}],
        ["ListPackages", {"Target": "roxie"}],
    ]);
    let replies = comms(&site, &calls);
    assert_eq!(replies[0]["FilesNotFound"]["File"], json!(["key::absent"]));
    assert_eq!(replies[1], json!({"thrown": 11000}));
    let held = replies[4]["Info"].as_str().unwrap();
    assert!(
        held.starts_with(r#"<PackageMaps id="roxie::a.pkg" multipart="1">"#)
            && held.find(r#"Part id="b""#) < held.find(r#"Part id="a.pkg""#)
    );
    assert!(!replies[5]["Info"].as_str().unwrap().contains("Part"));
    assert_eq!(replies[6]["PackageMapList"]["PackageListMapData"][0]["Active"], true);

    assert!(!site.cluster.state().has_had_outage);
    comms(&site, &json!([["AddPackage", map(json!({"Info": info, "OverWrite": true}))]]));
    assert!(site.cluster.state().has_had_outage);
}

#[test]
#[ignore = "needs Node.js and @hpcc-js/comms"]
fn it_sees_a_part_go_live_before_its_copy_and_a_query_suspended_after_a_reload() {
    let site = before_the_copy();
    let mut cluster = site.cluster.state();
    (cluster.copy_time, cluster.reload_delay) = (Duration::from_hours(1), Duration::from_hours(1));
    drop(cluster);
    let content = part("search", "q.*", TUESDAY).replace("Data", "People");
    let list = json!(["WUListQueries", {"QuerySetName": "roxie", "CheckAllNodes": true}]);
    let calls = json!([
        ["AddPartToPackageMap", {"Target": "roxie", "PackageMap": "people.pkg", "PartName": "b", "Content": content, "DaliIp": "far", "DfuCopyFiles": true}],
        ["GetDFUWorkunit", {"wuid": "P20240131-120000"}],
        list,
        ["GetPackageMapSelectOptions", {}],
        ["RoxieControlCmd", {"ProcessCluster": "myroxie", "Command": "Reload", "Wait": 1000}],
        list,
    ]);
    let replies = comms(&site, &calls);
    let state = |reply: &Value| {
        reply["QuerysetQueries"]["QuerySetQuery"][0]["Clusters"]["ClusterQueryState"][0]["State"]
            .clone()
    };
    assert_eq!(replies[0]["DfuPublisherWuid"], "P20240131-120000");
    assert_eq!(replies[1]["result"]["StateMessage"], "started");
    assert_eq!(replies[3]["Targets"]["TargetData"][0]["Processes"]["Item"][0], "myroxie");
    assert_eq!(replies[4]["Endpoints"]["Endpoint"][1]["Status"], "ok");
    assert_eq!([state(&replies[2]), state(&replies[5])], ["Available", "Suspended"]);
    assert!(site.cluster.state().has_served_too_early);
}

#[test]
#[ignore = "needs Node.js and @hpcc-js/comms"]
fn our_requests_are_those_that_it_would_send() {
    let [ours, theirs] = [Site::new(), Site::new()].map(|site| {
        let mut cluster = site.cluster.state();
        cluster.remote_files = std::mem::take(&mut cluster.files);
        cluster.copy_time = Duration::ZERO;
        cluster.queries.push(("off.1".to_owned(), Vec::new()));
        cluster.suspended_by_users.push("off.1");
        drop(cluster);
        site
    });
    let sourced =
        ours.sandbox.read("people.pkg").replacen("<Package ", "<Package daliip='far' ", 1);
    ours.sandbox.write("sourced.pkg", sourced);
    ours.sandbox.write("extra", part("é &amp; ü", "q.*", MONDAY));
    for command in [
        "deploy roxie --daliip far --dfu-copy --dfu-queue a+b",
        "add-part roxie people.pkg extra",
        &format!("{ADD_TUESDAY} --daliip far"),
        "remove-part roxie people.pkg extra",
        "add roxie people.pkg --pmid other -A",
        "add-part roxie other extra",
        "add roxie sourced.pkg --pmid other -O -A",
        "delete roxie people.pkg",
    ] {
        ours.deploy(command).exits(0);
    }
    ours.run("validate roxie --active").exits(0);
    let without_version = |site: &Site| {
        let mut requests = site.cluster.state().requests.clone();
        // The client has no method for asking a service its version.
        requests.retain(|(method, _)| method != "version_");
        assert!(requests.iter_mut().all(|(_, fields)| fields.remove("ver_").is_some()));
        requests
    };
    let requests = without_version(&ours);
    let typed = |value: &String| value.parse::<bool>().map_or_else(|_| json!(value), Value::from);
    let calls = requests.iter().map(|(method, fields)| {
        json!([method, Value::from_iter(fields.iter().map(|(name, value)| (name, typed(value))))])
    });
    let replies = comms(&theirs, &calls.collect());

    // Only the clearing of a scratch map that is not there is refused.
    let thrown = replies.as_array().unwrap().iter().filter_map(|reply| reply.get("thrown"));
    assert_eq!(Vec::from_iter(thrown), [11007], "{replies}");
    assert_eq!(without_version(&theirs), requests);
    assert_eq!(theirs.served(), ours.served());
    assert_eq!(BTreeSet::from_iter(requests.iter().map(|(method, _)| method)).len(), 13);
}
