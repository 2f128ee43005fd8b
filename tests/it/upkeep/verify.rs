//! `verify`, and its repairs.

use std::fs;

use serde_json::{Value, json};

use crate::support::{LAYOUTS, Sandbox, remove};

/// Each problem's subject and fault, and how many packets it affects.
fn summary(verified: &Value) -> Vec<String> {
    let describe = |problem: &Value| {
        format!(
            "{} {} {}",
            problem["subject"],
            problem["fault"],
            problem["packets"].as_array().unwrap().len()
        )
        .replace('"', "")
    };
    verified["problems"].as_array().unwrap().iter().map(describe).collect()
}

#[test]
fn the_repositories_of_other_tools_are_sound() {
    let sandbox = Sandbox::with_samples();
    for sample in ["r-archive", "r-store", "r-both", "r-legacy", "py-default"] {
        sandbox.ok(&format!("-r {sample} verify"));
        let before = sandbox.packets(sample);
        sandbox.ok(&format!("-r {sample} gc --grace 0s"));
        assert_eq!(sandbox.packets(sample), before);
    }
}

#[test]
fn each_kind_of_damage_is_named_and_mended_from_a_location() {
    let sandbox = Sandbox::with_lab(&format!("{} --require-complete-tree", LAYOUTS[2]));
    let ids = ["shared", "shared", "metadata", "record", "dependency"]
        .map(|name| sandbox.import(name, name));
    sandbox.import("dependent --depends dependency", "x");
    sandbox.back_up();
    let server = sandbox.serve("far");
    sandbox.ok("location remove far");
    sandbox.ok(&format!("location add web {}", server.url));
    let before = sandbox.packets("lab");

    sandbox.write(sandbox.stored("lab", "shared"), "SHARED");
    sandbox.write(format!("lab/archive/shared/{}/data.txt", ids[0]), "my edit");
    remove(sandbox.path(&format!("lab/archive/shared/{}", ids[1]))).unwrap();
    sandbox.write(format!("lab/.outpack/metadata/{}", ids[2]), "{}");
    remove(sandbox.stored("lab", "metadata")).unwrap();
    sandbox.write(format!("lab/.outpack/location/local/{}", ids[3]), "{");
    remove(sandbox.path(&format!("lab/.outpack/location/local/{}", ids[4]))).unwrap();

    let found = [
        "record damaged 1",
        "metadata damaged 1",
        "store damaged 2",
        "archive damaged 1",
        "archive missing 1",
        "dependency missing 1",
    ];
    assert_eq!(summary(&sandbox.run("verify --json").exits(3).json()), found);
    assert_eq!(summary(&sandbox.run("verify shared --json").exits(3).json()), found[2..5]);
    sandbox.ok("verify --repair");
    sandbox.ok("verify");
    assert_eq!(sandbox.packets("lab"), before);
    let mut set_aside =
        Vec::from_iter(sandbox.files("lab/.outpack/packhorse/set-aside").into_values());
    set_aside.sort();
    assert_eq!(set_aside, ["SHARED", "my edit", "{}"].map(str::as_bytes));
}

#[test]
fn the_other_layout_or_another_packet_is_enough() {
    for layout in &LAYOUTS[1..] {
        let sandbox = Sandbox::with_lab(layout);
        let (id, _) = (sandbox.import("data", "true"), sandbox.import("twin", "true"));
        sandbox.write(format!("lab/archive/data/{id}/data.txt"), "fake");
        if layout.contains("store") {
            remove(sandbox.stored("lab", "true")).unwrap();
        }
        sandbox.ok("verify --repair");
        sandbox.ok("verify");
        assert_eq!(sandbox.read(&format!("lab/archive/data/{id}/data.txt")), "true");
    }
}

#[test]
fn what_cannot_be_mended_is_withdrawn_but_kept_until_it_can() {
    let sandbox = Sandbox::with_lab("--require-complete-tree");
    sandbox.write("in/lost", "lost");
    sandbox.write("in/intact", "intact");
    let ids = [sandbox.ok("import data in"), sandbox.import("report --depends data", "report")];
    let bystander = sandbox.import("bystander", "x");
    sandbox.write(sandbox.stored("lab", "lost"), "LOST");

    assert_eq!(sandbox.run("verify --repair --json").exits(3).json()["withdrawn"], json!(ids));
    assert_eq!(sandbox.present("lab"), [bystander]);
    sandbox.ok("verify");
    assert_eq!(sandbox.json("gc --grace 0s")["freed"]["files"], 0);

    sandbox.import("found", "lost");
    assert_eq!(sandbox.json("verify --repair")["recovered"], json!(ids));
    assert_eq!(sandbox.ok("cat data intact"), "intact");
    assert_eq!(sandbox.debris("lab"), [""; 0]);
}

#[test]
fn gc_frees_nothing_on_the_word_of_damaged_metadata() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", "precious");
    let path = format!("lab/.outpack/metadata/{id}");
    sandbox.write(&path, &sandbox.read(&path)[1..]);
    sandbox.fails("gc --grace 0s", "verify --repair");

    sandbox.run("verify --repair").exits(3);
    sandbox.ok("verify");
    sandbox.ok("gc --grace 0s");
    assert!(sandbox.stored("lab", "precious").exists());
    sandbox.ok("gc --grace 0s --force");
    assert!(!sandbox.stored("lab", "precious").exists());
}

