//! `remove` and `gc`.

use std::fs;

use serde_json::json;

use crate::support::{LAYOUTS, Sandbox};

#[test]
fn removed_files_wait_in_the_trash_and_shared_ones_stay() {
    for (layout, bytes) in LAYOUTS.into_iter().zip([3, 9, 12]) {
        let sandbox = Sandbox::with_lab(layout);
        sandbox.import("other", "shared");
        sandbox.write("incoming/own.txt", "own");
        let id = sandbox.ok("import data incoming");
        sandbox.back_up();
        sandbox.write("lab/.outpack/index/outpack.rds", "R's cache");

        let before = sandbox.files("lab");
        let foreseen = sandbox.json("remove data --dry-run");
        assert_eq!(sandbox.files("lab"), before);
        assert_eq!(
            (&foreseen["packets"], &foreseen["trashed"]["bytes"]),
            (&json!([id]), &json!(bytes))
        );
        assert_eq!(sandbox.json("remove data"), foreseen);
        assert!(
            !sandbox.path("lab/.outpack/index/outpack.rds").exists()
                && !sandbox.path("lab/archive/data").exists()
        );

        assert_eq!(sandbox.json("gc")["freed"]["bytes"], 0);
        assert_eq!(
            [sandbox.json("gc --grace 0s --dry-run"), sandbox.json("gc --grace 0s")]
                .map(|done| done["freed"]["bytes"].clone()),
            [bytes; 2]
        );
        assert_eq!(sandbox.debris("lab"), [""; 0]);
        sandbox.ok("verify");
        assert_eq!(sandbox.ok("pull data"), id);
    }
}

#[test]
fn an_only_copy_or_a_needed_packet_goes_only_by_force() {
    let sandbox = Sandbox::with_lab("");
    let source = sandbox.import("source", "a");
    sandbox.fails("remove source", "only copy");
    let derived = sandbox.import("derived --depends source", "b");
    sandbox.back_up();
    sandbox.fails("remove source", &format!("{derived} depends on it"));

    fs::rename(sandbox.path("far"), sandbox.path("unplugged")).unwrap();
    sandbox.fails("remove derived", "only copy").says("could not be asked");
    assert_eq!(sandbox.ok("remove source --force"), source);
    assert_eq!(sandbox.present("lab"), [derived]);
}

#[test]
fn a_server_for_this_very_repository_is_no_second_copy() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", "a");
    let server = sandbox.serve("lab");
    sandbox.ok(&format!("location add mirror {}", server.url));
    sandbox.fails("remove data", "only copy");
    assert_eq!(sandbox.json("gc --keep-last 0 --grace 0s")["only_copies"], json!([id]));
    assert_eq!(sandbox.ok("cat data data.txt --local-only"), "a");
}

#[test]
fn a_complete_tree_stays_complete_even_by_force() {
    let sandbox = Sandbox::with_lab("--require-complete-tree");
    let id = sandbox.import("source", "a");
    sandbox.import("derived --depends source", "b");
    sandbox.fails("remove source --force", "complete tree");
    assert_eq!(
        sandbox.lines(&format!("remove 'id == \"{id}\" || uses(\"{id}\")' --force")).len(),
        2
    );
}

#[test]
fn an_edit_in_the_archive_outlives_its_packet() {
    let sandbox = Sandbox::with_lab(LAYOUTS[1]);
    let id = sandbox.import("data", "original");
    sandbox.write(format!("lab/archive/data/{id}/data.txt"), "edited");
    sandbox.write(format!("lab/archive/data/{id}/notes.txt"), "notes");
    sandbox.write("lab/archive/README", "not a packet");
    sandbox.ok("remove data --force");
    sandbox.ok("gc --grace 0s");
    assert_eq!(
        (
            sandbox.files("lab/.outpack/packhorse/set-aside").len(),
            sandbox.files("lab/archive").len()
        ),
        (2, 1)
    );
}

#[test]
fn retention_keeps_what_any_rule_keeps_and_all_that_depends_on() {
    let sandbox = Sandbox::with_lab("");
    let north = ["1", "2", "3", "4"].map(|content| sandbox.import("data -p region=north", content));
    sandbox.import("data -p region=south", "5");
    sandbox.import(&format!("report --depends {}", north[0]), "6");
    assert_eq!(sandbox.json("gc --keep-last 1")["only_copies"], json!(north[1..3]));
    sandbox.back_up();

    assert_eq!(sandbox.ok("gc --keep-last 1 --older-than 1h"), "");
    sandbox.fails("gc --keep typo --force", "no packet matches");
    assert_eq!(sandbox.ok(&format!("gc --keep-last 1 --keep {}", north[1])), north[2]);
    assert_eq!(sandbox.lines("gc --older-than 0s --keep report").len(), 3);
    sandbox.ok("verify");
}

#[test]
fn a_file_that_a_peer_reuses_after_the_scan_is_read_from_the_trash_and_put_back() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        let id = sandbox.import("data", "old");
        let record = format!("lab/.outpack/location/local/{id}");
        let text = sandbox.read(&record);
        sandbox.ok("remove data --force");
        sandbox.write(&record, text);

        assert_eq!(sandbox.ok("cat data data.txt"), "old");
        sandbox.ok("verify");
        let done = sandbox.json("gc --grace 0s");
        assert!(done["restored"] != 0 && done["freed"]["files"] == 0, "{done}");
        assert_eq!(sandbox.debris("lab"), [""; 0]);
        sandbox.ok("verify");
    }
}

