//! Pushing to a bucket and pulling from it, against rclone. This runs under `.ci/services`.

use crate::Bench;
use crate::bench::scaled;
use crate::delta::write_table;
use crate::import::CLEAR;

pub(crate) fn run(bench: &Bench) {
    let Ok(endpoint) = std::env::var("TEST_S3_ENDPOINT") else {
        return println!("| Not measured: this runs under `.ci/services` | | | | |");
    };
    for (files, size) in [(scaled(2000), 8 << 10), (4, scaled(64 << 20))] {
        bench.run("rm -rf data lab");
        for number in 0..files {
            bench.write_random(&format!("data/{number}"), size, number as u64);
        }
        bench.run("packhorse init lab; packhorse -r lab import data data");
        let ours = format!("s3://tests/ours$(cat name) --endpoint {endpoint}");
        let fresh = format!(
            "date +%s%N > name; packhorse -r lab location remove cloud || true; packhorse -r lab location add cloud {ours}"
        );
        let (push, upload) =
            ("packhorse -r lab push cloud --all", "rclone copy data s3:tests/theirs$(cat name)");
        bench.compare(
            &format!("Push {files} files of {} KiB", size >> 10),
            3,
            &fresh,
            push,
            ("`rclone copy`", upload),
        );
        bench.run(push);
        let download =
            ("`rclone copy` and `sync`", "rclone copy s3:tests/theirs$(cat name) copy; sync");
        bench.compare("Pull them", 3, CLEAR, &format!("packhorse clone {ours} new"), download);
    }
    after_an_append(bench, &endpoint);
}

fn after_an_append(bench: &Bench, endpoint: &str) {
    let rows = scaled(2_100_000);
    write_table(bench, "old/cases.csv", rows, 0, 0);
    write_table(bench, "appended/cases.csv", rows + rows / 100, 50, 0);
    let report = bench.output(&format!(
        "rm -rf lab new; bucket=\"s3://tests/table$(date +%s%N) --endpoint {endpoint}\"
         {{ packhorse init lab; packhorse -r lab location add cloud $bucket
           packhorse -r lab import cases old; packhorse -r lab push cloud cases; packhorse clone $bucket new
           packhorse -r lab import cases appended; packhorse -r lab push cloud cases; }} > /dev/null
         packhorse -r new pull cases --json"
    ));
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    let [wire, file] =
        [&report["wire_bytes"], &report["moved"]["bytes"]].map(|bytes| bytes.as_f64().unwrap());
    println!(
        "| Pull a table, 1% appended and 50 rows inserted | {wire} bytes | The file, {file} bytes | {:.3} | |",
        wire / file
    );
}
