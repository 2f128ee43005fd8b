//! Memory does not grow with the size of a file, and grows only slowly with that of `custom` JSON.

use crate::bench::scaled;
use crate::relay::Relay;
use crate::{Bench, delta, packets};

pub(crate) fn run(bench: &Bench) {
    with_large_custom_json(bench);
    with_a_large_file(bench);
}

/// Tiny arrays are the JSON that would cost most if it were parsed into values.
fn with_large_custom_json(bench: &Bench) {
    const HASH: (&str, &str) = ("`openssl dgst`", "openssl dgst -sha256 custom.json");
    bench.write("custom.json", format!("[{}[0]]", "[0],".repeat((10 << 20) / 4)));
    bench.write("small", "small");
    bench.run("packhorse init big; packhorse -r big import data small --custom notes=custom.json");
    bench.run("packhorse -r big bundle create big.zip data");
    let fresh = "rm -rf new new.zip big/.outpack/index; packhorse init new";
    for (work, arguments) in [
        ("Import with 10 MiB of `custom`", "-r new import data small --custom notes=custom.json"),
        ("List it", "-r big list"),
        ("Collect beside it", "-r big gc"),
        ("Bundle it", "-r big bundle create new.zip data"),
        ("Import that bundle", "-r new bundle import big.zip"),
    ] {
        bench.compare(work, 3, fresh, &format!("packhorse {arguments}"), HASH);
    }
}

fn with_a_large_file(bench: &Bench) {
    const COPY: (&str, &str) = ("`cp` and `sync`", "cp large copy; sync");
    bench.write_random("large", 2 << 30, 1);
    let fresh = "rm -rf copy new; packhorse init new";
    bench.compare("Import one file of 2 GiB", 3, fresh, "packhorse -r new import data large", COPY);

    bench.run("rm -rf copy new; packhorse init lab; packhorse -r lab import data large");
    let server = bench.serve("lab");
    for (how, address) in [("path", "lab"), ("HTTP", &server.url)] {
        bench.compare(
            &format!("Pull it by {how}"),
            3,
            "rm -rf copy new",
            &format!("packhorse clone {address} new"),
            COPY,
        );
    }
    println!("| The server meanwhile | | | | {} MB |", server.peak_memory() / 1_000_000);
}

/// The table goes whole and then as a delta, through a relay so that it is compressed too.
pub(crate) fn with_a_huge_table(bench: &Bench) {
    delta::write_table(bench, "block.csv", scaled(22_200_000), 0, 0);
    // Each copy has its digits changed in another way, so that no two have a piece in common.
    bench.run(
        "mkdir data; packhorse init near
         for letter in a b c d e f g h i j k l m n o p q r s t; do tr 0 $letter < block.csv; done > data/cases.csv
         rm block.csv",
    );
    let size = bench.path("data/cases.csv").metadata().unwrap().len() / 1_000_000;
    // No more than three copies are on the disk at once.
    for (work, before, after) in [
        (format!("Pull a table of {size} MB"), "", ""),
        ("Pull it with a row appended".to_owned(), "echo late >> data/cases.csv", "rm -r data"),
    ] {
        bench.run(&format!(
            "{before}\nrm -rf lab; packhorse init lab; packhorse -r lab import cases data\n{after}"
        ));
        let server = bench.serve("lab");
        let relay = Relay::to(&server, std::time::Duration::ZERO);
        bench.run(&format!("packhorse -r near location add lab {}", relay.url));
        let cost = bench.run("packhorse -r near pull cases");
        println!(
            "| {work} | {} bytes, {} ms | | | {} MB, and {} MB in the server |",
            relay.take_bytes(),
            cost.time.as_millis(),
            cost.memory / 1_000_000,
            server.peak_memory() / 1_000_000
        );
        bench.run("packhorse -r near location remove lab");
    }
}

pub(crate) fn with_very_many_files(bench: &Bench) {
    let count = scaled(1_000_000);
    bench.run("packhorse init lab");
    let file = |number: usize| {
        let hash = packets::store(bench, "lab", format!("{number:08}").as_bytes());
        format!(r#"{{"path":"{}/{number}.txt","size":8,"hash":"{hash}"}}"#, number / 1000)
    };
    let (id, files) = (packets::id(0), Vec::from_iter((0..count).map(file)).join(","));
    let metadata = format!(
        r#"{{"schema_version":"0.1.1","id":"{id}","name":"many","parameters":null,"time":{{"start":1,"end":2}},"files":[{files}],"depends":[],"git":null,"custom":null}}"#
    );
    packets::record(bench, "lab", &id, &metadata);
    let server = bench.serve("lab");
    let cost = bench.run(&format!("packhorse clone {} new", server.url));
    println!(
        "| Clone one packet of {count} files by HTTP | {} ms | | | {} MB, and {} MB in the server |",
        cost.time.as_millis(),
        cost.memory / 1_000_000,
        server.peak_memory() / 1_000_000
    );
}