#[test]
fn what_a_peer_has_only_just_written_is_left_where_it_is() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    let id = sandbox.import("data", "fresh");
    fs::remove_file(sandbox.path(&format!("lab/.outpack/location/local/{id}"))).unwrap();
    sandbox.write("lab/.outpack/files/tmp/theirs", "x");
    assert_eq!(sandbox.json("gc")["trashed"]["files"], 0);
    assert_eq!(sandbox.json("gc --force")["trashed"]["files"], 0);
    assert_eq!(sandbox.json("gc --grace 0s --force")["freed"]["files"], 3);
    assert_eq!(Vec::from_iter(sandbox.files("lab/.outpack/files").into_keys()), ["tmp/theirs"]);
}

#[cfg(unix)]
#[test]
fn a_backup_whose_archive_is_a_link_to_ours_is_no_copy() {
    let sandbox = Sandbox::with_lab("--path-archive archive");
    sandbox.import("data", "x");
    for (path, content) in sandbox.files("lab/.outpack") {
        sandbox.write(format!("backup/.outpack/{path}"), content);
    }
    std::os::unix::fs::symlink(sandbox.path("lab/archive"), sandbox.path("backup/archive"))
        .unwrap();
    sandbox.ok("location add backup backup");
    sandbox.fails("remove data", "only copy");
}

#[test]
fn a_collection_that_fails_has_changed_nothing() {
    let sandbox = Sandbox::with_lab("");
    let old = sandbox.import("data", "old");
    let report = sandbox.import(&format!("report --depends {old}"), "report");
    sandbox.import("data", "new");
    let path = format!("lab/.outpack/metadata/{report}");
    let sound = sandbox.read(&path);
    for damaged in [String::new(), sound.replace(&old, "20200101-000000-00000000")] {
        sandbox.write(&path, damaged);
        let before = sandbox.packet_files("lab");
        sandbox.fails("gc --keep-last 1 --force", &report);
        sandbox.fails(&format!("remove {old} --force"), &report);
        assert!(sandbox.packet_files("lab") == before);
    }
    sandbox.write(&path, sound);
    assert_eq!(sandbox.ok("gc --keep-last 1 --force"), "");
}

#[test]
fn an_index_that_r_wrote_back_is_dropped_again() {
    let sandbox = Sandbox::with_lab("");
    for command in ["gc", "verify --repair"] {
        sandbox.write("lab/.outpack/index/outpack.rds", "stale");
        sandbox.ok(command);
        assert!(!sandbox.path("lab/.outpack/index/outpack.rds").exists(), "{command}");
    }
}

#[test]
fn the_last_good_copy_of_a_needed_file_is_taken_out_of_the_trash() {
    for removal in ["remove twin --force", "remove twin --force --purge"] {
        let sandbox = Sandbox::with_lab(LAYOUTS[1]);
        let id = sandbox.import("kept", "true");
        sandbox.import("twin", "true");
        sandbox.write(format!("lab/archive/kept/{id}/data.txt"), "edit");
        for command in [removal, "gc --grace 0s", "gc --grace 0s --force", "verify --repair"] {
            sandbox.ok(command);
        }
        assert_eq!(sandbox.read(&format!("lab/archive/kept/{id}/data.txt")), "true");
    }
}

#[test]
fn nothing_is_freed_while_the_folder_of_local_records_is_missing() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("mine", "x");
    sandbox.ok("init far");
    sandbox.import("theirs -r far", "y");
    sandbox.ok("location add far far");
    sandbox.ok("fetch");
    std::fs::remove_dir_all(sandbox.path("lab/.outpack/location/local")).unwrap();
    sandbox.fails("gc --grace 0s", "is missing");
}

#[test]
fn a_good_copy_in_the_trash_is_sent_in_the_place_of_a_damaged_one() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("old", "precious");
    sandbox.ok("remove old --force");
    sandbox.import("data", "precious");
    sandbox.write(sandbox.stored("lab", "precious"), "spoiled!");
    let server = sandbox.serve("lab");
    for (address, copy) in [("lab", "by-path"), (server.url.as_str(), "by-http")] {
        sandbox.ok(&format!("clone {address} {copy}"));
        assert_eq!(sandbox.ok(&format!("-r {copy} cat data data.txt")), "precious");
    }
}

#[test]
fn a_copy_that_is_rescued_from_an_old_archive_does_not_follow_edits_to_the_new_one() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    let id = sandbox.import("data", "precious");
    sandbox.ok("config set core.path_archive moved");
    sandbox.write(sandbox.stored("lab", "precious"), "spoiled!");
    sandbox.ok("gc --grace 0s");

    let archived = sandbox.path(&format!("lab/moved/data/{id}/data.txt"));
    let mut permissions = archived.metadata().unwrap().permissions();
    #[expect(clippy::permissions_set_readonly_false, reason = "this is what a user would do")]
    permissions.set_readonly(false);
    fs::set_permissions(&archived, permissions).unwrap();
    fs::write(archived, "edited").unwrap();
    assert_eq!(fs::read(sandbox.stored("lab", "precious")).unwrap(), b"precious");
}
