//! The index, the bulk routes and hashing first save work, and never change an answer.

use std::fs;

use packhorse::{Import, OpenOptions, Settings};
use serde_json::json;

use crate::bad_locations::forge;
use crate::support::proxy::{Answer, Proxy};
use crate::support::{LAYOUTS, Sandbox};

const INDEX: &str = "lab/.outpack/index/packhorse";

/// With a repository of a hundred packets, each with a file of its own.
fn with_many(root: &str) -> (Sandbox, Vec<String>) {
    let sandbox = Sandbox::new();
    let repository =
        OpenOptions::new().sync(false).init(sandbox.path(root), Settings::default()).unwrap();
    let import = |number: i32| {
        sandbox.write("data.txt", format!("content {number}"));
        let import = Import::new("data", sandbox.path("data.txt"))
            .parameter("n", number - 50)
            .parameter("half", f64::from(number) / 2.0);
        let import =
            import.parameter("odd", number % 2 == 1).parameter("text", format!("é{number}"));
        let import =
            if number % 10 == 0 { import } else { import.depends_on("latest".parse().unwrap()) };
        repository.import(&import).unwrap().to_string()
    };
    let ids = (0..100).map(import).collect();
    (sandbox, ids)
}

#[test]
fn the_index_gives_the_same_answers_whatever_happens_to_it() {
    let (sandbox, ids) = with_many("lab");
    let answers = || (sandbox.json("list"), sandbox.lines("search 'usedby(latest())'"));
    fs::remove_file(sandbox.path(INDEX)).unwrap();
    let expected = answers();
    assert_eq!(expected.1, ids[90..99]);

    let index = fs::read(sandbox.path(INDEX)).unwrap();
    let mut flipped = index.clone();
    flipped[index.len() / 4] ^= 1;
    for content in [flipped, index[..index.len() / 2].to_vec(), Vec::new()] {
        sandbox.write(INDEX, &content);
        assert_eq!(answers(), expected);
        assert_ne!(fs::read(sandbox.path(INDEX)).unwrap(), content);
    }
    fs::remove_dir_all(sandbox.path("lab/.outpack/index")).unwrap();
    sandbox.write("lab/.outpack/index", "nothing can be written here");
    assert_eq!(answers(), expected);
}

#[test]
fn a_servers_list_comes_in_pages_for_a_client_that_asks() {
    let (sandbox, ids) = with_many("lab");
    let server = sandbox.serve("lab");
    let page = |options: &str| {
        let pack = server.post(&format!("/packhorse/1/list{options}"), "[]").bytes().unwrap();
        let plain = match pack[0] {
            0 => pack[1..].to_vec(),
            _ => lz4_flex::decompress_size_prepended(&pack[1..]).unwrap(),
        };
        let page: serde_json::Value = serde_json::from_slice(&plain[4..]).unwrap();
        (page["records"].as_array().unwrap().len(), page["last"].clone())
    };
    assert_eq!(page(""), (100, json!(null)));
    assert_eq!(page("?limit=60"), (60, json!(ids[59])));
    assert_eq!(page(&format!("?limit=60&after={}", ids[59])), (40, json!(null)));
}

#[test]
fn the_index_is_used_but_never_hides_what_a_peer_did() {
    let (sandbox, ids) = with_many("lab");
    sandbox.ok("list");
    // Only a search that did not read this file can still list its packet.
    fs::write(sandbox.path(&format!("lab/.outpack/metadata/{}", ids[0])), "").unwrap();
    assert_eq!(sandbox.present("lab"), ids);

    fs::remove_file(sandbox.path(&format!("lab/.outpack/location/local/{}", ids[1]))).unwrap();
    fs::rename(sandbox.path(&format!("lab/.outpack/metadata/{}", ids[2])), sandbox.path("gone"))
        .unwrap();
    fs::hard_link(
        sandbox.path(&format!("lab/.outpack/metadata/{}", ids[3])),
        sandbox.path("replaced"),
    )
    .unwrap();
    forge(&sandbox, "lab", &ids[3], |packet| packet["name"] = "renamed".into());
    let added = sandbox.import("added", "x");
    assert_eq!(sandbox.present("lab").len(), 99);
    if cfg!(target_os = "linux") {
        assert_eq!(sandbox.lines("search 'name != \"data\"'"), [ids[3].as_str(), &added]);
    }
}

