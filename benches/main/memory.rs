//! Memory does not grow with the size of a file.

use crate::Bench;

pub(crate) fn run(bench: &Bench) {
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
