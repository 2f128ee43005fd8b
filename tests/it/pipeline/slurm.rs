//! `--executor slurm`, against the real Slurm that `.ci/services` starts.

use std::process::Child;
use std::time::Duration;

use crate::pipeline::values::{assert_values_stayed_text, with_awkward_values};
use crate::pipeline::{NOTHING, countries, project, states};
use crate::support::{Ran, Sandbox, wait_until};

const SLURM: &str = "--executor slurm";

/// Two jobs, each of which notes its number in Slurm and then waits for the file `go`.
const WAITING: &str = r#"
[step.wait]
for = { n = [1, 2] }
command = "echo $n >> $TALLY; echo $SLURM_JOB_ID > id; mv id $HERE/job$n; until test -e $HERE/go; do sleep 0.1; done"
"#;

/// Slurm's programs would otherwise turn to whatever cluster this machine belongs to.
fn require_test_cluster() {
    assert!(std::env::var_os("TEST_SLURM").is_some(), "this test must run under .ci/services");
}

impl Sandbox {
    /// Starts `make`, and gives the numbers of both jobs once they run.
    fn start_waiting(&self) -> (Child, [String; 2]) {
        let make = self.start_make(SLURM);
        let numbers = ["job1", "job2"].map(|job| {
            wait_until(|| self.path(job).exists());
            self.read(job).trim().to_owned()
        });
        (make, numbers)
    }

    /// It is empty once Slurm has forgotten the job. The pause spares the controller.
    fn state_of(&self, number: &str) -> String {
        std::thread::sleep(Duration::from_millis(100));
        let arguments = ["--noheader", "--states=all", "--format=%T", "--jobs", number];
        Ran::of(self.program("squeue").args(arguments)).stdout.trim().to_owned()
    }

    /// Runs `make` with a script in front of one of Slurm's programs.
    fn make_with_wrapped(&self, program: &str, script: &str) -> Ran {
        let wrapper = format!("bin/{program}");
        self.write_script(&wrapper, &format!("#!/bin/sh\nPATH=${{PATH#*:}}\n{script}"));
        Ran::of(self.program("chmod").args(["+x", &wrapper])).exits(0);
        let path = format!("{}:{}", self.path("bin").display(), std::env::var("PATH").unwrap());
        // A user's settings for squeue must not hide the jobs.
        Ran::of(
            self.command(&format!("make {SLURM}")).env("PATH", path).env("SQUEUE_USERS", "nobody"),
        )
    }
}

#[test]
#[ignore = "needs Slurm"]
fn a_pipeline_comes_out_as_it_does_here_with_few_questions_asked() {
    require_test_cluster();
    let sandbox = countries("");
    sandbox.make_with_wrapped("squeue", "date +%s.%N >> $HERE/asked; exec squeue \"$@\"").exits(0);
    assert_eq!(sandbox.take_tally().len(), 7);
    assert_eq!(sandbox.make(""), NOTHING);
    sandbox.ok("reproduce summary");
    assert_eq!(sandbox.debris("lab"), NOTHING);
    let times =
        Vec::from_iter(sandbox.read("asked").lines().map(|time| time.parse::<f64>().unwrap()));
    assert!(times.windows(2).all(|pair| pair[1] - pair[0] >= 2.0), "{times:?}");
}

#[test]
#[ignore = "needs Slurm"]
fn resources_and_arguments_reach_slurm_wherever_the_repository_is() {
    require_test_cluster();
    let sandbox = project(
        r#"[step.a]
        command = "squeue --noheader --jobs $SLURM_JOB_ID --format '%c %m %l %k'"
        resources = { cpus = 2, memory = "0.25G", time = "90s" }"#,
    );
    for root in ["'50%j of it'", r"'back\slash %j'"] {
        sandbox.ok(&format!("init {root}"));
        sandbox.ok(&format!(
            "-r {root} make {SLURM} --sbatch-arg --comment=mine --sbatch-arg=--job-name=x"
        ));
        assert_eq!(sandbox.ok(&format!("-r {root} cat a .packhorse/log.txt")), "2 256M 2:00 mine");
    }
    sandbox.fails(&format!("make {SLURM} --sbatch-arg=--partition=none"), "invalid partition");
    sandbox.fails(&format!("make {SLURM} --sbatch-arg=--array=1-9"), "could not follow");
    assert_eq!(sandbox.debris("lab"), NOTHING);
}

#[test]
#[ignore = "needs Slurm"]
fn a_value_is_never_code_for_sbatch_or_for_its_script() {
    require_test_cluster();
    let sandbox = with_awkward_values();
    assert_values_stayed_text(&sandbox, &sandbox.json(&format!("make {SLURM}")));
}

