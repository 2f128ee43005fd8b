//! SSH, against a real OpenSSH server.

use crate::peers::pyorderly;
use crate::support::far::Far;
use crate::support::{Ran, Sandbox};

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
}
