//! A file that a run takes from a private packet is either left out, or named wherever it could leak.

use serde_json::{Value, json};

use crate::support::{LAYOUTS, Sandbox};

const RUN: &str = "run --use patients data.txt=linelist.csv";
const COUNT: &str = "-- sh -c 'wc -c < linelist.csv > count.txt'";

fn copy_of(patients: &str, packet: &str, path: &str) -> Value {
    json!({"packet": packet, "path": path, "source": patients, "source_path": "data.txt"})
}

#[test]
fn a_bundle_names_each_copy_of_a_file_from_a_packet_that_it_leaves_out() {
    let sandbox = Sandbox::with_lab("");
    let patients = sandbox.import("patients", "Ada, 36");
    let model = sandbox.ok(&format!("{RUN} model -- cp linelist.csv renamed.csv"));
    let bundled = sandbox.run("bundle create out.zip model --json").exits(0).says("linelist.csv");
    let copies = ["linelist.csv", "renamed.csv"].map(|path| copy_of(&patients, &model, path));
    assert_eq!(bundled.json()["copies"], json!(copies));
    assert_eq!(sandbox.json("bundle create all.zip model --recursive")["copies"], json!([]));

    // Whoever passes it on has never heard of the source.
    sandbox.ok("init guest");
    sandbox.ok("-r guest bundle import out.zip");
    assert_eq!(sandbox.json("-r guest bundle create on.zip model")["copies"], json!(copies));
}

#[test]
fn a_purge_names_the_copies_in_other_packets_and_drafts() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        let patients = sandbox.import("patients", "Ada, 36");
        let model = sandbox.ok(&format!("{RUN} model {COUNT}"));
        let edited = sandbox.ok(&format!("{RUN} edited -- sh -c 'echo >> linelist.csv'"));
        sandbox.write("again.txt", "Ada, 36");
        let draft = sandbox.ok("draft start job");
        sandbox.ok(&format!("draft add {draft} again.txt"));

        let purged = sandbox.run("remove patients --purge --force --json").exits(0).says(&model);
        let copies = [(&model, "linelist.csv"), (&edited, "linelist.csv"), (&draft, "again.txt")];
        let copies = copies.map(|(packet, path)| copy_of(&patients, packet, path));
        assert_eq!(purged.json()["copies"], json!(copies));
    }
}

#[test]
fn used_files_can_be_left_out_and_then_a_purge_erases_them() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    sandbox.import("patients", "Ada, 36");
    let ran = sandbox.run(&format!("{RUN} model --exclude-used {COUNT}")).exits(0);
    assert!(!ran.stderr.contains("warning"), "{ran:?}");
    let model = sandbox.json("show model");
    assert_eq!((&model["files"][0]["path"], model["files"].get(1)), (&json!("count.txt"), None));
    assert_eq!(model["depends"][0]["files"][0]["here"], "linelist.csv");
    sandbox.fails(&format!("{RUN} idle --exclude-used -- true"), "no files");
    std::fs::remove_dir_all(sandbox.path("lab/.outpack/packhorse/runs")).unwrap();

    assert_eq!(sandbox.json("bundle create out.zip model")["copies"], json!([]));
    assert_eq!(sandbox.json("remove patients --purge --force")["copies"], json!([]));
    assert!(sandbox.files("lab").values().all(|bytes| bytes != b"Ada, 36"));
}

#[test]
fn a_used_file_that_the_command_changed_is_its_output() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("patients", "Ada, 36");
    let edit = "-- sh -c 'printf anonymous > linelist.csv'";
    sandbox.run(&format!("{RUN} model --exclude-used {edit}")).exits(0).says("changed");
    assert_eq!(sandbox.ok("cat model linelist.csv"), "anonymous");
}

#[test]
fn a_result_whose_input_was_purged_is_outdated() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("patients", "older");
    let patients = sandbox.import("patients", "Ada, 36");
    let model = sandbox.import(&format!("model --depends {patients}"), "model");
    let report = sandbox.import("report --depends model", "report");
    sandbox.ok("remove patients --purge --force");

    let outdated = sandbox.run("outdated --json").exits(3).json();
    for (index, id) in [&model, &report].into_iter().enumerate() {
        assert_eq!(outdated[index]["id"], *id);
        assert_eq!(outdated[index]["purged"], json!([{"packet": model, "used": patients}]));
    }
    assert!(sandbox.run("outdated report").exits(3).stdout.contains("has been purged"));
}
