//! The pages, as a program sees them and in real browsers.

mod downloads;
mod forks;
#[cfg(unix)]
mod links;
mod map_contents;
mod map_history;
mod packets;
mod previews;
mod search;

use serde_json::Value;

use crate::support::{Ran, Sandbox, Serving, project};

/// A repository in which `people.pkg` is active on the target `roxie`, and the id of that version.
fn lab_with_map() -> (Sandbox, String) {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("people.pkg", std::fs::read(project("examples/data/people.pkg")).unwrap());
    let id = sandbox.ok("packagemap add roxie people.pkg --activate");
    (sandbox, id)
}

impl Sandbox {
    /// Changes the superfile `key::people` of that map, and gives the id of the new version.
    #[track_caller]
    fn change_people(&self, flags: &str) -> String {
        self.ok(&format!("packagemap superfile roxie people.pkg key::people {flags}"))
    }
}

/// The strings in a JSON list.
fn strings(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|item| item.as_str().unwrap()).collect()
}

/// The string that each object in a JSON list has under a key.
fn each<'j>(list: &'j Value, key: &str) -> Vec<&'j str> {
    list.as_array().unwrap().iter().map(|item| item[key].as_str().unwrap()).collect()
}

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

fn test_in_a_browser(browser: &str, screen: &str, scheme: &str) {
    let python = std::env::var_os("SELENIUM_PYTHON")
        .expect("SELENIUM_PYTHON should name a Python with Selenium");
    let sandbox = Sandbox::new();
    let mut tests = sandbox.program(python);
    tests
        .args(["-B", "-m", "unittest", "discover", "--start-directory"])
        .arg(project("tests/browser"));
    tests
        .env("PACKHORSE", env!("CARGO_BIN_EXE_packhorse"))
        .env("BROWSER", browser)
        .env("SCREEN", screen)
        .env("SCHEME", scheme);
    Ran::of(&mut tests).exits(0);
}

#[test]
#[ignore = "needs Chromium, Firefox, their drivers, Selenium, R Markdown and Quarto"]
fn the_pages_work_in_both_browsers_on_a_desktop_and_a_phone() {
    // One at a time, since a browser keeps a machine busy.
    test_in_a_browser("chromium", "desktop", "light");
    test_in_a_browser("chromium", "phone", "dark");
    test_in_a_browser("firefox", "desktop", "dark");
    test_in_a_browser("firefox", "phone", "light");
}