#[test]
fn a_purge_reaches_the_index() {
    let (sandbox, ids) = with_many("lab");
    sandbox.ok("list");
    assert!(String::from_utf8_lossy(&fs::read(sandbox.path(INDEX)).unwrap()).contains("é9"));
    sandbox.ok(&format!("remove {} --purge --force", ids[9]));
    sandbox.ok("list");
    assert_eq!(
        String::from_utf8_lossy(&fs::read(sandbox.path(INDEX)).unwrap()).matches("é9").count(),
        10
    );
}

#[test]
fn many_packets_travel_in_a_few_requests() {
    for layout in LAYOUTS {
        let (sandbox, _) = with_many("lab");
        sandbox.ok(&format!("init far {layout}"));
        let server = sandbox.serve("far");
        let proxy = Proxy::with_bulk(&server, |_| Answer::Pass);
        sandbox.ok(&format!("location add far {}", proxy.url));
        assert_eq!(sandbox.json("push far --all")["moved"]["files"], 100);
        sandbox.ok(&format!("clone {} copy", proxy.url));
        assert_eq!(sandbox.packets("copy"), sandbox.packets("lab"));
        assert!(proxy.requests("").len() <= 12, "{:?}", proxy.requests(""));
    }
}

#[test]
fn an_incremental_list_sees_additions_removals_and_conflicts() {
    let (sandbox, ids) = with_many("far");
    let server = sandbox.serve("far");
    sandbox.ok(&format!("clone {} lab --metadata-only", server.url));
    let counts = |report: serde_json::Value| {
        ["listed", "new", "dropped"].map(|key| report["locations"][0][key].clone())
    };
    assert_eq!(counts(sandbox.json("fetch")), [100, 0, 0]);

    fs::remove_file(sandbox.path(&format!("far/.outpack/location/local/{}", ids[40]))).unwrap();
    fs::remove_file(sandbox.path(&format!("lab/.outpack/location/origin/{}", ids[0]))).unwrap();
    sandbox.import("new -r far", "x");
    assert_eq!(counts(sandbox.json("fetch")), [100, 2, 1]);
    forge(&sandbox, "far", &ids[70], |packet| packet["name"] = "other".into());
    assert_eq!(
        sandbox.run("fetch --json").exits(1).json()["failures"][0]["packet"],
        json!(ids[70])
    );
}

#[test]
fn whatever_goes_wrong_with_a_bulk_route_is_done_the_standard_way() {
    let faults: [fn() -> Answer; 3] = [
        || Answer::body(404, "text/html", "<html>Not here</html>"),
        || Answer::body(200, "application/octet-stream", "\0\u{9}\0\0\0content 1"),
        || Answer::Raw(Vec::new()),
    ];
    let (sandbox, _) = with_many("lab");
    let server = sandbox.serve("lab");
    for (number, fault) in faults.into_iter().enumerate() {
        let proxy = Proxy::with_bulk(&server, move |head| {
            if head.starts_with("POST /packhorse/1/files") { fault() } else { Answer::Pass }
        });
        sandbox.ok(&format!("clone {} copy{number} --no-sync", proxy.url));
        assert_eq!(sandbox.packets(&format!("copy{number}")), sandbox.packets("lab"));
    }

    sandbox.ok("init far");
    let server = sandbox.serve("far");
    let proxy = Proxy::with_bulk(&server, move |head| {
        if head.starts_with("POST /packhorse/") {
            Answer::body(413, "text/html", "<html/>")
        } else {
            Answer::Pass
        }
    });
    sandbox.ok(&format!("location add far {}", proxy.url));
    sandbox.ok("push far --all");
    assert_eq!(sandbox.packets("far"), sandbox.packets("lab"));
}

#[test]
fn a_large_file_that_only_looks_the_same_is_imported_as_it_is() {
    let sandbox = Sandbox::with_lab("");
    for ending in ["a", "a", "b"] {
        let content = "x".repeat(3 << 20) + ending;
        sandbox.import("data", &content);
        assert!(sandbox.ok("cat data data.txt") == content);
    }
    assert_eq!(sandbox.files("lab/.outpack/files").len(), 2);
}

#[cfg(unix)]
#[test]
fn importing_the_same_again_writes_no_content() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("in/small", "s".repeat(200_000));
    sandbox.write("in/large", "l".repeat(3 << 20));
    sandbox.ok("import data in");
    // No file of more than 32 KiB can be written under this limit.
    let mut limited = sandbox.program("sh");
    limited.args([
        "-c",
        r#"ulimit -f 64; exec "$0" -r lab import renamed in"#,
        env!("CARGO_BIN_EXE_packhorse"),
    ]);
    crate::support::Ran::of(&mut limited).exits(0);
}
