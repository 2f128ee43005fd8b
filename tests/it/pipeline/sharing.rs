//! A team shares its results, and the other tools read them.

use std::collections::BTreeMap;

use serde_json::json;

use crate::peers::pyorderly;
use crate::pipeline::{CLEAN, FIT, NOTHING, countries, project};
use crate::support::{LAYOUTS, Sandbox};

/// `lab` has pushed all its results to `hub`. A colleague has the same files in `clone`, and no packets.
fn team() -> Sandbox {
    let sandbox = countries("");
    sandbox.ok("init hub");
    sandbox.ok("location add hub hub");
    sandbox.ok("make --push hub");
    assert_eq!(sandbox.present("hub"), sandbox.present("lab"));
    sandbox.take_tally();

    sandbox.ok("init clone");
    sandbox.ok("-r clone location add hub hub");
    for path in ["packhorse.toml", "clean.sh", "fit.sh", "raw/de.csv", "raw/fr.csv"] {
        sandbox.write(format!("clone/{path}"), sandbox.read(path));
    }
    sandbox
}

const AS_COLLEAGUE: &str = "-r clone --file clone/packhorse.toml --fetch";

#[test]
fn a_fresh_clone_runs_nothing_and_pulls_only_what_is_asked_for() {
    let sandbox = team();
    assert_eq!(sandbox.make(&format!("{AS_COLLEAGUE} --check")), NOTHING);
    assert_eq!(sandbox.make(&format!("{AS_COLLEAGUE} summary")), NOTHING);
    assert_eq!(sandbox.present("clone"), [sandbox.ok("search 'latest()'")]);

    assert_eq!(sandbox.make(AS_COLLEAGUE), NOTHING);
    assert_eq!(sandbox.present("clone"), sandbox.present("lab"));
    assert_eq!(sandbox.take_tally(), NOTHING);
}

#[test]
fn a_job_that_runs_pulls_what_it_reads_and_its_result_serves_the_team() {
    let sandbox = team();
    for path in ["fit.sh", "clone/fit.sh"] {
        sandbox.write(path, "echo new > fit.txt");
    }
    let one_fit = "fit -p country=fr -p model=linear";
    assert_eq!(
        sandbox.make(&format!("{AS_COLLEAGUE} --push hub {one_fit}")),
        ["ran fit fr linear"]
    );
    assert_eq!(sandbox.present("clone").len(), 2);
    assert_eq!(sandbox.make(&format!("--fetch {one_fit}")), NOTHING);

    // The result of the old script is only known to the colleague, and is pulled to be reused.
    sandbox.write_script("clone/fit.sh", FIT);
    assert_eq!(sandbox.make(&format!("{AS_COLLEAGUE} {one_fit}")), ["reused fit fr linear"]);
    sandbox.ok("-r clone verify");
}

#[test]
fn a_present_result_is_reused_before_one_that_would_have_to_be_pulled() {
    let sandbox = team();
    sandbox.make(&format!("{AS_COLLEAGUE} --force --push hub clean"));
    sandbox.write("clean.sh", "cp raw.csv clean.csv");
    sandbox.ok("make clean --fetch");
    std::fs::rename(sandbox.path("hub"), sandbox.path("away")).unwrap();
    sandbox.write_script("clean.sh", CLEAN);
    assert_eq!(sandbox.make("clean"), ["reused clean de", "reused clean fr"]);
}

#[test]
fn results_that_are_here_serve_when_a_colleagues_later_ones_cannot_be_pulled() {
    let sandbox = team();
    sandbox.make(&format!("{AS_COLLEAGUE} --force --push hub"));
    sandbox.ok("fetch");
    std::fs::rename(sandbox.path("hub"), sandbox.path("away")).unwrap();
    sandbox.take_tally();
    assert_eq!((sandbox.make("").len(), sandbox.take_tally().len()), (9, 0));
    sandbox.ok("outdated");
}

#[test]
fn what_could_not_be_pushed_is_kept_and_goes_with_the_next_make() {
    let sandbox = countries("");
    sandbox.ok("init hub");
    sandbox.ok("location add hub hub");
    sandbox.fails("make --push hbu", "did you mean \"hub\"?");
    std::fs::rename(sandbox.path("hub"), sandbox.path("away")).unwrap();
    sandbox.run("make --fetch").exits(1);
    assert_eq!(sandbox.take_tally(), NOTHING);
    sandbox.fails("make --push hub", "not pushed").says("9 ran");

    std::fs::rename(sandbox.path("away"), sandbox.path("hub")).unwrap();
    assert_eq!(sandbox.make("--push hub"), NOTHING);
    assert_eq!(sandbox.present("hub").len(), 9);
}

#[test]
fn a_result_that_nobody_has_any_longer_is_made_again() {
    let sandbox = project("[step.a]\ncommand = 'true'");
    sandbox.ok("make");
    sandbox.ok("remove a --force");
    assert_eq!(sandbox.make(""), ["ran a"]);
}

#[test]
#[ignore = "needs pyorderly"]
fn pyorderly_answers_each_recorded_query_with_the_recorded_packet() {
    let more = r#"
        [step.grid]
        for = { text = ["nörd é", "2"], number = [-0.5], flag = [true], big = [100000000000] }
        use = [{ query = 'name == "population"', by = ["year"], files = { "{year}" = "data.txt" } }]
        command = "true"
        [step.end]
        use = [{ step = "grid", files = { "{text}" = "2024" } }]
        command = "true"
    "#;
    for layout in &LAYOUTS[..2] {
        let sandbox = countries(layout);
        sandbox.write("packhorse.toml", sandbox.read("packhorse.toml") + more);
        sandbox.import("population -p year=2024", "p");
        sandbox.ok("make");
        sandbox.write("raw/fr.csv", "# same\n2\n");
        let mut recorded = BTreeMap::new();
        for job in sandbox.json("make")["jobs"].as_array().unwrap() {
            for used in sandbox.json(&format!("show {}", job["id"]))["depends"].as_array().unwrap()
            {
                recorded.insert(used["query"].as_str().unwrap().to_owned(), used["packet"].clone());
            }
        }
        assert_eq!(recorded.len(), 11);
        for (query, packet) in recorded {
            assert_eq!(
                pyorderly(&sandbox, &format!("find lab '{query}'")),
                json!([packet]),
                "{query}"
            );
        }
        let summary = sandbox.ok("search 'latest(name == \"summary\")'");
        pyorderly(&sandbox, "init python path lab");
        pyorderly(&sandbox, &format!("pull python {summary}"));
        assert_eq!(
            sandbox.ok("-r python cat summary table.txt"),
            sandbox.ok("cat summary table.txt")
        );
    }
}
