//! Unfinished work is accounted for, and left alone while it may be alive.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use serde_json::json;

use crate::resume::stalled_pull;
use crate::support::Sandbox;

#[test]
fn running_work_is_shown_and_holds_back_what_was_trashed_meanwhile() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("old", "it may be relying on this");
    let mut pull = stalled_pull(&sandbox);
    let unfinished = &sandbox.json("status")["unfinished"][0];
    assert_eq!(
        [&unfinished["state"], &unfinished["pid"]],
        [&json!("running"), &json!(pull.process.id())]
    );

    sandbox.ok("remove old --force");
    assert_eq!(sandbox.json("gc --grace 0s")["freed"]["files"], 0);
    pull.process.kill().unwrap();
    pull.process.wait().unwrap();
    assert_eq!(sandbox.json("status")["unfinished"][0]["state"], "dead");
    sandbox.ok("gc --grace 0s");
    assert_eq!(sandbox.debris("lab"), [""; 0]);
}

#[test]
fn work_of_another_machine_is_dead_only_after_a_week_untouched() {
    let sandbox = Sandbox::with_lab("");
    let paths = ["journal/0-0-0", "staging/0-0-0/0", "staging/0-0-0"]
        .map(|path| format!("lab/.outpack/packhorse/{path}"));
    sandbox.write(
        &paths[0],
        json!({"operation": "import", "host": "elsewhere", "pid": 1}).to_string(),
    );
    sandbox.write(&paths[1], "half a file");
    sandbox.ok("gc --grace 0s --force");
    assert_eq!(sandbox.json("status")["unfinished"][0]["state"], "unknown");

    for path in &paths {
        File::open(sandbox.path(path))
            .unwrap()
            .set_modified(SystemTime::now() - Duration::from_hours(8 * 24))
            .unwrap();
    }
    assert_eq!(sandbox.json("gc")["freed"]["bytes"], 11);
    assert!(!fs::exists(sandbox.path(&paths[0])).unwrap());
}
