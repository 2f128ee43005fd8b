//! A location that lies or fails costs the packet concerned, and nothing else.

use std::sync::atomic::{AtomicBool, Ordering};

use packhorse::{Hash, HashAlgorithm};
use serde_json::{Value, json};

use crate::support::proxy::{Answer, Proxy};
use crate::support::{LAYOUTS, Sandbox};

/// Changes a packet's metadata, and makes its record agree.
pub(crate) fn forge(sandbox: &Sandbox, root: &str, id: &str, change: impl FnOnce(&mut Value)) {
    let path = format!("{root}/.outpack/metadata/{id}");
    let mut packet = serde_json::from_str(&sandbox.read(&path)).unwrap();
    change(&mut packet);
    let text = packet.to_string();
    let record =
        json!({"packet": id, "time": 1, "hash": Hash::of(HashAlgorithm::Sha256, text.as_bytes())});
    sandbox.write(path, text);
    sandbox.write(format!("{root}/.outpack/location/local/{id}"), record.to_string());
}

/// `lab`, and `far` with a packet that is to go bad and a good one.
fn two_packets() -> (Sandbox, String, String) {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    sandbox.ok("init far");
    let (bad, good) =
        (sandbox.import("bad -r far", "0123456789"), sandbox.import("good -r far", "good"));
    (sandbox, bad, good)
}

