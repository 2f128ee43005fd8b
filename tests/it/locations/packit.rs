//! Packit, against a stand-in.

use crate::support::far::packit_before;
use crate::support::{Ran, Sandbox};

#[test]
fn a_login_waits_for_approval_under_either_prefix() {
    for api in ["/api", "/packit/api"] {
        let sandbox = Sandbox::with_lab("");
        sandbox.ok("init far");
        let id = sandbox.import("data -r far", "a");
        let server = sandbox.serve("far");
        sandbox.ok(&format!(
            "location add packit {} --type packit",
            packit_before(&server, api, "granted").url
        ));
        sandbox.fails("fetch", "location login");

        let login = sandbox.run("location login packit").exits(0).says("ABCD-EFGH");
        assert_eq!(sandbox.ok("pull data"), id);
        assert!(!(login.stderr + &sandbox.read("lab/.outpack/config.json")).contains("granted"));
    }
}

#[test]
fn a_token_that_another_tool_wrote_is_used() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.serve("lab");
    sandbox.ok(&format!(
        "location add packit {} --type packit",
        packit_before(&server, "/api", "theirs").url
    ));
    let config = sandbox
        .read("lab/.outpack/config.json")
        .replace(r#""url":"#, r#""token":"$PACKIT_TOKEN","url":"#);
    sandbox.write("lab/.outpack/config.json", config);
    Ran::of(sandbox.command("fetch").env("PACKIT_TOKEN", "theirs")).exits(0);
}
