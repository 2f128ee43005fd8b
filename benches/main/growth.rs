//! Questions whose cost should follow their answer, each beside itself in a smaller repository.

use serde_json::{Value, json};

use crate::bench::scaled;
use crate::{Bench, maps, packets};

pub(crate) fn run(bench: &Bench) {
    outdated(bench);
    map_history(bench);
}

fn outdated(bench: &Bench) {
    let sites = scaled(4000);
    for (root, sites) in [("many", sites), ("few", sites / 8)] {
        write_sites(bench, root, sites);
    }
    let ask =
        |root: &str| format!("packhorse -r {root} outdated --json > {root}.json || test $? = 3");
    bench.compare(
        &format!("`outdated`, {} packets", 4 * sites),
        5,
        "",
        &ask("many"),
        ("An eighth of them", &ask("few")),
    );
    let [many, few] =
        ["many.json", "few.json"].map(|name| bench.path(name).metadata().unwrap().len());
    println!("| Its JSON | {} KB | An eighth of them, {} KB | | |", many / 1000, few / 1000);
}

/// Each site has data, a fit, a report and newer data. Every report is made from one summary of all fits.
fn write_sites(bench: &Bench, root: &str, sites: usize) {
    bench.run(&format!("packhorse init {root}"));
    let write = |number: usize, name: &str, site: usize, depends: Vec<Value>| {
        let id = packets::id(number);
        let metadata = json!({
            "schema_version": "0.1.1", "id": id, "name": name, "parameters": {"site": site},
            "time": {"start": 1, "end": 2}, "files": [], "depends": depends, "git": null, "custom": null,
        });
        packets::record(bench, root, &id, &metadata.to_string());
    };
    let uses =
        |number, query: &str| json!({"packet": packets::id(number), "query": query, "files": []});
    let fit =
        |site| uses(sites + site, &format!(r#"latest(name == "fit" && parameter:site == {site})"#));
    write(2 * sites, "summary", 0, (0..sites).map(fit).collect());
    for site in 0..sites {
        write(site, "data", site, Vec::new());
        let data = uses(site, r#"latest(name == "data" && parameter:site == this:site)"#);
        write(sites + site, "fit", site, vec![data]);
        write(
            2 * sites + 1 + site,
            "report",
            site,
            vec![uses(2 * sites, r#"latest(name == "summary")"#)],
        );
        write(3 * sites + 1 + site, "data", site, Vec::new());
    }
}

fn map_history(bench: &Bench) {
    let changes = scaled(2000);
    bench.write("map.pkg", maps::map_of_data());
    for (root, changes) in [("long", changes), ("tenth", changes / 10), ("short", changes / 100)] {
        bench.run(
            "packhorse init lab; packhorse -r lab packagemap add roxie map.pkg --activate
             packhorse -r lab packagemap superfile roxie map.pkg thor::key::index0 --add first",
        );
        maps::add_daily_versions(bench, changes);
        bench.run(&format!("mv lab {root}"));
    }
    let command =
        |root: &str, arguments: &str| format!("packhorse -r {root} packagemap {arguments}");
    let tenth = command("tenth", "unused");
    let forget = "rm -rf long/.outpack/index tenth/.outpack/index";
    bench.compare(
        &format!("The first `unused`, after {changes} changes"),
        1,
        forget,
        &command("long", "unused"),
        ("After a tenth", &tenth),
    );
    bench.run(&command("long", "unused"));
    bench.compare("Each later one", 5, "", &command("long", "unused"), ("After a tenth", &tenth));
    for (work, arguments) in [
        ("`resolve`", "resolve roxie thor::key::index7"),
        ("`info`", "info roxie"),
        ("An edit", "superfile roxie map.pkg thor::key::index0 --add $(date +%N)"),
    ] {
        bench.compare(
            work,
            11,
            "",
            &command("long", arguments),
            ("After a hundredth", &command("short", arguments)),
        );
    }
}
