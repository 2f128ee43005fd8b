//! What a packet says about itself for people, in `custom.orderly`, and how `list` shows packets.

use serde_json::json;

use crate::support::{Sandbox, project};

#[test]
fn every_new_packet_has_what_packit_needs() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data --display Counts --description 'By week'", "a");
    let expected = json!({
        "artefacts": [{"description": "Files", "paths": ["data.txt"]}], "role": [], "shared": [],
        "description": {"display": "Counts", "long": "By week", "custom": null},
    });
    assert_eq!(sandbox.json("show data")["custom"]["orderly"], expected);

    sandbox.write("people.pkg", std::fs::read(project("examples/data/people.pkg")).unwrap());
    sandbox.ok("packagemap add roxie people.pkg --activate");
    let draft = sandbox.ok("draft start many");
    sandbox.ok(&format!("draft add {draft} people.pkg"));
    sandbox.ok(&format!("draft commit {draft}"));
    for id in sandbox.present("lab") {
        let orderly = &sandbox.json(&format!("show {id}"))["custom"]["orderly"];
        assert!(orderly["description"].is_object() && orderly["artefacts"].is_array());
    }
}

#[test]
fn the_users_own_takes_its_place_and_may_have_any_shape_inside() {
    let sandbox = Sandbox::with_lab("");
    let own = json!({"artefacts": [{"paths": "data.txt"}, 7], "description": {"display": ["Mine"], "custom": []}});
    sandbox.write("own.json", own.to_string());
    sandbox.import("data --custom orderly=own.json", "a");
    assert_eq!(sandbox.json("show data")["custom"]["orderly"], own);
    let listed = &sandbox.json("list")[0];
    assert_eq!(
        (&listed["display"], &listed["artefacts"][0]["paths"]),
        (&json!("Mine"), &json!(["data.txt"]))
    );
    sandbox.fails("import data incoming --custom orderly=own.json --display Other", "display name");
}

#[cfg(unix)]
#[test]
fn the_artefacts_of_a_run_are_its_new_files() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", "a");
    sandbox.write("fit.sh", "cat data.txt > fit.txt");
    sandbox.ok("run fit --display Fit --input fit.sh --use data data.txt -- sh fit.sh");
    let orderly = &sandbox.json("show fit")["custom"]["orderly"];
    assert_eq!(orderly["artefacts"][0]["paths"], json!(["fit.txt"]));
    assert_eq!(
        orderly["role"],
        json!([{"path": "data.txt", "role": "dependency"}, {"path": "fit.sh", "role": "resource"}])
    );
}

#[test]
fn what_r_wrote_is_shown() {
    let sandbox = Sandbox::with_samples();
    let id = "20261224-200122-d73bb1f5";
    let shown = sandbox.ok(&format!("-r r-archive show {id}"));
    for text in ["Raw case counts", "  One row per week.", "owner     Zoë", "Counts: data.csv"] {
        assert!(shown.contains(text), "{text} in {shown}");
    }
    assert!(sandbox.ok(&format!("-r r-archive list {id}")).ends_with("Raw case counts"));
    let listed = &sandbox.json(&format!("-r r-archive list {id}"))[0];
    assert_eq!(listed["description"], "Weekly counts.\nOne row per week.");
    assert_eq!(listed["custom"], json!({"owner": "Zoë", "priority": 2, "public": true}));
    assert_eq!(listed["artefacts"], json!([{"description": "Counts", "paths": ["data.csv"]}]));
}

#[test]
fn fits_are_compared_by_the_latest_of_each_set_with_columns_from_a_file() {
    let sandbox = Sandbox::with_lab("");
    let fit = |parameters: &str, metrics: &str| {
        sandbox.write("fit/metrics.json", metrics);
        sandbox.ok(&format!("import fit fit {parameters}"))
    };
    fit("-p name=a", r#"{"aic": 9}"#);
    let first = fit("-p name=a", r#"{"aic": [-1.5], "test": {"n": 3}}"#);
    let second = fit("-p 'name==1+1, b'", "\u{feff}{\"aic\": 2}\r\n");
    let third = fit("-p name=c", r#"{"aic": NaN}"#);
    let listed = sandbox
        .run("list fit --latest --columns metrics.json --csv")
        .exits(0)
        .says("not valid JSON");
    assert_eq!(
        listed.stdout,
        format!(
            "id,name,locations,display,description,parameter.name,aic,test.n\n\
             {first},fit,local,,,a,-1.5,3\n{second},fit,local,,,\"'=1+1, b\",2,\n{third},fit,local,,,c,,\n"
        )
    );
    assert_eq!(
        sandbox.json("list --latest --columns metrics.json")[0]["columns"],
        json!({"aic": -1.5, "test.n": 3})
    );
}

#[test]
fn a_bare_name_says_which_of_several_sets_of_parameters_it_chose() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("fit -p country=Kenya", "a");
    sandbox.import("fit -p country=Kenya", "b");
    assert_eq!(sandbox.run("cat fit data.txt").exits(0).stderr, "");
    sandbox.import("fit -p country=Ghana", "c");
    for command in
        ["cat fit data.txt", "import report incoming --depends fit", "bundle create fit.zip fit"]
    {
        sandbox
            .run(command)
            .exits(0)
            .says(r#"2 sets of parameters, and this is the latest of all, with country="Ghana""#);
    }
}
