//! What runs, what is reused, and what is left alone.

use serde_json::json;

use crate::pipeline::{FIT, NOTHING, PIPELINE, countries, project};
use crate::support::{LAYOUTS, Ran};

#[test]
fn only_what_a_change_reaches_runs_again() {
    for layout in LAYOUTS {
        let sandbox = countries(layout);
        assert_eq!(sandbox.lines("make").len(), 9);
        assert_eq!(sandbox.take_tally().len(), 7);
        assert_eq!(sandbox.ok("make"), "");

        sandbox.write("raw/fr.csv", "3\n");
        sandbox.ok("make");
        assert_eq!(sandbox.take_tally(), ["clean fr", "fit fr linear", "fit fr spline", "summary"]);
        assert_eq!(
            sandbox.lines("cat summary table.txt"),
            ["linear 1", "spline 1", "linear 3", "spline 3"]
        );
        sandbox.ok("outdated");
        sandbox.ok("verify");
        assert_eq!(sandbox.debris("lab"), NOTHING);
    }
}

#[test]
fn a_result_that_comes_out_the_same_stops_the_work() {
    let sandbox = countries("--require-complete-tree");
    sandbox.ok("make");
    let first = sandbox.json("show summary");
    sandbox.write("raw/fr.csv", "# a comment\n2\n");
    assert_eq!(
        sandbox.make(""),
        [
            "ran raw fr",
            "ran clean fr",
            "reused fit fr linear",
            "reused fit fr spline",
            "reused summary"
        ]
    );
    let second = sandbox.json("show summary");
    assert_eq!(second["custom"]["packhorse"]["repeats"], first["id"]);
    assert_eq!(second["files"], first["files"]);
    assert_eq!(second["custom"]["orderly"], first["custom"]["orderly"]);
    sandbox.ok("outdated");
    sandbox.ok("reproduce summary");
}

#[test]
fn going_back_to_an_old_script_or_to_old_data_runs_nothing() {
    let sandbox = countries("");
    sandbox.ok("make");
    sandbox.write("fit.sh", "echo other > fit.txt");
    sandbox.write("raw/de.csv", "9\n");
    sandbox.ok("make");
    sandbox.take_tally();

    sandbox.write_script("fit.sh", FIT);
    sandbox.write("raw/de.csv", "1\n");
    assert!(sandbox.make("").iter().all(|job| job.starts_with("reused")));
    assert_eq!(sandbox.take_tally(), NOTHING);
    assert_eq!(sandbox.lines("cat summary table.txt")[0], "linear 1");
}

