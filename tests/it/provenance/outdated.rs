//! `outdated`

use serde_json::json;

use crate::support::Sandbox;

#[test]
fn staleness_travels_downstream_until_each_step_is_made_again() {
    let sandbox = Sandbox::with_lab("");
    let old = sandbox.import("raw", "1");
    let clean = sandbox.import("clean --depends raw", "2");
    let report = sandbox.import("report --depends clean", "3");
    sandbox.import(&format!("pinned --depends {old}"), "4");
    assert_eq!(sandbox.json("outdated"), json!([]));

    let new = sandbox.import("raw", "5");
    let why =
        json!([{"packet": clean, "query": "latest(name == \"raw\")", "used": old, "newer": new}]);
    assert_eq!(
        sandbox.run("outdated --json").exits(3).json(),
        json!([
            {"id": clean, "name": "clean", "parameters": {}, "reasons": why},
            {"id": report, "name": "report", "parameters": {}, "reasons": why},
        ])
    );
    sandbox.ok("outdated pinned");

    sandbox.import("clean --depends raw", "6");
    assert_eq!(sandbox.run("outdated --json").exits(3).json()[0]["id"], report);
    sandbox.import("report --depends clean", "7");
    sandbox.ok("outdated");
}

#[test]
fn each_set_of_parameters_is_asked_about_with_its_own() {
    let sandbox = Sandbox::with_lab("");
    let query = r#"'latest(name == "raw" && parameter:year == this:year)'"#;
    let models = [2023, 2024].map(|year| {
        sandbox.import(&format!("raw -p year={year}"), "raw");
        sandbox.import(&format!("model -p year={year} --depends {query}"), "model")
    });
    sandbox.import("raw -p year=2023", "corrected");
    for command in ["outdated --json", r#"outdated 'name == "model"' --json"#] {
        let outdated = sandbox.run(command).exits(3).json();
        assert_eq!((&outdated[0]["id"], outdated.get(1)), (&json!(models[0]), None));
    }
}

#[test]
fn a_packet_that_builds_on_its_last_version_is_not_outdated_by_itself() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("ledger", "1");
    sandbox.import("ledger --depends ledger", "2");
    sandbox.import("ledger --depends ledger", "3");
    sandbox.ok("outdated");
}

#[test]
fn what_is_only_elsewhere_counts_when_asked_for() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("raw", "1");
    sandbox.import("model --depends raw", "2");
    sandbox.ok("init far");
    sandbox.ok("location add far far");
    sandbox.import("raw -r far", "3");
    sandbox.run("outdated --fetch").exits(3);
    sandbox.run("outdated").exits(0).says("--allow-remote");
}

#[test]
fn every_query_that_r_and_python_recorded_can_be_asked_again() {
    let sandbox = Sandbox::with_samples();
    for root in ["r-archive", "r-store", "r-both", "py-default"] {
        let ran = sandbox.run(&format!("-r {root} outdated --json"));
        assert!(matches!(ran.code, Some(0 | 3)) && !ran.stderr.contains("warning"), "{ran:?}");
    }
}

#[test]
fn a_number_is_the_same_parameter_however_it_was_written() {
    let sandbox = Sandbox::with_lab("");
    for spelling in ["1", "1.0"] {
        sandbox.import("raw", spelling);
        sandbox.import(&format!("model -p k={spelling} --depends raw"), "x");
    }
    sandbox.ok("outdated");
}

#[test]
fn a_long_chain_gives_every_cause_but_repeats_only_the_nearest() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("raw", "1");
    sandbox.import("step0 --depends raw", "step");
    for step in 1..30 {
        sandbox.import(&format!("step{step} --depends raw --depends step{}", step - 1), "step");
    }
    sandbox.import("raw", "2");
    let counts = |command| {
        let report = sandbox.run(command).exits(3).json();
        let count = |packet: &serde_json::Value| {
            (packet["reasons"].as_array().unwrap().len(), packet["more_upstream"] == true)
        };
        Vec::from_iter(report.as_array().unwrap().iter().map(count))
    };
    let expected = (1..=30).map(|causes| (causes.min(21), causes > 21));
    assert_eq!(counts("outdated --json"), Vec::from_iter(expected));
    assert_eq!(counts("outdated step29 --json"), [(30, false)]);
}
