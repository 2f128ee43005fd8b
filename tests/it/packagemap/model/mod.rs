//! Three clones and a hub work at random, beside a simple model of what each operator meant.
//!
//! Every file has a name of its own, so the model needs no merge. It keeps the files that were
//! acknowledged and those that some command said could go, and a pull is the union of those sets.

mod checks;
mod steps;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use packhorse::packagemap::{Change, Entry, MapId, PackageMaps, Version};
use packhorse::roxie::PackageMap;
use packhorse::{OpenOptions, PacketId, Pull, Push, Reporter, Repository, Timestamp, Warning};
use parking_lot::Mutex;

use super::ONE_FILE;
use crate::support::Sandbox;

const SUPERFILES: [&str; 2] = ["k::a", "k::b"];
const TARGETS: [&str; 2] = ["test", "prod"];

type Files = BTreeSet<String>;

/// What one repository's operators have been told about one target's map.
#[derive(Clone, Default)]
struct Meant {
    acknowledged: Files,
    /// The files that someone removed, or that a command said it was dropping.
    released: Files,
    /// The files that someone removed.
    removed: Files,
    /// The files that a command said it was bringing back, or was told to keep.
    restored: Files,
}

impl Meant {
    fn learn(&mut self, other: &Self) {
        self.acknowledged.extend(other.acknowledged.clone());
        self.released.extend(other.released.clone());
        self.removed.extend(other.removed.clone());
        self.restored.extend(other.restored.clone());
    }
}

#[derive(Default)]
struct Warnings(Mutex<Vec<String>>);

impl Reporter for Warnings {
    fn warn(&self, warning: &Warning) {
        self.0.lock().push(warning.to_string());
    }
}

struct Operator {
    repository: Repository,
    maps: PackageMaps,
    warnings: Arc<Warnings>,
    meant: [Meant; 2],
    /// What was live or staged here at the last push, until another clone has pulled that.
    pushed: Files,
    /// Times at which this clone had the whole team's last activation, with its target and version.
    moments: Vec<(Timestamp, usize, PacketId)>,
}

struct Team {
    random: fastrand::Rng,
    operators: Vec<Operator>,
    hub: [Meant; 2],
    last_activated: [Option<PacketId>; 2],
    /// Every set of files that has been live on each target, in any clone.
    states: [BTreeSet<Files>; 2],
    has_collected: bool,
    files_made: usize,
    /// How often each thing happened, to show that the run was not idle.
    counts: BTreeMap<&'static str, usize>,
}

fn map_of(target: usize) -> MapId {
    MapId::new(TARGETS[target], "main").unwrap()
}

impl Operator {
    fn list(&self, version: PacketId, superfile: &str) -> Vec<String> {
        self.maps.content(version).unwrap().subfiles(superfile, None).unwrap()
    }

    fn files(&self, version: PacketId) -> Files {
        SUPERFILES.iter().flat_map(|superfile| self.list(version, superfile)).collect()
    }

    /// Every version with its parents and its files, to explain a failure.
    fn story(&self) -> String {
        let mut lines = Vec::new();
        for entry in self.maps.history(None).unwrap().log(None).unwrap().iter().rev() {
            if let Entry::Version(Version { event, .. }) = entry {
                let (parents, files) = (&event.parents, self.files(event.id));
                lines.push(format!(
                    "{} {} {}, after {parents:?}: {files:?}",
                    event.map, event.id, event.action
                ));
            }
        }
        lines.join("\n")
    }

    /// The newest and the active version, unless the map has forked.
    fn versions(&self, target: usize) -> Option<[PacketId; 2]> {
        let listing = self.maps.history(Some(map_of(target).target())).unwrap().list().remove(0);
        (!listing.forked).then(|| [listing.version, listing.processes["*"]])
    }
}

impl Team {
    fn new(sandbox: &Sandbox, seed: u64) -> Self {
        let hub = Repository::open(sandbox.path("lab")).unwrap().package_maps();
        let activate = Change::new().activate(true);
        hub.add(&map_of(0), PackageMap::parse("main", ONE_FILE.as_bytes()).unwrap(), &activate)
            .unwrap();
        hub.copy(&map_of(0), None, &map_of(1), &activate).unwrap();
        let first = Files::from(["a0".to_owned(), "b0".to_owned()]);
        let meant = [(); 2].map(|()| Meant { acknowledged: first.clone(), ..Meant::default() });

        let mut operators = Vec::new();
        for name in ["ann", "bob", "cat"] {
            sandbox.ok(&format!("clone lab {name} --no-sync"));
            let warnings = Arc::<Warnings>::default();
            let options = OpenOptions::new().sync(false).reporter(warnings.clone());
            let repository = options.open(sandbox.path(name)).unwrap();
            let (maps, meant) = (repository.package_maps(), meant.clone());
            operators.push(Operator {
                repository,
                maps,
                warnings,
                meant,
                pushed: Files::new(),
                moments: Vec::new(),
            });
        }
        Self {
            random: fastrand::Rng::with_seed(seed),
            operators,
            hub: meant,
            last_activated: [None; 2],
            states: [(); 2].map(|()| BTreeSet::from([first.clone()])),
            has_collected: false,
            files_made: 0,
            counts: BTreeMap::new(),
        }
    }

    fn count(&mut self, what: &'static str) {
        *self.counts.entry(what).or_default() += 1;
    }

    fn pull(&mut self, who: usize) {
        for (other, operator) in self.operators.iter_mut().enumerate() {
            if other != who {
                operator.pushed.clear();
            }
        }
        let operator = &mut self.operators[who];
        assert!(operator.repository.pull(&Pull::all()).unwrap().failures.is_empty());
        for (own, hubs) in operator.meant.iter_mut().zip(&self.hub) {
            own.learn(hubs);
        }
    }

    fn push(&mut self, who: usize) {
        let operator = &mut self.operators[who];
        let report = operator.repository.push(&Push::all("origin")).unwrap().complete().unwrap();
        for (hubs, own) in self.hub.iter_mut().zip(&operator.meant) {
            hubs.learn(own);
        }
        // A version that the hub had already may have been followed by others there.
        let mut versions = Vec::from_iter(
            (0..TARGETS.len()).filter_map(|target| operator.versions(target)).flatten(),
        );
        versions.retain(|version| report.packets.contains(version));
        operator.pushed =
            versions.into_iter().flat_map(|version| operator.files(version)).collect();
    }
}

fn run(seeds: std::ops::Range<u64>) {
    let mut counts = BTreeMap::<_, usize>::new();
    for seed in seeds {
        let sandbox = Sandbox::with_lab("");
        let mut team = Team::new(&sandbox, seed);
        for step in 0..70 {
            let (who, target) = (team.random.usize(..3), team.random.usize(..2));
            let what = team.step(who, target);
            team.check(
                who,
                &format!("seed {seed}, step {step}: clone {who} did {what} on {}", TARGETS[target]),
            );
        }
        for (what, count) in team.counts {
            *counts.entry(what).or_default() += count;
        }
    }
    for what in ["merge", "clash", "rollback", "promotion", "collection", "unused", "past"] {
        assert!(counts.contains_key(what), "no {what} in {counts:?}");
    }
}

#[test]
fn a_team_loses_nothing_that_it_was_not_told_of() {
    run(0..4);
}

#[test]
#[ignore = "the same with more seeds, which takes a minute or two"]
fn a_team_loses_nothing_that_it_was_not_told_of_in_a_longer_run() {
    run(4..24);
}
