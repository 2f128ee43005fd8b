//! Inside a real git work tree.

use std::collections::BTreeSet;

use serde_json::json;

use crate::support::{Ran, Sandbox};

#[track_caller]
fn git(sandbox: &Sandbox, folder: &str, arguments: &str) -> String {
    let mut git = sandbox.program("git");
    git.env("GIT_CONFIG_GLOBAL", "absent").args([
        "-C",
        folder,
        "-c",
        "user.name=a",
        "-c",
        "user.email=a@example.com",
    ]);
    Ran::of(git.args(shlex::split(arguments).unwrap())).exits(0).stdout
}

fn work_tree() -> Sandbox {
    let sandbox = Sandbox::new();
    git(&sandbox, ".", "init -q lab");
    sandbox
}

/// What `git add -A` stages.
fn staged(sandbox: &Sandbox) -> Vec<String> {
    git(sandbox, "lab", "add -A");
    git(sandbox, "lab", "ls-files").lines().map(str::to_owned).collect()
}

#[test]
fn a_new_repository_is_ignored() {
    let sandbox = work_tree();
    sandbox.write("lab/.gitignore", "*.log");
    sandbox.ok("init lab --use-file-store --path-archive archive");
    sandbox.import("data", "a");
    sandbox.ok("location add team http://127.0.0.1:1 --token ph_secret");
    assert_eq!(staged(&sandbox), [".gitignore"]);
    assert_eq!(sandbox.read("lab/.gitignore"), "*.log\n/archive/\n");
}

#[test]
fn a_team_that_commits_its_store_stages_all_of_it_but_the_secrets() {
    let sandbox = work_tree();
    sandbox.ok("init lab");
    std::fs::remove_file(sandbox.path("lab/.outpack/.gitignore")).unwrap();
    sandbox.write("lab/.gitignore", "!.outpack/**\n");
    let id = sandbox.import("data", "a");
    sandbox.ok("location add team http://127.0.0.1:1 --token ph_secret");
    // An earlier release wrote the token without this file, and any command adds it.
    std::fs::remove_file(sandbox.path("lab/.outpack/packhorse/.gitignore")).unwrap();
    sandbox.ok("list");
    sandbox.ok("init lab");
    let staged = staged(&sandbox);
    assert!(staged.contains(&format!(".outpack/metadata/{id}")));
    assert!(staged.iter().all(|path| !sandbox.read(&format!("lab/{path}")).contains("ph_secret")));

    git(&sandbox, "lab", "add --force .outpack/packhorse/secrets");
    sandbox.fails("location login team --token ph_newer", "git rm --cached");
}

#[test]
fn uncommitted_changes_are_recorded() {
    let sandbox = work_tree();
    sandbox.ok("init lab");
    sandbox.write("lab/data/a.txt", "a");
    staged(&sandbox);
    git(&sandbox, "lab", "commit -qm first");
    for (change, dirty, untracked) in
        [("../elsewhere", false, false), ("notes", false, true), ("data/a.txt", true, true)]
    {
        sandbox.write(format!("lab/{change}"), "changed");
        sandbox.ok("import data lab/data");
        assert_eq!(
            sandbox.json("show data")["custom"]["packhorse"]["work_tree"],
            json!({"dirty": dirty, "untracked": untracked})
        );
    }
    assert!(sandbox.ok("show data").contains("had uncommitted changes"));
}

#[test]
fn an_archive_whose_line_ends_git_changed_is_repaired_where_the_hash_proves_it() {
    for (original, checkout) in [("a,b\r\n1,2\r\n", "input"), ("a,b\n1,2\n", "true")] {
        let sandbox = Sandbox::with_lab("--path-archive archive");
        std::fs::remove_file(sandbox.path("lab/.outpack/.gitignore")).unwrap();
        sandbox.import("data", original);
        let mixed = sandbox.import("mixed", "a\r\nb\nc\n");
        git(&sandbox, "lab", "init -q");
        git(&sandbox, "lab", "-c core.autocrlf=input add -A");
        git(&sandbox, "lab", "commit -qm all");
        git(&sandbox, ".", &format!("clone -q -c core.autocrlf={checkout} lab copy"));

        let found = sandbox.run("-r copy verify").exits(3).stdout;
        assert_eq!(found.matches("only the line ends differ").count(), 1, "{found}");
        assert_eq!(
            sandbox.run("-r copy verify --repair --json").exits(3).json()["withdrawn"],
            json!([mixed])
        );
        assert_eq!(sandbox.run("-r copy cat data data.txt").exits(0).stdout, original);
    }
}

#[test]
fn an_ignore_file_leaves_out_what_git_would() {
    const RULES: [&str; 18] = [
        "*.txt",
        "!keep.txt",
        "/a",
        "a/",
        "b/*",
        "!b/c",
        "**/c",
        "a/**",
        "a/**/x.txt",
        "!*/",
        "*",
        "[[:digit:]]*",
        "{a,b}",
        "#note",
        "\\#note",
        "x.txt  ",
        "?.csv",
        "!/a/b",
    ];
    const FILES: [&str; 10] = [
        "keep.txt",
        "x.txt",
        "1.csv",
        "#note",
        "{a,b}",
        "a/keep.txt",
        "a/b/x.txt",
        "a/b/c",
        "b/c/x.txt",
        "b/a",
    ];
    let sandbox = Sandbox::with_lab("");
    git(&sandbox, ".", "init -q data");
    for file in FILES {
        sandbox.write(format!("data/{file}"), "");
    }
    let mut random = fastrand::Rng::with_seed(16);
    for _ in 0..60 {
        for folder in ["data", "data/a"] {
            let rules =
                Vec::from_iter((0..random.usize(..5)).map(|_| RULES[random.usize(..RULES.len())]));
            sandbox.write(format!("{folder}/.packhorseignore"), rules.join("\n"));
        }
        let by_git =
            git(&sandbox, "data", "ls-files --others --exclude-per-directory=.packhorseignore");
        let ours = sandbox.run("import data data --dry-run").stdout;
        let rules =
            ["data", "data/a"].map(|folder| sandbox.read(&format!("{folder}/.packhorseignore")));
        assert_eq!(
            BTreeSet::from_iter(ours.lines()),
            BTreeSet::from_iter(by_git.lines()),
            "{rules:?}"
        );
    }
}

#[test]
fn an_archive_that_is_added_later_is_ignored_too() {
    let sandbox = work_tree();
    sandbox.ok("init lab");
    sandbox.import("data", "a");
    sandbox.ok("config set core.path_archive archive");
    assert_eq!(staged(&sandbox), [".gitignore"]);
}
