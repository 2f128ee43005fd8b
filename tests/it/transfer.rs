//! One suite that every type of location must pass, between every pair of layouts.

use serde_json::json;

use crate::support::far::Far;
use crate::support::proxy::{Answer, Proxy};
use crate::support::{LAYOUTS, Sandbox};

type Reach = fn(&Sandbox, &str) -> Far;

macro_rules! for_each_type {
    ($($test:ident),* $(,)?) => {
        mod path { $(#[test] fn $test() { super::$test(super::Far::path); })* }
        mod http { $(#[test] fn $test() { super::$test(super::Far::http); })* }
        mod packit { $(#[test] fn $test() { super::$test(super::Far::packit); })* }
        mod ssh { $(#[test] #[ignore = "needs an SSH server"] fn $test() { super::$test(super::Far::ssh); })* }
        mod s3 { $(#[test] #[ignore = "needs an S3 server"] fn $test() { super::$test(super::Far::s3); })* }
    };
}

for_each_type!(
    packets_travel_both_ways_between_any_layouts,
    repositories_of_other_tools_clone_to_the_same_bytes,
    an_edited_archive_copy_is_never_sent_or_reused,
    dependencies_come_when_asked_for_or_required,
    a_known_id_with_other_metadata_is_a_conflict,
    a_dry_run_reports_the_same_and_stores_nothing,
    cat_reads_a_packet_that_is_only_known,
    only_the_files_that_are_asked_for_move,
    large_and_empty_files_travel_and_can_be_resumed,
    a_push_can_leave_out_dependencies_unless_the_tree_must_be_complete,
    a_copy_counts_only_while_it_is_intact,
    a_damaged_store_gives_way_to_the_archive,
);

/// `lab`, with a location `far`.
fn linked(reach: Reach, near: &str, far: &str) -> (Sandbox, Far) {
    let sandbox = Sandbox::with_lab(near);
    sandbox.ok(&format!("init far {far}"));
    let link = reach(&sandbox, "far");
    sandbox.ok(&format!("location add far {}", link.address));
    (sandbox, link)
}

fn a_damaged_store_gives_way_to_the_archive(reach: Reach) {
    let (sandbox, link) = linked(reach, "", LAYOUTS[2]);
    for size in [10, 300_000] {
        for (letter, damaged_size) in [("a", size), ("b", size / 2), ("c", 0)] {
            let content = letter.repeat(size);
            let id = sandbox.import("data -r far", &content);
            sandbox.write(sandbox.stored("far", &content), "?".repeat(damaged_size));
            link.from(&sandbox).ok("fetch");
            assert!(sandbox.ok(&format!("cat {id} data.txt --allow-remote")) == content);
        }
    }
    link.from(&sandbox).ok(&format!("clone {} copy", link.address));
    sandbox.ok("verify -r copy");
    assert_eq!(sandbox.present("copy"), sandbox.present("far"));
}

fn packets_travel_both_ways_between_any_layouts(reach: Reach) {
    for (near, far) in LAYOUTS.into_iter().flat_map(|near| LAYOUTS.map(|far| (near, far))) {
        let (sandbox, link) = linked(reach, near, far);
        let source = sandbox.import("source", "first");
        let derived = sandbox.import("derived --depends source", "second!");
        let pushed = link.from(&sandbox).json("push far derived");
        assert_eq!(
            (&pushed["packets"], &pushed["moved"]),
            (&json!([source, derived]), &json!({"files": 2, "bytes": 12}))
        );

        sandbox.import("again", "first");
        let pushed = link.from(&sandbox).json("push far --all");
        assert_eq!(
            [&pushed["moved"]["files"], &pushed["held"]["files"], &pushed["packets_held"]],
            if link.searches_archive || far == LAYOUTS[0] { [0, 1, 2] } else { [1, 0, 2] }
        );

        sandbox.import("theirs -r far", "third");
        sandbox.import("theirs -r far", "second!");
        let pulled = link.from(&sandbox).json("pull --all");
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
        let link = reach(&sandbox, sample);
        let address = &link.address;
        assert_eq!(
            link.from(&sandbox).lines(&format!("clone {address} {sample}-copy {layout}")).len(),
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
    let (sandbox, link) = linked(reach, LAYOUTS[1], LAYOUTS[1]);
    let mine = sandbox.import("mine", "true");
    sandbox.write(format!("lab/archive/mine/{mine}/data.txt"), "fake");
    link.from(&sandbox).fails("push far mine", &mine);
    assert!(sandbox.present("far").is_empty());

    let theirs = sandbox.import("theirs -r far", "true");
    assert_eq!(link.from(&sandbox).json("pull theirs")["moved"]["files"], 1);
    assert_eq!(sandbox.read(&format!("lab/archive/theirs/{theirs}/data.txt")), "true");
    assert_eq!(sandbox.read(&format!("lab/archive/mine/{mine}/data.txt")), "fake");
}

fn dependencies_come_when_asked_for_or_required(reach: Reach) {
    for (near, flag, expected) in
        [("", "", 1), ("", "--recursive", 2), ("--require-complete-tree", "", 2)]
    {
        let (sandbox, link) = linked(reach, near, "");
        sandbox.import("source -r far", "a");
        sandbox.import("derived -r far --depends source", "b");
        assert_eq!(link.from(&sandbox).lines(&format!("pull derived {flag}")).len(), expected);
        assert_eq!(sandbox.present("lab").len(), expected);
    }
}

fn a_known_id_with_other_metadata_is_a_conflict(reach: Reach) {
    let (sandbox, link) = linked(reach, "", "");
    let id = sandbox.import("mine", "a");
    for step in ["location add direct far", "push direct mine", "location remove direct"] {
        sandbox.ok(step);
    }
    crate::bad_locations::forge(&sandbox, "far", &id, |packet| packet["name"] = "forged".into());
    let good = sandbox.import("good -r far", "b");
    let before = sandbox.read(&format!("lab/.outpack/metadata/{id}"));

    assert_eq!(
        link.from(&sandbox)
            .fails("pull --all", "different metadata")
            .says(&id)
            .says("far")
            .stdout
            .trim(),
        good
    );
    link.from(&sandbox).fails("push far mine", "different metadata");
    assert_eq!(sandbox.read(&format!("lab/.outpack/metadata/{id}")), before);
}

fn a_dry_run_reports_the_same_and_stores_nothing(reach: Reach) {
    let (sandbox, link) = linked(reach, "", "");
    sandbox.import("mine", "a");
    sandbox.import("theirs -r far", "bb");
    for command in ["pull theirs", "push far mine"] {
        let before = (sandbox.files("lab"), sandbox.files("far"));
        let foreseen = link.from(&sandbox).json(&format!("{command} --dry-run"));
        assert_eq!((sandbox.files("lab"), sandbox.files("far")), before);
        let mut done = link.from(&sandbox).json(command);
        done.as_object_mut().unwrap().remove("wire_bytes");
        assert_eq!(done, foreseen);
    }
}

fn cat_reads_a_packet_that_is_only_known(reach: Reach) {
    let (sandbox, link) = linked(reach, "", "");
    sandbox.import("data -r far", "old");
    link.from(&sandbox).ok("fetch");
    link.from(&sandbox).fails("cat data data.txt --local-only", "its files are not here");
    assert_eq!(link.from(&sandbox).ok("cat data data.txt"), "old");
    assert!(sandbox.present("lab").is_empty());

    link.from(&sandbox).ok("pull data");
    let newer = sandbox.import("data -r far", "new");
    link.from(&sandbox).ok("fetch");
    assert_eq!(sandbox.run("cat data data.txt").exits(0).says(&newer).stdout, "old");
    assert_eq!(sandbox.ok("cat data data.txt --allow-remote"), "new");
}

fn only_the_files_that_are_asked_for_move(reach: Reach) {
    for layout in &LAYOUTS[..2] {
        let (sandbox, link) = linked(reach, layout, layout);
        for name in ["one", "sub folder/twö #2", "three"] {
            sandbox.write(format!("data/{name}"), name);
        }
        sandbox.ok("import -r far data data");
        link.from(&sandbox).ok("fetch");
        sandbox.ok("checkout data out one");
        assert_eq!(Vec::from_iter(sandbox.files("out").into_values()), [b"one"]);
        assert!(sandbox.debris("lab").is_empty() && !sandbox.stored("lab", "one").exists());

        sandbox.ok("checkout data out 'sub folder' --cache");
        assert_eq!(sandbox.ok("cat data three --cache"), "three");
        let pulled = sandbox.json("pull data");
        assert_eq!([&pulled["moved"]["files"], &pulled["held"]["files"]], [1, 2]);
    }
}

fn large_and_empty_files_travel_and_can_be_resumed(reach: Reach) {
    let (sandbox, link) = linked(reach, "", "");
    let mut large = vec![0; (17 << 20) + 5];
    fastrand::Rng::with_seed(1).fill(&mut large);
    sandbox.write("data/large", &large);
    sandbox.write("data/empty", "");
    sandbox.ok("import data data");
    link.from(&sandbox).ok("push far data");
    sandbox.ok("verify -r far");
    assert!(sandbox.debris("far").is_empty());

    sandbox.ok(&format!("clone {} copy --metadata-only", link.address));
    let name =
        packhorse::Hash::of(packhorse::HashAlgorithm::Sha256, &large).to_string().replace(':', "-");
    sandbox.write(format!("copy/.outpack/packhorse/partial/{name}"), &large[..100_001]);
    assert_eq!(
        sandbox.json("-r copy pull data")["shares"]["origin"],
        json!({"files": 2, "bytes": large.len() - 100_001})
    );
    assert!(sandbox.packets("copy") == sandbox.packets("lab"));
}

fn a_push_can_leave_out_dependencies_unless_the_tree_must_be_complete(reach: Reach) {
    for (far, is_taken) in [("", true), ("--require-complete-tree", false)] {
        let (sandbox, link) = linked(reach, "", far);
        sandbox.import("private", "a");
        let id = sandbox.import("report --depends private", "b");
        link.from(&sandbox).run("push far report --no-dependencies").exits(i32::from(!is_taken));
        assert_eq!(sandbox.present("far"), Vec::from_iter(is_taken.then_some(id)));
        assert!(!sandbox.stored("far", "a").exists());
    }
}

fn a_copy_counts_only_while_it_is_intact(reach: Reach) {
    let (sandbox, link) = linked(reach, "", "");
    sandbox.import("kept", "good");
    sandbox.import("spoiled", "fine");
    link.from(&sandbox).ok("push far --all");
    sandbox.write(sandbox.stored("far", "fine"), "evil");
    sandbox.write(sandbox.stored("lab", "good"), "evil");
    link.from(&sandbox).fails("remove spoiled", "only copy");
    sandbox.ok("verify --repair");
    sandbox.ok("remove kept");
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
fn a_location_can_be_added_if_it_is_missing_but_not_given_another_address() {
    let sandbox = Sandbox::with_lab("");
    sandbox.ok("init far");
    sandbox.ok("init other");
    sandbox.run("location add team far --if-missing").exits(0).says("added");
    sandbox.run("location add team far --if-missing").exits(0).says("kept");
    sandbox.fails("location add team far", "team");
    sandbox.fails("location add team other --if-missing", "team");
    assert!(!sandbox.ok("location list").contains("other"));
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
    let (sandbox, _) = linked(Far::path, "", "");
    let id = sandbox.import("data -r far", "a");
    sandbox.ok("fetch");
    sandbox.write("lab/.outpack/index/outpack.rds", "R's cache");
    std::fs::remove_file(sandbox.path(&format!("far/.outpack/location/local/{id}"))).unwrap();

    assert_eq!(sandbox.json("fetch")["locations"][0]["dropped"], 1);
    assert_eq!(sandbox.ok("search '1 == 1' --allow-remote"), "");
    assert!(!sandbox.path("lab/.outpack/index/outpack.rds").exists());
}
