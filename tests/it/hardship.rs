//! File systems that are full, read-only, shared, or short of features.

use std::fs;
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;

use crate::support::{LAYOUTS, Ran, Sandbox};

/// Runs a script with mounts of its own, in which `$P` is the binary.
fn with_mounts(sandbox: &Sandbox, script: &str) -> Ran {
    Ran::of(
        sandbox
            .program("unshare")
            .args(["--mount", "sh", "-ec", script])
            .env("P", env!("CARGO_BIN_EXE_packhorse")),
    )
}

#[test]
#[ignore = "needs root, to mount"]
fn a_full_disk_is_named_and_gets_its_space_back() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab("");
        sandbox.import("huge", &"x".repeat(3 << 20));
        sandbox.write("small", "small");
        sandbox.write("spare", "s".repeat(500_000));
        let script = format!(
            "mkdir disk; mount -t tmpfs -o size=2m none disk; cd disk
             $P init {layout}; $P import small ../small; $P location add lab ../lab
             if $P import huge ../incoming || $P pull huge; then exit 9; fi
             $P verify; $P import again ../small; $P import spare ../spare; $P remove spare --force
             cp ../incoming/data.txt filler || true
             if $P import more ../lab/.outpack/config.json; then exit 9; fi
             $P verify; $P cat small small; $P gc --grace 0s
             rm filler; test $(du -sk . | cut -f1) -lt 200"
        );
        let ran = with_mounts(&sandbox, &script).exits(0);
        assert_eq!(
            ran.stderr
                .lines()
                .filter(|line| line.starts_with("error") && line.contains("No space left"))
                .count(),
            3,
            "{}",
            ran.stderr
        );
    }
}

#[test]
#[ignore = "needs root, to mount"]
fn a_read_only_repository_can_be_read_checked_and_shared() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    sandbox.import("data", "x");
    sandbox.ok("init far");
    sandbox.ok("location add far far");
    let script = "mount --bind lab lab; mount -o remount,ro,bind lab; export PACKHORSE_ROOT=lab
        $P list; $P status; $P verify; $P gc --dry-run; $P checkout data out; $P clone lab copy; $P push far data
        if $P import more out || $P gc; then exit 9; fi";
    with_mounts(&sandbox, script).exits(0).says("Read-only file system");
    assert_eq!(sandbox.packets("far"), sandbox.packets("lab"));
}

#[test]
#[ignore = "needs root, to mount"]
fn an_archive_on_another_disk_takes_and_gives_up_packets() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    sandbox.write("in/deep/data.txt", "x");
    let script = "mount -t tmpfs none lab/archive; export PACKHORSE_ROOT=lab
        $P import data in; $P verify; $P remove data --force; $P gc --grace 0s; test -z \"$(ls -A lab/archive)\"";
    with_mounts(&sandbox, script).exits(0);
}

#[test]
#[ignore = "needs root, to be two users"]
fn two_users_of_one_group_share_everything() {
    const GROUP: u32 = 60_000;
    let sandbox = Sandbox::new();
    chown(sandbox.path(""), None, Some(GROUP)).unwrap();
    fs::set_permissions(sandbox.path(""), PermissionsExt::from_mode(0o2775)).unwrap();
    fs::copy(env!("CARGO_BIN_EXE_packhorse"), sandbox.path("packhorse")).unwrap();
    sandbox.write("people.pkg", include_str!("../../examples/data/people.pkg"));
    let as_user = |user: u32, script: &str| {
        let mut shell = sandbox.program("sh");
        shell
            .args(["-ec", &format!("umask 002; export PACKHORSE_ROOT=lab PATH=.:$PATH; {script}")]);
        Ran::of(shell.uid(60_001 + user).gid(GROUP)).exits(0)
    };
    as_user(0, "packhorse init --use-file-store --path-archive archive; packhorse init far; packhorse import data people.pkg
        packhorse packagemap add roxie people.pkg -A; packhorse gc; packhorse draft start job > id; packhorse draft add $(cat id) id");
    as_user(1, "packhorse import data people.pkg; packhorse packagemap superfile roxie people.pkg key::people --add x
        packhorse draft add $(cat id) people.pkg --rank 1; packhorse draft commit $(cat id)
        packhorse location add far far; packhorse push far --all; packhorse remove 'name == \"data\"'");
    as_user(
        0,
        "packhorse gc --grace 0s; packhorse location rename far near; packhorse pull --all; packhorse verify",
    );
    assert_eq!((sandbox.present("lab").len(), sandbox.debris("lab")), (7, Vec::new()));
}

#[test]
#[ignore = "needs strace, which stands in for a share by refusing system calls"]
fn a_share_without_modes_links_locks_or_clones_still_works() {
    let sandbox = Sandbox::new();
    sandbox.write("in/data.txt", "x");
    let refusals = [
        "/chmod|^link:error=EPERM",
        "renameat2:error=EINVAL",
        "flock:error=ENOLCK",
        "copy_file_range:error=EXDEV",
    ];
    let refusals = refusals.map(|refusal| format!("--inject={refusal}"));
    let script = "$P init lab --use-file-store --path-archive archive; export PACKHORSE_ROOT=lab; $P import data in
        $P init far; $P location add far far; $P push far data; $P remove data; $P gc --grace 0s; $P pull data
        id=$($P draft start job); $P draft add $id in; $P draft commit $id; $P checkout job out; $P verify";
    let mut strace = sandbox.program("strace");
    strace
        .args(["-f", "-o", "trace"])
        .args(refusals)
        .args(["sh", "-ec", script])
        .env("P", env!("CARGO_BIN_EXE_packhorse"));
    Ran::of(&mut strace).exits(0);
    for call in ["linkat", "flock", "fchmod"] {
        assert!(
            sandbox
                .read("trace")
                .lines()
                .any(|line| line.contains(&format!(" {call}(")) && line.contains("INJECTED")),
            "{call}"
        );
    }
    assert_eq!((sandbox.present("lab").len(), sandbox.debris("lab")), (2, Vec::new()));
}

#[test]
#[ignore = "needs root and exfat-fuse, for a file system that ignores case"]
fn paths_that_differ_only_by_case_never_overwrite_each_other() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("in/Data.csv", "upper");
    sandbox.write("in/data.csv", "lower");
    sandbox.run("import twins in").exits(0).says("differ only by case");
    sandbox.import("plain", "x");
    let script = r#"truncate -s 32M image; mkfs.exfat image; mkdir stick; mount -t exfat-fuse -o loop image stick
        trap 'umount stick' EXIT; export PACKHORSE_ROOT=lab; $P clone lab stick/store
        if $P checkout twins stick/out || $P checkout twins stick/out --force; then exit 9; fi
        if $P clone lab stick/archive --path-archive archive; then exit 9; fi
        export PACKHORSE_ROOT=stick/store
        if $P run copy --use twins . -- true || $P config set core.path_archive archive; then exit 9; fi
        test ! -e stick/out/data.csv; $P verify; $P -r stick/archive verify; $P -r stick/archive cat plain data.txt
        test "$($P cat twins Data.csv) $($P cat twins data.csv)" = 'upper lower'"#;
    let ran = with_mounts(&sandbox, script).exits(0).says("the archive cannot hold it");
    assert_eq!(ran.stderr.matches("takes them for one").count(), 4, "{}", ran.stderr);
}
