//! The pages, as a program sees them and in a real browser.

use std::io::{Cursor, Read};

use crate::support::{Ran, Sandbox, Serving, project};

#[test]
fn a_browser_is_sent_to_the_pages_and_a_program_is_not() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.serve("lab");
    let reply =
        Serving::client().get(&server.url).header("accept", "text/html,*/*").send().unwrap();
    assert_eq!(reply.headers()["location"], "ui/");
    assert_eq!(server.get("/").status(), 200);
    assert!(
        server
            .get("/ui/")
            .text()
            .unwrap()
            .contains(&format!("packhorse location add team {}", server.url))
    );
}

#[test]
fn a_wrong_address_gets_a_page_that_names_no_path() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", "a");
    let server = sandbox.serve("lab");
    let pages = [
        ("nothing/here".to_owned(), 404),
        ("packet".to_owned(), 400),
        ("packet?id=20200101-000000-00000000".to_owned(), 404),
        (format!("packet?id={id}&page=18446744073709551615"), 200),
        (format!("file?id={id}&path=absent"), 404),
        (format!("download?id={id}&path=../config.json"), 400),
        (format!("version?id={id}"), 404),
        ("target?name=absent".to_owned(), 404),
        ("?q=name+%3D%3D".to_owned(), 400),
    ];
    for (page, expected) in pages {
        let reply = server.get(&format!("/ui/{page}"));
        assert_eq!(reply.status(), expected, "{page}");
        let text = reply.text().unwrap();
        assert!(text.starts_with("<!DOCTYPE html>") && !text.contains(".outpack"), "{page}");
    }
}

#[test]
fn a_ticket_opens_one_packet_in_a_frame_for_as_long_as_its_token_lasts() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("report/index.html", "<p>report");
    let (id, other) = (sandbox.ok("import report report"), sandbox.import("other", "a"));
    let token = sandbox.token("read");
    let server = sandbox.serve("lab");
    let get = |page: &str| Serving::client().get(format!("{}/ui/{page}", server.url));
    let page = get(&format!("file?id={id}&path=index.html"))
        .bearer_auth(token)
        .send()
        .unwrap()
        .text()
        .unwrap();
    let raw = page.split('"').find(|part| part.starts_with("raw/")).unwrap();
    let status = |page: &str| get(page).send().unwrap().status();
    assert_eq!(
        [raw, &raw.replace(&id, &other), &raw.replacen('-', "-9", 1)].map(status),
        [200, 401, 401]
    );
    assert_eq!(get(raw).header("sec-fetch-dest", "document").send().unwrap().status(), 303);
    sandbox.ok("token revoke readr");
    assert_eq!(status(raw), 401);
}

#[test]
fn the_zip_holds_every_file_and_is_never_finished_around_a_damaged_one() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("data/a.txt", "first");
    sandbox.write("data/dossier/é.txt", "second");
    let route = format!("/ui/zip?id={}", sandbox.ok("import data data"));
    let server = sandbox.serve("lab");
    let mut zip = zip::ZipArchive::new(Cursor::new(server.get(&route).bytes().unwrap())).unwrap();
    let mut content = String::new();
    zip.by_name("dossier/é.txt").unwrap().read_to_string(&mut content).unwrap();
    assert_eq!((zip.len(), content.as_str()), (2, "second"));

    sandbox.write(sandbox.stored("lab", "second"), "broken");
    let reply = Serving::client().get(format!("{}{route}", server.url)).send();
    assert!(reply.and_then(reqwest::blocking::Response::bytes).is_err());
}

#[test]
#[ignore = "needs Chromium and Playwright"]
fn the_pages_work_in_a_browser() {
    let python = std::env::var_os("PLAYWRIGHT_PYTHON")
        .expect("PLAYWRIGHT_PYTHON should name a Python with Playwright");
    let sandbox = Sandbox::new();
    let mut tests = sandbox.program(python);
    Ran::of(
        tests
            .arg(project("tests/browser/test_pages.py"))
            .env("PACKHORSE", env!("CARGO_BIN_EXE_packhorse")),
    )
    .exits(0);
}
