//! Files that may be the last of a packet are kept, reported, and can be got out.

use std::fs;

use serde_json::{Value, json};

use crate::support::{LAYOUTS, Sandbox};

/// Runs a plain collection with no grace period, and gives the id and the doubt of all that it kept.
fn kept(sandbox: &Sandbox) -> Vec<Value> {
    let foreseen = sandbox.json("gc --grace 0s --dry-run");
    let collected = sandbox.json("gc --grace 0s");
    assert_eq!(foreseen["kept"], collected["kept"]);
    let kept = collected["kept"].as_array().unwrap();
    kept.iter().map(|kept| json!([kept["id"], kept["doubt"]])).collect()
}

#[test]
fn the_files_of_a_packet_whose_metadata_is_gone_are_kept_and_can_be_salvaged() {
    for layout in LAYOUTS {
        for remains in [Some(&[][..]), Some(&[0; 400]), None] {
            let sandbox = Sandbox::with_lab(layout);
            sandbox.import("bystander", "bystander");
            let id = sandbox.import("data", "precious");
            let metadata = format!("lab/.outpack/metadata/{id}");
            match remains {
                Some(bytes) => sandbox.write(metadata, bytes),
                None => fs::remove_file(sandbox.path(&metadata)).unwrap(),
            }
            sandbox.run("verify --repair").exits(3).says("packhorse salvage");
            sandbox.run("gc --grace 0s").exits(0).says(&id).says("packhorse salvage");
            assert_eq!(kept(&sandbox), [json!([id, "withdrawn"])]);

            sandbox.ok("salvage rescued");
            assert!(sandbox.has_copy_of("rescued", "precious"));
            assert!(!sandbox.has_copy_of("rescued", "bystander"));
            sandbox.fails("salvage rescued", "exists already");

            sandbox.ok("gc --grace 0s --force");
            assert!(!sandbox.stored("lab", "precious").exists() && kept(&sandbox).is_empty());
        }
    }
}

#[test]
fn what_r_has_orphaned_is_kept_through_every_change_of_layout() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        let data = sandbox.import("data", "measured");
        let report = sandbox.import("report --depends data", "concluded");
        sandbox.orphan_as_r_does(&[&data, &report]);
        let orphans = [json!([data, "orphaned"]), json!([report, "orphaned"])];
        assert_eq!(kept(&sandbox), orphans);
        sandbox.fails("remove report", "only copy");

        for step in
            ["use_file_store true", "path_archive null", "path_archive new", "use_file_store false"]
        {
            sandbox.ok(&format!("config set core.{step}"));
            assert_eq!(kept(&sandbox), orphans, "{step}");
        }
        assert_eq!(sandbox.lines("salvage rescued"), [data.as_str(), &report]);
        assert_eq!(sandbox.read(&format!("rescued/{report}/data.txt")), "concluded");

        sandbox.ok("remove report --force");
        assert_eq!(kept(&sandbox), orphans[..1]);
        assert!(sandbox.has_copy_of("lab", "measured") && !sandbox.has_copy_of("lab", "concluded"));
    }
}

#[test]
fn an_orphans_file_outlasts_the_present_packet_that_shared_it() {
    let sandbox = Sandbox::with_lab("");
    let orphan = sandbox.import("orphan", "shared");
    sandbox.import("twin", "shared");
    sandbox.orphan_as_r_does(&[&orphan]);
    assert!(kept(&sandbox).is_empty());
    sandbox.run("remove twin --force").exits(0).says(&orphan);
    assert_eq!(kept(&sandbox), [json!([orphan, "orphaned"])]);
}

#[test]
fn a_packet_that_was_once_removed_is_in_doubt_like_any_other_once_it_is_back() {
    for loses_record in [true, false] {
        let sandbox = Sandbox::with_lab("");
        let id = sandbox.import("data", "precious");
        sandbox.ok("bundle create all.zip --all");
        sandbox.ok("remove data --force");
        sandbox.ok("bundle import all.zip");
        if loses_record {
            fs::remove_file(sandbox.path(&format!("lab/.outpack/location/local/{id}"))).unwrap();
        } else {
            sandbox.orphan_as_r_does(&[&id]);
        }
        assert_eq!(kept(&sandbox), [json!([id, "orphaned"])]);
    }
}

