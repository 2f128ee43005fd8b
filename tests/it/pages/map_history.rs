//! What the pages say of a target: what serves it, and how it came to that.

use super::{each, lab_with_map};

#[test]
fn the_overview_and_the_history_have_what_list_and_log_have() {
    let (sandbox, _) = lab_with_map();
    sandbox.ok("packagemap add roxie people.pkg --pmid spare");
    sandbox.change_people("--add tuesday --author ann -m 'A new day'");
    let server = sandbox.serve("lab");
    let overview = server.page("maps");
    overview.says("Active: recorded, not deployed").says("A new day");
    assert!(overview.texts(".badge.good").is_empty());
    assert_eq!(
        overview.column("Newest version"),
        each(&sandbox.json("packagemap list"), "version")
    );

    let log = sandbox.json("packagemap log roxie");
    assert_eq!(overview.column("By"), each(&log, "author")[..4]);
    assert_eq!(overview.follow("History").column("By"), each(&log, "author"));
}

#[test]
fn a_choice_lasts_from_one_page_of_a_history_to_another() {
    let (sandbox, oldest) = lab_with_map();
    let ids = Vec::from_iter(
        (0..30).map(|number| sandbox.change_people(&format!("--add day{number} --author ann"))),
    );
    let server = sandbox.serve("lab");
    let chosen = server.page("target?name=roxie").follow_in_row(&ids[28], "Choose");
    let diff = chosen.follow("Next").says(&ids[28]).follow_in_row(&oldest, "Compare with this");
    let [from, to] = &diff.texts("dd")[..] else { panic!("there should be two sides") };
    for (side, id, author) in [(from, &oldest, "operator"), (to, &ids[28], "ann")] {
        assert!(
            side.starts_with("people.pkg of roxie") && side.contains(id) && side.contains(author),
            "{side}"
        );
    }
    diff.says("+ day28").lacks("day29");

    let with_active =
        server.page(&format!("version?id={oldest}")).follow("Compare with the active one");
    assert!(with_active.texts("dd")[0].contains(&format!("{} Active", ids[29])));
}

#[test]
fn a_date_gives_what_was_active_then() {
    let (sandbox, first) = lab_with_map();
    // Times are told apart to the second.
    std::thread::sleep(std::time::Duration::from_millis(1100));
    let second = sandbox.change_people("--add tuesday");
    let server = sandbox.serve("lab");
    let then = server.page("target?name=roxie").column("When").remove(2);
    let page = server.page(&format!("target?name=roxie&at={then}"));
    assert_eq!(page.lacks(&second).column("Version"), [first]);
    assert_eq!(
        page.column("Version"),
        each(&sandbox.json(&format!("packagemap list --at '{then}'")), "version")
    );
    server.page("target?name=roxie&at=2001-01-01").says("No map was");
    assert_eq!(server.page("target?name=roxie&at=soon").texts("[role=alert]").len(), 1);
}

#[test]
fn a_target_shows_the_wildcard_map_that_serves_it() {
    let (sandbox, _) = lab_with_map();
    let wild = sandbox.ok("packagemap add 'wild*' people.pkg --pmid a.pkg --activate");
    sandbox.ok("packagemap add wild1 people.pkg --pmid b.pkg");
    let server = sandbox.serve("lab");
    server.page("maps").lacks("No map is active");
    assert_eq!(
        server.page("target?name=wild1").column("Served by"),
        [format!("a.pkg of wild* {wild}")]
    );
}

#[test]
fn of_several_maps_that_apply_the_first_is_the_one_that_commands_use() {
    let (sandbox, _) = lab_with_map();
    for (target, name) in [("wild*", "a"), ("w?ld1", "b"), ("wild2", "c")] {
        sandbox.ok(&format!("packagemap add '{target}' people.pkg --pmid {name} --activate"));
    }
    let server = sandbox.serve("lab");
    for target in ["wild1", "wild2"] {
        let used = sandbox.json(&format!("packagemap info {target}"));
        let page = server.page(&format!("target?name={target}"));
        let served_by = page.says("whichever it loads first").column("Served by");
        assert_eq!(served_by.len(), 2);
        assert!(served_by[0].ends_with(used["id"].as_str().unwrap()), "{served_by:?}");
    }
}

#[test]
fn a_target_with_no_history_of_its_own_is_not_said_to_have_lost_a_map() {
    let (sandbox, _) = lab_with_map();
    sandbox.ok("packagemap add 'wild*' people.pkg");
    sandbox.ok("clone lab far");
    sandbox.ok("location add far far");
    sandbox.ok("-r far packagemap add distant people.pkg --activate");
    sandbox.ok("fetch");
    let server = sandbox.serve("lab");
    server.page("target?name=wild1").says("No map is active").lacks("deleted");
    server.page("target?name=distant").says("known elsewhere").lacks("Check the address");
}

#[test]
fn newer_history_that_was_only_fetched_gives_the_warning_that_list_gives() {
    let (sandbox, old) = lab_with_map();
    sandbox.ok("clone lab far");
    sandbox.ok("location add far far");
    sandbox.change_people("--add tuesday -r far");
    sandbox.ok("packagemap add other people.pkg --activate");
    sandbox.ok("fetch");
    let warning = sandbox.run("packagemap list").exits(0).stderr;
    let command = warning.split('`').nth(1).unwrap();
    let server = sandbox.serve("lab");
    for address in ["maps", "target?name=roxie", &format!("version?id={old}")] {
        server.page(address).says("Newer package map history is known elsewhere").says(command);
    }
    sandbox.ok(command.strip_prefix("packhorse ").unwrap());
    server.page("maps").lacks("known elsewhere");
}

#[test]
fn a_rollback_names_the_version_that_came_back() {
    let (sandbox, good) = lab_with_map();
    sandbox.change_people("--add tuesday");
    let again = sandbox.ok("packagemap rollback roxie");
    let server = sandbox.serve("lab");
    server.page("maps").says(&format!("Rolled back to {good}"));
    server.page(&format!("version?id={again}")).says(&format!("Brings back {good}"));
}

#[test]
fn a_staged_version_says_so_with_its_errors_first_until_it_is_activated() {
    let (sandbox, _) = lab_with_map();
    let good = sandbox.read("people.pkg");
    let stage = |xml: &str| {
        sandbox.write("people.pkg", xml);
        format!("version?id={}", sandbox.ok("packagemap add roxie people.pkg --overwrite --stage"))
    };
    let broken = stage(&good.replace(r#"<Base id="addresses"/>"#, r#"<Base id="absent"/>"#));
    let server = sandbox.serve("lab");
    assert!(
        server.page(&broken).says("Staged, not active").texts("h2")[0]
            .starts_with("Validation: 1 error")
    );

    server.page(&format!("{broken}&q=search.1")).follow("1 error").says("absent");

    let mended = stage(&good.replace("monday", "tuesday"));
    server.page(&mended).says("Staged, not active");
    sandbox.ok("packagemap activate roxie people.pkg");
    server.page(&mended).says("Active");
    for address in [&mended, "maps", "target?name=roxie"] {
        server.page(address).lacks("Staged").lacks("staged");
    }
}

#[test]
fn a_target_whose_last_map_was_deleted_is_still_listed() {
    let (sandbox, id) = lab_with_map();
    sandbox.ok("packagemap delete roxie people.pkg --force");
    let server = sandbox.serve("lab");
    server
        .page("maps")
        .says("Its last map has been deleted")
        .follow("History")
        .follow(&id)
        .says("2 queries");
}
