//! SSH, against a real OpenSSH server.

use crate::peers::pyorderly;
use crate::support::Sandbox;
use crate::support::far::Far;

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
