//! What goes into a packet, and what comes out of it.

use std::process::Stdio;

use serde_json::json;

use crate::support::{Ran, Sandbox};

#[test]
fn a_dependency_records_its_query_and_may_use_the_new_parameters() {
    let sandbox = Sandbox::with_lab("");
    let wanted = sandbox.import("survey -p year=2023", "a");
    sandbox.import("survey -p year=2024", "b");
    sandbox.import("report -p year=2023 --depends 'latest(parameter:year==this:year)'", "c");

    let expected =
        json!([{"packet": wanted, "query": "latest(parameter:year == this:year)", "files": []}]);
    assert_eq!(sandbox.json("show report")["depends"], expected);
}

#[test]
fn exclusions_work_as_in_gitignore_and_the_repository_never_imports_itself() {
    let sandbox = Sandbox::with_lab("--path-archive archive");
    sandbox.import("earlier", "x");
    for path in [
        "keep.txt",
        "a.tmp",
        "sub/b.tmp",
        "build/x",
        "sub/build",
        "top.log",
        "sub/top.log",
        ".git/HEAD",
    ] {
        sandbox.write(format!("lab/{path}"), path);
    }
    let planned = sandbox
        .lines("import all lab --exclude '*.tmp' --exclude build/ --exclude /top.log --dry-run");
    assert_eq!(planned, ["keep.txt", "sub/build", "sub/top.log"]);
    assert_eq!(sandbox.present("lab").len(), 1);
}

#[test]
fn checkout_writes_nothing_unless_every_file_has_room() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("in/a.txt", "new a");
    sandbox.write("in/sub/b.txt", "new b");
    sandbox.ok("import data in");
    sandbox.write("out/sub/b.txt", "my work");

    sandbox.fails("checkout data out", "b.txt already exists");
    assert_eq!(sandbox.files("out"), [("sub/b.txt".to_owned(), b"my work".to_vec())].into());
    sandbox.ok("checkout data out sub/ --force");
    assert_eq!(sandbox.files("out"), [("sub/b.txt".to_owned(), b"new b".to_vec())].into());
}

#[test]
fn checkout_does_not_configure_git_unasked() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", "[core]");
    crate::bad_locations::forge(&sandbox, "lab", &id, |packet| {
        packet["files"][0]["path"] = ".git/config".into();
    });
    sandbox.fails("checkout data out", "--force");
    sandbox.ok("checkout data out --force");
}

#[test]
fn imports_at_the_same_moment_all_land() {
    let sandbox = Sandbox::with_lab("--use-file-store --path-archive archive");
    sandbox.write("in/same.txt", "same");
    let running = Vec::from_iter(
        (0..12).map(|_| sandbox.command("import data in").stdout(Stdio::null()).spawn().unwrap()),
    );
    assert!(running.into_iter().all(|mut process| process.wait().unwrap().success()));
    assert_eq!(sandbox.packets("lab").len(), 12);
}

#[test]
fn git_state_is_recorded_without_credentials() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("work/a.txt", "a");
    let git = |arguments: &str| {
        let settings =
            "-C work -c user.name=test -c user.email=test@example.com -c commit.gpgsign=false";
        Ran::of(sandbox.program("git").args(settings.split(' ').chain(arguments.split(' '))))
            .exits(0)
            .stdout
    };
    for step in [
        "init -b trunk",
        "add .",
        "commit -m first",
        "remote add origin https://user:secret@example.com/lab.git",
    ] {
        git(step);
    }
    sandbox.ok("import data work");
    let expected = json!({"sha": git("rev-parse HEAD").trim(), "branch": "trunk", "url": ["https://example.com/lab.git"]});
    assert_eq!(sandbox.json("show data")["git"], expected);
}

#[test]
fn a_reader_that_leaves_early_ends_the_command_quietly() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", &"x".repeat(4 << 20));
    let mut process = sandbox
        .command("cat data data.txt")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(process.stdout.take());
    let output = process.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[cfg(unix)]
mod unix {
    use std::fs;
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn links_are_followed_and_executable_bits_and_empty_folders_come_back() {
        let sandbox = Sandbox::with_lab("");
        sandbox.write("in/run.sh", "#!/bin/sh");
        sandbox.write("elsewhere/real.txt", "real");
        fs::set_permissions(sandbox.path("in/run.sh"), fs::Permissions::from_mode(0o755)).unwrap();
        fs::create_dir_all(sandbox.path("in/logs/empty")).unwrap();
        symlink("../elsewhere", sandbox.path("in/linked")).unwrap();
        sandbox.ok("import data in");
        sandbox.ok("checkout data out");

        let is_executable =
            |path| sandbox.path(path).metadata().unwrap().permissions().mode() & 0o100 != 0;
        assert!(is_executable("out/run.sh") && !is_executable("out/linked/real.txt"));
        assert!(
            sandbox.path("out/logs/empty").is_dir() && !sandbox.path("out/linked").is_symlink()
        );
    }

