//! `remove --purge`

use std::fs;

use serde_json::json;

use crate::support::{LAYOUTS, Sandbox};

#[test]
fn a_purge_leaves_no_trace_and_the_packet_never_comes_back() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        sandbox.import("other", "shared");
        sandbox.write("incoming/secret.txt", "hunter2");
        let id = sandbox.ok("import mistake incoming -p password=hunter2");
        sandbox.back_up();
        sandbox.ok("remove mistake");
        sandbox.ok("pull mistake");

        assert_eq!(sandbox.ok("remove mistake --purge"), id);
        assert!(
            sandbox
                .files("lab")
                .values()
                .all(|bytes| !String::from_utf8_lossy(bytes).contains("hunter2"))
        );
        assert_eq!(sandbox.ok("cat other data.txt"), "shared");
        assert_eq!(sandbox.ok("pull --all"), "");
        let server = sandbox.serve("lab");
        sandbox.ok(&format!("-r far location add lab {}", server.url));
        sandbox.fails("-r far push lab mistake", "purged");
        sandbox.ok("verify");
    }
}

#[test]
fn a_purge_is_guarded_even_if_the_packet_is_only_known() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("source", "a");
    sandbox.import("derived --depends source", "b");
    sandbox.ok("remove source --force");
    sandbox.fails("remove source --purge", "still needed");
}

#[test]
fn a_purge_that_another_machine_holds_back_says_where_the_bytes_are_and_fails() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        let id = sandbox.import("mistake", "hunter2");
        let entry = "lab/.outpack/packhorse/journal/0-0-0";
        sandbox.write(entry, json!({"operation": "import", "host": "elsewhere"}).to_string());
        sandbox.fails(
            "remove mistake --purge --force",
            &format!("packhorse{0}trash{0}", std::path::MAIN_SEPARATOR),
        );
        assert_eq!(sandbox.present("lab"), [""; 0]);
        let again = sandbox.run(&format!("remove {id} --purge"));
        again.exits(i32::from(sandbox.has_copy_of("lab", "hunter2")));

        fs::remove_file(sandbox.path(entry)).unwrap();
        sandbox.ok(&format!("remove {id} --purge"));
        assert!(!sandbox.has_copy_of("lab", "hunter2"));
    }
}

#[cfg(unix)]
#[test]
fn a_purge_names_the_copies_that_only_a_person_may_delete() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    let id = sandbox.import("mistake", "hunter2");
    sandbox.write(format!("lab/archive/mistake/{id}/data.txt"), "hunter2, edited");
    sandbox.ok("verify --repair");
    sandbox.run("run job --use mistake data.txt=input.txt -- false").exits(1);

    let purge = format!("remove {id} --purge --force");
    sandbox.fails(&purge, "set-aside").says("input.txt");
    fs::remove_dir_all(sandbox.path("lab/.outpack/packhorse/set-aside")).unwrap();
    assert!(!sandbox.fails(&purge, "input.txt").stderr.contains("set-aside"));
    fs::remove_dir_all(sandbox.path("lab/.outpack/packhorse/runs")).unwrap();
    sandbox.ok(&purge);
    assert!(sandbox.files("lab").values().all(|bytes| !bytes.starts_with(b"hunter2")));
}

#[test]
fn a_purge_fails_while_a_removed_packets_copy_is_in_the_trash() {
    let sandbox = Sandbox::with_lab(LAYOUTS[1]);
    let id = sandbox.import("mistake", "hunter2");
    let twin = sandbox.import("twin", "hunter2");
    sandbox.ok("remove twin --force");
    sandbox.fails("remove mistake --purge --force", &twin);
    sandbox.ok("gc --grace 0s");
    sandbox.ok(&format!("remove {id} --purge"));
    assert!(!sandbox.has_copy_of("lab", "hunter2"));
}

#[test]
fn a_purge_takes_force_while_another_packets_files_are_unknown() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("mistake", "hunter2");
    sandbox.back_up();
    let damaged = sandbox.import("damaged", "precious");
    sandbox.write(format!("lab/.outpack/metadata/{damaged}"), "");
    sandbox.run("verify --repair").exits(3);

    sandbox.fails("remove mistake --purge", &damaged);
    sandbox.ok("remove mistake --purge --force");
    assert!(!sandbox.has_copy_of("lab", "hunter2") && sandbox.has_copy_of("lab", "precious"));
}

#[test]
fn a_purge_fails_while_a_writer_that_may_be_running_has_announced_its_bytes() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        let id = sandbox.import("mistake", "hunter2");
        let hash = sandbox.json("show mistake")["files"][0]["hash"].take();
        let announcement = json!({"packets": [id], "content": [hash]});
        sandbox.write("lab/.outpack/packhorse/incoming/0-0-0.0", announcement.to_string());
        sandbox.write("lab/.outpack/packhorse/journal/0-0-0", "");
        sandbox.fails("remove mistake --purge --force", "left bytes behind");

        fs::remove_file(sandbox.path("lab/.outpack/packhorse/journal/0-0-0")).unwrap();
        sandbox.ok("gc --grace 0s");
        let again = sandbox.run(&format!("remove {id} --purge"));
        again.exits(i32::from(sandbox.has_copy_of("lab", "hunter2")));
    }
}

#[test]
fn a_purge_of_a_packet_whose_files_are_unknown_succeeds_only_once_they_are_gone() {
    for (layout, is_repaired) in
        LAYOUTS.into_iter().flat_map(|layout| [(layout, false), (layout, true)])
    {
        let sandbox = Sandbox::with_lab(layout);
        let id = sandbox.import("mistake", "hunter2");
        sandbox.write(format!("lab/.outpack/metadata/{id}"), "");
        if is_repaired {
            sandbox.run("verify --repair").exits(3);
        }
        let purge = format!("remove {id} --purge --force");
        sandbox.run(&purge).exits(i32::from(sandbox.has_copy_of("lab", "hunter2")));
        sandbox.ok("gc --grace 0s");
        sandbox.ok(&purge);
        assert!(!sandbox.has_copy_of("lab", "hunter2"));
    }
}

#[cfg(unix)]
#[test]
fn a_purge_finds_a_failed_runs_copy_of_content_that_another_packet_shares() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("mistake", "hunter2");
    sandbox.ok("run result --use mistake data.txt -- true");
    sandbox.run("run job --use mistake data.txt -- false").exits(1);
    sandbox.fails("remove mistake --purge --force", "packhorse/runs/");
}

#[cfg(unix)]
#[test]
fn a_purge_searches_the_folder_of_a_packet_whose_metadata_is_lost() {
    let sandbox = Sandbox::with_lab(LAYOUTS[1]);
    sandbox.import("mistake", "hunter2");
    let result = sandbox.ok("run result --use mistake data.txt -- true");
    fs::remove_file(sandbox.path(&format!("lab/.outpack/metadata/{result}"))).unwrap();
    sandbox.run("verify --repair").exits(3);
    sandbox.fails("remove mistake --purge --force", &format!("{result}/data.txt"));
}
