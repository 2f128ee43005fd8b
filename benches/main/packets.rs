//! Writes a repository of many packets straight to disk, as another tool would.

use packhorse::{Hash, HashAlgorithm};
use serde_json::json;

use crate::Bench;

/// Every tenth packet starts a new chain of dependencies. `files` says how many files each has, and
/// unless `with_content` they exist only in the metadata.
pub(crate) fn write(
    bench: &Bench,
    root: &str,
    count: usize,
    files: impl Fn(usize) -> usize,
    with_content: bool,
) {
    let mut random = fastrand::Rng::with_seed(3);
    bench.run(&format!("packhorse init {root} --require-complete-tree"));
    for number in 0..count {
        let file = |index| {
            let mut content = vec![0; if with_content { random.usize(200..4000) } else { 8 }];
            random.fill(&mut content);
            let hash = if with_content { store(bench, root, &content) } else { sha256(&content) };
            json!({"path": format!("results/table{index}.csv"), "size": content.len(), "hash": hash})
        };
        let depends = (number % 10 > 0)
            .then(|| json!({"packet": id(number - 1), "query": "latest()", "files": []}));
        let metadata = json!({
            "schema_version": "0.1.1",
            "id": id(number),
            "name": format!("task{}", number % 50),
            "parameters": {"run": number, "seed": number % 1000, "region": format!("region{}", number % 7), "final": number % 2 == 0},
            "time": {"start": 1_706_702_400.5, "end": 1_706_702_401.5},
            "files": Vec::from_iter((0..files(number)).map(file)),
            "depends": Vec::from_iter(depends),
            "git": null,
            "custom": null,
        })
        .to_string();
        record(bench, root, &id(number), &metadata);
    }
}

pub(crate) fn id(number: usize) -> String {
    format!("20240131-{:06}-{:08x}", number / 100, number % 100 * 0x28f_5c28)
}

/// Puts content in the file store.
pub(crate) fn store(bench: &Bench, root: &str, content: &[u8]) -> Hash {
    let hash = sha256(content);
    let hex = hash.hex();
    bench.write(&format!("{root}/.outpack/files/sha256/{}/{}", &hex[..2], &hex[2..]), content);
    hash
}

/// Writes a packet's metadata, and the record that makes it present.
pub(crate) fn record(bench: &Bench, root: &str, id: &str, metadata: &str) {
    let record =
        json!({"packet": id, "time": 1_706_702_402.5, "hash": sha256(metadata.as_bytes())});
    bench.write(&format!("{root}/.outpack/metadata/{id}"), metadata);
    bench.write(&format!("{root}/.outpack/location/local/{id}"), record.to_string());
}

fn sha256(bytes: &[u8]) -> Hash {
    Hash::of(HashAlgorithm::Sha256, bytes)
}
