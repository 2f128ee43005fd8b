//! `config set` and `migrate`

use packhorse::{Error, Import, Repository, Verify};
use serde_json::json;

use crate::support::{LAYOUTS, Sandbox};

#[test]
fn every_layout_becomes_every_other_with_the_same_packets() {
    let sandbox = Sandbox::with_samples();
    let packets = sandbox.packets("r-archive");
    let steps = [
        ("use_file_store true", ["archive", ".outpack/files"].as_slice()),
        ("path_archive out/readable", &["out", ".outpack/files"]),
        ("path_archive null", &[".outpack/files"]),
        ("path_archive archive", &["archive", ".outpack/files"]),
        ("use_file_store false", &["archive"]),
        ("path_archive out", &["out"]),
    ];
    for (step, in_use) in steps {
        sandbox.ok(&format!("-r r-archive --no-sync config set core.{step}"));
        sandbox.ok("-r r-archive --no-sync gc --grace 0s");
        sandbox.ok("-r r-archive verify");
        assert_eq!(sandbox.packets("r-archive"), packets, "{step}");
        for folder in ["archive", "out", ".outpack/files"] {
            let path = format!("r-archive/{folder}");
            let has_files = sandbox.path(&path).exists() && !sandbox.files(&path).is_empty();
            assert_eq!(has_files, in_use.contains(&folder), "{step}: {folder}");
        }
    }
}

#[test]
fn the_only_good_copy_is_never_dropped() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    let id = sandbox.import("data", "true");
    sandbox.write(format!("lab/archive/data/{id}/data.txt"), "edit");
    sandbox.ok("config set core.use_file_store false");
    sandbox.fails("config set core.path_archive null", "store");
    sandbox.ok("gc --grace 0s");
    assert_eq!(sandbox.ok("cat data data.txt"), "true");
    assert!(sandbox.files("lab").values().any(|bytes| bytes == b"edit"));

    sandbox.write(format!("lab/archive/data/{id}/data.txt"), "edit");
    sandbox.fails("config set core.use_file_store true", "no intact copy");
    assert_eq!(sandbox.json("config get core.use_file_store"), json!(false));
}

#[test]
fn what_a_user_put_in_the_archive_outlasts_it() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    let id = sandbox.import("data", "true");
    sandbox.write(format!("lab/archive/data/{id}/data.txt"), "edit");
    sandbox.write(format!("lab/archive/data/{id}/notes.txt"), "notes");
    sandbox.write("lab/archive/README", "readme");
    sandbox.ok("config set core.path_archive null");
    sandbox.ok("gc --grace 0s");
    for mine in ["edit", "notes", "readme"] {
        assert!(sandbox.files("lab").values().any(|bytes| bytes == mine.as_bytes()), "{mine}");
    }
}

#[test]
fn a_complete_tree_is_promised_only_once_it_is_one() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("raw", "1");
    sandbox.import("report --depends raw", "2");
    sandbox.ok("clone lab copy --metadata-only");
    sandbox.ok("-r copy pull report");
    std::fs::rename(sandbox.path("lab"), sandbox.path("away")).unwrap();
    sandbox.fails("-r copy config set core.require_complete_tree true", "cannot convert");
    assert_eq!(sandbox.ok("-r copy config get core.require_complete_tree"), "false");
    std::fs::rename(sandbox.path("away"), sandbox.path("lab")).unwrap();
    sandbox.ok("-r copy config set core.require_complete_tree true");
    assert_eq!(sandbox.packets("copy"), sandbox.packets("lab"));
}

#[test]
fn old_packets_stay_readable_under_a_new_algorithm() {
    let sandbox = Sandbox::with_lab("--hash-algorithm md5");
    sandbox.import("old", "x");
    sandbox.ok("config set core.hash_algorithm sha512");
    sandbox.import("new", "x");
    sandbox.ok("gc --grace 0s");
    sandbox.ok("verify");
    assert_eq!(sandbox.ok("cat old data.txt"), "x");
    assert!(sandbox.json("show new")["files"][0]["hash"].as_str().unwrap().starts_with("sha512:"));
}

#[test]
fn an_open_draft_comes_along() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    sandbox.write("data.txt", "x");
    let id = sandbox.ok("draft start job");
    sandbox.ok(&format!("draft add {id} data.txt"));
    sandbox.ok("config set core.use_file_store false");
    sandbox.ok("gc --grace 0s");
    sandbox.ok(&format!("draft commit {id}"));
    assert_eq!(sandbox.ok("cat job data.txt"), "x");
}

