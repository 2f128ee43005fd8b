//! What is stored, and reading it back.

use std::process::Stdio;

use serde_json::json;

use super::{data_part, live_lab};
use crate::support::Sandbox;

#[test]
fn a_map_and_its_parts_come_back_byte_for_byte_in_any_encoding() {
    let sandbox = Sandbox::with_lab("");
    let text = "<!-- é -->\r\n<M multipart='1'>\r\n <Part id='one'><Package id='a' /></Part> <!-- x -->\r\n<Part id='two'/></M>";
    let utf16 = Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes));
    let latin1 =
        b"<?xml version='1.0' encoding='ISO-8859-1'?><R><Package id='caf\xe9'/></R>".to_vec();
    let printed = |arguments: &str| sandbox.command(arguments).output().unwrap().stdout;
    for (name, bytes) in [("utf8", text.as_bytes()), ("utf16", &utf16), ("latin1", &latin1)] {
        sandbox.write(name, bytes);
        sandbox.ok(&format!("packagemap add roxie {name}"));
        assert_eq!(printed(&format!("packagemap get roxie {name}")), bytes);
    }
    sandbox.ok("packagemap add-part roxie utf16 latin1");
    assert_eq!(printed("packagemap get-part roxie utf16 latin1"), latin1);
    assert_eq!(
        sandbox.ok("packagemap get-part roxie utf16 one"),
        "<Part id='one'><Package id='a' /></Part>"
    );
    assert!(
        sandbox
            .ok("packagemap get roxie utf16")
            .contains("<Part id=\"latin1\"><Package id='café'/></Part>")
    );
    sandbox.ok("packagemap delete-part roxie utf16 latin1");
    assert_eq!(printed("packagemap get roxie utf16"), utf16);
}

#[test]
fn a_version_and_its_activation_are_ordinary_packets_that_travel() {
    let sandbox = live_lab();
    let first = sandbox.ok("search 'name == \"packagemap\"'");
    let stored_before = sandbox.files("lab/.outpack/files").len();
    let second = sandbox.superfile("a --add a2 -m delta");
    // The one part that changed, and the activation's record.
    assert_eq!(sandbox.files("lab/.outpack/files").len(), stored_before + 2);

    let (version, activation) =
        (sandbox.json("show packagemap"), sandbox.json("show packagemap-activation"));
    let stamp = &version["custom"]["packhorse"]["packagemap"];
    assert_eq!(
        (&version["parameters"], &version["depends"]),
        (&json!({"map": "main", "target": "roxie"}), &json!([]))
    );
    assert_eq!(
        (&stamp["format"], &stamp["parents"], &stamp["message"]),
        (&json!(1), &json!([first]), &json!("delta"))
    );
    assert_eq!(
        (&activation["parameters"]["process"], &activation["depends"][0]["packet"]),
        (&json!("*"), &json!(second))
    );

    sandbox.ok("init far --path-archive archive");
    sandbox.ok("location add far far");
    assert_eq!(sandbox.lines("push far packagemap-activation").len(), 2);
    assert_eq!(sandbox.reads("-r far"), "a1 a2 b1");
}

#[test]
fn a_change_that_changes_nothing_makes_no_version_but_is_still_activated() {
    let sandbox = live_lab();
    let version = sandbox.ok("search 'name == \"packagemap\"'");
    assert_eq!(sandbox.superfile("a --add '~A1'"), version);
    assert_eq!(sandbox.ok("packagemap add-part roxie main a.pkg --delete-previous"), version);
    assert_eq!(sandbox.present("lab").len(), 2);

    let other = sandbox.ok("packagemap add roxie a.pkg");
    assert_eq!(sandbox.ok("packagemap add ROXIE a.pkg -pm roxie::A.PKG -A"), other);
    assert_eq!(sandbox.json("packagemap info roxie")["id"], other);
}

