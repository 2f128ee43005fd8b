//! A repository of very many packets, against merely listing or reading them.

use crate::bench::scaled;
use crate::relay::Relay;
use crate::{Bench, packets};

pub(crate) fn run(bench: &Bench) {
    let count = scaled(100_000);
    packets::write(bench, "lab", count, |_| 8, false);
    let search = |query: &str| format!("packhorse -r lab search '{query}'");
    let by_name = search(r#"name == "task7""#);
    let read_all = ("`cat` of all metadata", "find lab/.outpack/metadata -type f -exec cat {} +");
    bench.compare(
        &format!("First search of {count} packets"),
        3,
        "rm -rf lab/.outpack/index",
        &by_name,
        read_all,
    );

    bench.run(&by_name);
    let list = ("`ls -U`", "ls -U lab/.outpack/metadata");
    let ours = bench.compare("Search by name", 11, "", &by_name, list);
    if let Ok(server) = std::env::var("OUTPACK_SERVER")
        && count <= 10_000
    {
        bench.peer(
            "outpack_server",
            ours,
            "",
            &format!(r#"'{server}' search --root lab 'name == "task7"'"#),
        );
    }
    let latest = search("latest(parameter:seed == 77)");
    bench.compare("The latest with a parameter", 11, "", &latest, list);
    bench.compare(
        "The same just after a change",
        5,
        "touch lab/.outpack/metadata; sleep 0.1",
        &latest,
        list,
    );
    bench.compare(
        "Search by parameter",
        11,
        "",
        &search(r#"parameter:region == "region3" && parameter:run > 50"#),
        list,
    );
    bench.compare(
        "Search by `usedby`",
        11,
        "",
        &search(r#"usedby(latest(name == "task9"))"#),
        list,
    );

    let server = bench.serve("lab");
    if bench.has("curl") {
        let packet = bench.output(&search("latest()"));
        for (what, page) in [
            ("The front page", String::new()),
            ("A packet's page", format!("packet?id={}", packet.trim())),
        ] {
            bench.compare(what, 5, "", &format!("curl --fail '{}/ui/{page}'", server.url), list);
        }
    }
    let relay = Relay::to(&server, std::time::Duration::ZERO);
    bench.run(&format!("packhorse clone {} copy --metadata-only", relay.url));
    let first = relay.take_bytes();
    let again = bench.run("packhorse -r copy fetch");
    let bytes = relay.take_bytes();
    println!(
        "| `fetch` with nothing new | {bytes} bytes, {} ms | The first fetch, {first} bytes | | {} MB |",
        again.time.as_millis(),
        again.memory / 1_000_000
    );

    bench.write("note.txt", "a small packet");
    let import = |root: &str| format!("packhorse -r {root} import note note.txt");
    bench.compare(
        "Import a small packet there",
        11,
        "packhorse init empty; date +%N > note.txt",
        &import("lab"),
        ("Into an empty one", &import("empty")),
    );
}

/// The search for one packet should hardly notice how many there are.
pub(crate) fn among_a_million(bench: &Bench) {
    let count = scaled(1_000_000);
    let search = |root: &str| format!("packhorse -r {root} search 'latest(parameter:seed == 77)'");
    for (root, count) in [("many", count), ("tenth", count / 10)] {
        packets::write(bench, root, count, |_| 1, false);
        bench.run(&format!("sleep 0.1; {}", search(root)));
    }
    let work = format!("The latest with a parameter, among {count} packets");
    bench.compare(&work, 11, "", &search("many"), ("Among a tenth", &search("tenth")));
}
