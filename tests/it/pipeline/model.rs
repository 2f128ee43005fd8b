//! Random pipelines and random changes, through the library. Each make is held to one from nothing.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Write;

use fastrand::Rng;
use packhorse::pipeline::{Make, MakeReport, Pipeline, State};
use packhorse::{OpenOptions, PacketFile, Recheck, Repository, Settings};

use crate::support::Sandbox;

/// What a step's script may do. The second forgets most changes, so that results come out the same.
const SCRIPTS: [&str; 3] = ["cat", "wc -l", "sort -r"];
const CONTENTS: [&str; 3] = ["a\n", "b\n", "a\nb\n"];
const COUNTRIES: [&str; 3] = ["de", "fr", "it"];

/// Each command notes all that it can see, which is an account of its fingerprint that owes nothing to
/// the product's own.
const NOTE: &str =
    "echo $0 $PACKHORSE_PARAMETERS $(find . -type f | sort | xargs cksum) >> $PACKHORSE_ROOT/ran";

#[derive(Debug, Clone)]
struct Model {
    /// The content of each country's file.
    data: BTreeMap<&'static str, &'static str>,
    /// Step 0 imports, and these are steps 1 and on.
    steps: Vec<Step>,
}

#[derive(Debug, Clone)]
struct Step {
    /// The step whose jobs it follows.
    follows: Option<usize>,
    /// The values of its own parameter, if it has one.
    grid: Vec<usize>,
    uses: BTreeSet<usize>,
    script: &'static str,
}

impl Model {
    fn random(random: &mut Rng) -> Self {
        let mut model =
            Self { data: [("de", CONTENTS[0]), ("fr", CONTENTS[1])].into(), steps: Vec::new() };
        for _ in 0..random.usize(2..=4) {
            model.add_step(random);
        }
        model
    }

    fn add_step(&mut self, random: &mut Rng) {
        let earlier = self.steps.len() + 1;
        let follows = if random.u8(..3) > 0 { Some(random.usize(..earlier)) } else { None };
        let uses = follows.into_iter().chain([random.usize(..earlier)]).collect();
        let grid = if random.u8(..3) == 0 { vec![1, 2] } else { Vec::new() };
        self.steps.push(Step { follows, grid, uses, script: random.choice(SCRIPTS).unwrap() });
    }

    fn change(&mut self, random: &mut Rng) {
        let (country, step) = (random.choice(COUNTRIES).unwrap(), random.usize(..self.steps.len()));
        match random.u8(..8) {
            0 if self.data.len() > 1 => drop(self.data.remove(country)),
            1 if self.steps.len() > 1 => drop(self.steps.pop()),
            2 if self.steps.len() < 4 => self.add_step(random),
            3 => self.steps[step].grid = (1..=2).filter(|_| random.bool()).collect(),
            4 | 5 => self.steps[step].script = random.choice(SCRIPTS).unwrap(),
            _ => drop(self.data.insert(country, random.choice(CONTENTS).unwrap())),
        }
    }

    fn keys_of(&self, number: usize) -> Vec<String> {
        let Some(step) = number.checked_sub(1).map(|index| &self.steps[index]) else {
            return vec!["country".to_owned()];
        };
        let mut keys = step.follows.map(|other| self.keys_of(other)).unwrap_or_default();
        if !step.grid.is_empty() {
            keys.push(format!("k{number}"));
        }
        keys
    }

    fn write(&self, sandbox: &Sandbox) {
        let _ = std::fs::remove_dir_all(sandbox.path("raw"));
        for (country, content) in &self.data {
            sandbox.write(format!("raw/{country}/out"), content);
        }
        let mut file = "[step.s0]\nimport = 'raw/{country}'\n".to_owned();
        for (step, number) in self.steps.iter().zip(1..) {
            sandbox.write(
                format!("s{number}.sh"),
                format!("{NOTE}\ncat in/* | {} > out", step.script),
            );
            let mut factors = Vec::from_iter(step.follows.map(|other| format!("'s{other}'")));
            if !step.grid.is_empty() {
                factors.push(format!("{{ k{number} = {:?} }}", step.grid));
            }
            let uses = step.uses.iter().map(|other| {
                let keys =
                    Vec::from_iter(self.keys_of(*other).iter().map(|key| format!("-{{{key}}}")));
                format!(
                    "{{ step = 's{other}', files = {{ 'in/{other}{}' = 'out' }} }}",
                    keys.concat()
                )
            });
            let (factors, uses) = (factors.join(", "), Vec::from_iter(uses).join(", "));
            writeln!(file, "[step.s{number}]\nfor = [{factors}]\nuse = [{uses}]").unwrap();
            writeln!(file, "inputs = 's{number}.sh'\ncommand = ['sh', 's{number}.sh']").unwrap();
        }
        sandbox.write("packhorse.toml", file);
    }
}

/// The files of each job's packet.
fn results(repository: &Repository, report: &MakeReport) -> Vec<(String, Vec<PacketFile>)> {
    assert!(report.is_up_to_date(), "{report:#?}");
    let files = |id| repository.metadata(id).unwrap().files;
    report.jobs.iter().map(|job| (job.to_string(), files(job.id.unwrap()))).collect()
}

#[test]
fn every_make_gives_what_a_run_from_nothing_would_and_repeats_no_work() {
    let mut states = Vec::new();
    for seed in 0..10 {
        let (mut random, sandbox) = (Rng::with_seed(seed), Sandbox::new());
        let init = |name: &str| {
            OpenOptions::new().sync(false).init(sandbox.path(name), Settings::default()).unwrap()
        };
        let (lab, mut model) = (init("lab"), Model::random(&mut random));
        let mut earlier = Vec::new();
        for round in 0..8 {
            model.write(&sandbox);
            let make = Make::new(Pipeline::load(sandbox.path("")).unwrap());
            let context = format!("seed {seed}, round {round}: {model:#?}");
            if random.u8(..4) == 0 {
                let some = make.clone().step(format!("s{}", random.usize(..=model.steps.len())));
                assert!(lab.make(&some).unwrap().is_up_to_date());
            }
            let (report, fresh) = (lab.make(&make).unwrap(), init(&format!("fresh{round}")));
            assert_eq!(
                results(&lab, &report),
                results(&fresh, &fresh.make(&make).unwrap()),
                "{context}"
            );

            let (ran, mut seen) = (sandbox.read("lab/ran"), HashSet::new());
            assert!(ran.lines().all(|work| seen.insert(work)), "{context}");
            assert!(lab.outdated(&Recheck::all()).unwrap().is_empty(), "{context}");
            assert!(
                lab.plan_make(&make).unwrap().jobs.iter().all(|job| job.state == State::Current)
            );
            for job in &report.jobs {
                for used in lab.metadata(job.id.unwrap()).unwrap().depends {
                    let found = lab.search(&used.query.unwrap().parse().unwrap()).unwrap();
                    assert_eq!(found, [used.packet], "{context}");
                }
            }
            states.extend(report.jobs.iter().map(|job| job.state));
            earlier.push(model.clone());
            if round > 1 && random.u8(..3) == 0 {
                model = random.choice(&earlier[..round]).unwrap().clone();
            } else {
                for _ in 0..random.usize(1..=3) {
                    model.change(&mut random);
                }
            }
        }
    }
    for state in [State::Current, State::Reused, State::Ran] {
        let count = states.iter().filter(|seen| **seen == state).count();
        assert!(count > 30, "only {count} jobs were {state}");
    }
}
