//! Requests that are slow, abandoned or too large.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::support::{Sandbox, Serving, wait_until};
use crate::team::sha256;

/// Sends the start of an upload.
fn begin(server: &Serving, rest: &str) -> TcpStream {
    let mut connection = TcpStream::connect(server.url.replace("http://", "")).unwrap();
    write!(connection, "POST /file/{} HTTP/1.1\r\nhost: 127.0.0.1\r\n{rest}", sha256("never sent"))
        .unwrap();
    connection
}

/// All that the server says before it hangs up.
fn reply(mut connection: &TcpStream) -> String {
    let mut text = String::new();
    let _ = connection.read_to_string(&mut text);
    text
}

#[track_caller]
fn assert_nothing_is_left(sandbox: &Sandbox) {
    wait_until(|| sandbox.debris("lab").is_empty());
    assert!(sandbox.files("lab/.outpack/files").is_empty());
}

#[test]
fn silence_ends_a_request_in_its_head_or_its_body() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.start("serve --timeout 1");
    let [head, body] = ["", "content-length: 10\r\n\r\nnever"].map(|rest| begin(&server, rest));
    assert!(!reply(&head).contains("200 OK"));
    assert!(reply(&body).contains("broke off"));
    assert_nothing_is_left(&sandbox);
}

#[test]
fn a_trickle_is_ended_though_it_is_never_silent() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.start("serve --timeout 2");
    let connection = begin(&server, "content-length: 1000000\r\n\r\n");
    let mut dripping = connection.try_clone().unwrap();
    std::thread::spawn(move || {
        while dripping.write_all(b"x").is_ok() {
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
    });
    assert!(reply(&connection).contains("too slow"));
    assert_nothing_is_left(&sandbox);
}

#[test]
fn an_abandoned_upload_leaves_nothing() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.serve("lab");
    let connection =
        begin(&server, &format!("content-length: 2000000\r\n\r\n{}", "x".repeat(1_000_000)));
    wait_until(|| !sandbox.debris("lab").is_empty());
    drop(connection);
    assert_nothing_is_left(&sandbox);
}

#[test]
fn a_file_over_the_limit_is_refused_however_it_comes() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.start("serve --max-upload 9");
    for rest in [
        "content-length: 10\r\n\r\n",
        "transfer-encoding: chunked\r\n\r\na\r\nnever sent\r\n0\r\n\r\n",
    ] {
        assert!(
            reply(&begin(&server, &format!("connection: close\r\n{rest}")))
                .starts_with("HTTP/1.1 413")
        );
    }
    sandbox.ok(&format!("clone {} copy", server.url));
    sandbox.import("large -r copy", "never sent");
    sandbox.fails("-r copy push origin large", "limited to 9 bytes");
    assert_nothing_is_left(&sandbox);
}

#[test]
fn stalled_requests_hold_up_no_others() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.start("serve --timeout 86400");
    let _stalled =
        Vec::from_iter((0..520).map(|_| begin(&server, "content-length: 100000\r\n\r\nx")));
    assert_eq!(server.post(&format!("/file/{}", sha256("a")), "a").status(), 200);
}
