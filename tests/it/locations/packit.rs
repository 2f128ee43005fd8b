//! Packit, against a stand-in.

use std::sync::{Arc, Mutex};
use std::time::{SystemTime, UNIX_EPOCH};

use packhorse::{Import, OpenOptions, Reporter};

use crate::support::far::packit_before;
use crate::support::proxy::{Answer, Proxy};
use crate::support::{LAYOUTS, Ran, Sandbox, Serving};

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

#[test]
fn a_reader_never_needs_a_post() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", &"a".repeat(300_000));
    let server = sandbox.serve("lab");
    let packit = Proxy::with_bulk(&server, |head| match head.split(' ').next() {
        Some("GET") => Answer::Pass,
        _ => Answer::body(401, "application/json", r#"{"error": {"detail": "outpack.write"}}"#),
    });
    assert_eq!(sandbox.ok(&format!("clone {} copy --type packit", packit.url)), id);
    for command in ["verify --copies 2", "remove data", "fetch", "cat data data.txt", "pull data"] {
        sandbox.ok(&format!("-r copy {command}"));
    }
    assert_eq!(packit.requests("POST"), [""; 0]);
}

/// Notes when the last slow step of a commit ends.
struct LastTask(Mutex<SystemTime>);

impl Reporter for LastTask {
    fn end(&self) {
        *self.0.lock().unwrap() = SystemTime::now();
    }
}

#[test]
fn a_visit_during_the_slow_part_of_a_commit_does_not_hide_its_packet_from_the_next() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    sandbox.write("data.txt", "a");
    let visit = Arc::new(LastTask(Mutex::new(SystemTime::now())));
    let lab = OpenOptions::new().reporter(visit.clone()).open(sandbox.path("lab")).unwrap();
    let id = lab.import(&Import::new("data", sandbox.path("data.txt"))).unwrap();

    let since = visit.0.lock().unwrap().duration_since(UNIX_EPOCH).unwrap().as_secs_f64();
    let new =
        Serving::data(sandbox.serve("lab").get(&format!("/packit/metadata?known_since={since}")));
    assert_eq!(new[0]["id"], id.to_string());
}
