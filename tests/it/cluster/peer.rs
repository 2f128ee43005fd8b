//! The platform's own client checks the stand-in, and shows what a request should look like.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::cluster::{ADD_TUESDAY, MONDAY, Site, part};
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
fn our_requests_are_those_that_it_would_send() {
    let (ours, theirs) = (Site::new(), Site::new());
    ours.sandbox.write("extra", part("é &amp; ü", "q.*", MONDAY));
    for command in [
        "deploy roxie --daliip far --dfu-queue a+b",
        "add-part roxie people.pkg extra",
        ADD_TUESDAY,
        "remove-part roxie people.pkg extra",
    ] {
        ours.deploy(command).exits(0);
    }
    ours.run("validate roxie --active").exits(0);
    let without_version = |site: &Site| {
        let mut requests = site.cluster.state().requests.clone();
        assert!(requests.iter_mut().all(|(_, fields)| fields.remove("ver_").is_some()));
        requests
    };
    let requests = without_version(&ours);
    let typed = |value: &String| value.parse::<bool>().map_or_else(|_| json!(value), Value::from);
    let calls = requests.iter().map(|(method, fields)| {
        json!([method, Value::from_iter(fields.iter().map(|(name, value)| (name, typed(value))))])
    });
    let replies = comms(&theirs, &calls.collect());

    assert!(
        replies.as_array().unwrap().iter().all(|reply| reply.get("thrown").is_none()),
        "{replies}"
    );
    assert_eq!(without_version(&theirs), requests);
    assert_eq!(theirs.served(), ours.served());
    assert_eq!(BTreeSet::from_iter(requests.iter().map(|(method, _)| method)).len(), 8);
}
