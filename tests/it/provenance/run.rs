//! `run`

use std::process::Stdio;

use serde_json::json;

use crate::support::{LAYOUTS, Ran, Sandbox, wait_until};

#[test]
fn the_packet_records_what_the_command_was_given() {
    let sandbox = Sandbox::with_lab("");
    let wanted = sandbox.import("survey -p year=2023", "then");
    sandbox.import("survey -p year=2024", "now");
    sandbox.write("code/fit.sh", "echo chatter; echo \"$year $region $(cat in/counts)\" > fit.txt");
    let git = "cd code; git init -q -b trunk; git add .; git -c user.name=a -c user.email=a@b commit -qm c";
    Ran::of(sandbox.program("sh").args(["-ec", git])).exits(0);

    let query = r#"latest(name == "survey" && parameter:year == this:year)"#;
    let ran = sandbox
        .run(&format!(
            "run model -p year=2023 -p 'region=a b' --input code --use '{query}' data.txt=in/counts -- sh code/fit.sh"
        ))
        .exits(0)
        .says("chatter");

    let packet = sandbox.json("show model");
    assert_eq!(ran.stdout, format!("{}\n", packet["id"].as_str().unwrap()));
    assert_eq!(sandbox.ok("cat model fit.txt"), "2023 a b then");
    assert_eq!(
        packet["depends"],
        json!([{"packet": wanted, "query": query, "files": [{"here": "in/counts", "there": "data.txt"}]}])
    );
    assert_eq!(packet["git"]["branch"], "trunk");
    let run = &packet["custom"]["packhorse"]["run"];
    assert_eq!(run["command"], json!(["sh", "code/fit.sh"]));
    assert_eq!(run["inputs"], json!(["code/fit.sh"]));
    let (inner, outer) = (&run["time"], &packet["time"]);
    let times = [&outer["start"], &inner["start"], &inner["end"], &outer["end"]];
    assert!(times.map(|time| time.as_f64().unwrap()).is_sorted());
    assert_eq!(sandbox.debris("lab"), [""; 0]);
}

#[test]
fn files_and_folders_arrive_where_they_are_asked_for() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("in/a", "a");
    sandbox.write("in/sub/b", "b");
    sandbox.ok("import data in");
    let cases: [(_, &[_]); 7] = [
        (".", &["a", "sub/b"]),
        (".=all", &["all/a", "all/sub/b"]),
        ("sub", &["sub/b"]),
        ("sub=.", &["b"]),
        ("sub/b=c", &["c"]),
        ("sub/b=into/", &["into/b"]),
        (r"'sub\b=into\'", &["into/b"]),
    ];
    for (number, (files, paths)) in cases.into_iter().enumerate() {
        sandbox.ok(&format!("run copy --use data {files} -- true"));
        sandbox.ok(&format!("checkout copy out{number}"));
        assert_eq!(Vec::from_iter(sandbox.files(&format!("out{number}")).keys()), paths, "{files}");
    }
    sandbox.fails("run copy --use data a --use data sub/b=a/b -- true", "two different files");
    sandbox.fails("run copy --use data absent -- true", "has no file \"absent\"");
    sandbox.fails("run copy --use data a --use data sub/b=a -- true", "two different files");
    sandbox.fails("run copy --use data a=../a -- true", "../a");
    assert_eq!(sandbox.debris("lab"), [""; 0]);
}

#[test]
fn a_dependency_is_pulled_if_need_be() {
    let sandbox = Sandbox::with_lab("--require-complete-tree");
    sandbox.ok("init far");
    sandbox.ok("location add far far");
    sandbox.import("raw -r far", "raw");
    sandbox.import("clean -r far --depends raw", "clean");
    sandbox.fails("run model --local-only --use clean data.txt -- true", "no packet matches");
    sandbox.ok("run model --use clean data.txt -- true");
    assert_eq!(sandbox.present("lab").len(), 3);
    sandbox.ok("verify");
}

