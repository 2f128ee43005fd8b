//! Taking a packet away: as a zip, with the commands that its page gives, or into a frame.

use std::io::{Cursor, Read};

use chrono::{Datelike, Utc};

use crate::support::{Sandbox, Serving};

#[test]
fn a_zip_has_every_file_and_empty_folder_with_the_packets_date() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("data/a.txt", "first");
    sandbox.write("data/dossier/é.txt", "second");
    std::fs::create_dir(sandbox.path("data/empty")).unwrap();
    let year_before = Utc::now().year();
    let route = format!("/ui/zip?id={}", sandbox.ok("import data data"));
    let server = sandbox.serve("lab");

    let mut zip = zip::ZipArchive::new(Cursor::new(server.get(&route).bytes().unwrap())).unwrap();
    let mut content = String::new();
    zip.by_name("dossier/é.txt").unwrap().read_to_string(&mut content).unwrap();
    assert_eq!((zip.len(), content.as_str()), (3, "second"));
    assert!(zip.by_name("empty/").unwrap().is_dir());
    for index in 0..zip.len() {
        let year = zip.by_index(index).unwrap().last_modified().unwrap().year();
        assert!((year_before..=Utc::now().year()).contains(&year.into()), "{year}");
    }
}

#[test]
fn a_file_that_is_damaged_or_lost_is_said_to_be_so_before_anything_is_sent() {
    for is_lost in [false, true] {
        let sandbox = Sandbox::with_lab("");
        let id = sandbox.import("data", "second");
        let stored = sandbox.stored("lab", "second");
        if is_lost {
            crate::support::remove(stored).unwrap();
        } else {
            sandbox.write(stored, "broken");
        }
        let server = sandbox.serve("lab");
        for route in ["file", "download", "pdf", "zip"] {
            let page = server.page(&format!("{route}?id={id}&path=data.txt"));
            page.says("The file data.txt is damaged on the server")
                .lacks("Check the address")
                .lacks(".outpack");
            assert_eq!(page.status, 500, "{route}");
        }
    }
}

#[test]
fn the_commands_to_get_a_packet_work_in_an_empty_folder_and_twice() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("survey", "a");
    let id = sandbox.import("report --depends survey", "b");
    let server = sandbox.serve("lab");
    let commands = server.page(&format!("packet?id={id}")).verbatim("pre.command");
    std::fs::create_dir(sandbox.path("laptop")).unwrap();
    for line in commands.lines().chain(commands.lines()) {
        let mut command = sandbox.command(line.strip_prefix("packhorse ").unwrap());
        command.current_dir(sandbox.path("laptop")).env_remove("PACKHORSE_ROOT");
        crate::support::Ran::of(&mut command).exits(0);
    }
    assert_eq!(sandbox.read("laptop/report/data.txt"), "b");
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
