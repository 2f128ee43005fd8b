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
