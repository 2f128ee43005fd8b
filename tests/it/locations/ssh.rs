//! SSH, against a real OpenSSH server.

use std::fs;

use crate::peers::pyorderly;
use crate::support::far::Far;
use crate::support::{LAYOUTS, Ran, Sandbox, wait_until};

#[test]
#[ignore = "needs an SSH server"]
fn what_ssh_refuses_is_passed_on_in_its_own_words() {
    let sandbox = Sandbox::with_lab("");
    let address = Far::ssh(&sandbox, "lab").address;
    sandbox.fails(
        &format!("clone {} copy", address.replace("//far", "//stranger")),
        "Host key verification failed",
    );
    sandbox.fails(&format!("clone {address}-absent copy"), "no outpack repository there");
    assert!(!sandbox.path("copy").exists());
}

#[test]
#[ignore = "needs an SSH server and pyorderly"]
fn a_push_suits_pyorderly_and_respects_a_purge() {
    let sandbox = Sandbox::with_lab("");
    pyorderly(&sandbox, "init far path lab");
    sandbox.ok(&format!("location add far {}", Far::ssh(&sandbox, "far").address));
    let id = sandbox.import("data", "mistake");
    sandbox.ok("push far data");
    assert_eq!(pyorderly(&sandbox, "find far 'latest()'")[0], id);
    assert!(
        sandbox
            .path(&format!("far/archive/data/{id}/data.txt"))
            .metadata()
            .unwrap()
            .permissions()
            .readonly()
    );

    sandbox.ok("-r far remove data --purge --force");
    sandbox.fails("push far data", "purged");
    assert!(sandbox.files("far/archive").is_empty());
}

/// Runs a command whose first SSH connection ends after a megabyte has passed through `pipeline`.
fn with_a_dropped_connection(sandbox: &Sandbox, pipeline: &str, arguments: &str) -> Ran {
    let ssh = format!("{} \"$@\"", std::env::var("PACKHORSE_SSH").unwrap());
    let first = pipeline.replace("SSH", &ssh).replace("CUT", "stdbuf -o0 head -c 1000000");
    sandbox.write("drop.sh", format!("if mkdir dropped 2>&-; then {first}; else exec {ssh}; fi"));
    let ran = Ran::of(sandbox.command(arguments).env("PACKHORSE_SSH", "sh drop.sh"));
    std::fs::remove_dir(sandbox.path("dropped")).unwrap();
    ran
}

#[test]
#[ignore = "needs an SSH server"]
fn a_dropped_connection_is_made_again() {
    let sandbox = Sandbox::with_lab("");
    for number in 0..30 {
        sandbox.write(format!("data/{number}"), format!("{number:04}").repeat(5_000 * number));
    }
    sandbox.ok("import data data");
    sandbox.ok("init far");
    let address = Far::ssh(&sandbox, "far").address;
    sandbox.ok(&format!("location add far {address}"));

    with_a_dropped_connection(&sandbox, "CUT | SSH", "push far data").exits(0);
    with_a_dropped_connection(&sandbox, "SSH | CUT", &format!("clone {address} copy")).exits(0);
    assert!(sandbox.packets("copy") == sandbox.packets("lab"));
    assert_eq!(sandbox.debris("far"), [""; 0]);
}

/// `lab`, with a packet to push that depends on one which `far` has. Its first file is small, and `far`
/// holds the content of another, unused.
fn ready_to_push(far_layout: &str) -> Sandbox {
    let sandbox = Sandbox::with_lab("");
    sandbox.ok(&format!("init far {far_layout}"));
    sandbox.ok(&format!("location add far {}", Far::ssh(&sandbox, "far").address));
    sandbox.import("source", "source");
    sandbox.ok("push far source");
    sandbox.write(sandbox.stored("far", "left over"), "left over");
    sandbox.write("in/held", "left over");
    sandbox.write("in/small", "small");
    sandbox.write("in/large", "x".repeat(8 << 20));
    sandbox.ok("import data in --depends source");
    sandbox
}

/// Pushes, and does `meanwhile` once the small file has arrived and before the large one has.
fn push_around(sandbox: &Sandbox, meanwhile: impl FnOnce()) -> Ran {
    let ssh = std::env::var("PACKHORSE_SSH").unwrap();
    let gate =
        "stdbuf -o0 head -c 6000000; touch paused; until [ -e go ]; do sleep 0.05; done; cat";
    sandbox.write("gate.sh", format!("({gate}) | {ssh} \"$@\""));
    std::thread::scope(|scope| {
        let push = scope
            .spawn(|| Ran::of(sandbox.command("push far data").env("PACKHORSE_SSH", "sh gate.sh")));
        wait_until(|| sandbox.path("paused").exists());
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(meanwhile));
        sandbox.write("go", "");
        outcome.unwrap();
        push.join().unwrap()
    })
}

