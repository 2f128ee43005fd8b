//! Packets as a zip file.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Write};

use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use crate::support::{LAYOUTS, Ran, Sandbox, project};

type Entries = BTreeMap<String, Vec<u8>>;

fn entries(sandbox: &Sandbox, path: &str) -> Entries {
    let mut zip = ZipArchive::new(File::open(sandbox.path(path)).unwrap()).unwrap();
    let count = zip.len();
    let entry = |number| {
        let (mut entry, mut content) = (zip.by_index(number).unwrap(), Vec::new());
        entry.read_to_end(&mut content).unwrap();
        (String::from_utf8_lossy(entry.name_raw()).into_owned(), content)
    };
    (0..count).map(entry).collect()
}

fn write(sandbox: &Sandbox, path: &str, entries: &Entries) {
    let mut zip = ZipWriter::new(File::create(sandbox.path(path)).unwrap());
    for (name, content) in entries {
        zip.start_file(name, SimpleFileOptions::default()).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap();
}

#[test]
fn packets_travel_between_any_two_layouts() {
    for from in LAYOUTS {
        let sandbox = Sandbox::with_lab(from);
        sandbox.import("raw", "same");
        sandbox.import("report --depends raw", "same");
        let ids = sandbox.lines("bundle create all.zip report --recursive");
        for (number, to) in LAYOUTS.into_iter().enumerate() {
            let root = format!("to{number}");
            sandbox.ok(&format!("init {root} {to} --require-complete-tree"));
            assert_eq!(sandbox.lines(&format!("-r {root} bundle import all.zip --dry-run")), ids);
            assert_eq!(sandbox.lines(&format!("-r {root} bundle import all.zip")), ids);
            assert_eq!(sandbox.ok(&format!("-r {root} bundle import all.zip")), "");
            assert_eq!(sandbox.packets(&root), sandbox.packets("lab"));
        }
    }
}

#[test]
fn nothing_of_a_dependency_is_included_unless_asked_for() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("raw -p patient=private", "private");
    sandbox.import("report --depends raw", "public");
    sandbox.run("bundle create report.zip report").exits(0).says("only --recursive includes");
    let entries = entries(&sandbox, "report.zip");
    assert_eq!(entries.len(), 3);
    assert!(entries.values().all(|bytes| !String::from_utf8_lossy(bytes).contains("private")));

    sandbox.ok("init loose");
    sandbox.ok("-r loose bundle import report.zip");
    sandbox.ok("init whole --require-complete-tree");
    sandbox.fails("-r whole bundle import report.zip", "dependency");
    sandbox.fails("bundle create report.zip raw", "already exists");
}

#[test]
fn what_r_exported_is_what_r_stored() {
    let sandbox = Sandbox::with_samples();
    sandbox.ok("init lab --require-complete-tree");
    sandbox.ok(&format!("bundle import '{}'", project("tests/samples/r-export.zip").display()));
    let (ours, theirs) = (sandbox.packets("lab"), sandbox.packets("r-archive"));
    assert_eq!(ours.len(), 4);
    assert!(ours.iter().all(|(id, packet)| theirs[id] == *packet));
}

#[test]
fn a_bundle_that_windows_zipped_again_reads_the_same() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", "x");
    sandbox.ok("bundle create data.zip data");
    let moved = |(name, content): (String, _)| (format!("data/{name}").replace('/', "\\"), content);
    write(&sandbox, "again.zip", &entries(&sandbox, "data.zip").into_iter().map(moved).collect());
    sandbox.ok("init far");
    sandbox.ok("-r far bundle import again.zip");
    assert_eq!(sandbox.packets("far"), sandbox.packets("lab"));
}

#[test]
fn an_entry_that_escapes_or_differs_is_refused() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", "true");
    sandbox.ok("bundle create good.zip data");
    sandbox.ok("init far --path-archive archive");
    let good = entries(&sandbox, "good.zip");
    let (file, metadata) = (good.keys().next().unwrap().as_str(), format!("metadata/{id}"));
    let cases = [
        ("../outside", Some("x"), "would leave its folder"),
        ("/outside", Some("x"), "would leave its folder"),
        ("C:\\outside", Some("x"), "would leave its folder"),
        (file, Some("fake"), "hash"),
        (file, Some("true and more"), "states a size of 13"),
        (file, None, "it is missing"),
        (&metadata, Some("{}"), "hash"),
        ("outpack.json", Some("<html>"), "outpack.json"),
        ("outpack.json", None, "it has no outpack.json"),
    ];
    for (name, content, message) in cases {
        let mut bad = good.clone();
        bad.remove(name);
        bad.extend(content.map(|content| (name.to_owned(), content.into())));
        write(&sandbox, "bad.zip", &bad);
        sandbox.fails("-r far bundle import bad.zip", message);
    }
    sandbox.write("cut.zip", &sandbox.files("")["good.zip"][..200]);
    sandbox.fails("-r far bundle import cut.zip", "cut short");
    assert!(sandbox.present("far").is_empty() && sandbox.files("far/archive").is_empty());
}

#[test]
#[ignore = "needs 13 GiB of disk, and Python to read the zip"]
fn a_file_past_four_gibibytes_and_one_behind_it_travel() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("in/small", "behind");
    File::create(sandbox.path("in/large")).unwrap().set_len((4 << 30) + 1).unwrap();
    sandbox.ok("import data in --no-sync");
    sandbox.ok("bundle create data.zip data --no-sync");
    let last = "import zipfile; z = zipfile.ZipFile('data.zip'); *_, a, b = z.infolist(); print(a.file_size, z.read(b))";
    let read = Ran::of(sandbox.program("python3").args(["-c", last])).exits(0);
    assert_eq!(read.stdout.trim(), "4294967297 b'behind'");
    sandbox.ok("init far");
    sandbox.ok("-r far bundle import data.zip --no-sync");
    assert_eq!(sandbox.ok("-r far cat data small"), "behind");
}

#[test]
fn a_newer_match_elsewhere_is_warned_of() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", "old");
    sandbox.ok("init far");
    sandbox.import("data -r far", "new");
    sandbox.ok("location add far far");
    sandbox.ok("fetch");
    for command in ["bundle create data.zip data", "graph data", "push far data"] {
        sandbox.run(command).exits(0).says("is known elsewhere");
    }
    assert!(!sandbox.run("verify data").exits(0).stderr.contains("warning"));
}