    #[test]
    fn what_cannot_be_in_a_packet_is_named_and_nothing_is_stored() {
        let sandbox = Sandbox::with_lab("");
        for folder in ["dangling", "looping", "special", "forbidden"] {
            sandbox.write(format!("{folder}/fine.txt"), "fine");
        }
        symlink("nowhere", sandbox.path("dangling/culprit")).unwrap();
        symlink(".", sandbox.path("looping/culprit")).unwrap();
        Ran::of(sandbox.program("mkfifo").arg("special/culprit")).exits(0);
        sandbox.write("forbidden/culprit?", "x");

        for folder in ["dangling", "looping", "special", "forbidden"] {
            sandbox.fails(&format!("import data {folder}"), &format!("{folder}/culprit"));
        }
        assert!(
            sandbox.files("lab/.outpack/files").is_empty()
                && sandbox.files("lab/.outpack/metadata").is_empty()
        );
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_file_that_is_not_the_size_it_was_is_refused() {
        // Files in /proc have a size of 0, and then give content when read.
        Sandbox::with_lab("").fails("import data /proc/version", "changed while it was being read");
    }
}

#[test]
fn a_dependency_is_never_chosen_by_what_damaged_metadata_says() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data -p n=1070", "data");
    let path = format!("lab/.outpack/metadata/{id}");
    sandbox.write(&path, sandbox.read(&path).replace(":1070", ":1071"));
    sandbox.write("report.txt", "report");
    sandbox.fails("import report report.txt --depends 'latest(parameter:n == 1071)'", &id);
}

#[test]
fn a_flag_can_take_a_file_back_and_keeps_the_meanings_that_git_lacks() {
    let sandbox = Sandbox::with_lab("");
    for file in ["keep.txt", "drop.txt", "#draft#", "a.png", "b.jpg", "top", "sub/top", "old.log"] {
        sandbox.write(format!("data/{file}"), "");
    }
    sandbox.write("data/.packhorseignore", "*.log\n.*");
    let flags = ["*.txt", "!keep.txt", "#*#", "*.{png,jpg}", "./top", "!old.log"]
        .map(|glob| format!("--exclude '{glob}'"));
    assert_eq!(
        sandbox.lines(&format!("import data data --dry-run {}", flags.join(" "))),
        ["keep.txt", "old.log", "sub/top"]
    );
}

#[test]
fn a_projects_ignore_file_reads_the_same_however_it_was_saved() {
    let sandbox = Sandbox::with_lab("");
    for file in ["keep.txt", "é.csv", "a.tmp"] {
        sandbox.write(format!("lab/data/{file}"), "");
    }
    let text = "é.csv\n/data/*.tmp\ndata/";
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let saved: [Vec<u8>; 5] = [
        text.into(),
        marked.clone().into(),
        text.replace('\n', "\r").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(text).0.into(),
    ];
    for bytes in saved {
        sandbox.write("lab/.packhorseignore", bytes);
        assert_eq!(sandbox.lines("import data lab/data --dry-run"), ["keep.txt"]);
    }
    assert_eq!(sandbox.lines("import data lab/data/a.tmp --dry-run"), ["a.tmp"]);
}

#[cfg(unix)]
#[test]
fn every_forbidden_name_is_reported_in_one_attempt() {
    let sandbox = Sandbox::with_lab("");
    let names = Vec::from_iter((10..50).map(|minute| format!("12:{minute}.log")));
    for name in names.iter().map(String::as_str).chain(["why?/fine", "fine"]) {
        sandbox.write(format!("data/{name}"), "");
    }
    let refused = sandbox.fails("import data data", "41 names").says("--exclude");
    assert!(names.iter().all(|name| refused.stderr.contains(name)));
    assert_eq!(sandbox.lines("import data data --exclude '*[:?]*' --dry-run"), ["fine"]);
}

#[test]
fn likely_secrets_are_named() {
    let sandbox = Sandbox::with_lab("");
    let key = rcgen::KeyPair::generate().unwrap().serialize_pem();
    for (file, content) in [
        (".env", ""),
        ("sub/.Renviron", ""),
        ("deploy", &key),
        (".env.example", ""),
        ("env.csv", ""),
    ] {
        sandbox.write(format!("data/{file}"), content);
    }
    for flags in ["", "--dry-run"] {
        sandbox
            .run(&format!("import data data {flags}"))
            .exits(0)
            .says(r#"packet: ".env", "deploy", "sub/.Renviron";"#);
    }
}

#[test]
fn if_changed_makes_a_packet_only_for_new_files_parameters_or_dependencies() {
    for layout in crate::support::LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        sandbox.import("source", "s");
        let import =
            |flags: &str, content| sandbox.import(&format!("data --if-changed {flags}"), content);
        let first = import("-p n=1", "a");
        let other = import("-p n=2", "a");
        let before = sandbox.files("lab/.outpack/metadata");
        assert_eq!([import("-p n=1.0", "a"), import("-p n=2", "a")], [first.clone(), other]);
        assert_eq!(sandbox.files("lab/.outpack/metadata"), before);

        let ids = [
            first,
            import("-p n=1", "b"),
            import("-p n=1", "a"),
            import("-p n=1 --depends source", "a"),
        ];
        assert!(ids.is_sorted_by(|earlier, later| earlier < later));
    }
}

#[test]
fn if_changed_stores_again_what_the_repository_has_lost() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", "good");
    sandbox.write(sandbox.stored("lab", "good"), "evil");
    assert_eq!(sandbox.json("import data incoming --if-changed")["changed"], true);
    sandbox.ok("verify");
}