#[test]
#[ignore = "needs an SSH server"]
fn upkeep_at_the_far_end_sees_a_push_and_leaves_it_what_it_needs() {
    for layout in LAYOUTS {
        let sandbox = ready_to_push(layout);
        sandbox.ok("-r far location add lab lab");
        let pushed = push_around(&sandbox, || {
            assert_eq!(sandbox.json("-r far status")["unfinished"][0]["operation"], "push");
            assert_eq!(
                sandbox.json("-r far gc --grace 0s --keep-last 0 --force")["freed"]["files"],
                0
            );
            sandbox.fails("-r far remove source", "a running operation");
        });
        pushed.exits(0);
        sandbox.ok("-r far verify");
        assert!(sandbox.packets("far") == sandbox.packets("lab"));
        assert_eq!(sandbox.debris("far"), [""; 0]);
    }
}

#[test]
#[ignore = "needs an SSH server"]
fn a_push_follows_a_change_of_layout_at_the_far_end() {
    let changes = [
        (LAYOUTS[0], ["path_archive archive", "use_file_store false"]),
        (LAYOUTS[1], ["use_file_store true", "path_archive null"]),
        (LAYOUTS[2], ["path_archive moved", "use_file_store false"]),
    ];
    for (layout, steps) in changes {
        let sandbox = ready_to_push(layout);
        let pushed = push_around(&sandbox, || {
            for step in steps {
                sandbox.ok(&format!("-r far config set core.{step}"));
            }
        });
        pushed.exits(0);
        sandbox.ok("-r far gc --grace 0s");
        sandbox.ok("-r far verify");
        assert!(sandbox.packets("far") == sandbox.packets("lab"));
        if layout != LAYOUTS[0] {
            assert!(!sandbox.path("far/archive").exists());
        }
    }
}

#[test]
#[ignore = "needs an SSH server"]
fn a_push_adds_nothing_while_a_conversion_is_unfinished() {
    let sandbox = ready_to_push("");
    let pushed = push_around(&sandbox, || {
        sandbox.write(sandbox.stored("far", "source"), "damage");
        sandbox.fails("-r far config set core.path_archive archive", "no intact copy");
    });
    pushed.exits(1).says("its layout is being changed");
    assert_eq!(sandbox.present("far").len(), 1);
}

#[test]
#[ignore = "needs an SSH server"]
fn a_push_that_was_taken_for_dead_adds_nothing() {
    let sandbox = ready_to_push(LAYOUTS[1]);
    let pushed = push_around(&sandbox, || {
        fs::remove_dir_all(sandbox.path("far/.outpack/packhorse/incoming")).unwrap();
    });
    pushed.exits(1).says("taken for dead");
    assert_eq!(sandbox.present("far").len(), 1);
    assert!(!sandbox.path("far/archive/data").exists());
}

#[test]
fn a_change_of_layout_waits_for_a_commit_over_ssh() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", "data");
    let marker = "lab/.outpack/packhorse/staging/000000000000-0-0/committing";
    sandbox.write(marker, "");
    sandbox.write("lab/.outpack/packhorse/journal/000000000000-0-0", "");
    std::thread::scope(|scope| {
        let converting = scope.spawn(|| sandbox.ok("config set core.path_archive archive"));
        wait_until(|| sandbox.path("lab/.outpack/packhorse/conversion/archives.json").exists());
        sandbox.import("meanwhile", "meanwhile");
        assert!(!converting.is_finished());
        fs::remove_file(sandbox.path(marker)).unwrap();
    });
    assert!(sandbox.path("lab/archive/meanwhile").exists());
}

#[test]
#[ignore = "needs an SSH server"]
fn a_packet_that_is_pushed_back_is_in_doubt_if_it_then_loses_its_record() {
    let sandbox = ready_to_push("");
    let id = sandbox.present("far").remove(0);
    sandbox.ok("-r far remove source --force");
    sandbox.write("far/.outpack/packhorse/incoming/0-0-0.0", format!(r#"{{"packets":["{id}"]}}"#));
    sandbox.ok("push far source");
    assert!(sandbox.files("far/.outpack/packhorse/incoming").is_empty());
    fs::remove_file(sandbox.path(&format!("far/.outpack/location/local/{id}"))).unwrap();
    assert_eq!(sandbox.json("-r far gc --grace 0s")["kept"][0]["id"], id);
}

#[test]
#[ignore = "needs an SSH server"]
fn a_push_does_not_take_a_damaged_record_for_the_packet() {
    let sandbox = ready_to_push("");
    let id = sandbox.present("far").remove(0);
    sandbox.write(format!("far/.outpack/location/local/{id}"), "");
    sandbox.fails("push far source", &id);
}