#[track_caller]
fn assert_only_the_good_one_arrives(
    sandbox: &Sandbox,
    address: &str,
    [bad, good]: [&str; 2],
    cause: &str,
) {
    sandbox.ok(&format!("location add far {address}"));
    let pulled = sandbox.fails("pull --all --timeout 1", cause).says(bad).says(r#"location "far""#);
    assert_eq!(pulled.stdout.trim(), good);
    assert_eq!(sandbox.present("lab"), [good]);
    assert_eq!(Vec::from_iter(sandbox.files("lab/archive").into_values()), [b"good"]);
    assert_eq!(Vec::from_iter(sandbox.files("lab/.outpack/files").into_values()), [b"good"]);
}

#[test]
fn metadata_that_is_not_valid_is_refused_by_path_and_by_http() {
    let forgeries = [
        ("/files/0/path", json!("../../../escaped"), "path"),
        ("/files/0/path", json!("/escaped"), "path"),
        ("/name", json!("../../escaped"), "leave its folder"),
        ("/id", json!("20200101-000000-00000000"), "gives its id as"),
        ("/files/0/size", json!(9), "data.txt"),
        ("/files/0/hash", json!("sha256:../../x"), "hash"),
        ("/parameters", json!({"list": [1]}), "/parameters/list"),
        ("/custom/packhorse", json!({"empty_folders": ["../escaped"]}), "path"),
    ];
    for (index, (pointer, value, cause)) in
        forgeries.iter().flat_map(|forgery| [forgery; 2]).enumerate()
    {
        let (sandbox, bad, good) = two_packets();
        forge(&sandbox, "far", &bad, |packet| {
            *packet.pointer_mut(pointer).unwrap() = value.clone();
        });
        let server = (index % 2 == 0).then(|| sandbox.serve("far"));
        assert_only_the_good_one_arrives(
            &sandbox,
            server.as_ref().map_or("far", |server| &server.url),
            [&bad, &good],
            cause,
        );
        assert!(sandbox.files("").keys().all(|path| !path.contains("escaped")));
    }
}

#[test]
fn a_download_that_goes_wrong_leaves_no_half_packet() {
    let partial = || (Answer::head(200, "application/octet-stream", 10) + "01234").into_bytes();
    let faults: [(Box<dyn Fn() -> Answer + Send + Sync>, _); 7] = [
        (Box::new(|| Answer::body(200, "application/octet-stream", "9876543210")), "wrong content"),
        (
            Box::new(|| Answer::body(200, "application/octet-stream", "0123456789 and more")),
            "wrong size",
        ),
        (Box::new(move || Answer::Raw(partial())), "cut short"),
        (Box::new(move || Answer::Stall(partial())), "silent"),
        (Box::new(|| Answer::Stall(Vec::new())), "silent"),
        (
            Box::new(|| Answer::body(502, "text/html", "<html><title>Bad Gateway</title></html>")),
            "502",
        ),
        (
            Box::new(|| {
                Answer::body(200, "text/html", "<!DOCTYPE html><html>Please sign in</html>")
            }),
            "HTML",
        ),
    ];
    let route = format!("GET /file/{}", Hash::of(HashAlgorithm::Sha256, b"0123456789"));
    std::thread::scope(|scope| {
        for (fault, cause) in faults {
            let route = route.clone();
            scope.spawn(move || {
                let (sandbox, bad, good) = two_packets();
                let server = sandbox.serve("far");
                let proxy = Proxy::before(&server, move |head| {
                    if head.starts_with(&route) { fault() } else { Answer::Pass }
                });
                assert_only_the_good_one_arrives(&sandbox, &proxy.url, [&bad, &good], cause);
            });
        }
    });
}

#[test]
fn metadata_that_differs_from_its_hash_is_refused() {
    let (sandbox, bad, good) = two_packets();
    let path = format!("far/.outpack/metadata/{bad}");
    sandbox.write(&path, sandbox.read(&path).replace("\"bad\"", "\"mad\""));
    assert_only_the_good_one_arrives(
        &sandbox,
        &sandbox.serve("far").url,
        [&bad, &good],
        "wrong content",
    );
}

#[test]
fn a_location_that_is_down_holds_no_other_back() {
    let (sandbox, ..) = two_packets();
    let server = sandbox.serve("far");
    let portal = Proxy::with_bulk(&server, |_| {
        Answer::body(200, "text/html", "<html>Please sign in</html>")
    });
    sandbox.ok(&format!("location add portal {}", portal.url));
    sandbox.ok("location add far far");

    assert_eq!(
        sandbox
            .run("pull --all")
            .exits(0)
            .says(r#"location "portal""#)
            .says("HTML")
            .stdout
            .lines()
            .count(),
        2
    );
    sandbox.fails("fetch", r#"location "portal""#);
    sandbox.fails(&format!("clone {} never", portal.url), "HTML");
    assert!(!sandbox.path("never").exists());
}

#[test]
fn a_packet_that_the_archive_cannot_hold_is_refused_alone() {
    let (sandbox, bad, good) = two_packets();
    forge(&sandbox, "far", &bad, |packet| packet["files"][0]["path"] = "é".repeat(300).into());
    assert_only_the_good_one_arrives(&sandbox, "far", [&bad, &good], "the archive cannot hold it");
}

#[test]
fn a_wrong_size_does_not_spoil_another_packet_with_the_same_content() {
    let (sandbox, bad, good) = two_packets();
    let file = sandbox.json("-r far show good")["files"][0].take();
    forge(&sandbox, "far", &bad, |packet| {
        packet["files"][0] = json!({"path": "x", "size": 3, "hash": file["hash"]});
    });
    assert_only_the_good_one_arrives(&sandbox, "far", [&bad, &good], "wrong size");
}

#[test]
fn what_depends_on_a_conflict_stays_behind() {
    let (sandbox, bad, _) = two_packets();
    sandbox.ok("location add far far");
    sandbox.ok("pull --all");
    let derived = sandbox.import("derived -r far --depends bad", "x");
    forge(&sandbox, "far", &bad, |packet| packet["name"] = "other".into());
    sandbox.fails("pull derived", &derived);
    assert_eq!(sandbox.present("lab").len(), 2);
}

#[test]
fn pulling_all_fails_if_a_listed_packet_cannot_be_read_here() {
    let (sandbox, bad, _) = two_packets();
    sandbox.ok("location add far far");
    sandbox.ok("fetch");
    sandbox.write(format!("lab/.outpack/metadata/{bad}"), "");
    sandbox.fails("pull --all", "verify --repair");
    sandbox.ok("verify --repair");
    assert_eq!(sandbox.ok("pull --all"), bad);
}

#[test]
fn a_server_that_asks_for_a_long_pause_is_not_asked_again() {
    for (seconds, is_retried) in [(1, true), (3600, false)] {
        let (sandbox, _, good) = two_packets();
        let is_first = AtomicBool::new(true);
        let server = sandbox.serve("far");
        let proxy = Proxy::before(&server, move |head| {
            if head.starts_with("GET /file/") && is_first.swap(false, Ordering::Relaxed) {
                let head = format!("HTTP/1.1 429 X\r\nretry-after: {seconds}\r\ncontent-length: 0");
                return Answer::Raw(format!("{head}\r\n\r\n").into_bytes());
            }
            Answer::Pass
        });
        sandbox.ok(&format!("location add far {}", proxy.url));
        sandbox.run(&format!("pull {good}")).exits(i32::from(!is_retried));
        assert_eq!(proxy.requests("GET /file/").len(), 1 + usize::from(is_retried));
    }
}
