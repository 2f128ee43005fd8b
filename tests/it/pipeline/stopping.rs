//! Nothing is lost or run twice when `make` is stopped, killed, or has company.

use std::fs::File;
use std::time::Duration;

use crate::pipeline::{NOTHING, countries, project};
use crate::support::{Sandbox, is_running, wait_until};

/// `quick` ends at once. `slow` starts a process, and ends only if the file `go` is there.
const QUICK_AND_SLOW: &str = r#"
[step.quick]
command = "echo quick >> $TALLY"
[step.slow]
command = "test -e $HERE/go && exit; trap 'exit 0' TERM; sleep 90 & echo $! > pid; mv pid $HERE/pid; wait"
[step.last]
command = "echo last >> $TALLY"
"#;

#[test]
fn stopping_ends_every_command_and_keeps_what_had_finished() {
    for (signal, code) in [("INT", Some(130)), ("TERM", Some(130)), ("KILL", None)] {
        let sandbox = project(QUICK_AND_SLOW);
        let mut make = sandbox.start_make("-j 1");
        wait_until(|| sandbox.path("pid").exists());
        sandbox.signal(&make, signal);
        assert_eq!(make.wait().unwrap().code(), code);
        wait_until(|| !is_running(sandbox.read("pid").trim()));
        if code.is_some() {
            assert!(sandbox.read("said").contains("the folder is kept at"));
        }

        // The slow one exited with 0 when it was asked to end, which must not count.
        sandbox.write("go", "");
        assert!(sandbox.make("").contains(&"ran slow".to_owned()));
        assert_eq!(sandbox.take_tally(), ["last", "quick"]);
    }
}

/// Kills a make whose one command has ended, while its commit is held up.
fn killed_before_its_commit() -> Sandbox {
    let sandbox =
        project("[step.a]\ninputs = 'in'\ncommand = 'echo a >> $TALLY; echo said; cp in out'");
    sandbox.write("in", "first");
    sandbox.write("lab/.outpack/packhorse/locks/layout", "");
    let lock = File::open(sandbox.path("lab/.outpack/packhorse/locks/layout")).unwrap();
    lock.lock().unwrap();
    let mut make = sandbox.start_make("");
    let announcements = sandbox.path("lab/.outpack/packhorse/incoming");
    wait_until(|| announcements.read_dir().is_ok_and(|mut all| all.next().is_some()));
    make.kill().unwrap();
    make.wait().unwrap();
    sandbox
}

#[test]
fn a_result_that_was_never_committed_is_taken_up() {
    let sandbox = killed_before_its_commit();
    sandbox.ok("gc --grace 0s");
    assert_eq!(sandbox.make(""), ["ran a"]);
    assert_eq!(sandbox.take_tally(), ["a"]);
    assert_eq!(sandbox.ok("cat a .packhorse/log.txt"), "said");
    sandbox.ok("gc --grace 0s");
    assert_eq!(sandbox.debris("lab"), NOTHING);
}

#[test]
fn it_is_not_taken_up_for_other_inputs_nor_after_the_machine_has_restarted() {
    let sandbox = killed_before_its_commit();
    sandbox.write("in", "second");
    sandbox.ok("make");
    assert_eq!(sandbox.ok("cat a out"), "second");

    let sandbox = killed_before_its_commit();
    let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap();
    for (name, content) in sandbox.files("lab/.outpack/packhorse/runs") {
        let content = String::from_utf8(content).unwrap().replace(boot.trim(), "earlier");
        let content = if name.ends_with("/out") { String::new() } else { content };
        sandbox.write(format!("lab/.outpack/packhorse/runs/{name}"), content);
    }
    sandbox.ok("make");
    assert_eq!(sandbox.ok("cat a out"), "first");
}

