//! While nothing has changed, a search lists no folder, and reads little of the index.

use std::fs;
use std::time::Duration;

use packhorse::query::Bindings;
use packhorse::{Hash, HashAlgorithm, Repository, Scope};
use serde_json::json;

use crate::support::{Ran, Sandbox};

const INDEX: &str = "lab/.outpack/index/packhorse";

fn id(number: usize) -> String {
    format!("20240131-120000-{number:08x}")
}

/// Adds a packet as R does, straight under its final names.
pub(crate) fn add(sandbox: &Sandbox, number: usize, location: &str) {
    let seed = [json!(number % 100), json!(-0.0), json!("77"), json!(true), json!(77.0)];
    let metadata = json!({
        "schema_version": "0.1.1", "id": id(number), "name": format!("task{}", number % 3),
        "parameters": {"seed": seed[number % 13 % 5], "run": number}, "time": {"start": 1, "end": 2},
        "files": [], "depends": [], "git": null, "custom": null,
    })
    .to_string();
    let hash = Hash::of(HashAlgorithm::Sha256, metadata.as_bytes());
    sandbox.write(format!("lab/.outpack/metadata/{}", id(number)), metadata);
    let record = json!({"packet": id(number), "time": 3, "hash": hash});
    sandbox.write(format!("lab/.outpack/location/{location}/{}", id(number)), record.to_string());
}

/// 1,500 packets, of which every seventh is only known, and an index that is fresh.
fn indexed() -> (Sandbox, Repository) {
    let sandbox = Sandbox::with_lab("");
    sandbox.ok("init far");
    sandbox.ok("location add far far");
    for number in 0..1500 {
        add(&sandbox, number, if number % 7 == 0 { "far" } else { "local" });
    }
    let repository = Repository::open(sandbox.path("lab")).unwrap();
    settle(&repository);
    (sandbox, repository)
}

fn settle(repository: &Repository) {
    std::thread::sleep(Duration::from_millis(120));
    repository.catalog().unwrap();
}

#[test]
fn it_gives_the_answers_that_the_metadata_does_however_it_is_damaged() {
    let (sandbox, repository) = indexed();
    let index = fs::read(sandbox.path(INDEX)).unwrap();
    fs::remove_file(sandbox.path(INDEX)).unwrap();
    let catalog = repository.catalog().unwrap();
    let conditions = [
        "parameter:seed == 77",
        "0 == parameter:seed",
        "parameter:seed == TRUE && (name == 'task1' && parameter:run < 700)",
        "parameter:seed == '77' || parameter:run == 3",
        "!(name == 'task2') && parameter:run == 700",
        "parameter:run == 1400",
        "name == 'task1' && latest()",
        "name == 7",
        &format!("id == '{}'", id(300)),
    ];
    let scopes =
        [Scope::present(), Scope::known(), Scope::locations(["far"]), Scope::locations(["typo"])];
    let mut random = fastrand::Rng::with_seed(1);
    for condition in conditions {
        for text in
            [condition.to_owned(), format!("latest({condition})"), format!("single({condition})")]
        {
            for (scope, is_damaged) in
                scopes.iter().flat_map(|scope| [(scope, false), (scope, true)])
            {
                let mut bytes = index.clone();
                bytes[random.usize(..index.len())] ^= u8::from(is_damaged);
                sandbox.write(INDEX, bytes);
                let query = text.parse().unwrap();
                let found = repository.search_in(&query, scope, &Bindings::new());
                let expected = catalog.search(&query, scope, &Bindings::new());
                assert_eq!(format!("{found:?}"), format!("{expected:?}"), "{text}");
            }
        }
    }
}

#[test]
fn a_packet_that_a_peer_has_just_added_or_removed_is_seen() {
    let (sandbox, repository) = indexed();
    let latest = || repository.search(&"latest()".parse().unwrap()).unwrap()[0].to_string();
    for number in 2000..2030 {
        if number % 10 == 0 {
            settle(&repository);
        }
        let before = latest();
        add(&sandbox, number, "local");
        assert_eq!(latest(), id(number));
        if number % 10 == 9 {
            settle(&repository);
        }
        fs::remove_file(sandbox.path(&format!("lab/.outpack/location/local/{}", id(number))))
            .unwrap();
        assert_eq!(latest(), before);
    }

    // Metadata that was half written when the folders were listed is read again.
    add(&sandbox, 3000, "local");
    let path = sandbox.path(&format!("lab/.outpack/metadata/{}", id(3000)));
    let whole = fs::read(&path).unwrap();
    fs::write(&path, "{").unwrap();
    settle(&repository);
    fs::write(&path, whole).unwrap();
    assert_eq!(latest(), id(3000));
}

#[test]
#[ignore = "needs strace"]
fn it_lists_no_folder_of_packets_and_reads_a_few_blocks() {
    let (sandbox, _) = indexed();
    let mut strace = sandbox.program("strace");
    strace.args([
        "-f",
        "-y",
        "-o",
        "calls",
        "-e",
        "trace=getdents64,read",
        env!("CARGO_BIN_EXE_packhorse"),
    ]);
    let ran = Ran::of(strace.args(["-r", "lab", "search", "latest(parameter:run == 10)"])).exits(0);
    assert_eq!(ran.stdout.trim(), id(10));
    let calls = sandbox.read("calls");
    assert!(!calls.contains("/metadata") && !calls.contains("/location/"), "{calls}");
    assert!(calls.matches("index/packhorse").count() <= 5, "{calls}");
}
