//! The same commands work in every kind of repository.

use serde_json::json;

use crate::support::{LAYOUTS, Sandbox};

#[test]
fn files_come_back_from_every_layout_with_every_algorithm() {
    for (layout, tree) in
        LAYOUTS.into_iter().flat_map(|layout| [(layout, ""), (layout, "--require-complete-tree")])
    {
        for algorithm in ["md5", "sha1", "sha256", "sha384", "sha512"] {
            let sandbox = Sandbox::with_lab(&format!(
                "{layout} {tree} --hash-algorithm {algorithm} --no-sync"
            ));
            sandbox.write("in/a.txt", "same");
            sandbox.write("in/deep/ü b.txt", "same");
            sandbox.write("in/empty", "");
            sandbox.write("in/large.bin", vec![7; 600_000]);
            let id = sandbox.ok("import data in --no-sync");

            sandbox.ok("checkout data out");
            assert_eq!(sandbox.files("out"), sandbox.files("in"), "{layout} {algorithm}");
            assert_eq!(sandbox.ok("cat data 'deep/ü b.txt'"), "same");
            assert!(
                sandbox.json("show data")["files"][0]["hash"]
                    .as_str()
                    .unwrap()
                    .starts_with(algorithm)
            );
            if layout.contains("archive") {
                assert_eq!(sandbox.files(&format!("lab/archive/data/{id}")), sandbox.files("in"));
            }
            let status = sandbox.json("status");
            assert_eq!(status["unique"], json!({"files": 3, "bytes": 600_004}));
            assert_eq!(status["saved_bytes"], if layout.contains("store") { 4 } else { 0 });
        }
    }
}

#[test]
fn the_older_layout_is_read_and_written_in_place() {
    let sandbox = Sandbox::with_samples();
    let folders = || {
        Vec::from_iter(
            sandbox
                .path("r-legacy/.outpack/location")
                .read_dir()
                .unwrap()
                .map(|entry| entry.unwrap().file_name()),
        )
    };
    let id = sandbox.import("new -r r-legacy", "fresh");
    sandbox.ok("-r r-legacy location add python py-default");
    sandbox.ok("-r r-legacy pull --all --location python");
    sandbox.ok("-r r-legacy location rename python py");

    assert_eq!(sandbox.present("r-legacy").len(), 3 + 1 + 7);
    assert_eq!(sandbox.ok(&format!("-r r-legacy cat {id} data.txt")), "fresh");
    assert_eq!(sandbox.lines("-r r-legacy search '1 == 1' --location py").len(), 7);
    assert!(
        folders().iter().all(|name| u32::from_str_radix(name.to_str().unwrap(), 16).is_ok()),
        "{:?}",
        folders()
    );
}

#[test]
fn stray_files_and_one_unreadable_packet_hide_nothing_else() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    let (good, bad) = (sandbox.import("good", "1"), sandbox.import("bad", "2"));
    sandbox.write(format!("lab/.outpack/metadata/{bad}"), "{ trunc");
    for folder in ["metadata", "location", "location/local", "files/sha256"] {
        sandbox.write(format!("lab/.outpack/{folder}/.DS_Store"), "\0");
        sandbox.write(format!("lab/.outpack/{folder}/Thumbs.db"), "\0");
    }

    assert_eq!(sandbox.run("search '1 == 1'").exits(0).says(&bad).stdout.trim(), good);
    sandbox.ok("status");
    sandbox.import("later --depends good", "3");
    sandbox.fails("clone lab copy", &bad);
    assert_eq!(sandbox.present("copy").len(), 2);
}

#[test]
fn json_saved_by_notepad_reads_like_clean_json() {
    let sandbox = Sandbox::with_lab("");
    let config = sandbox.read("lab/.outpack/config.json");
    sandbox
        .write("lab/.outpack/config.json", format!("\u{feff}{}\r\n", config.replace(',', ",\r\n")));
    sandbox.write("utf8.json", "\u{feff}{\r\n\"by\": \"é\"}\r\n");
    sandbox.write(
        "utf16.json",
        Vec::from_iter("\u{feff}{\"by\": \"é\"}".encode_utf16().flat_map(u16::to_le_bytes)),
    );

    sandbox.import("data --custom a=utf8.json --custom b=utf16.json", "x");
    let custom = &sandbox.json("show data")["custom"];
    assert_eq!([&custom["a"], &custom["b"]], [&json!({"by": "é"}); 2]);
}

#[test]
fn an_edited_copy_is_passed_over_for_an_intact_one() {
    let sandbox = Sandbox::with_lab(LAYOUTS[1]);
    let (first, second) = (sandbox.import("data", "true"), sandbox.import("data", "true"));
    sandbox.write(format!("lab/archive/data/{second}/data.txt"), "fake");
    assert_eq!(sandbox.run("cat data data.txt").exits(0).says("changed or damaged").stdout, "true");

    sandbox.write(format!("lab/archive/data/{first}/data.txt"), "fake");
    assert_eq!(sandbox.fails("cat data data.txt", "no intact copy").stdout, "");
    sandbox.fails("checkout data out", "no intact copy");
    assert!(!sandbox.path("out").exists());
}

#[cfg(unix)]
#[test]
fn stored_files_are_read_only_and_share_no_inode_with_what_a_user_may_edit() {
    use std::os::unix::fs::MetadataExt;
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    let id = sandbox.import("data", "x");
    sandbox.ok("checkout data out");
    let paths = [
        sandbox.stored("lab", "x"),
        sandbox.path(&format!("lab/archive/data/{id}/data.txt")),
        sandbox.path("out/data.txt"),
    ];
    let facts = paths.map(|path| {
        path.metadata().map(|file| (file.nlink(), file.permissions().readonly())).unwrap()
    });
    assert_eq!(facts, [(1, true), (1, true), (1, false)]);
}

#[test]
fn good_content_is_never_dropped_for_a_damaged_copy_of_the_same_size() {
    for content in ["small".to_owned(), "large".repeat(100_000)] {
        let sandbox = Sandbox::with_lab("");
        sandbox.ok("init far");
        let server = sandbox.serve("lab");
        sandbox.ok(&format!("-r far location add lab {}", server.url));
        sandbox.ok("location add far far");
        sandbox.import("first", &content);
        for step in ["", "pull --all", "-r far push lab --all"] {
            sandbox.write(sandbox.stored("lab", &content), content.to_uppercase());
            sandbox.import(if step.is_empty() { "again" } else { "again -r far" }, &content);
            if !step.is_empty() {
                sandbox.ok(step);
            }
            assert!(sandbox.ok("cat again data.txt") == content, "{step}");
        }
    }
}

#[test]
fn metadata_that_was_edited_hands_out_no_files() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", "x");
    let path = format!("lab/.outpack/metadata/{id}");
    sandbox.write(&path, sandbox.read(&path).replace("data.txt", "other.txt"));
    sandbox.fails("cat data other.txt", "verify --repair");
}

#[cfg(unix)]
#[test]
fn a_private_configuration_stays_private() {
    use std::os::unix::fs::PermissionsExt;
    let sandbox = Sandbox::with_lab("");
    let config = sandbox.path("lab/.outpack/config.json");
    std::fs::set_permissions(&config, PermissionsExt::from_mode(0o600)).unwrap();
    sandbox.ok("location add web http://127.0.0.1:1");
    assert_eq!(config.metadata().unwrap().permissions().mode() & 0o777, 0o600);
}