#[test]
#[ignore = "needs Slurm"]
fn a_job_that_fails_shows_its_log_and_no_more_are_submitted_than_allowed() {
    require_test_cluster();
    let sandbox = project(
        "[step.a]\nfor = { n = [1, 2] }\ncommand = 'echo $n >> $TALLY; echo oh no; exit 3'",
    );
    let ran = sandbox.fails(&format!("make {SLURM} -j 1 --json"), "(exit status: 3) as Slurm job");
    assert_eq!(states(&ran.says("    oh no").json()), ["failed a 1", "skipped a 2"]);
    assert_eq!(sandbox.take_tally(), ["1"]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_job_that_someone_cancels_fails_with_slurms_reason() {
    require_test_cluster();
    let sandbox = project(WAITING);
    let (mut make, [first, _]) = sandbox.start_waiting();
    Ran::of(sandbox.program("scancel").arg(&first)).exits(0);
    wait_until(|| sandbox.read("said").contains(&format!("Slurm ended job {first}: CANCELLED")));
    sandbox.write("go", "");
    assert_eq!(make.wait().unwrap().code(), Some(1));
    assert_eq!(sandbox.present("lab").len(), 1);
}

#[test]
#[ignore = "needs Slurm"]
fn ctrl_c_cancels_what_was_submitted() {
    require_test_cluster();
    let sandbox = project(WAITING);
    let (mut make, numbers) = sandbox.start_waiting();
    sandbox.signal(&make, "INT");
    assert_eq!(make.wait().unwrap().code(), Some(130));
    for number in numbers {
        wait_until(|| sandbox.state_of(&number) == "CANCELLED");
    }
    sandbox.write("go", "");
    assert_eq!(sandbox.make(""), ["ran wait 1", "ran wait 2"]);
}

#[test]
#[ignore = "needs Slurm"]
fn the_next_make_takes_up_jobs_that_are_running_or_that_slurm_has_forgotten() {
    require_test_cluster();
    for waits_until_forgotten in [false, true] {
        let sandbox = project(WAITING);
        let (mut make, numbers) = sandbox.start_waiting();
        make.kill().unwrap();
        make.wait().unwrap();
        sandbox.ok("gc --grace 0s");
        if waits_until_forgotten {
            sandbox.write("go", "");
            for number in &numbers {
                wait_until(|| sandbox.state_of(number).is_empty());
            }
        }
        // It need not be told where they are.
        sandbox.write("said", "");
        let mut next = sandbox.start_make(if waits_until_forgotten { SLURM } else { "" });
        wait_until(|| sandbox.read("said").contains("running"));
        sandbox.write("go", "");
        assert!(next.wait().unwrap().success(), "{}", sandbox.read("said"));
        assert_eq!(sandbox.take_tally(), ["1", "2"]);
        assert_eq!((sandbox.present("lab").len(), sandbox.debris("lab").len()), (2, 0));
    }
}

#[test]
#[ignore = "needs Slurm"]
fn a_job_is_submitted_once_whatever_happens_during_sbatch() {
    require_test_cluster();
    for script in [
        // make dies while sbatch is slow, or before sbatch has done anything.
        "kill -9 $PPID; sleep 2; echo submitted >> $TALLY; exec sbatch \"$@\"",
        "kill -9 $PPID",
        // The controller takes the job, and its answer is lost.
        "echo submitted >> $TALLY; sbatch \"$@\"; echo Socket timed out >&2; exit 1",
    ] {
        let sandbox = project("[step.a]\ncommand = 'echo ran >> $TALLY'");
        sandbox.make_with_wrapped("sbatch", script);
        sandbox
            .make_with_wrapped("sbatch", "echo submitted >> $TALLY; exec sbatch \"$@\"")
            .exits(0);
        assert_eq!(sandbox.take_tally(), ["ran", "submitted"], "{script}");
    }
}

#[test]
#[ignore = "needs Slurm"]
fn a_controller_that_does_not_answer_for_a_while_fails_no_job() {
    require_test_cluster();
    let sandbox = project("[step.a]\ncommand = 'true'");
    let script = "echo >> $HERE/asked; test $(wc -l < $HERE/asked) -gt 3 && exec squeue \"$@\"";
    sandbox.make_with_wrapped("squeue", script).exits(0).says("cannot reach Slurm");
}

#[test]
fn without_slurm_the_error_says_so() {
    let sandbox = project("[step.a]\ncommand = 'true'");
    let mut make = sandbox.command(&format!("make {SLURM}"));
    Ran::of(make.env("PATH", sandbox.path("nothing"))).exits(1).says("cannot run sbatch");
    assert_eq!(sandbox.debris("lab"), NOTHING);
    sandbox.run("make --sbatch-arg=-x").exits(2);
}

#[test]
#[ignore = "needs Slurm"]
fn a_command_never_runs_twice_in_one_folder_however_slurm_is_told_to() {
    require_test_cluster();
    let sandbox = project("[step.a]\ncommand = 'echo ran >> $TALLY'");
    sandbox.fails(&format!("make {SLURM} --sbatch-arg=--arr=1-3"), "could not follow");
    let mut make = sandbox.command(&format!("make {SLURM}"));
    Ran::of(make.env("SBATCH_ARRAY_INX", "1-3")).exits(1).says("could not follow");
    sandbox.make_with_wrapped("sbatch", "sbatch \"$@\"; exec sbatch \"$@\"");
    wait_until(|| sandbox.path("tally").exists());
    assert_eq!(sandbox.take_tally(), ["ran"]);
}

#[test]
fn force_gives_up_on_a_job_that_slurm_cannot_be_asked_about() {
    let sandbox = project("[step.a]\ncommand = ['/bin/sh', '-c', ':']");
    sandbox.write("bin/sbatch", "#!/bin/sh\nexit 1");
    Ran::of(sandbox.program("chmod").args(["+x", "bin/sbatch"])).exits(0);
    let make =
        |arguments: &str| Ran::of(sandbox.command(arguments).env("PATH", sandbox.path("bin")));
    make(&format!("make {SLURM}")).exits(1).says("--force");
    make("make --force").exits(0);
}