#[test]
fn an_orphan_stays_in_doubt_when_a_repair_retires_its_metadata() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", "precious");
    sandbox.orphan_as_r_does(&[&id]);
    sandbox.write(format!("lab/.outpack/metadata/{id}"), "");
    assert_eq!(kept(&sandbox), [json!([id, "orphaned"])]);
    sandbox.run("verify --repair").exits(3);
    assert_eq!(kept(&sandbox), [json!([id, "withdrawn"])]);
    sandbox.ok("config set core.path_archive archive");
    sandbox.fails("config set core.use_file_store false", &id);
}

#[test]
fn a_packet_that_lost_its_record_is_kept_and_a_repair_lists_it_again() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        let pushed = sandbox.import("pushed", "once elsewhere");
        sandbox.back_up();
        fs::remove_dir_all(sandbox.path("far/.outpack/files")).unwrap();
        let ids = [pushed, sandbox.import("data", "only here")];
        for id in &ids {
            fs::remove_file(sandbox.path(&format!("lab/.outpack/location/local/{id}"))).unwrap();
        }
        assert_eq!(kept(&sandbox), ids.each_ref().map(|id| json!([id, "unrecorded"])));
        sandbox.run("verify").exits(0).says(&ids[1]);
        assert_eq!(sandbox.json("verify --repair")["recovered"], json!(ids));
        assert_eq!(sandbox.ok("cat data data.txt"), "only here");
    }
}

#[test]
fn a_cached_copy_of_what_a_location_still_has_is_in_no_doubt() {
    let sandbox = Sandbox::with_lab("");
    sandbox.back_up();
    sandbox.import("data -r far", "cached");
    sandbox.ok("fetch");
    sandbox.ok("cat data data.txt --allow-remote --cache");
    assert!(sandbox.has_copy_of("lab", "cached"));
    assert!(kept(&sandbox).is_empty() && !sandbox.has_copy_of("lab", "cached"));
}

#[test]
fn a_draft_that_has_lost_a_note_keeps_all_unused_content() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("data.txt", "precious");
    let id = sandbox.ok("draft start job");
    sandbox.ok(&format!("draft add {id} data.txt"));
    let rank = format!("lab/.outpack/packhorse/drafts/{id}/0");
    for note in sandbox.files(&rank).keys() {
        fs::remove_file(sandbox.path(&format!("{rank}/{note}"))).unwrap();
    }
    assert_eq!(kept(&sandbox), [json!([id, "damaged_draft"])]);
    sandbox.ok(&format!("draft abort {id}"));
    assert!(kept(&sandbox).is_empty() && !sandbox.has_copy_of("lab", "precious"));
}

#[test]
fn what_is_left_of_an_orphan_stays_in_doubt_after_a_fetch_from_a_damaged_location() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        sandbox.write("pair/intact", "precious");
        sandbox.write("pair/lost", "lost");
        let id = sandbox.ok("import data pair");
        sandbox.ok("clone lab far");
        fs::remove_file(sandbox.stored("far", "precious")).unwrap();
        for (path, _) in sandbox.files("lab").iter().filter(|(_, bytes)| *bytes == b"lost") {
            fs::remove_file(sandbox.path(&format!("lab/{path}"))).unwrap();
        }
        sandbox.orphan_as_r_does(&[&id]);
        sandbox.ok("location add far far");
        sandbox.ok("fetch");
        assert_eq!(kept(&sandbox), [json!([id, "unrecorded"])]);
        sandbox.fails(&format!("remove {id}"), "only copy");
        assert!(sandbox.has_copy_of("lab", "precious"));
    }
}

#[test]
fn a_dead_writers_announcement_says_nothing_of_a_packet_that_has_since_been_committed() {
    let sandbox = Sandbox::with_lab("");
    sandbox.ok("init far");
    let id = sandbox.import("data -r far", "precious");
    sandbox.ok("-r far location add lab lab");
    sandbox.write("lab/.outpack/packhorse/incoming/0-0-0.0", json!({"packets": [id]}).to_string());
    sandbox.ok("-r far push lab data");
    fs::remove_file(sandbox.path(&format!("lab/.outpack/location/local/{id}"))).unwrap();
    assert_eq!(kept(&sandbox), [json!([id, "unrecorded"])]);
}
