//! One suite that every type of location must pass, between every pair of layouts.

use serde_json::json;

use crate::support::proxy::{Answer, Proxy};
use crate::support::{LAYOUTS, Sandbox, Serving};

/// A way to reach a repository: its address, and any server behind that.
type Reach = fn(&Sandbox, &str) -> (String, Option<Serving>);

fn by_path(_: &Sandbox, root: &str) -> (String, Option<Serving>) {
    (root.to_owned(), None)
}

fn by_http(sandbox: &Sandbox, root: &str) -> (String, Option<Serving>) {
    let server = sandbox.serve(root);
    (server.url.clone(), Some(server))
}

macro_rules! for_each_type {
    ($($test:ident),* $(,)?) => {
        mod path { $(#[test] fn $test() { super::$test(super::by_path); })* }
        mod http { $(#[test] fn $test() { super::$test(super::by_http); })* }
    };
}

for_each_type!(
    packets_travel_both_ways_between_any_layouts,
    repositories_of_other_tools_clone_to_the_same_bytes,
    an_edited_archive_copy_is_never_sent_or_reused,
    dependencies_come_when_asked_for_or_required,
    a_known_id_with_other_metadata_is_a_conflict,
    a_dry_run_reports_the_same_and_stores_nothing,
    cat_pulls_a_packet_that_is_only_known,
);

/// `lab`, with a location `far`.
fn linked(reach: Reach, near: &str, far: &str) -> (Sandbox, Option<Serving>) {
    let sandbox = Sandbox::with_lab(near);
    sandbox.ok(&format!("init far {far}"));
    let (address, server) = reach(&sandbox, "far");
    sandbox.ok(&format!("location add far {address}"));
    (sandbox, server)
}

fn packets_travel_both_ways_between_any_layouts(reach: Reach) {
    for (near, far) in LAYOUTS.into_iter().flat_map(|near| LAYOUTS.map(|far| (near, far))) {
        let (sandbox, _server) = linked(reach, near, far);
        let source = sandbox.import("source", "first");
        let derived = sandbox.import("derived --depends source", "second!");
        let pushed = sandbox.json("push far derived");
        assert_eq!(
            (&pushed["packets"], &pushed["moved"]),
            (&json!([source, derived]), &json!({"files": 2, "bytes": 12}))
        );

        sandbox.import("again", "first");
        let pushed = sandbox.json("push far --all");
        assert_eq!(
            [&pushed["moved"]["files"], &pushed["held"]["files"], &pushed["packets_held"]],
            [0, 1, 2]
        );

        sandbox.import("theirs -r far", "third");
        sandbox.import("theirs -r far", "second!");
        let pulled = sandbox.json("pull --all");
        assert_eq!(
            [&pulled["moved"]["bytes"], &pulled["held"]["bytes"]],
            [5, 7],
            "{near} from {far}"
        );
        assert_eq!(sandbox.packets("lab"), sandbox.packets("far"));
    }
}

fn repositories_of_other_tools_clone_to_the_same_bytes(reach: Reach) {
    let sandbox = Sandbox::with_samples();
    let samples =
        [("r-archive", 26), ("r-store", 9), ("r-both", 9), ("r-legacy", 3), ("py-default", 7)];
    for ((sample, present), layout) in samples.into_iter().zip(LAYOUTS.into_iter().cycle()) {
        let (address, _server) = reach(&sandbox, sample);
        assert_eq!(
            sandbox.lines(&format!("clone {address} {sample}-copy {layout}")).len(),
            present
        );
        assert_eq!(sandbox.packets(&format!("{sample}-copy")), sandbox.packets(sample));
        for (id, copy) in sandbox.files(&format!("{sample}-copy/.outpack/metadata")) {
            let newline = if sample == "r-legacy" { "\n" } else { "" };
            assert_eq!(
                String::from_utf8(copy).unwrap() + newline,
                sandbox.read(&format!("{sample}/.outpack/metadata/{id}"))
            );
        }
    }
}

fn an_edited_archive_copy_is_never_sent_or_reused(reach: Reach) {
    let (sandbox, _server) = linked(reach, LAYOUTS[1], LAYOUTS[1]);
    let mine = sandbox.import("mine", "true");
    sandbox.write(format!("lab/archive/mine/{mine}/data.txt"), "fake");
    sandbox.fails("push far mine", &mine);
    assert!(sandbox.present("far").is_empty());

    let theirs = sandbox.import("theirs -r far", "true");
    assert_eq!(sandbox.json("pull theirs")["moved"]["files"], 1);
    assert_eq!(sandbox.read(&format!("lab/archive/theirs/{theirs}/data.txt")), "true");
    assert_eq!(sandbox.read(&format!("lab/archive/mine/{mine}/data.txt")), "fake");
}

fn dependencies_come_when_asked_for_or_required(reach: Reach) {
    for (near, flag, expected) in
        [("", "", 1), ("", "--recursive", 2), ("--require-complete-tree", "", 2)]
    {
        let (sandbox, _server) = linked(reach, near, "");
        sandbox.import("source -r far", "a");
        sandbox.import("derived -r far --depends source", "b");
        assert_eq!(sandbox.lines(&format!("pull derived {flag}")).len(), expected);
        assert_eq!(sandbox.present("lab").len(), expected);
    }
}

fn a_known_id_with_other_metadata_is_a_conflict(reach: Reach) {
    let (sandbox, _server) = linked(reach, "", "");
    let id = sandbox.import("mine", "a");
    sandbox.ok("push far mine");
    crate::bad_locations::forge(&sandbox, "far", &id, |packet| packet["name"] = "forged".into());
    let good = sandbox.import("good -r far", "b");
    let before = sandbox.read(&format!("lab/.outpack/metadata/{id}"));

    assert_eq!(
        sandbox.fails("pull --all", "different metadata").says(&id).says("far").stdout.trim(),
        good
    );
    sandbox.fails("push far mine", "different metadata");
    assert_eq!(sandbox.read(&format!("lab/.outpack/metadata/{id}")), before);
}

fn a_dry_run_reports_the_same_and_stores_nothing(reach: Reach) {
    let (sandbox, _server) = linked(reach, "", "");
    sandbox.import("mine", "a");
    sandbox.import("theirs -r far", "bb");
    for command in ["pull theirs", "push far mine"] {
        let before = (sandbox.files("lab"), sandbox.files("far"));
        let foreseen = sandbox.json(&format!("{command} --dry-run"));
        assert_eq!((sandbox.files("lab"), sandbox.files("far")), before);
        assert_eq!(sandbox.json(command), foreseen);
    }
}

fn cat_pulls_a_packet_that_is_only_known(reach: Reach) {
    let (sandbox, _server) = linked(reach, "", "");
    sandbox.import("data -r far", "old");
    sandbox.ok("fetch");
    sandbox.fails("cat data data.txt --local-only", "its files are not here");
    assert_eq!(sandbox.ok("cat data data.txt"), "old");

    let newer = sandbox.import("data -r far", "new");
    sandbox.ok("fetch");
    assert_eq!(sandbox.run("cat data data.txt").exits(0).says(&newer).stdout, "old");
    assert_eq!(sandbox.ok("cat data data.txt --allow-remote"), "new");
}

#[test]
fn content_that_is_held_never_crosses_the_network() {
    let sandbox = Sandbox::with_lab(LAYOUTS[1]);
    sandbox.ok("init far");
    let server = sandbox.serve("far");
    let proxy = Proxy::before(&server, |_| Answer::Pass);
    sandbox.ok(&format!("location add far {}", proxy.url));
    sandbox.import("mine", "shared");
    sandbox.import("theirs -r far", "shared");
    sandbox.import("theirs -r far", "only there");

    sandbox.ok("push far mine");
    sandbox.ok("pull --all");
    assert_eq!((proxy.requests("POST /file/").len(), proxy.requests("GET /file/").len()), (0, 1));
}

#[test]
fn removing_a_location_orphans_only_what_nothing_else_lists() {
    let sandbox = Sandbox::with_samples();
    sandbox.ok("clone py-default lab --metadata-only");
    let pulled = sandbox.ok("pull latest");
    let orphans = sandbox.lines("location remove origin");

    assert!(orphans.len() == 6 && !orphans.contains(&pulled));
    assert_eq!(sandbox.json("status")["orphans"], 6);
    assert!(!sandbox.path("lab/.outpack/location/origin").exists());
    sandbox.ok("location add again py-default");
    sandbox.ok("fetch");
    assert_eq!(sandbox.json("status")["orphans"], 0);
}

#[test]
fn a_fetch_drops_what_a_location_no_longer_lists() {
    let (sandbox, _) = linked(by_path, "", "");
    let id = sandbox.import("data -r far", "a");
    sandbox.ok("fetch");
    sandbox.write("lab/.outpack/index/outpack.rds", "R's cache");
    std::fs::remove_file(sandbox.path(&format!("far/.outpack/location/local/{id}"))).unwrap();

    assert_eq!(sandbox.json("fetch")["locations"][0]["dropped"], 1);
    assert_eq!(sandbox.ok("search '1 == 1' --allow-remote"), "");
    assert!(!sandbox.path("lab/.outpack/index/outpack.rds").exists());
}