#[test]
fn a_gather_follows_the_jobs_that_come_and_go() {
    let sandbox = countries("");
    sandbox.ok("make");
    sandbox.write("raw/it.csv", "3\n");
    sandbox.write("raw/._it.csv", "what macOS leaves");
    assert_eq!(sandbox.make("").len(), 5);

    std::fs::remove_file(sandbox.path("raw/de.csv")).unwrap();
    sandbox.write_script("packhorse.toml", &PIPELINE.replace(r#", "spline""#, ""));
    sandbox.write("raw/fr.csv", "4\n");
    sandbox.ok("make");
    assert_eq!(sandbox.lines("cat summary table.txt"), ["linear 4", "linear 3"]);
    // The spline for fr was made from older data, and will never be made again.
    sandbox.ok("outdated");
    std::fs::remove_file(sandbox.path("packhorse.toml")).unwrap();
    assert!(sandbox.run("outdated").exits(3).stdout.contains("spline"));
}

#[test]
fn latest_is_right_after_a_parameter_has_come_and_gone() {
    let plain = "[step.fit]\ncommand = 'echo $model > out'\n";
    let sandbox = project(plain);
    sandbox.ok("make");
    sandbox.write("packhorse.toml", format!("{plain}parameters = {{ model = 'spline' }}"));
    sandbox.ok("make");
    sandbox.write("packhorse.toml", plain);
    assert_eq!(sandbox.make(""), ["reused fit"]);
    assert_eq!(sandbox.ok("cat fit out"), "");
}

#[test]
fn steps_and_parameters_narrow_the_jobs_and_force_runs_only_those() {
    let sandbox = countries("");
    assert_eq!(
        sandbox.make("fit -p country=fr -p model=spline"),
        ["ran raw fr", "ran clean fr", "ran fit fr spline"]
    );
    assert_eq!(sandbox.make("-p country=fr"), ["ran fit fr linear"]);
    sandbox.ok("make");
    assert_eq!(
        sandbox.make("clean --force -p country=de -p country=fr"),
        ["ran clean de", "ran clean fr"]
    );
    assert!(sandbox.make("").iter().all(|job| job.starts_with("reused")));

    sandbox.fails("make fitt", "did you mean \"fit\"?");
    sandbox.fails("make fit -p contry=fr", "did you mean \"country\"?");
    sandbox.fails("make fit -p model=linear -p model=splines", "did you mean \"spline\"?");
    sandbox.fails("make summary -p country=fr", "no job of summary has the parameter country");
}

#[test]
fn a_dry_run_says_why_and_changes_nothing() {
    let sandbox = countries("");
    sandbox.ok("make");
    sandbox.ok("make --check");
    sandbox.write("raw/fr.csv", "3\n");
    sandbox.write("fit.sh", "echo > fit.txt");
    let edited = PIPELINE.replace(r#""spline""#, r#""gam""#).replace("cat fits", "sort fits");
    sandbox.write_script("packhorse.toml", &edited);
    let before = sandbox.present("lab");
    assert_eq!(
        sandbox.lines("make fit --dry-run"),
        [
            r#"raw country="fr": fr.csv has changed"#,
            r#"clean country="fr": it waits for raw country="fr""#,
            r#"fit country="de" model="linear": fit.sh has changed"#,
            r#"fit country="de" model="gam": it has no packet with model="gam" yet"#,
            r#"fit country="fr" model="linear": fit.sh has changed; it also waits for clean country="fr""#,
            r#"fit country="fr" model="gam": it waits for clean country="fr""#,
        ]
    );
    let report = sandbox.run("make --check --json").exits(3).json();
    let job = json!({
        "step": "raw", "parameters": {"country": "fr"}, "state": "pending", "id": null, "reason": "fr.csv has changed",
    });
    assert_eq!((&report["jobs"][0]["state"], &report["jobs"][1]), (&json!("current"), &job));
    assert!(report["jobs"][8]["reason"].as_str().unwrap().starts_with("the command has changed"));
    assert_eq!(sandbox.present("lab"), before);
}

#[test]
fn a_variable_or_an_executable_bit_counts_and_a_description_or_a_time_does_not() {
    let step = "[step.fit]\ninputs = ['in']\nenv = ['FIT_KEY']\ncommand = 'touch out'\n";
    let sandbox = project(step);
    sandbox.write("in", "x");
    let make = |key: &str| Ran::of(sandbox.command("make").env("FIT_KEY", key)).exits(0);
    make("first-secret");
    sandbox.write("in", "x");
    sandbox.write(
        "packhorse.toml",
        format!("{step}description = 'New'\nresources = {{ cpus = 999 }}"),
    );
    make("first-secret").says("nothing to do");
    make("second-secret").says("the variable FIT_KEY has changed");
    Ran::of(sandbox.program("chmod").args(["+x", "in"])).exits(0);
    make("second-secret").says("in has another executable bit");
    assert!(!sandbox.json("show fit").to_string().contains("secret"));
    sandbox.run("reproduce fit").exits(0).says("FIT_KEY is not what it was");
}

#[test]
fn queries_take_packets_that_were_made_elsewhere() {
    let sandbox = project(
        r#"
        [step.rate]
        for = { query = 'name == "population"', by = ["country"] }
        use = [{ query = 'latest(name == "population" && parameter:country == this:country)' }]
        command = "cp data.txt rate"

        [step.all]
        use = [
            { query = 'name == "population"', by = ["country"], files = { "in/{country}" = "data.txt" } },
            { query = 'latest(name == "rate" && parameter:country == "fr")', files = { "in/z" = "rate" } },
        ]
        command = "cat in/* > all"
        "#,
    );
    sandbox.fails("make", "line 3: no packet matches");
    sandbox.import("population -p country=fr -p year=1", "old");
    sandbox.import("population -p country=fr -p year=2", "F");
    assert_eq!(sandbox.make(""), ["ran rate fr", "ran all"]);

    sandbox.import("population -p country=de", "D");
    assert!(sandbox.run("outdated").exits(3).stdout.contains("which now also finds"));
    sandbox.import("population -p country=fr -p year=3", "G");
    assert_eq!(sandbox.make(""), ["ran rate de", "ran rate fr", "ran all"]);
    assert_eq!(sandbox.ok("cat all all"), "DGG");
    sandbox.ok("outdated");
}

#[test]
fn an_import_takes_folders_and_is_current_if_someone_has_made_it_by_hand() {
    let sandbox =
        project("[step.site]\nimport = 'sites/{site}/{year}'\nexclude = ['*.tmp', 'old']");
    for path in ["a/2024/x", "a/2024/y.tmp", "b/2023/x", "old/2020/x", "notes.txt"] {
        sandbox.write(format!("sites/{path}"), path);
    }
    sandbox.ok(r#"import site sites/b/2023 -p site=b -p 'year="2023"'"#);
    assert_eq!(sandbox.make(""), ["ran site a 2024"]);
    assert_eq!(sandbox.json("show site")["files"].as_array().unwrap().len(), 1);
    assert_eq!(sandbox.make("--force -p year=2023"), ["ran site b 2023"]);
}

#[test]
fn the_log_is_kept_out_of_the_way_and_is_not_handed_on() {
    let sandbox = project(
        r#"
        [step.one]
        command = "echo out; echo err > /dev/stderr; echo more; ls -A > listing; touch spare"
        outputs = ["listing"]
        exclude = ["*.txt", ".*"]
        [step.two]
        use = ["one"]
        command = "ls -A > seen"
        "#,
    );
    sandbox.run("make").exits(0).says("    out\n    err\n    more\n");
    assert_eq!(sandbox.lines("cat one .packhorse/log.txt"), ["out", "err", "more"]);
    assert_eq!(sandbox.ok("cat one listing"), "listing");
    assert_eq!(sandbox.lines("cat two seen"), ["listing", "seen", "spare"]);
    for (name, artefact) in [("one", "listing"), ("two", "seen")] {
        let packet = sandbox.json(&format!("show {name}"));
        assert_eq!(packet["custom"]["orderly"]["artefacts"][0]["paths"], json!([artefact]));
    }
}

#[test]
fn jobs_take_no_more_cpus_than_they_are_allowed_and_use_those() {
    // Each waits until two have been running at once, and fails if it sees three.
    let sandbox = project(
        r#"
        [step.busy]
        for = { n = [1, 2, 3, 4] }
        resources = { cpus = 2 }
        command = """
        mkdir -p $HERE/running/$n
        for try in $(seq 3000); do
            count=$(ls $HERE/running | wc -l)
            [ $count -le 2 ] || exit 1
            [ $count -lt 2 ] || touch $HERE/paired
            [ ! -e $HERE/paired ] || break
            sleep 0.01
        done
        sleep 0.1; rmdir $HERE/running/$n; test -e $HERE/paired"""
        "#,
    );
    assert_eq!(sandbox.make("-j 5").len(), 4);
}

#[test]
fn the_file_is_found_from_below_or_named_and_reads_the_same_however_it_is_saved() {
    let sandbox = countries("");
    let text = sandbox.read("packhorse.toml") + "[step.long]\ncommand = '''\ntouch a\ntouch b'''\n";
    sandbox.write("packhorse.toml", &text);
    let from = |folder: &str, arguments: &str| {
        let mut command = sandbox.command(arguments);
        Ran::of(
            command.current_dir(sandbox.path(folder)).env("PACKHORSE_ROOT", sandbox.path("lab")),
        )
        .exits(0)
    };
    from("raw", "make");
    let utf16 = [0xff, 0xfe].into_iter().chain(text.encode_utf16().flat_map(u16::to_le_bytes));
    for saved in [format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(), utf16.collect()] {
        sandbox.write("other.toml", saved);
        from("lab", "make --check --file ../other.toml");
    }
}

/// How many bytes a command reads. A shell's count takes in that of a child once the child has ended.
#[cfg(target_os = "linux")]
fn bytes_read(sandbox: &crate::support::Sandbox, arguments: &str) -> usize {
    let script =
        format!("'{}' -r lab {arguments} >&2 && cat /proc/$$/io", env!("CARGO_BIN_EXE_packhorse"));
    let counts = Ran::of(sandbox.program("sh").args(["-c", &script])).exits(0).stdout;
    counts.split_whitespace().nth(1).unwrap().parse().unwrap()
}

#[test]
#[cfg(target_os = "linux")]
fn a_large_file_is_read_once_when_it_is_used_and_not_at_all_while_it_is_current() {
    const SIZE: usize = 9 << 20;
    let sandbox = project("[step.raw]\nimport = 'big'\n[step.fit]\nuse = 'raw'\ncommand = 'true'");
    sandbox.write("big", vec![b'x'; SIZE]);
    sandbox.ok("make raw");
    assert_eq!(bytes_read(&sandbox, "make") / SIZE, 1);
    assert_eq!(bytes_read(&sandbox, "make") / SIZE, 0);

    for letter in ["a", "b", "c"] {
        let edit =
            format!("touch -r big t; printf {letter} | dd of=big conv=notrunc; touch -r t big");
        Ran::of(sandbox.program("sh").args(["-ec", &edit])).exits(0);
        assert_eq!(sandbox.make("raw"), ["ran raw"]);
    }
}

#[test]
fn the_steps_are_drawn() {
    let sandbox = countries("");
    assert_eq!(
        sandbox.lines("make clean --graph"),
        ["clean for each country", "└─ raw for each country"]
    );
    assert!(sandbox.ok("make --graph --format dot").contains("\"2\" -> \"3\";"));
    assert!(
        sandbox.ok("make --graph --format mermaid").contains("p0[\"raw<br>for each country\"]")
    );
    assert_eq!(
        sandbox.json("make --graph")[3],
        json!({"step": "summary", "parameters": [], "depends": ["fit"]})
    );
}

#[test]
fn two_steps_may_have_the_same_input_though_one_uses_all_of_the_other() {
    let step = "inputs = 'util'\ncommand = 'true'";
    let sandbox = project(&format!("[step.a]\n{step}\n[step.b]\nuse = 'a'\n{step}"));
    sandbox.write("util", "x");
    assert_eq!(sandbox.make(""), ["ran a", "ran b"]);

    sandbox.write(
        "packhorse.toml",
        format!("[step.a]\ncommand = 'touch util'\n[step.b]\nuse = 'a'\n{step}"),
    );
    sandbox.fails("make", "two different files would be at \"util\"").says("\"HERE\" = \"THERE\"");
}

#[test]
fn a_final_slash_matches_only_folders() {
    let sandbox = project("[step.site]\nimport = 'sites/{site}/'");
    sandbox.write("sites/a/x", "x");
    sandbox.write("sites/README", "x");
    assert_eq!(sandbox.make(""), ["ran site a"]);
}

#[test]
fn a_key_in_a_script_gets_a_warning() {
    let step = "[step.a]\nfor = { m = ['x'] }\ncommand = ";
    project(&format!("{step}'echo {{m}}'"))
        .run("make")
        .exits(0)
        .says("line 3: {m} is not filled in");
    assert!(
        !project(&format!("{step}'echo ${{m}}'")).run("make").exits(0).stderr.contains("warning")
    );
}
