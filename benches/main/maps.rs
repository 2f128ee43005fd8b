//! A production-sized package map, and one ten times that, against only parsing it.

use std::fmt::Write;
use std::fs;

use serde_json::{Value, json};

use crate::{Bench, packets};

const QUERIES: usize = 576;
const BASES: usize = 266;
const EDITS: usize = 250;
const DAYS: usize = 365;
const BASELINE: (&str, &str) = ("`xmllint`", "xmllint --noout map.pkg");

pub(crate) fn run(bench: &Bench) {
    for scale in [1, 10] {
        bench.write("map.pkg", map(scale));
        for round in 0..2 {
            bench.write(
                &format!("part{round}.pkg"),
                format!("<RoxiePackages>\n{}</RoxiePackages>\n", data_package(0, round + 1)),
            );
        }
        bench.run(
            "rm -rf lab; packhorse init lab; packhorse -r lab packagemap add roxie map.pkg --activate
             packhorse -r lab packagemap add-part roxie map.pkg part0.pkg --part-name data0 --delete-prev",
        );
        let megabytes = bench.path("map.pkg").metadata().unwrap().len() / 1_000_000;
        for (name, prepare, arguments) in [
            ("validate", "", "validate map.pkg"),
            ("resolve", "", "resolve roxie query7.1"),
            ("diff", "", "diff roxie map.pkg"),
            (
                "add-part",
                "packhorse -r lab packagemap rollback roxie || true",
                "add-part roxie map.pkg part1.pkg --part-name data0 --delete-prev",
            ),
        ] {
            let work = format!("`{name}`, {} queries, {megabytes} MB", QUERIES * scale);
            let ours = format!("packhorse -r lab packagemap {arguments}");
            bench.compare(&work, 5, prepare, &ours, BASELINE);
        }
        as_a_team(bench, scale, &format!("{} queries, {megabytes} MB", QUERIES * scale));
    }
}

/// At ten times the size, the edit list grows with the map, and the history stays a year long.
fn as_a_team(bench: &Bench, scale: usize, size: &str) {
    const FRESH: &str = "rm -rf lab; cp -a start lab; packhorse -r lab list";
    let edit = |root: &str, change: &str| {
        bench.run(&format!(
            "packhorse -r {root} packagemap superfile roxie map.pkg thor::key::{change}"
        ));
    };
    let compare = |work: &str, prepare: &str, arguments: &str| {
        let ours = format!("packhorse -r lab packagemap {arguments}");
        bench.compare(&format!("{work}, {size}"), 5, prepare, &ours, BASELINE);
    };
    bench.run("rm -rf start far; packhorse init start; packhorse -r start packagemap add roxie map.pkg --activate");

    let mut list = String::new();
    for number in 0..EDITS * scale {
        writeln!(list, "add thor::key::index{number} thor::key::index{number}::tonight").unwrap();
    }
    bench.write("edits.txt", list);
    compare(&format!("`apply` of {} edits", EDITS * scale), FRESH, "apply roxie map.pkg edits.txt");

    bench.run(FRESH);
    edit("lab", "index0 --add thor::key::index0::day0");
    add_daily_versions(bench, DAYS - 2);
    let blamed = bench.output("packhorse -r lab packagemap blame roxie map.pkg");
    assert!(blamed.contains(&format!("::day{}", DAYS - 2)) && !blamed.contains("not known"));
    compare(&format!("`blame` over {DAYS} versions"), "", "blame roxie map.pkg");

    bench.run("packhorse clone start far; packhorse -r start location add far far");
    edit("start", "index0 --add thor::key::index0::ours");
    edit("far", "index0 --add thor::key::index0::theirs");
    bench.run("packhorse -r start pull --all");
    compare("`merge`", FRESH, "merge roxie map.pkg");
}

/// Copies the newest version of `lab` and its activation for each day, with one more delta in another
/// superfile each time. This is written straight to disk, since making each edit would take many minutes.
pub(crate) fn add_daily_versions(bench: &Bench, days: usize) {
    let newest = |name: &str| -> Value {
        let id = bench.output(&format!("packhorse -r lab search 'latest(name == \"{name}\")'"));
        serde_json::from_slice(
            &fs::read(bench.path(&format!("lab/.outpack/metadata/{}", id.trim()))).unwrap(),
        )
        .unwrap()
    };
    let (mut version, mut activation) = (newest("packagemap"), newest("packagemap-activation"));
    for day in 1..=days {
        let number = day % (2 * BASES);
        let name = format!("data{number}");
        let delta =
            format!("  <SubFile value=\"thor::key::index{number}::day{day}\"/>\n    </SuperFile>");
        let part = format!(
            "\n<Part id=\"{name}\">\n{}</Part>",
            data_package(number, 0).replace("</SuperFile>", &delta)
        );
        let segments = version["custom"]["packhorse"]["packagemap"]["segments"].as_array().unwrap();
        let path = segments.iter().find(|segment| segment["part"] == name).unwrap()["file"].clone();
        let file = version["files"]
            .as_array_mut()
            .unwrap()
            .iter_mut()
            .find(|file| file["path"] == path)
            .unwrap();
        *file = json!({"path": path, "size": part.len(), "hash": packets::store(bench, "lab", part.as_bytes())});

        let id = |offset: usize| format!("29990101-000000-{:08x}", day * 2 + offset);
        activation["depends"][0]["packet"] = id(0).into();
        for (offset, packet) in [&mut version, &mut activation].into_iter().enumerate() {
            let parent = std::mem::replace(&mut packet["id"], id(offset).into());
            let stamp = &mut packet["custom"]["packhorse"]["packagemap"];
            stamp["parents"] = json!([parent]);
            stamp["vector"]["nightly"] = day.into();
            packets::record(bench, "lab", &id(offset), &packet.to_string());
        }
    }
}

/// A map with a part for each superfile, and no queries.
pub(crate) fn map_of_data() -> String {
    format!("<PackageMaps multipart=\"1\">\n{}</PackageMaps>\n", data_parts(1))
}

fn data_parts(scale: usize) -> String {
    let mut xml = String::new();
    for data in 0..BASES * 2 * scale {
        writeln!(xml, "<Part id=\"data{data}\">\n{}</Part>", data_package(data, 0)).unwrap();
    }
    xml
}

/// A part for each query and for each superfile. Every query has the same number of bases, and
/// the first superfile is among them.
fn map(scale: usize) -> String {
    let mut random = fastrand::Rng::with_seed(7);
    let mut xml = "<PackageMaps multipart=\"1\">\n".to_owned();
    for query in 0..QUERIES * scale {
        writeln!(
            xml,
            "<Part id=\"query{query}\">\n  <Package id=\"query{query}\" compulsory=\"1\">"
        )
        .unwrap();
        for data in [0].into_iter().chain(random.choose_multiple(1..BASES * 2 * scale, BASES - 1)) {
            writeln!(xml, "    <Base id=\"thor::key::index{data}\"/>").unwrap();
        }
        xml.push_str("  </Package>\n</Part>\n");
    }
    xml + &data_parts(scale) + "</PackageMaps>\n"
}

fn data_package(number: usize, generation: usize) -> String {
    let name = format!("thor::key::index{number}");
    format!(
        "  <Package id=\"{name}\">\n    <SuperFile id=\"~{name}\">\n      <SubFile value=\"~{name}::full\"/>\n      \
         <SubFile value=\"~{name}::delta{generation}\"/>\n    </SuperFile>\n  </Package>\n"
    )
}