#[test]
fn a_command_that_edits_what_it_was_given_damages_nothing() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        sandbox.import("data", "x");
        sandbox
            .run("run model --use data data.txt -- sh -c 'echo y >> data.txt'")
            .exits(0)
            .says("changed or removed \"data.txt\"");
        assert_eq!(sandbox.ok("cat data data.txt"), "x");
        sandbox.ok("verify");
    }
}

#[test]
fn a_failure_makes_no_packet_and_keeps_its_folder_even_from_gc() {
    let sandbox = Sandbox::with_lab("");
    let ran = sandbox.fails("run model -- sh -c 'echo half > log; exit 7'", "exit status: 7");
    let (_, folder) = ran.stderr.trim().split_once("kept at ").unwrap();
    sandbox.ok("gc --grace 0s");
    assert_eq!(sandbox.read(&format!("{folder}/log")), "half\n");
    assert_eq!((ran.stdout.as_str(), sandbox.present("lab").len()), ("", 0));

    sandbox.fails("run model -- no-such-program", "cannot run no-such-program");
    assert_eq!(sandbox.json("status")["runs"].as_array().unwrap().len(), 1);
}

#[test]
fn an_interrupted_command_is_ended_and_its_folder_named() {
    let sandbox = Sandbox::with_lab("");
    let script = r#"run model -- sh -c 'trap "echo cleared up; exit" TERM; touch $PACKHORSE_ROOT/started; while sleep 0.1; do :; done'"#;
    let child = sandbox.command(script).stderr(Stdio::piped()).spawn().unwrap();
    wait_until(|| sandbox.path("lab/started").exists());
    sandbox.signal(&child, "TERM");
    let ended = child.wait_with_output().unwrap();
    assert_eq!(ended.status.code(), Some(130));
    let said = String::from_utf8_lossy(&ended.stderr);
    assert!(said.contains("cleared up") && said.contains("the folder is kept at"), "{said}");
    assert_eq!(sandbox.present("lab").len(), 0);
}

#[test]
fn a_path_may_have_an_equals_sign_in_it() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("in/year=2024/part", "x");
    sandbox.ok("import data in");
    sandbox.ok("run copy --use data year=2024/part --use data year=2024=last -- test -f year=2024/part -a -f last/part");
}

#[test]
fn a_script_that_cannot_start_is_told_why() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("fit.sh", "#!/bin/sh\r\ntrue\r\n");
    sandbox.fails("run model --input fit.sh -- ./fit.sh", "make it executable");
    Ran::of(sandbox.program("chmod").args(["+x", "fit.sh"])).exits(0);
    sandbox.fails("run model --input fit.sh -- ./fit.sh", r##""#!/bin/sh\r""##);
}

#[test]
#[cfg(target_os = "linux")]
fn stopping_ends_all_that_the_command_started() {
    for signal in ["TERM", "KILL"] {
        let sandbox = Sandbox::with_lab("");
        // Only a process that is still alive can end one that has left the group.
        let runaway = if signal == "TERM" { "setsid" } else { "" };
        sandbox.write(
            "spawn.sh",
            format!(
                "sleep 90 & one=$!\n{runaway} sleep 90 & two=$!\n\
                 echo $one $two > pids; mv pids $PACKHORSE_ROOT/pids; wait"
            ),
        );
        let mut command = sandbox.command("run model --input spawn.sh -- sh spawn.sh");
        let mut child = command.stderr(Stdio::null()).spawn().unwrap();
        wait_until(|| sandbox.path("lab/pids").exists());
        sandbox.signal(&child, signal);
        child.wait().unwrap();
        for pid in sandbox.read("lab/pids").split_whitespace() {
            wait_until(|| !crate::support::is_running(pid));
        }
    }
}

/// Adds a line to `lab/runs` each time that it runs.
const COUNTED: &str = "sh -c 'echo ran >> $PACKHORSE_ROOT/runs; cat in.txt data.txt > out.txt'";

