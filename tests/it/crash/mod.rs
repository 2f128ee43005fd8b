//! Stops each kind of write at every step, by SIGKILL and by a simulated power cut.
//!
//! Both watch the real binary's system calls through strace, so the product has no test hooks.

mod disk;
mod scenarios;
mod trace;

use std::collections::BTreeSet;
use std::fs;
use std::time::{Duration, SystemTime};

use disk::{Disk, Image};
use scenarios::Scenario;
use trace::Call;
use walkdir::WalkDir;

use crate::support::{Ran, Sandbox};

/// A scenario that is ready to run, and what is true before and after it.
struct Stage {
    scenario: Scenario,
    sandbox: Sandbox,
    command: String,
    start: Image,
    /// The packets that are present both before and after.
    lasting: Vec<String>,
}

impl Stage {
    /// Also runs it once to the end, and gives the calls that it made.
    fn set(scenario: Scenario) -> (Self, Vec<Call>) {
        let sandbox = Sandbox::with_lab(scenario.layout);
        let command = (scenario.prepare)(&sandbox);
        let mut stage = Self {
            start: Image::of(&sandbox.path("lab")),
            lasting: sandbox.present("lab"),
            scenario,
            sandbox,
            command,
        };
        let calls = trace::run(&stage, None).expect("it was not killed");
        let after = stage.sandbox.present("lab");
        stage.lasting.retain(|id| after.contains(id));
        (stage, calls)
    }

    fn restore(&self, image: &Image) {
        fs::remove_dir_all(self.sandbox.path("lab")).unwrap();
        image.write(&self.sandbox.path("lab"));
    }

    /// Says what is wrong with `lab`, if anything is.
    fn examine(&self, was_acknowledged: bool) -> Result<(), String> {
        let Self { scenario, sandbox, .. } = self;
        let run = |arguments: &str| {
            let mut command = sandbox.command(&format!("{arguments} --no-sync"));
            let ran =
                Ran::of(command.env("PACKHORSE_SSH", format!("sh {}", scenarios::SSH_SCRIPT)));
            if ran.code == Some(0) {
                Ok(())
            } else {
                Err(format!("{arguments}: {}{}", ran.stdout, ran.stderr))
            }
        };
        let require = |holds: bool, what: &str| if holds { Ok(()) } else { Err(what.to_owned()) };
        require((scenario.always_holds)(sandbox), "half of the work shows")?;
        if was_acknowledged || !scenario.starts_damaged {
            run("verify")?;
        }
        let present = sandbox.present("lab");
        require(self.lasting.iter().all(|id| present.contains(id)), "an earlier packet is gone")?;
        if !was_acknowledged {
            if scenario.uploads {
                scenarios::upload(sandbox, &sandbox.serve("lab").url)
                    .map_err(|error| error.to_string())?;
            } else {
                run(&format!("-r {} {}", scenario.root, self.command))?;
            }
        }
        require((scenario.is_done)(sandbox), "the work is not done")?;
        self.let_an_hour_pass();
        run("gc --grace 0s")?;
        run("verify")?;
        require(
            sandbox.debris("lab").is_empty(),
            &format!("debris is left: {:?}", sandbox.debris("lab")),
        )
    }

    /// Only then does a push over SSH count as dead.
    fn let_an_hour_pass(&self) {
        let earlier = SystemTime::now() - Duration::from_mins(61);
        for area in ["journal", "staging"] {
            let folder = self.sandbox.path(&format!("lab/.outpack/packhorse/{area}"));
            for entry in WalkDir::new(folder).into_iter().flatten() {
                fs::File::open(entry.path()).unwrap().set_modified(earlier).unwrap();
            }
        }
    }

    /// Every state that a power cut could leave, or the first that is not sound.
    fn cut_power(&self, calls: &[Call]) -> Result<usize, String> {
        let mut disk = Disk::holding(&self.start);
        let mut seen = BTreeSet::new();
        for step in 0..=calls.len() {
            let is_last = step == calls.len();
            for image in disk.after_power_cut(step as u64) {
                if seen.insert((is_last, image.without_scratch())) {
                    self.restore(&image);
                    self.examine(is_last).map_err(|fault| {
                        format!(
                            "before step {step} of {}, {:?}: {fault}",
                            calls.len(),
                            calls.get(step)
                        )
                    })?;
                }
            }
            calls.get(step).into_iter().for_each(|call| disk.apply(call));
        }
        Ok(seen.len())
    }
}

fn survives_a_power_cut(scenario: Scenario) {
    let (stage, calls) = Stage::set(scenario);
    // The model is only worth something if it ends up where the real disk did.
    let mut disk = Disk::holding(&stage.start);
    for call in &calls {
        disk.apply(call);
    }
    assert!(
        disk.now().without_scratch() == Image::of(&stage.sandbox.path("lab")).without_scratch()
    );
    assert!(stage.cut_power(&calls).unwrap() > 3);
}

fn survives_sigkill(scenario: Scenario) {
    let (stage, calls) = Stage::set(scenario);
    let mut states = BTreeSet::new();
    for step in 1..=calls.iter().filter(|call| !call.is_flush()).count() {
        stage.restore(&stage.start);
        let finished = trace::run(&stage, Some(step)).is_some();
        let image = Image::of(&stage.sandbox.path("lab"));
        assert!(image.journal_accounts_for_staging(), "step {step}");
        if states.insert(image.without_scratch()) {
            assert_eq!(stage.examine(finished), Ok(()), "killed at step {step}");
        }
    }
    assert!(states.len() > 3);
}

macro_rules! for_each_scenario {
    ($($name:ident),*) => {$(
        mod $name {
            #[test]
            #[ignore = "needs strace"]
            fn survives_a_power_cut() {
                super::survives_a_power_cut(super::scenarios::$name());
            }

            #[test]
            #[ignore = "needs strace"]
            fn survives_sigkill() {
                super::survives_sigkill(super::scenarios::$name());
            }
        }
    )*};
}

for_each_scenario!(
    import,
    pull,
    push_over_ssh,
    upload_to_a_server,
    draft_add,
    draft_commit,
    package_map_edit,
    package_map_load,
    make,
    repair,
    gc,
    purge,
    store_to_archive,
    archive_to_store,
    archive_move,
    migration
);

#[test]
#[ignore = "needs strace"]
fn without_any_one_of_its_three_flushes_a_commit_fails_the_power_cut() {
    let (stage, calls) = Stage::set(scenarios::import());
    let runs = Vec::from_iter(calls.chunk_by(|a, b| a.is_flush() == b.is_flush()));
    let flushes = Vec::from_iter((0..runs.len()).filter(|run| runs[*run][0].is_flush()));
    // The journal's own flush comes first.
    assert_eq!(flushes.len(), 4);
    for omitted in &flushes[1..] {
        let kept = runs
            .iter()
            .enumerate()
            .filter(|(run, _)| run != omitted)
            .flat_map(|(_, calls)| calls.iter().cloned());
        assert!(stage.cut_power(&Vec::from_iter(kept)).is_err(), "flush {omitted} was not missed");
    }
}
