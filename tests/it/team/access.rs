//! Who may do what.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use reqwest::Method;
use reqwest::blocking::{RequestBuilder, Response};
use serde_json::{Value, json};

use crate::peers::pyorderly;
use crate::support::{Sandbox, Serving, project, wait_until};
use crate::team::sha256;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Need {
    Nothing,
    Read,
    /// Reading, for which a cookie does too.
    Page,
    Write,
}

/// Every route, with a body that it takes.
fn routes(sandbox: &Sandbox) -> Vec<(Need, String, Option<Vec<u8>>)> {
    let id = sandbox.import("data", "a");
    sandbox.write("people.pkg", std::fs::read(project("examples/data/people.pkg")).unwrap());
    let map = sandbox.ok("packagemap add roxie people.pkg --activate");
    let metadata = sandbox.read(&format!("lab/.outpack/metadata/{id}"));
    let body = |text: &str| Some(text.as_bytes().to_vec());
    let api = [
        (Need::Read, "/".to_owned(), None),
        (Need::Read, "/metadata/list".to_owned(), None),
        (Need::Read, format!("/metadata/{id}/text"), None),
        (Need::Read, format!("/metadata/{id}/json"), None),
        (Need::Read, "/packit/metadata".to_owned(), None),
        (Need::Read, "/checksum".to_owned(), None),
        (Need::Read, "/metrics".to_owned(), None),
        (Need::Read, format!("/file/{}", sha256("a")), None),
        (Need::Read, "/packets/missing".to_owned(), body(r#"{"ids": [], "unpacked": true}"#)),
        (Need::Read, "/files/missing".to_owned(), body(r#"{"hashes": []}"#)),
        (Need::Read, "/packhorse/1/list".to_owned(), body("[]")),
        (Need::Read, "/packhorse/1/metadata".to_owned(), body("[]")),
        (Need::Read, "/packhorse/1/files".to_owned(), body("[]")),
        (Need::Write, format!("/file/{}", sha256("b")), body("b")),
        (Need::Write, format!("/packet/{}", sha256(&metadata)), body(&metadata)),
        (Need::Write, "/packhorse/1/put-files".to_owned(), body("\0")),
        (Need::Write, "/packhorse/1/put-packets".to_owned(), body("\0")),
    ];
    let pages = [
        String::new(),
        format!("packet?id={id}"),
        format!("file?id={id}&path=data.txt"),
        format!("download?id={id}&path=data.txt"),
        format!("pdf?id={id}&path=data.txt"),
        format!("zip?id={id}"),
        format!("compare?old={id}&new={id}"),
        "maps".to_owned(),
        "target?name=roxie".to_owned(),
        format!("version?id={map}"),
        format!("diff?old={map}&new={map}"),
        format!("xml?id={map}"),
    ];
    let mut routes = vec![(Need::Nothing, "/health".to_owned(), None)];
    for prefix in ["", "/api/outpack", "/packit/api/outpack"] {
        routes
            .extend(api.clone().map(|(need, path, body)| (need, format!("{prefix}{path}"), body)));
    }
    routes.extend(pages.map(|page| (Need::Page, format!("/ui/{page}"), None)));
    routes
}

fn request(server: &Serving, method: Method, route: &str) -> RequestBuilder {
    Serving::client().request(method, format!("{}{route}", server.url))
}

fn sign_in(server: &Serving, token: &str) -> Response {
    let form = request(server, Method::POST, "/ui/sign-in")
        .header("content-type", "application/x-www-form-urlencoded");
    form.body(format!("token={token}")).send().unwrap()
}

fn cookie(server: &Serving, token: &str) -> String {
    sign_in(server, token).headers()["set-cookie"]
        .to_str()
        .unwrap()
        .split(';')
        .next()
        .unwrap()
        .to_owned()
}

#[test]
fn every_route_answers_every_credential_as_it_should() {
    let sandbox = Sandbox::with_lab("");
    let routes = routes(&sandbox);
    let [read, write] = ["read", "write"].map(|scope| sandbox.token(scope));
    for flag in ["", "--public-read", "--read-only"] {
        let server = sandbox.start(&format!("serve {flag}"));
        let revoked = sandbox.ok("token create brief --scope write");
        let (signed_in, signed_out) = (cookie(&server, &write), cookie(&server, &revoked));
        sandbox.ok("token revoke brief");

        let stored = sandbox.files("lab/.outpack/packhorse/tokens").into_keys().next().unwrap();
        let open = if flag == "--public-read" { 200 } else { 401 };
        let writes = if flag == "--read-only" { 403 } else { 200 };
        let bearer = |token: &str| ("authorization", format!("Bearer {token}"));
        let basic = |password: &str| {
            ("authorization", format!("Basic {}", BASE64_STANDARD.encode(format!("me:{password}"))))
        };
        // The status for reading, for a page and for writing.
        let credentials = [
            (("x-nothing", String::new()), [open, open, 401]),
            (bearer(""), [401; 3]),
            (bearer("ph_wrong"), [401; 3]),
            (bearer(&revoked), [401; 3]),
            (bearer(&stored), [401; 3]),
            (bearer(signed_in.split_once('=').unwrap().1), [401; 3]),
            (("authorization", format!("Basic {write}")), [401; 3]),
            (basic("for a proxy"), [open, open, 401]),
            (basic(&read), [200, 200, 403]),
            (("cookie", signed_out), [open, open, 401]),
            (("cookie", signed_in), [open, 200, 401]),
            (bearer(&read), [200, 200, 403]),
            (bearer(&write), [200, 200, writes]),
        ];
        for ((name, value), [reading, page, writing]) in &credentials {
            for (need, route, body) in &routes {
                let method = if body.is_some() { Method::POST } else { Method::GET };
                let reply = request(&server, method, route)
                    .header(*name, value)
                    .body(body.clone().unwrap_or_default())
                    .send()
                    .unwrap();
                let expected = match need {
                    Need::Nothing => 200,
                    Need::Read => *reading,
                    Need::Page => *page,
                    Need::Write => *writing,
                };
                assert_eq!(reply.status(), expected, "{flag} {route} with {name}: {value}");
            }
        }
    }
}

#[test]
fn a_running_server_closes_with_the_first_token_and_stays_closed_after_the_last() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.serve("lab");
    assert_eq!(server.get("/").status(), 200);
    let token = sandbox.token("read");
    assert_eq!([server.get("/").status(), server.get("/nothing").status()], [401; 2]);
    assert_eq!(sandbox.json("token list")[0]["scope"], "read");
    sandbox.fails("token create readr --scope write", "already a token");
    assert!(sandbox.files("lab").iter().all(|(path, bytes)| {
        !(path.clone() + &String::from_utf8_lossy(bytes)).contains(&token[3..])
    }));

    sandbox.ok("token revoke readr");
    assert_eq!(sandbox.json("token list"), json!([]));
    assert_eq!([server.get("/").status(), sign_in(&server, &token).status()], [401; 2]);

    // A copy that leaves out empty folders, as a bucket does, stays closed too.
    for (path, content) in sandbox.files("lab") {
        sandbox.write(format!("copy/{path}"), content);
    }
    assert_eq!(sandbox.serve("copy").get("/").status(), 401);
}

#[test]
fn a_page_of_another_site_cannot_use_an_open_server() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.start("serve --allow-host packets.example");
    let headers = [
        ("origin", "https://other.example", 403),
        ("origin", "null", 403),
        ("origin", "http://127.0.0.1:1", 403),
        ("sec-fetch-site", "cross-site", 403),
        ("sec-fetch-site", "same-site", 403),
        ("host", "rebound.example:8000", 403),
        ("host", "packets.example", 200),
        ("host", "localhost:8000", 200),
        ("origin", &server.url, 200),
    ];
    for (name, value, expected) in headers {
        let upload = format!("/file/{}", sha256(value));
        for (method, route) in
            [(Method::GET, "/metadata/list"), (Method::GET, "/ui/"), (Method::POST, &upload)]
        {
            let reply = request(&server, method, route)
                .header(name, value)
                .body(value.to_owned())
                .send()
                .unwrap();
            assert_eq!(reply.status(), expected, "{route} with {name}: {value}");
            assert!(!reply.headers().contains_key("access-control-allow-origin"));
        }
        assert_eq!(sandbox.stored("lab", value).exists(), expected == 200);
    }
}

#[test]
fn signing_out_ends_that_cookie_and_its_tickets_for_good_and_no_other() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("report/index.html", "<p>report");
    let preview = format!("/ui/file?id={}&path=index.html", sandbox.ok("import report report"));
    let token = sandbox.token("read");
    let server = sandbox.serve("lab");
    let (leaving, staying) = (cookie(&server, &token), cookie(&server, &token));
    let send = |server: &Serving, method, route: &str, cookie: &str| {
        request(server, method, route).header("cookie", cookie).send().unwrap()
    };

    let page = send(&server, Method::GET, &preview, &leaving);
    assert_eq!(page.headers()["cache-control"], "no-store");
    let page = page.text().unwrap();
    let framed = format!("/ui/{}", page.split('"').find(|part| part.starts_with("raw/")).unwrap());
    assert_eq!(server.get(&framed).status(), 200);
    send(&server, Method::POST, "/ui/sign-out", &leaving);
    assert_eq!(server.get(&framed).status(), 401);

    // Signing in again ends the session that the browser had.
    let replaced = cookie(&server, &token);
    request(&server, Method::POST, "/ui/sign-in")
        .header("cookie", &replaced)
        .header("content-type", "application/x-www-form-urlencoded")
        .body(format!("token={token}"))
        .send()
        .unwrap();
    assert_eq!(send(&server, Method::GET, &preview, &replaced).status(), 401);

    for server in [server, sandbox.serve("lab")] {
        let status = |cookie| send(&server, Method::GET, &preview, cookie).status();
        assert_eq!([status(&leaving), status(&staying)], [401, 200]);
    }
}

#[test]
fn the_log_names_the_request_and_the_token_but_holds_no_secret() {
    let sandbox = Sandbox::with_lab("");
    let token = sandbox.token("read");
    let server = sandbox.start("serve -v --json");
    let reply = request(&server, Method::GET, "/checksum").bearer_auth(&token).send().unwrap();
    wait_until(|| !server.log().is_empty());
    let line: Value = server.log()[0].parse().unwrap();
    assert_eq!(line["span"]["id"], reply.headers()["x-request-id"].to_str().unwrap());
    assert_eq!((&line["span"]["token"], &line["status"]), (&json!("readr"), &json!(200)));
    assert!(!server.log()[0].contains(&token));
}

#[test]
fn no_request_adds_a_label_of_its_own_to_the_metrics() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.serve("lab");
    for route in ["/marked", "/file/marked", "/ui/marked", "/ui/raw/marked/marked/marked"] {
        server.get(route);
        request(&server, "MARKED".parse().unwrap(), route).send().unwrap();
    }
    let metrics = server.get("/metrics").text().unwrap();
    assert!(
        metrics.contains("/file/{hash}") && !metrics.to_lowercase().contains("marked"),
        "{metrics}"
    );
}

#[test]
#[ignore = "needs pyorderly"]
fn pyorderly_sends_its_token_to_a_packit_location() {
    let sandbox = Sandbox::with_lab("");
    let ours = sandbox.import("survey", "a");
    let token = sandbox.token("write");
    let server = sandbox.serve("lab");
    pyorderly(&sandbox, &format!("init python packit {} {token}", server.url));
    pyorderly(&sandbox, &format!("pull python {ours}"));
    let theirs = pyorderly(&sandbox, r#"add python model fitted 'latest(name == "survey")'"#);
    pyorderly(&sandbox, &format!("push python {theirs}"));
    assert_eq!(sandbox.packets("lab").len(), 2);
    assert_eq!(sandbox.packets("lab"), sandbox.packets("python"));
}