#[test]
fn a_writer_that_read_the_old_settings_writes_nothing() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("data.txt", "x");
    let stale = Repository::open(sandbox.path("lab")).unwrap();
    sandbox.ok("config set core.path_archive archive");
    let outcome = stale.import(&Import::new("data", sandbox.path("data.txt")));
    assert!(matches!(outcome, Err(Error::SettingsChanged)), "{outcome:?}");
    assert_eq!((sandbox.present("lab"), sandbox.debris("lab")), (vec![], vec![]));
    assert!(matches!(stale.verify(&Verify::all().repair(true)), Err(Error::SettingsChanged)));
}

#[test]
fn the_older_layout_gets_named_folders_and_keeps_every_record() {
    let sandbox = Sandbox::with_samples();
    let known = || sandbox.json("-r r-legacy list --allow-remote");
    let before = (known(), sandbox.packets("r-legacy"));
    assert_eq!(sandbox.json("-r r-legacy migrate"), json!({"migrated": true}));
    assert_eq!((known(), sandbox.packets("r-legacy")), before);
    assert_eq!(sandbox.files("r-legacy/.outpack/location/local").len(), 3);
    assert!(!sandbox.read("r-legacy/.outpack/config.json").contains("\"id\""));
    assert_eq!(sandbox.json("-r r-legacy migrate"), json!({"migrated": false}));
}

#[test]
fn what_r_2_added_to_the_older_layout_lasts_until_it_is_migrated() {
    let sandbox = Sandbox::with_samples();
    sandbox.ok(&format!("init lab {}", LAYOUTS[2]));
    sandbox.import("new", "new");
    for (path, content) in
        sandbox.files("lab").into_iter().filter(|(path, _)| path != ".outpack/config.json")
    {
        sandbox.write(format!("r-legacy/{path}"), content);
    }
    for step in [
        "gc --grace 0s",
        "config set core.path_archive moved",
        "gc --grace 0s",
        "migrate",
        "verify",
    ] {
        sandbox.ok(&format!("-r r-legacy {step}"));
    }
    assert_eq!(sandbox.ok("-r r-legacy cat new data.txt"), "new");
}

#[test]
fn a_dependency_that_lost_its_record_comes_along() {
    let sandbox = Sandbox::with_lab("");
    let raw = sandbox.import("raw", "only here");
    sandbox.import("report --depends raw", "2");
    std::fs::remove_file(sandbox.path(&format!("lab/.outpack/location/local/{raw}"))).unwrap();
    sandbox.ok("config set core.path_archive archive");
    sandbox.ok("config set core.use_file_store false");
    sandbox.ok("gc --grace 0s");
    assert_eq!(sandbox.read(&format!("lab/archive/raw/{raw}/data.txt")), "only here");
}

#[cfg(unix)]
#[test]
fn a_link_into_the_store_is_no_copy() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    let link = sandbox.path(&format!("lab/archive/data/{}/data.txt", sandbox.import("data", "x")));
    std::fs::remove_file(&link).unwrap();
    std::os::unix::fs::symlink(sandbox.stored("lab", "x"), link).unwrap();
    sandbox.ok("config set core.use_file_store false");
    sandbox.ok("gc --grace 0s");
    assert_eq!(sandbox.ok("cat data data.txt"), "x");
}

#[test]
fn a_purge_waits_for_an_unfinished_conversion() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("secret", "secret bytes");
    sandbox.import("damaged", "x");
    sandbox.write(sandbox.stored("lab", "x"), "y");
    sandbox.fails("config set core.path_archive archive", "no intact copy");
    sandbox.fails("remove secret --purge --force", "repeat `packhorse config set`");
    sandbox.write(sandbox.stored("lab", "x"), "x");
    sandbox.ok("config set core.path_archive archive");
    sandbox.ok("remove secret --purge --force");
    assert!(sandbox.files("lab").values().all(|bytes| bytes != b"secret bytes"));
}

#[test]
fn a_dry_run_foresees_a_conversion() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("one", "same");
    sandbox.import("two", "same");
    for step in ["path_archive archive", "path_archive moved", "use_file_store false"] {
        let before = sandbox.files("lab");
        let foreseen = sandbox.json(&format!("config set core.{step} --dry-run"));
        assert_eq!(sandbox.files("lab"), before);
        assert_eq!(sandbox.json(&format!("config set core.{step}")), foreseen, "{step}");
    }
}
