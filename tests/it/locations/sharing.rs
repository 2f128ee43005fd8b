//! Several locations share a pull, and cover for each other.

use crate::support::proxy::{Answer, Proxy};
use crate::support::{Ran, Sandbox, Serving};

const FILES: usize = 90;

/// Pulls with so long a timeout that only a hedged request or the probe gets past a location that hangs.
fn pull_without_timeouts(sandbox: &Sandbox, arguments: &str) -> Ran {
    let mut command = sandbox.command(&format!("pull {arguments} --timeout 86400"));
    Ran::of_one_that_may_hang(&mut command).exits(0)
}

/// `far`, served, with one packet of many files.
fn mirrored(size: usize) -> (Sandbox, Serving) {
    mirrored_with(FILES, size)
}

fn mirrored_with(files: usize, size: usize) -> (Sandbox, Serving) {
    let sandbox = Sandbox::with_lab("");
    for number in 0..files {
        sandbox.write(format!("data/{number}"), format!("{number:04}").repeat(size / 4));
    }
    sandbox.ok("init far");
    sandbox.ok("import -r far data data");
    let server = sandbox.serve("far");
    (sandbox, server)
}

fn add(sandbox: &Sandbox, locations: &[(&str, &str)]) {
    for (name, address) in locations {
        sandbox.ok(&format!("location add {name} {address}"));
    }
}

#[test]
fn the_hash_picks_who_is_asked_and_the_summary_names_each_share() {
    let (sandbox, _) = mirrored(100);
    add(&sandbox, &[("a", "far"), ("b", "far"), ("c", "far")]);
    let shares =
        |flags: &str| sandbox.json(&format!("pull data --dry-run {flags}"))["shares"].clone();
    let (three, two) = (shares(""), shares("--location a --location b"));
    for name in ["a", "b", "c"] {
        assert!((20..=40).contains(&three[name]["files"].as_u64().unwrap()), "{three}");
    }
    assert!((35..=55).contains(&two["a"]["files"].as_u64().unwrap()), "{two}");
    sandbox.run("pull data").exits(0).says("from a: ").says("from b: ").says("from c: ");
}

#[test]
fn a_location_that_is_dead_or_hung_from_the_start_is_only_warned_of() {
    let (sandbox, server) = mirrored(100);
    let hung = Proxy::with_bulk(&server, |_| Answer::Stall(Vec::new()));
    let dead = sandbox.serve("far").url.clone();
    add(&sandbox, &[("hung", &hung.url), ("dead", &dead), ("well", &server.url)]);
    pull_without_timeouts(&sandbox, "--all")
        .says(r#"without location "hung""#)
        .says(r#"without location "dead""#);
    assert_eq!(sandbox.packets("lab"), sandbox.packets("far"));
    sandbox
        .fails("pull absent --timeout 1", r#"error: location "dead""#)
        .says(r#"error: location "hung""#);
}

#[test]
fn a_slow_location_is_waited_for_if_it_is_more_than_a_mirror() {
    let (sandbox, server) = mirrored(4);
    let slow = Proxy::with_bulk(&server, |head| {
        std::thread::sleep(std::time::Duration::from_millis(if head.starts_with("GET / ") {
            1200
        } else {
            0
        }));
        Answer::Pass
    });
    sandbox.ok("init near");
    sandbox.import("data -r near", "older");
    add(&sandbox, &[("slow", &slow.url), ("near", "near")]);
    sandbox.ok("fetch");
    let newest = sandbox.import("data -r far", "newest");
    assert_eq!(sandbox.ok("pull data"), newest);
}

#[test]
fn one_that_hangs_on_content_is_covered_for() {
    for size in [100, 300_000] {
        let (sandbox, server) = mirrored(size);
        let hung = Proxy::with_bulk(&server, |head| {
            if head.contains("/file") { Answer::Stall(Vec::new()) } else { Answer::Pass }
        });
        add(&sandbox, &[("hung", &hung.url), ("well", &server.url)]);
        let pulled = pull_without_timeouts(&sandbox, "data --json").json();
        assert_eq!(pulled["shares"]["well"], pulled["moved"]);
        assert!(hung.requests("").iter().any(|head| head.contains("/file")));
        assert!(sandbox.packets("lab") == sandbox.packets("far"));
    }
}

#[test]
fn a_file_that_stalls_goes_on_elsewhere_from_where_it_stopped() {
    const SIZE: usize = 400_000;
    let (sandbox, server) = mirrored(4);
    sandbox.import("large -r far", &"x".repeat(SIZE));
    let stall_once = |head: &str| match head {
        _ if head.starts_with("GET /file/") && !head.contains("range:") => Answer::Stall(
            (Answer::head(200, "application/octet-stream", SIZE) + &"x".repeat(1000)).into_bytes(),
        ),
        _ => Answer::Pass,
    };
    let [a, b] = [(); 2].map(|()| Proxy::before(&server, stall_once));
    add(&sandbox, &[("a", &a.url), ("b", &b.url)]);
    let shares = pull_without_timeouts(&sandbox, "large --json").json()["shares"].clone();
    let mut bytes = ["a", "b"].map(|name| shares[name]["bytes"].as_u64().unwrap());
    bytes.sort_unstable();
    assert_eq!(bytes, [1000, 399_000]);
}

#[test]
fn wrong_bytes_are_reported_and_taken_elsewhere() {
    let (sandbox, server) = mirrored(100);
    sandbox.ok("clone far spoiled");
    for number in 0..FILES {
        sandbox
            .write(sandbox.stored("spoiled", format!("{number:04}").repeat(25)), "?".repeat(100));
    }
    let liar = sandbox.serve("spoiled");
    add(&sandbox, &[("liar", &liar.url), ("well", &server.url)]);
    sandbox.ok("fetch");
    for number in 0..8 {
        assert_eq!(sandbox.ok(&format!("cat data {number}")), format!("{number:04}").repeat(25));
    }
    let pulled = sandbox.run("pull data").exits(0).says(r#"location "liar" sent wrong bytes"#);
    assert!(!pulled.stderr.contains(r#""well" sent"#) && !pulled.stderr.contains("from liar"));
    assert!(sandbox.packets("lab") == sandbox.packets("far"));
}

#[test]
fn a_location_that_keeps_sending_wrong_bytes_is_asked_last() {
    // A location is asked for one file for each core at once, so there must be many more than that.
    let slots = std::thread::available_parallelism().unwrap().get();
    let files = FILES.max(20 * slots);
    let (sandbox, _) = mirrored_with(files, 100);
    sandbox.ok("clone far bad");
    for (path, content) in sandbox.files("bad/.outpack/files") {
        sandbox.write(format!("bad/.outpack/files/{path}"), vec![0; content.len()]);
    }
    add(&sandbox, &[("far", "far"), ("bad", "bad")]);
    let said = sandbox.run("pull data").exits(0).stderr;
    let strikes = said.matches("sent wrong bytes").count();
    // Its share would be half. It also covers for the other whenever a busy machine holds that up.
    assert!((1..=files / 5 + slots).contains(&strikes), "{said}");
}
