//! Damaged bytes are never relied on, and a good copy is found wherever it is.

use std::fs;

use packhorse::{Hash, HashAlgorithm};
use serde_json::json;

use crate::support::{LAYOUTS, Sandbox, Serving};

fn hash_of(content: &str) -> Hash {
    Hash::of(HashAlgorithm::Sha256, content.as_bytes())
}

#[test]
fn a_server_turns_to_the_archive_when_the_stored_copy_is_damaged() {
    for size in [10, 100_000, 2 << 20] {
        let (sandbox, content) = (Sandbox::with_lab(LAYOUTS[2]), "g".repeat(size));
        sandbox.import("data", &content);
        let server = sandbox.serve("lab");
        let download = || server.get(&format!("/file/{}", hash_of(&content))).text().unwrap();
        assert!(download() == content);

        sandbox.write(sandbox.stored("lab", &content), "e".repeat(size));
        assert!(download() == content);
        let question = json!({"hashes": [hash_of(&content)]});
        let missing = Serving::data(server.post("/files/missing", question.to_string()));
        assert_eq!(missing, question["hashes"]);
    }
}

#[test]
fn a_server_refuses_a_packet_whose_stored_file_is_damaged() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("old", "good");
    sandbox.write(sandbox.stored("lab", "good"), "evil");
    sandbox.ok("init far");
    let id = sandbox.import("new -r far", "good");

    let metadata = sandbox.read(&format!("far/.outpack/metadata/{id}"));
    let reply = sandbox.serve("lab").post(&format!("/packet/{}", hash_of(&metadata)), metadata);
    assert_eq!(reply.status(), 400);
    assert!(!sandbox.present("lab").contains(&id));
}

#[test]
fn another_packets_copy_is_read_even_from_the_trash() {
    let sandbox = Sandbox::with_lab(LAYOUTS[1]);
    let id = sandbox.import("kept", "x");
    sandbox.import("removed", "x");
    sandbox.ok("remove removed --force");
    fs::remove_file(sandbox.path(&format!("lab/archive/kept/{id}/data.txt"))).unwrap();
    assert_eq!(sandbox.ok("cat kept data.txt"), "x");
}

#[test]
fn metadata_that_was_changed_is_shown_with_a_warning_and_never_acted_on() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data -p n=1070", "x");
    let other = sandbox.import("other", "y");
    let path = format!("lab/.outpack/metadata/{id}");
    sandbox.write(&path, sandbox.read(&path).replace(":1070", ":1071"));

    sandbox.run("show data").exits(0).says("changed or damaged");
    for command in ["cat data data.txt", "checkout data out", &format!("diff data {other}")] {
        sandbox.fails(command, "wrong content");
    }
}
