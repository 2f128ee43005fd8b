//! Jobs that fail, and what becomes of the others.

use crate::pipeline::{NOTHING, countries, project, states};

#[test]
fn a_failure_stops_new_work_unless_told_to_keep_going() {
    let sandbox = countries("");
    sandbox.write("clean.sh", "test $country = fr && cp raw.csv clean.csv");
    let stopped = states(&sandbox.run("make -j 1 --json").exits(1).json());
    assert_eq!(stopped[2..5], ["failed clean de", "skipped clean fr", "skipped fit de linear"]);

    let report = sandbox.run("make --keep-going --json").exits(1).json();
    assert_eq!(
        states(&report),
        [
            "failed clean de",
            "ran clean fr",
            "skipped fit de linear",
            "skipped fit de spline",
            "ran fit fr linear",
            "ran fit fr spline",
            "skipped summary",
        ]
    );
    assert_eq!(report["jobs"][8]["reason"], "it needs clean country=\"de\", which failed");
}

#[test]
fn a_failure_shows_the_end_of_its_log_even_quietly_and_keeps_its_folder() {
    let sandbox =
        project("[step.fit]\ncommand = 'touch half; seq 1000 1500; printf \"\\033[2J\"; exit 7'");
    let ran = sandbox.fails("make -q", "exit status: 7").says("\n    1500\n");
    assert!(!ran.stderr.contains("    1000\n") && !ran.stderr.contains('\x1b'), "{}", ran.stderr);
    let log = ran.stderr.trim().rsplit("its log is ").next().unwrap();
    sandbox.ok("gc --grace 0s");
    assert!(sandbox.read(log).starts_with("1000\n"));
    assert!(sandbox.path(&log.replace(".packhorse/log.txt", "half")).exists());
    assert_eq!((sandbox.present("lab").len(), sandbox.debris("lab").len()), (0, 1));
}

#[test]
fn a_job_fails_without_its_outputs_or_if_it_changes_what_it_was_given() {
    for (keys, message) in [
        ("command = 'true'\noutputs = ['out']", "did not create the output \"out\""),
        ("command = 'true'\noutputs = ['i*']", "did not create the output \"i*\""),
        ("command = 'echo y >> in'", "changed or removed \"in\""),
        ("command = 'rm in'", "changed or removed \"in\""),
        ("command = 'rm in; mkfifo in'", "a pipe"),
        ("command = 'rm -r $PWD'", "folder has gone"),
        ("command = 'touch a:b'", "does not allow ':'"),
        ("command = 'kill -9 $$'", "signal: 9"),
        ("command = ['no-such-program']", "cannot run no-such-program"),
    ] {
        let sandbox = project(&format!("[step.fit]\ninputs = ['in']\n{keys}"));
        sandbox.write("in", "x");
        for _ in 0..2 {
            sandbox.fails("make", message);
        }
        assert_eq!((sandbox.present("lab"), sandbox.read("in")), (Vec::new(), "x".to_owned()));
    }
}

#[test]
fn the_output_of_jobs_that_run_together_is_not_mixed() {
    let sandbox = project(
        "[step.talk]\nfor = { n = [1, 2, 3] }\ncommand = 'for line in a b c; do echo $n$line; sleep 0.05; done'",
    );
    let ran = sandbox.run("make -j 3").exits(0);
    for n in 1..=3 {
        assert!(
            ran.stderr.contains(&format!("\n    {n}a\n    {n}b\n    {n}c\n")),
            "{}",
            ran.stderr
        );
    }
}

#[test]
fn a_file_that_an_upstream_job_lacks_is_put_down_to_its_line() {
    let sandbox = project(
        "[step.one]\ncommand = 'touch a'\n[step.two]\ncommand = 'true'\nuse = [{ step = 'one', files = ['b'] }]",
    );
    sandbox.fails("make", "line 5: packet").says("has no file \"b\"");
    assert!(sandbox.ok("make --dry-run").contains("it would fail"));
    assert_eq!(sandbox.debris("lab"), NOTHING);
}
