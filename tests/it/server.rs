//! The routes of outpack_server, from every layout.

use packhorse::{Hash, HashAlgorithm};
use serde_json::{Value, json};

use crate::support::{LAYOUTS, Sandbox, Serving};

const ABSENT: &str = "20200101-000000-00000000";

fn sha256(content: &str) -> Hash {
    Hash::of(HashAlgorithm::Sha256, content.as_bytes())
}

#[test]
fn every_reading_route_sees_a_packet_that_was_added_while_serving() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        let server = sandbox.start("start-server");
        assert_eq!(Serving::data(server.get("/")), json!({"schema_version": "0.1.1"}));
        assert_eq!(server.get(&format!("/file/{}", sha256("content"))).status(), 404);
        let id = sandbox.import("données -p n=1", "content");
        let text = sandbox.read(&format!("lab/.outpack/metadata/{id}"));

        let listed = Serving::data(server.get("/metadata/list"));
        assert_eq!((&listed[0]["packet"], &listed[0]["hash"]), (&json!(id), &json!(sha256(&text))));
        let reply = server.get(&format!("/metadata/{id}/text"));
        assert_eq!(reply.headers()["content-type"], "text/plain; charset=utf-8");
        assert!(reply.headers().contains_key("x-request-id"));
        assert_eq!(reply.text().unwrap(), text);
        assert_eq!(
            Serving::data(server.get(&format!("/metadata/{id}/json"))),
            text.parse::<Value>().unwrap()
        );
        let reply = server.get(&format!("/file/{}", sha256("content")));
        assert_eq!((reply.content_length(), reply.text().unwrap().as_str()), (Some(7), "content"));

        let ask = |route, question: Value| Serving::data(server.post(route, question.to_string()));
        assert_eq!(
            ask("/packets/missing", json!({"ids": [id, ABSENT], "unpacked": true})),
            json!([ABSENT])
        );
        assert_eq!(
            ask("/files/missing", json!({"hashes": [sha256("content"), sha256("no")]})),
            json!([sha256("no")])
        );
        assert_eq!(
            Serving::data(server.get("/checksum?alg=md5")),
            json!(Hash::of(HashAlgorithm::Md5, id.as_bytes()))
        );
        assert_eq!(
            Serving::data(server.get("/packit/metadata?known_since=1.7E9"))[0]["parameters"],
            json!({"n": 1})
        );
        assert_eq!(Serving::data(server.get("/packit/metadata?known_since=9E9")), json!([]));
        let metrics = server.get("/metrics").text().unwrap();
        for line in [
            "outpack_server_packets_total 1",
            "outpack_server_file_size_bytes_total 7",
            "http_requests_total{",
        ] {
            assert!(metrics.contains(line), "{line} in {metrics}");
        }
    }
}

#[test]
fn only_present_packets_are_listed_though_known_ones_are_not_missing() {
    let sandbox = Sandbox::with_samples();
    let server = sandbox.serve("r-store");
    let known = sandbox.json("-r r-store search '1 == 1' --allow-remote");
    let missing = |unpacked: bool| {
        Serving::data(
            server
                .post("/packets/missing", json!({"ids": known, "unpacked": unpacked}).to_string()),
        )
    };
    let lengths = [Serving::data(server.get("/metadata/list")), missing(false), missing(true)]
        .map(|list| list.as_array().unwrap().len());
    assert_eq!(lengths, [9, 0, 22]);
}

#[test]
fn an_upload_needs_the_right_hash_its_files_and_its_dependencies() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab("");
        sandbox.ok(&format!("init far {layout}"));
        let server = sandbox.serve("far");
        let ids = [sandbox.import("source", "a"), sandbox.import("derived --depends source", "a")];
        let [source, derived] =
            ids.each_ref().map(|id| sandbox.read(&format!("lab/.outpack/metadata/{id}")));
        let post = |kind: &str, hashed: &str, body: &str| {
            server.post(&format!("/{kind}/{}", sha256(hashed)), body).status().as_u16()
        };

        assert_eq!([post("packet", &source, &source), post("file", "a", "b")], [400, 400]);
        assert_eq!([post("file", "a", "a"), post("file", "a", "a")], [200, 200]);
        assert_eq!(
            [
                post("packet", &derived, &derived),
                post("packet", "other", &source),
                post("packet", "{}", "{}")
            ],
            [400; 3]
        );
        assert!(sandbox.present("far").is_empty());
        assert_eq!(
            [
                post("packet", &source, &source),
                post("packet", &source, &source),
                post("packet", &derived, &derived)
            ],
            [200; 3]
        );
        assert_eq!(sandbox.packets("far"), sandbox.packets("lab"));
    }
}

#[test]
fn every_refusal_comes_in_the_envelope() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.start("serve --read-only");
    let refusals = [
        (server.get("/nothing"), 404),
        (server.get(&format!("/metadata/{ABSENT}/text")), 404),
        (server.get("/metadata/..%2Fconfig.json/text"), 404),
        (server.get("/file/sha256:..%2F..%2Fconfig.json"), 404),
        (server.get("/checksum?alg=crc"), 400),
        (server.post("/packets/missing", "not json"), 400),
        (server.post("/files/missing", r#"{"hashes": ["x"]}"#), 400),
        (server.post(&format!("/file/{}", sha256("a")), "a"), 403),
    ];
    for (reply, expected) in refusals {
        let (status, body) = Serving::read(reply);
        assert_eq!(
            (status, &body["status"], &body["data"]),
            (expected, &json!("failure"), &Value::Null),
            "{body}"
        );
        assert!(body["errors"][0]["detail"].is_string());
    }
}

#[test]
fn an_address_that_others_can_reach_is_refused_before_it_is_bound() {
    Sandbox::with_lab("").fails("serve --listen 0.0.0.0:0", "--allow-anonymous");
}

#[cfg(unix)]
#[test]
fn sigterm_lets_an_upload_finish_and_exits_cleanly() {
    use std::io::{BufRead, BufReader, Write};
    let sandbox = Sandbox::with_lab("");
    let mut server = sandbox.serve("lab");
    let mut upload = std::net::TcpStream::connect(server.url.replace("http://", "")).unwrap();
    let mut reply = BufReader::new(upload.try_clone().unwrap()).lines().map(Result::unwrap);
    write!(upload, "POST /file/{} HTTP/1.1\r\nhost: 127.0.0.1\r\nexpect: 100-continue\r\ncontent-length: 2\r\n\r\n", sha256("ab")).unwrap();
    assert_eq!(reply.next().unwrap(), "HTTP/1.1 100 Continue");

    crate::support::Ran::of(
        sandbox.program("sh").args(["-c", &format!("kill {}", server.process.id())]),
    )
    .exits(0);
    upload.write_all(b"ab").unwrap();
    assert_eq!(reply.nth(1).unwrap(), "HTTP/1.1 200 OK");
    assert_eq!(server.process.wait().unwrap().code(), Some(0));
    assert!(sandbox.stored("lab", "ab").exists());
}
