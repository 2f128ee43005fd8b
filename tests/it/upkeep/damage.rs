//! Whichever file of a repository is damaged, and however, no command deletes the last good copy of
//! anything unless it is forced to.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use packhorse::{Collect, Fetch, OpenOptions, Remove, Repository, Settings, Verify};

use crate::support::{LAYOUTS, Sandbox};

#[derive(Debug, Clone, Copy)]
enum Damage {
    Deleted,
    Emptied,
    Zeroed,
    Halved,
    /// Each hash, id and name in it is still well formed.
    DigitsChanged,
    MadeAFolder,
}

impl Damage {
    const ALL: [Self; 6] = [
        Self::Deleted,
        Self::Emptied,
        Self::Zeroed,
        Self::Halved,
        Self::DigitsChanged,
        Self::MadeAFolder,
    ];

    fn apply(self, path: &Path) {
        let mut bytes = fs::read(path).unwrap();
        fs::remove_file(path).unwrap();
        match self {
            Self::Deleted => return,
            Self::MadeAFolder => return fs::create_dir(path).unwrap(),
            Self::Emptied => bytes.clear(),
            Self::Zeroed => bytes.fill(0),
            Self::Halved => bytes.truncate(bytes.len() / 2),
            Self::DigitsChanged => {
                for byte in bytes.iter_mut().filter(|byte| matches!(byte, b'4' | b'8')) {
                    *byte -= 1;
                }
            }
        }
        fs::write(path, bytes).unwrap();
    }
}

/// All content that must last starts with this.
const PRECIOUS: &str = "precious 4 ";

/// `lab` with a packet in every state, and its location `far`. Returns the ids to try removing.
fn furnish(sandbox: &Sandbox) -> Vec<String> {
    let import = |name: &str| sandbox.import(name, &format!("{PRECIOUS}{name}"));
    let mut ids = vec![import("pushed"), import("removed"), import("stale")];
    sandbox.back_up();
    sandbox.ok("remove removed");
    // The location still lists this one, and no longer has it.
    fs::remove_file(sandbox.stored("far", format!("{PRECIOUS}stale"))).unwrap();

    ids.extend([import("data"), import("report --depends data"), import("orphaned")]);
    sandbox.orphan_as_r_does(&[&ids[5]]);
    ids.push(sandbox.import("twin", &format!("{PRECIOUS}data")));
    sandbox.import("unwanted", "unwanted");
    sandbox.ok("remove unwanted --force");
    sandbox.import("purged", "purged");
    sandbox.ok("remove purged --force --purge");

    sandbox.write("pair/intact", format!("{PRECIOUS}withdrawn"));
    sandbox.write("pair/lost", "lost");
    ids.push(sandbox.ok("import withdrawn pair"));
    for (path, _) in sandbox.files("lab").iter().filter(|(_, bytes)| *bytes == b"lost") {
        fs::remove_file(sandbox.path(&format!("lab/{path}"))).unwrap();
    }
    sandbox.run("verify --repair").exits(3);

    sandbox.write("rank.txt", format!("{PRECIOUS}draft"));
    let draft = sandbox.ok("draft start job --depends pushed");
    sandbox.ok(&format!("draft add {draft} rank.txt"));
    sandbox.write("lab/.outpack/index/outpack.rds", "R's cache");
    ids
}

/// Every command that deletes, in a random order. Any of them may refuse.
fn delete_without_force(root: &Path, ids: &[String], random: &mut fastrand::Rng) {
    let collect = || Collect::new().grace(std::time::Duration::ZERO);
    let mut steps = Vec::from_iter(0..7 + ids.len());
    random.shuffle(&mut steps);
    // The last two show what the others have left unguarded.
    for step in steps.into_iter().chain([0, 1]) {
        let Ok(mut repository): Result<Repository, _> = OpenOptions::new().sync(false).open(root)
        else {
            continue;
        };
        let _ = match step {
            0 => repository.verify(&Verify::all().repair(true)).map(drop),
            1 | 2 => repository.collect(&collect()).map(drop),
            3 => repository.collect(&collect().keep_last(0)).map(drop),
            4 | 5 => {
                let archive = Some(random.choice(["archive", "moved"]).unwrap().to_owned());
                let layouts = [(true, None), (true, archive.clone()), (false, archive)];
                let mut settings: Settings = repository.settings().clone();
                (settings.use_file_store, settings.path_archive) = random.choice(layouts).unwrap();
                repository.convert(settings).map(drop)
            }
            6 => repository.fetch(&Fetch::new()).map(drop),
            _ => {
                let remove =
                    Remove::matching(format!("id == {:?}", ids[step - 7]).parse().unwrap());
                repository.remove(&remove.purge(random.bool())).map(drop)
            }
        };
    }
}

fn precious_content(sandbox: &Sandbox) -> BTreeSet<String> {
    let files = sandbox.files("lab").into_values().chain(sandbox.files("far").into_values());
    let texts = files.filter_map(|bytes| String::from_utf8(bytes).ok());
    texts.filter(|text| text.starts_with(PRECIOUS)).collect()
}

/// Damages each file in turn, in so many of the ways.
fn no_last_copy_is_lost(layout: &str, ways: usize) {
    let sandbox = Sandbox::with_lab(layout);
    let ids = furnish(&sandbox);
    let (start, all_content) = (sandbox.files("lab"), precious_content(&sandbox));
    let mut random = fastrand::Rng::with_seed(12);
    // Without damage the commands do delete, so the rest does not hold only because they all refuse.
    assert!(sandbox.has_copy_of("lab", "unwanted"));
    delete_without_force(&sandbox.path("lab"), &ids, &mut random);
    assert!(!sandbox.has_copy_of("lab", "unwanted"));
    assert_eq!(precious_content(&sandbox), all_content);

    for path in start.keys().filter(|path| !path.contains("/locks/")) {
        for damage in random.choose_multiple(Damage::ALL, ways) {
            fs::remove_dir_all(sandbox.path("lab")).unwrap();
            for (path, bytes) in &start {
                sandbox.write(format!("lab/{path}"), bytes);
            }
            damage.apply(&sandbox.path(&format!("lab/{path}")));
            let before = &precious_content(&sandbox) & &all_content;
            delete_without_force(&sandbox.path("lab"), &ids, &mut random);
            let lost = &before - &precious_content(&sandbox);
            assert!(lost.is_empty(), "{lost:?} went after {path} was {damage:?}");
        }
    }
}

#[test]
fn no_last_copy_is_lost_whichever_file_is_damaged() {
    no_last_copy_is_lost(LAYOUTS[0], 1);
}

#[test]
#[ignore = "takes minutes"]
fn no_last_copy_is_lost_in_any_layout_however_a_file_is_damaged() {
    for layout in LAYOUTS {
        no_last_copy_is_lost(layout, Damage::ALL.len());
    }
}
