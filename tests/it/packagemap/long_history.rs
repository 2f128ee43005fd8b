//! A long history is read from memos, which never change an answer.

use std::fs;

use packhorse::packagemap::{Change, MapId, SuperfileEdit};
use packhorse::{OpenOptions, PacketId};

use crate::packagemap::live_lab;
use crate::support::Sandbox;

const MEMOS: &str = "lab/.outpack/index/packhorse-memos";

/// Superfile `a` has had `day0` to `day69`, one at a time, and `day5` is now in `b`. Gives those versions.
fn long_lab() -> (Sandbox, Vec<PacketId>) {
    let sandbox = live_lab();
    let maps = OpenOptions::new().sync(false).open(sandbox.path("lab")).unwrap().package_maps();
    let map = MapId::new("roxie", "main").unwrap();
    let edit = |day| {
        let edit = SuperfileEdit::new("a").replace([format!("day{day}")]);
        maps.edit_superfile(&map, &edit, &Change::new().message(format!("for day {day}")))
            .unwrap()
            .version
    };
    let versions = (0..70).map(edit).collect();
    sandbox.ok("packagemap superfile roxie main b --add day5");
    (sandbox, versions)
}

#[test]
fn the_answers_are_the_same_whatever_happens_to_the_memos() {
    let (sandbox, _) = long_lab();
    let answers = || {
        ["log roxie", "unused --long", "info roxie"]
            .map(|command| sandbox.json(&format!("packagemap {command}")))
    };
    fs::remove_dir_all(sandbox.path(MEMOS)).unwrap();
    let expected = answers();
    let mut unused = Vec::from_iter((0..69).filter(|day| *day != 5).map(|day| format!("day{day}")));
    unused.push("a1".to_owned());
    unused.sort();
    assert_eq!(sandbox.lines("packagemap unused"), unused);
    assert_eq!(answers(), expected);

    let memos = sandbox.files(MEMOS);
    assert_eq!(memos.len(), 2);
    for (name, mut bytes) in memos {
        let digit =
            bytes.windows(5).position(|text| text == b"day 3" || text == b"day33").unwrap() + 4;
        bytes[digit] = b'7';
        sandbox.write(format!("{MEMOS}/{name}"), bytes);
    }
    assert_eq!(answers(), expected);
}

#[test]
fn old_entries_are_not_read_again_but_the_last_are_and_a_purge_leaves_no_trace() {
    let (sandbox, versions) = long_lab();
    sandbox.ok("packagemap unused");
    let spoil = |version: PacketId| {
        let path = format!("lab/.outpack/metadata/{version}");
        let text = sandbox.read(&path);
        fs::write(sandbox.path(&path), text.replace("for day", "FOR DAY")).unwrap();
        move |sandbox: &Sandbox| fs::write(sandbox.path(&path), &text).unwrap()
    };
    let mend = spoil(versions[3]);
    assert!(sandbox.ok("packagemap log roxie").contains("for day 3"));
    assert!(sandbox.ok("packagemap unused").contains("day3"));
    mend(&sandbox);
    let mend = spoil(versions[68]);
    sandbox.fails("packagemap info roxie", &versions[68].to_string());
    mend(&sandbox);

    let id = sandbox.import("other", "x");
    sandbox.ok(&format!("remove {id} --purge --force"));
    assert!(!sandbox.path(MEMOS).exists());
}