#[test]
fn the_past_is_read_by_id_or_by_time() {
    let sandbox = live_lab();
    let second = sandbox.superfile("a --replace a2");
    let then = sandbox.json("packagemap log roxie")[0]["time"].to_string();
    sandbox.superfile("a --replace a3");
    sandbox.ok("packagemap delete roxie main --force");

    for moment in [second, then] {
        assert_eq!(sandbox.reads(&format!("--at {moment}")), "a2 b1");
        assert_eq!(sandbox.superfile(&format!("a --at {moment}")), "a2");
    }
    sandbox.fails("packagemap info roxie --at 2001-01-01", "no map is active");
    sandbox.fails("packagemap get roxie main", "was deleted");
    assert_eq!(sandbox.json("packagemap list"), json!([]));
}

#[test]
fn twenty_parts_added_at_once_all_survive() {
    let sandbox = live_lab();
    let start = |number| {
        sandbox.write(format!("p{number}.pkg"), data_part(&format!("p{number}"), "file"));
        sandbox
            .command(&format!("packagemap add-part roxie main p{number}.pkg -q"))
            .stdout(Stdio::null())
            .spawn()
            .unwrap()
    };
    assert!(
        Vec::from_iter((0..20).map(start))
            .iter_mut()
            .all(|process| process.wait().unwrap().success())
    );
    assert_eq!(sandbox.json("packagemap info roxie")["parts"].as_array().unwrap().len(), 23);
    assert_eq!(sandbox.json("packagemap list")[0]["forked"], false);
}

#[test]
fn a_part_keeps_its_source_when_it_is_assembled() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("p.pkg", r#"<R daliip="east" sourceCluster="thor"><Package id="a"/><Package id="b" remoteStorage="west"/></R>"#);
    sandbox.ok("packagemap add-part roxie main p.pkg");
    let assembled = sandbox.ok("packagemap get roxie main");
    assert!(assembled.contains(r#"<Package id="a" daliip="east" sourceCluster="thor"/><Package id="b" remoteStorage="west"/>"#));

    sandbox.write("assembled.pkg", assembled);
    assert_eq!(
        sandbox.ok("packagemap fingerprint assembled.pkg"),
        sandbox.ok("packagemap fingerprint p.pkg")
    );
}

#[test]
fn a_collection_and_its_registry_load_together_or_not_at_all() {
    let sandbox = Sandbox::with_lab("");
    let maps = |base| {
        format!(
            r#"<PackageMaps><PackageMap id="roxie::one"><Package id="q"/></PackageMap>
               <PackageMap id="two" querySet="other" active="1"><Package id="q">{base}</Package></PackageMap></PackageMaps>"#
        )
    };
    let entry = r#"<PackageMap id="roxie::one" querySet="roxie" active="1"/>"#;
    sandbox.write(
        "sets.xml",
        format!(r#"<PackageSets><PackageSet process="east*">{entry}</PackageSet></PackageSets>"#),
    );
    sandbox.write("maps.xml", maps(r#"<Base id="absent"/>"#));
    sandbox.refuses("load maps.xml sets.xml", "unknown-base");

    sandbox.write("maps.xml", maps(""));
    let ids = sandbox.lines("packagemap load maps.xml sets.xml");
    let listed = sandbox.json("packagemap list");
    assert_eq!(
        [&listed[0]["processes"], &listed[1]["processes"]],
        [&json!({"*": ids[0]}), &json!({"east*": ids[1]})]
    );
    sandbox.write("registry.xml", sandbox.ok("packagemap list --xml"));
    assert!(
        sandbox
            .read("registry.xml")
            .contains(&format!("<PackageSet id=\"default_east#\" process=\"east*\">\n    {entry}"))
    );
    assert_eq!(sandbox.lines("packagemap load registry.xml"), ids);
    assert_eq!(sandbox.present("lab").len(), 4);
}

#[test]
fn a_later_format_is_refused_rather_than_misread() {
    let sandbox = live_lab();
    let id = sandbox.superfile("a --add a2");
    crate::bad_locations::forge(&sandbox, "lab", &id, |packet| {
        packet["custom"]["packhorse"]["packagemap"] = json!({"format": 2});
    });
    sandbox.refuses("superfile roxie main a --add a3", "needs a newer packhorse");
}

#[test]
fn adding_back_what_get_printed_changes_nothing() {
    let sandbox = live_lab();
    sandbox.write("main", sandbox.run("packagemap get roxie main").stdout);
    sandbox.ok("packagemap register keys a1");
    assert_eq!(sandbox.json("packagemap add roxie main")["created"], false);
}
