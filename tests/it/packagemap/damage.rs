//! Damage to a history never makes an older map look live.

use crate::support::Sandbox;

/// A map with two versions, of which the second is live. Gives the first, and the last activation.
fn two_versions() -> (Sandbox, String, String) {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("main", include_str!("../../../examples/data/people.pkg"));
    let old = sandbox.ok("packagemap add roxie main --activate");
    sandbox.ok("packagemap superfile roxie main key::people --replace new");
    let activation = sandbox.ok(r#"search 'latest(name == "packagemap-activation")'"#);
    (sandbox, old, activation)
}

#[test]
fn any_change_to_an_activation_is_an_error_and_not_another_answer() {
    let (sandbox, old, activation) = two_versions();
    let new = sandbox.ok(r#"search 'latest(name == "packagemap")'"#);
    let path = format!("lab/.outpack/metadata/{activation}");
    let sound = sandbox.read(&path);
    for spoiled in [
        sound.replace(&new, &old),
        sound.replace("packagemap-activation", "packagemap-activatiom"),
        sound.replace("roxie", "roxif"),
        sound.replace("target", "targes"),
        String::new(),
    ] {
        assert_ne!(spoiled, sound);
        sandbox.write(&path, spoiled);
        for command in ["info roxie", "list", "unused", "rollback roxie"] {
            sandbox.fails(&format!("packagemap {command}"), &activation).says("verify --repair");
        }
    }
}

#[test]
fn a_history_warns_that_its_last_entry_was_withdrawn_until_it_has_a_newer_one() {
    let (sandbox, _, activation) = two_versions();
    sandbox.write(format!("lab/.outpack/metadata/{activation}"), "");
    sandbox.run("verify --repair").exits(3);
    sandbox.run("packagemap info roxie").exits(0).says(&activation).says("withdrawn");

    sandbox.ok("packagemap activate roxie main");
    assert!(!sandbox.run("packagemap info roxie").exits(0).stderr.contains("withdrawn"));
}

#[test]
fn no_file_is_called_unused_while_an_activation_is_withdrawn() {
    let (sandbox, _, activation) = two_versions();
    sandbox.ok("packagemap superfile roxie main key::people --replace staged --stage");
    sandbox.write(format!("lab/.outpack/metadata/{activation}"), "");
    sandbox.run("verify --repair").exits(3);
    sandbox.fails("packagemap unused", &activation).says("withdrawn");
    sandbox.run("packagemap info roxie").exits(0).says(&activation);
}