#[test]
fn a_copy_counts_only_while_its_location_has_it_whole() {
    let sandbox = Sandbox::with_lab("");
    let (_, rotten) = (sandbox.import("sound", "a"), sandbox.import("rotten", "b"));
    sandbox.back_up();
    sandbox.ok("location add alias far");
    sandbox.ok("verify --copies 2");
    sandbox.run("verify --copies 3").exits(3);

    sandbox.write(sandbox.stored("far", "b"), "c");
    let verified = sandbox.run("verify --copies 2 --json").exits(3).json();
    assert_eq!(
        (summary(&verified), &verified["problems"][0]["packets"]),
        (vec!["copies missing 1".to_owned()], &json!([rotten]))
    );
    sandbox.fails("remove rotten", "only copy");
}

#[test]
fn a_file_that_only_mended_metadata_names_is_mended_in_the_same_run() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    sandbox.write("in/sub/data.txt", "true");
    let id = sandbox.ok("import data in");
    sandbox.back_up();
    sandbox.write(format!("lab/.outpack/metadata/{id}"), "junk");
    sandbox.write(sandbox.stored("lab", "true"), "fake");
    let stored = fs::File::open(sandbox.stored("lab", "true")).unwrap();
    stored.set_modified(std::time::UNIX_EPOCH).unwrap();
    remove(sandbox.path(&format!("lab/archive/data/{id}/sub"))).unwrap();
    sandbox.write(format!("lab/archive/data/{id}/sub"), "in the way");
    sandbox.ok("verify --repair");
    sandbox.ok("verify");
}

#[test]
fn a_withdrawn_packet_comes_back_when_its_location_does() {
    let sandbox = Sandbox::with_lab("");
    let ids = [
        sandbox.import("content", "a"),
        sandbox.import("twin", "a"),
        sandbox.import("metadata", "b"),
    ];
    sandbox.back_up();
    fs::rename(sandbox.path("far"), sandbox.path("unplugged")).unwrap();
    sandbox.write(sandbox.stored("lab", "a"), "x");
    sandbox.write(format!("lab/.outpack/metadata/{}", ids[2]), "junk");
    assert_eq!(
        sandbox.run("verify content --repair --json").exits(3).says("could not be asked").json()["withdrawn"],
        json!(ids[..2])
    );
    sandbox.run("verify --repair").exits(3).says("still withdrawn");

    sandbox.write(sandbox.stored("lab", "b"), "y");
    fs::File::open(sandbox.stored("lab", "b"))
        .unwrap()
        .set_modified(std::time::UNIX_EPOCH)
        .unwrap();
    fs::rename(sandbox.path("unplugged"), sandbox.path("far")).unwrap();
    assert_eq!(sandbox.json("verify --repair")["recovered"], json!(ids));
    sandbox.ok("verify");
}

#[test]
fn a_dependency_that_lost_its_record_is_spared_and_listed_again() {
    let sandbox = Sandbox::with_lab("--require-complete-tree");
    let source = sandbox.import("source", "a");
    sandbox.import("derived --depends source", "b");
    remove(sandbox.path(&format!("lab/.outpack/location/local/{source}"))).unwrap();
    assert_eq!(sandbox.json("gc --grace 0s")["freed"]["files"], 0);
    sandbox.ok("verify --repair");
    assert_eq!(sandbox.present("lab").len(), 2);

    remove(sandbox.path("lab/.outpack/location")).unwrap();
    sandbox.fails("gc --grace 0s", "is missing");
}

#[test]
fn a_location_whose_metadata_is_damaged_holds_no_copy() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", "a");
    sandbox.back_up();
    sandbox.write(format!("far/.outpack/metadata/{id}"), "");
    sandbox.fails("remove data", "only copy");
}

#[test]
fn another_packets_copy_in_the_trash_is_enough() {
    let sandbox = Sandbox::with_lab("--path-archive archive");
    let id = sandbox.import("kept", "x");
    sandbox.import("removed", "x");
    sandbox.ok("remove removed --force");
    remove(sandbox.path(&format!("lab/archive/kept/{id}/data.txt"))).unwrap();
    sandbox.ok("verify --repair");
    assert_eq!(sandbox.ok("cat kept data.txt"), "x");
}

#[test]
fn a_withdrawn_packet_is_held_in_too_few_places() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", "x");
    sandbox.write(sandbox.stored("lab", "x"), "y");
    sandbox.run("verify --repair").exits(3);
    assert!(sandbox.run("verify --copies 1").exits(3).stdout.contains("held in 0 of 1"));
}

#[test]
fn an_index_of_damaged_metadata_does_not_outlast_a_check() {
    let sandbox = Sandbox::with_lab("");
    // Metadata this long is worth an index.
    sandbox.write("padding.json", format!("{:?}", "x".repeat(300_000)));
    let id = sandbox.import("data -p n=1070 --custom padding=padding.json", "x");
    let path = format!("lab/.outpack/metadata/{id}");
    let sound = sandbox.read(&path);
    sandbox.write(&path, sound.replace(":1070", ":1071"));
    sandbox.ok("list");
    std::fs::write(sandbox.path(&path), sound).unwrap();
    sandbox.ok("verify");
    assert_eq!(sandbox.ok("search 'parameter:n == 1070'"), id);
}
