//! A server with few descriptors, and more clients than it has room for.

use std::io::{Read, Write};
use std::net::TcpStream;

use packhorse::{Hash, HashAlgorithm};
use serde_json::json;

use crate::support::{Sandbox, Serving};

const LARGE: usize = 20 << 20;

fn noise(size: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; size];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Serves `lab` with the limit of open files that macOS has by default, and no way to raise it.
fn serve(sandbox: &Sandbox, flags: &str) -> Serving {
    let script = format!(r#"ulimit -n 256; exec "$0" -r lab --no-sync serve {flags} "$@""#);
    Serving::start(sandbox.program("sh").args(["-c", &script, env!("CARGO_BIN_EXE_packhorse")]))
}

/// Sends the head of a request, and then neither writes nor reads.
fn begin(server: &Serving, request: &str, more: &str) -> TcpStream {
    let address = server.url.trim_start_matches("http://");
    let mut stream = TcpStream::connect(address).unwrap();
    write!(stream, "{request} HTTP/1.1\r\nhost: {address}\r\n{more}\r\n").unwrap();
    stream
}

#[test]
fn many_clones_at_once_all_succeed() {
    let sandbox = Sandbox::with_lab("");
    for number in 0..100 {
        sandbox.write(format!("data/{number}"), noise(270 << 10, number));
    }
    sandbox.ok("import data data");
    let server = serve(&sandbox, "");
    std::thread::scope(|scope| {
        for number in 0..16 {
            let (sandbox, url) = (&sandbox, &server.url);
            scope.spawn(move || sandbox.ok(&format!("clone {url} clone{number} --no-sync")));
        }
    });
    assert_eq!(server.log(), [""; 0]);
}

#[test]
fn readers_that_stall_and_connections_that_idle_give_way() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("data/large", noise(LARGE, 1));
    let id = sandbox.ok("import data data");
    // No timeout comes to the rescue.
    let server = serve(&sandbox, "--timeout 86400");
    sandbox.ok("init laptop");
    sandbox.ok(&format!("-r laptop location add team {}", server.url));
    for (seed, request) in [(2, format!("GET /ui/zip?id={id}")), (3, "GET /health".to_owned())] {
        let _crowd = Vec::from_iter((0..300).map(|_| begin(&server, &request, "")));
        sandbox.write("new/file", noise(1 << 20, seed));
        sandbox.ok("-r laptop import new new");
        sandbox.ok("-r laptop push team new --timeout 120");
    }
}

#[test]
fn readers_that_are_only_slow_are_served_to_the_end() {
    let sandbox = Sandbox::with_lab("");
    let content = noise(8 << 20, 1);
    sandbox.write("data/large", &content);
    sandbox.ok("import data data");
    let server = serve(&sandbox, "");
    let request = format!("GET /file/{}", Hash::of(HashAlgorithm::Sha256, &content));
    let read_slowly = || {
        let mut reply = begin(&server, &request, "connection: close\r\n");
        for _ in 0..60 {
            reply.read_exact(&mut vec![0; 20_000]).unwrap();
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
        assert!(std::io::copy(&mut reply, &mut std::io::sink()).unwrap() > (8 << 20) - 60 * 20_000);
    };
    std::thread::scope(|scope| {
        for _ in 0..85 {
            scope.spawn(read_slowly);
        }
    });
}

#[test]
fn questions_that_come_slowly_hold_no_room_for_their_replies() {
    let sandbox = Sandbox::with_lab("");
    let server = serve(&sandbox, "--timeout 86400");
    let ask = |_| begin(&server, "POST /packhorse/1/files", "content-length: 60000\r\n");
    let _slow = Vec::from_iter((0..30).map(ask));
    assert!(server.get("/metadata/list").status().is_success());
}

#[test]
fn work_that_would_wait_too_long_is_told_when_to_come_back() {
    let sandbox = Sandbox::with_lab("");
    let server = serve(&sandbox, "--timeout 3");
    let upload = format!("POST /file/{}", Hash::of(HashAlgorithm::Sha256, b""));
    let uploads = (0..20).map(|_| begin(&server, &upload, "content-length: 1000000000\r\n"));
    let uploads = Vec::from_iter(uploads);
    assert!(server.get("/metadata/list").status().is_success());
    let is_told_to_wait = |mut upload: &TcpStream| {
        let mut reply = String::new();
        upload.read_to_string(&mut reply).unwrap();
        reply.starts_with("HTTP/1.1 503") && reply.contains("retry-after: 2")
    };
    assert!(uploads.iter().any(is_told_to_wait));
}

#[test]
fn a_large_file_is_hashed_once_however_many_ask_for_it() {
    let sandbox = Sandbox::with_lab("--path-archive archive");
    let content = noise(LARGE, 1);
    sandbox.write("data/large", &content);
    sandbox.ok("import data data");
    let server = sandbox.serve("lab");
    let question = json!({"hashes": [Hash::of(HashAlgorithm::Sha256, &content)]}).to_string();
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| {
                assert_eq!(
                    Serving::data(server.post("/files/missing", question.clone())),
                    json!([])
                );
            });
        }
    });
    let counters = std::fs::read_to_string(format!("/proc/{}/io", server.process.id())).unwrap();
    let read: usize = counters.split_whitespace().nth(1).unwrap().parse().unwrap();
    assert!((LARGE..2 * LARGE).contains(&read), "{read}");
}
