//! Requests a second for one small file, against nginx.

use crate::Bench;

pub(crate) fn run(bench: &Bench) {
    if !(bench.has("wrk") && bench.has("nginx")) {
        return println!("| Not measured: this needs wrk and nginx | | | | |");
    }
    bench.write_random("data/file", 2 << 10, 1);
    let hash = bench.output("packhorse init lab; packhorse -r lab import data data > /dev/null; openssl dgst -sha256 -r data/file");
    // One process, so that ending it ends them all. With wrk beside it, it has a core to itself.
    let config = "daemon off; master_process off; pid nginx.pid; events {}
        http { access_log off; keepalive_requests 1000000; server { listen 127.0.0.1:$PORT; root data; } }";
    let servers = [
        bench.serve("lab"),
        bench.start(&format!(
            "echo \"{config}\" > nginx.conf; exec nginx -p . -c nginx.conf -e stderr"
        )),
    ];
    let urls = [
        format!("{}/file/sha256:{}", servers[0].url, &hash[..64]),
        format!("{}/file", servers[1].url),
    ];

    let rate = |url: &String| {
        let report = bench.output(&format!("wrk --threads 1 --connections 16 --duration 2s {url}"));
        assert!(!report.contains("Non-2xx"), "{report}");
        report
            .split("Requests/sec:")
            .nth(1)
            .unwrap()
            .split_whitespace()
            .next()
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    let mut rounds = [(); 3].map(|()| urls.each_ref().map(rate));
    rounds.sort_by(|a, b| (a[0] / a[1]).total_cmp(&(b[0] / b[1])));
    let [ours, theirs] = rounds[1];
    println!(
        "| `GET /file` of 2 KiB, 16 connections | {ours:.0} a second | nginx, {theirs:.0} a second | {:.2} | |",
        ours / theirs
    );
}
