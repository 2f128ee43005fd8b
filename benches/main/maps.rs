//! A production-sized package map, and one ten times that, against only parsing it.

use std::fmt::Write;

use crate::Bench;

const QUERIES: usize = 576;
const BASES: usize = 266;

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
            bench.compare(&work, 5, prepare, &ours, ("`xmllint`", "xmllint --noout map.pkg"));
        }
    }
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
    for data in 0..BASES * 2 * scale {
        writeln!(xml, "<Part id=\"data{data}\">\n{}</Part>", data_package(data, 0)).unwrap();
    }
    xml + "</PackageMaps>\n"
}

fn data_package(number: usize, generation: usize) -> String {
    let name = format!("thor::key::index{number}");
    format!(
        "  <Package id=\"{name}\">\n    <SuperFile id=\"~{name}\">\n      <SubFile value=\"~{name}::full\"/>\n      \
         <SubFile value=\"~{name}::delta{generation}\"/>\n    </SuperFile>\n  </Package>\n"
    )
}