#[test]
fn if_changed_runs_nothing_that_has_been_run_before() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        let run = |flags: &str| {
            let given = "--input in.txt --use data data.txt";
            sandbox.ok(&format!("run model --if-changed {flags} {given} -- {COUNTED}"))
        };
        let runs = || sandbox.read("lab/runs").lines().count();
        sandbox.import("data", "d");
        sandbox.write("in.txt", "1");
        let first = run("");
        assert_eq!((run(""), runs()), (first.clone(), 1));

        sandbox.write("in.txt", "2");
        run("");
        sandbox.write("in.txt", "1");
        let back = run("");
        assert_eq!(runs(), 2);
        assert_eq!(sandbox.json("show model")["custom"]["packhorse"]["repeats"], first);
        assert_eq!(sandbox.ok("cat model out.txt"), "1d");

        let same_data = sandbox.import("data", "d");
        assert_ne!(run(""), back);
        assert_eq!(sandbox.json("show model")["depends"][0]["packet"], same_data);
        assert_eq!(runs(), 2);

        let (plain, other) = (run(""), run("-p seed=1"));
        assert_eq!((run(""), run("-p seed=1"), runs()), (plain, other, 3));
        sandbox.ok("verify");
    }
}

#[test]
fn outputs_must_be_created_and_are_the_artefacts() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("given.csv", "x");
    let make = "sh -c 'mkdir plots; touch plots/a.png made.csv notes.txt'";
    sandbox.ok(&format!("run model --input given.csv --output '*.csv' --output plots/ -- {make}"));
    let artefacts = &sandbox.json("show model")["custom"]["orderly"]["artefacts"];
    assert_eq!(artefacts[0]["paths"], json!(["made.csv", "plots/a.png"]));
    sandbox.ok("cat model notes.txt");

    sandbox.fails("run other --input given.csv --output '*.csv' -- true", "did not create");
    sandbox.fails("run other --output ../up -- true", "would leave its folder");
    assert_eq!(sandbox.present("lab").len(), 1);
}

#[test]
fn use_each_gathers_the_latest_match_for_each_value() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("fit -p country=fr", "old");
    let ids =
        ["de", "fr"].map(|country| sandbox.import(&format!("fit -p country={country}"), country));
    sandbox.import("fit", "has no country");
    sandbox.ok("run all --use-each fit 'data.txt=in/{country}.txt' -- sh -c 'cat in/* > all'");
    assert_eq!(sandbox.ok("cat all all"), "defr");
    let packet = sandbox.json("show all");
    for (dependency, id) in packet["depends"].as_array().unwrap().iter().zip(ids) {
        assert_eq!(dependency["packet"], id);
        assert_eq!(sandbox.ok(&format!("search '{}'", dependency["query"].as_str().unwrap())), id);
    }

    sandbox.fails("run all --use-each fit data.txt=in -- true", "needs a {key}");
    sandbox.fails("run all --use-each fit 'data.txt={contry}' -- true", "parameters contry");
    sandbox.import("fit -p country=../../up", "x");
    sandbox.fails("run all --use-each fit 'data.txt=in/{country}' -- true", "leave its folder");
}

#[test]
fn a_large_given_file_is_noticed_to_have_changed_even_if_its_size_and_time_are_kept() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        sandbox.import("data", &"x".repeat(9 << 20));
        sandbox.ok("run same --use data data.txt -- touch out");
        let hash = |name: &str| sandbox.json(&format!("show {name}"))["files"][0]["hash"].clone();
        assert_eq!(hash("same"), hash("data"));

        let edit =
            "touch -r data.txt t; printf y | dd of=data.txt conv=notrunc; touch -r t data.txt";
        sandbox
            .run(&format!("run edited --use data data.txt -- sh -c '{edit}'"))
            .exits(0)
            .says("changed");
        assert_ne!(hash("edited"), hash("data"));
        sandbox.ok("verify");
    }
}
