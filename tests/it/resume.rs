//! A transfer that breaks off goes on from where it stopped.

use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use packhorse::{Hash, HashAlgorithm};
use serde_json::json;

use crate::support::proxy::{Answer, Proxy};
use crate::support::{Sandbox, Serving, wait_until};

const HALF: usize = 500_000;

fn large() -> String {
    "a".repeat(HALF) + &"b".repeat(HALF)
}

fn is_for_large(head: &str) -> bool {
    head.contains(&Hash::of(HashAlgorithm::Sha256, large().as_bytes()).to_string())
}

fn first_half() -> Vec<u8> {
    (Answer::head(200, "application/octet-stream", 2 * HALF) + &large()[..HALF]).into_bytes()
}

/// Gives `lab` a location, behind a proxy, whose one packet has a small file and a large one.
fn link(
    sandbox: &Sandbox,
    answer: impl Fn(&str) -> Answer + Send + Sync + 'static,
) -> (Serving, Proxy) {
    sandbox.ok("init far");
    sandbox.write("in/small", "small");
    sandbox.write("in/large", large());
    sandbox.ok("-r far import data in");
    let server = sandbox.serve("far");
    let proxy = Proxy::before(&server, answer);
    sandbox.ok(&format!("location add far {}", proxy.url));
    (server, proxy)
}

pub(crate) struct StalledPull {
    pub(crate) process: Child,
    proxy: Proxy,
    _server: Serving,
}

/// A pull that has the small file and half of the large one, and waits for the rest.
pub(crate) fn stalled_pull(sandbox: &Sandbox) -> StalledPull {
    let has_stalled = AtomicBool::new(false);
    let stall_once = move |head: &str| {
        if is_for_large(head) && !has_stalled.swap(true, Ordering::Relaxed) {
            Answer::Stall(first_half())
        } else {
            Answer::Pass
        }
    };
    let (server, proxy) = link(sandbox, stall_once);
    let process =
        sandbox.command("pull --all --timeout 600").stderr(Stdio::null()).spawn().unwrap();
    wait_until(|| sandbox.json("status")["unfinished"][0]["staged"]["bytes"] == HALF + 5);
    StalledPull { process, proxy, _server: server }
}

#[track_caller]
fn assert_only_the_rest_is_sent(sandbox: &Sandbox, proxy: &Proxy) {
    assert_eq!(sandbox.json("pull --all")["moved"], json!({"files": 1, "bytes": HALF}));
    let requests = proxy.requests("GET /file/");
    assert!(
        requests.len() == 3 && requests[2].contains(&format!("range: bytes={HALF}-")),
        "{requests:?}"
    );
    assert!(sandbox.ok("cat data large") == large());
    assert_eq!(sandbox.debris("lab"), [""; 0]);
}

#[test]
fn what_a_killed_pull_left_is_reused() {
    let sandbox = Sandbox::with_lab("");
    let mut pull = stalled_pull(&sandbox);
    pull.process.kill().unwrap();
    pull.process.wait().unwrap();
    assert_only_the_rest_is_sent(&sandbox, &pull.proxy);
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_no_unfinished_work_and_loses_no_download() {
    let sandbox = Sandbox::with_lab("");
    let mut pull = stalled_pull(&sandbox);
    crate::support::Ran::of(
        sandbox.program("sh").args(["-c", &format!("kill -INT {}", pull.process.id())]),
    )
    .exits(0);
    assert_eq!(pull.process.wait().unwrap().code(), Some(130));
    let status = sandbox.json("status");
    assert_eq!(
        (&status["unfinished"], &status["partial"]["bytes"]),
        (&json!([]), &json!(HALF + 5))
    );
    assert_only_the_rest_is_sent(&sandbox, &pull.proxy);
}

#[test]
fn a_leftover_that_is_wrong_is_downloaded_afresh() {
    let sandbox = Sandbox::with_lab("");
    let _link = link(&sandbox, |_| Answer::Pass);
    for content in [large(), "small".to_owned()] {
        let hex = Hash::of(HashAlgorithm::Sha256, content.as_bytes()).hex();
        sandbox.write(format!("lab/.outpack/packhorse/partial/sha256-{hex}"), "wrong");
    }
    assert_eq!(sandbox.json("pull --all")["moved"]["bytes"], 2 * HALF + 5);
    sandbox.ok("verify");
    assert_eq!(sandbox.debris("lab"), [""; 0]);
}

#[test]
fn a_download_goes_on_within_one_pull_whether_or_not_the_server_knows_ranges() {
    for knows_ranges in [true, false] {
        let sandbox = Sandbox::with_lab("");
        let (_server, proxy) =
            link(&sandbox, move |head| match (is_for_large(head), head.contains("range:")) {
                (true, false) => Answer::Raw(first_half()),
                (true, true) if !knows_ranges => {
                    Answer::body(200, "application/octet-stream", &large())
                }
                _ => Answer::Pass,
            });
        sandbox.ok("pull --all");
        assert_eq!(proxy.requests("GET /file/").len(), 3);
        assert!(sandbox.ok("cat data large") == large());
    }
}

#[test]
fn passing_faults_are_retried_in_both_directions() {
    let sandbox = Sandbox::with_lab("");
    let count = AtomicUsize::new(0);
    let _link = link(&sandbox, move |_| match count.fetch_add(1, Ordering::Relaxed) % 4 {
        0 => Answer::body(503, "text/html", "<html>Back soon</html>"),
        2 => Answer::Raw(Vec::new()),
        _ => Answer::Pass,
    });
    sandbox.import("mine", "x");
    sandbox.ok("pull --all");
    sandbox.ok("push far mine");
    assert_eq!(sandbox.packets("lab"), sandbox.packets("far"));
}

#[test]
fn a_push_that_failed_does_not_send_its_finished_files_again() {
    let sandbox = Sandbox::with_lab("");
    let has_failed = AtomicBool::new(false);
    let refuse_once = move |head: &str| {
        head.starts_with("POST /packet/") && !has_failed.swap(true, Ordering::Relaxed)
    };
    let (_server, proxy) = link(&sandbox, move |head| {
        if refuse_once(head) { Answer::body(403, "text/plain", "") } else { Answer::Pass }
    });
    sandbox.import("mine", "x");
    sandbox.fails("push far mine", "403");
    sandbox.ok("push far mine");
    assert_eq!(proxy.requests("POST /file/").len(), 1);
}

#[test]
fn the_server_answers_a_range() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", "0123456789");
    let server = sandbox.serve("lab");
    let url = format!("{}/file/{}", server.url, Hash::of(HashAlgorithm::Sha256, b"0123456789"));
    for (range, status, body) in [
        ("bytes=7-", 206, "789"),
        ("bytes=2-3", 206, "23"),
        ("bytes=8-99", 206, "89"),
        ("bytes=-1", 206, "9"),
        ("lines=1", 200, "0123456789"),
    ] {
        let reply = Serving::client().get(&url).header("range", range).send().unwrap();
        assert_eq!(
            (reply.status().as_u16(), reply.text().unwrap().as_str()),
            (status, body),
            "{range}"
        );
    }
    assert_eq!(
        Serving::client().get(&url).header("range", "bytes=10-").send().unwrap().status(),
        416
    );
}