#[test]
fn killed_again_and_again_it_repeats_only_the_command_that_was_running() {
    let sandbox = countries("--use-file-store --path-archive archive");
    let (mut random, mut kills) = (fastrand::Rng::with_seed(17), 0);
    for country in ["es", "it", "pl", "se"] {
        sandbox.write(format!("raw/{country}.csv"), country);
    }
    let mut finished = Vec::new();
    while sandbox.run("make --check").code == Some(3) {
        let mut make = sandbox.start_make("-j 1");
        kills += 1;
        std::thread::sleep(Duration::from_millis(random.u64(..10 * kills)));
        make.kill().unwrap();
        make.wait().unwrap();
        sandbox.ok("verify");
        let tally = std::fs::read_to_string(sandbox.path("tally")).unwrap_or_default();
        let mut ran = Vec::from_iter(tally.lines().map(str::to_owned));
        sandbox.write("tally", "");
        assert!(ran.iter().all(|job| !finished.contains(job)), "{ran:?} after {finished:?}");
        ran.pop();
        finished.extend(ran);
    }
    assert_eq!(sandbox.lines("cat summary table.txt").len(), 12);
    sandbox.ok("outdated");
}

#[test]
fn several_at_once_run_each_job_once_beside_gc() {
    let sandbox = countries("");
    let mut makes = ["", "fit", "summary -j 1"].map(|arguments| sandbox.start_make(arguments));
    while makes.iter_mut().any(|make| make.try_wait().unwrap().is_none()) {
        sandbox.ok("gc --grace 0s");
    }
    for mut make in makes {
        assert!(make.wait().unwrap().success(), "{}", sandbox.read("said"));
    }
    assert_eq!((sandbox.take_tally().len(), sandbox.present("lab").len()), (7, 9));
    sandbox.ok("verify");
}

#[test]
fn a_make_waits_only_for_one_that_is_at_work_on_the_same_step() {
    let sandbox = project(QUICK_AND_SLOW);
    let mut first = sandbox.start_make("slow");
    wait_until(|| sandbox.path("pid").exists());
    assert_eq!(sandbox.make("quick"), ["ran quick"]);
    let mut second = sandbox.start_make("slow");
    wait_until(|| {
        sandbox.read("said").contains("waiting for another make, which is at work on slow")
    });
    for make in [&mut second, &mut first] {
        sandbox.signal(make, "INT");
        assert_eq!(make.wait().unwrap().code(), Some(130));
    }
}

#[test]
fn what_a_running_job_reads_cannot_be_removed_and_what_it_leaves_running_is_ended() {
    let sandbox = project(
        r#"[step.a]
        use = { query = 'latest(name == "data")' }
        command = "sleep 90 & echo $! > pid; mv pid $HERE/pid; until test -e $HERE/go; do sleep 0.01; done""#,
    );
    let data = sandbox.import("data", "x");
    sandbox.ok("init hub");
    sandbox.ok("location add hub hub");
    sandbox.ok("push hub data");
    let mut make = sandbox.start_make("");
    wait_until(|| sandbox.path("pid").exists());
    sandbox.run("remove data").exits(1);
    assert_eq!(sandbox.present("lab"), [data]);
    sandbox.write("go", "");
    assert!(make.wait().unwrap().success());
    wait_until(|| !is_running(sandbox.read("pid").trim()));
}

#[test]
fn force_runs_a_command_even_if_a_result_waits_to_be_taken_up() {
    let sandbox = killed_before_its_commit();
    sandbox.ok("make --force");
    assert_eq!(sandbox.take_tally(), ["a", "a"]);
}

#[test]
fn a_result_that_cannot_be_stored_is_not_tried_for_ever() {
    // Linux shows this as an ordinary file, and fails any read from its start.
    let sandbox = project("[step.a]\ncommand = 'test -e $HERE/go || ln -s /proc/self/mem out'");
    sandbox.fails("make", "the folder is kept");
    sandbox.write("go", "");
    assert_eq!(sandbox.make(""), ["ran a"]);
}

#[test]
fn a_job_that_the_terminal_stops_fails_rather_than_waiting_for_ever() {
    // A terminal sends this signal to a process group that reads it from the background.
    let sandbox = project("[step.a]\ncommand = 'kill -TTIN 0'");
    crate::support::Ran::of_one_that_may_hang(&mut sandbox.command("make"))
        .exits(1)
        .says("terminal");
}
