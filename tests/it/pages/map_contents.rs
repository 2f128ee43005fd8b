//! What is in a version of a map, and how two differ, held to what the commands say.

use std::fmt::Write;

use super::{each, lab_with_map, strings};
use crate::support::Sandbox;

fn package(id: &str, superfile: &str, subfiles: impl IntoIterator<Item = String>) -> String {
    let mut xml = format!(r#"<Package id="{id}"><SuperFile id="{superfile}">"#);
    for subfile in subfiles {
        write!(xml, r#"<SubFile value="{subfile}"/>"#).unwrap();
    }
    xml + "</SuperFile></Package>"
}

/// Records a map of these packages as the active version of `roxie::main`.
fn record(sandbox: &Sandbox, packages: &str) -> String {
    sandbox.write("main", format!("<RoxiePackages>{packages}</RoxiePackages>"));
    sandbox.ok("packagemap add roxie main --activate --overwrite")
}

#[test]
fn a_search_gives_what_resolve_and_uses_give_with_partial_matches_apart() {
    let sandbox = Sandbox::with_lab("");
    let packages = [("search", "delta1"), ("search.10", "delta10")]
        .map(|(id, file)| package(id, "data", [file.to_owned()]));
    let id = record(&sandbox, &packages.concat());
    let server = sandbox.serve("lab");
    let search = |text: &str| server.page(&format!("version?id={id}&q={text}"));

    for query in ["search.1", "search.10", "SEARCH.2"] {
        let resolved = sandbox.json(&format!("packagemap resolve roxie {query}"));
        assert_eq!(
            search(query).column("Read in this order"),
            strings(&resolved["superfiles"]["data"]),
            "{query}"
        );
    }
    assert_eq!(search("search.1").column("Name"), ["search.10"]);

    for file in ["delta1", "~DELTA1", "delta10"] {
        let uses = sandbox.json(&format!("packagemap uses '{file}'"));
        assert_eq!(search(file).texts(".names a"), strings(&uses[0]["queries"]), "{file}");
    }
    assert_eq!(search("delta1").column("Name"), ["delta10"]);
    assert_eq!(
        search("delta").says("No query or file has exactly that name").column("Name"),
        ["delta1", "delta10"]
    );
}

#[test]
fn every_subfile_of_a_large_superfile_can_be_reached() {
    let sandbox = Sandbox::with_lab("");
    let files = Vec::from_iter((0..351).map(|number| format!("day{number}")));
    let id = record(&sandbox, &package("search", "data", files.clone()));
    let server = sandbox.serve("lab");
    let query = server.page(&format!("version?id={id}&q=search.1"));
    assert_eq!(query.says("and 346 more").texts("td[data-label='Read in this order'] a"), files);
    assert_eq!(
        query.follow_in_row("data", "data").all_pages("subfiles", |page| page.column("Subfile")),
        files
    );
}

#[test]
fn a_difference_has_every_change_and_query_that_diff_has_a_page_at_a_time() {
    let sandbox = Sandbox::with_lab("");
    let version = |day: &str| {
        let (mut bases, mut xml) = (String::new(), String::new());
        for number in 0..25 {
            write!(bases, r#"<Base id="p{number}"/>"#).unwrap();
            xml += &package(
                &format!("p{number}"),
                &format!("data{number}"),
                [format!("{day}{number}")],
            );
        }
        for number in 0..45 {
            write!(xml, r#"<Package id="q{number}">{bases}</Package>"#).unwrap();
        }
        record(&sandbox, &xml)
    };
    let (old, new) = (version("monday"), version("tuesday"));
    let diff = sandbox.json("packagemap diff roxie main");
    let server = sandbox.serve("lab");
    let page = server.page(&format!("diff?old={old}&new={new}"));
    page.says("25 changes").says("45 queries are affected");
    assert_eq!(page.texts("tbody tr").len(), 40);
    assert_eq!(
        page.all_pages("page", |page| page.column("Package")),
        each(&diff["changes"], "package")
    );
    assert_eq!(
        page.all_pages("queries", |page| page.column("Query")),
        each(&diff["queries"], "query")
    );
    assert_eq!(
        page.texts("#queries tbody tr:first-child code"),
        strings(&diff["queries"][0]["files"])
    );
}

#[test]
fn a_superfile_is_blamed_and_a_subfile_has_a_history_as_the_commands_say() {
    let (sandbox, _) = lab_with_map();
    sandbox.change_people("--add tuesday --author ann");
    sandbox.change_people("--add tuesday2 --author bo");
    sandbox.change_people("--remove tuesday --author cy");
    let id = sandbox.change_people("--add tuesday --author di");
    let server = sandbox.serve("lab");

    let blame = sandbox.json("packagemap blame roxie people.pkg key::people");
    let page = server.page(&format!("version?id={id}&q=key::people"));
    assert_eq!(page.column("Subfile"), each(&blame, "subfile"));
    assert_eq!(page.column("Added in"), each(&blame, "id"));
    assert_eq!(page.column("By"), each(&blame, "author"));

    let history = server.page(&format!("version?id={id}&q=tuesday")).follow("Its history");
    assert_eq!(history.column("By"), ["di", "cy", "ann"]);
    assert_eq!(
        history.column("By"),
        each(&sandbox.json("packagemap log roxie --file tuesday"), "author")
    );
}

#[test]
fn nested_superfiles_and_file_entries_are_shown_for_what_they_are() {
    let sandbox = Sandbox::with_lab("");
    let id = record(
        &sandbox,
        r#"<Package id="search">
             <SuperFile id="all"><SubFile value="recent"/><SubFile value="old"/></SuperFile>
             <SuperFile id="recent"><SubFile value="today"/></SuperFile>
             <File value="lookup"/>
           </Package>"#,
    );
    let server = sandbox.serve("lab");
    let page = server.page(&format!("version?id={id}"));
    page.says("1 query, 2 superfiles and 2 subfiles")
        .says("1 File entry")
        .says("It is only copied to the cluster");
    page.follow("search").says("holds the superfile recent");
    assert_eq!(page.follow_in_row("all", "all").column("Subfile"), ["recent Superfile", "old"]);
}

#[test]
fn a_name_that_is_both_a_file_and_a_query_gets_both_answers() {
    let sandbox = Sandbox::with_lab("");
    let with_pattern = |pattern: &str| {
        package("data", "foo.1", ["one".to_owned()])
            .replace(r#"id="data""#, &format!(r#"id="data" queries="{pattern}""#))
    };
    let [narrow, wide] = ["foo*", "*"].map(|pattern| record(&sandbox, &with_pattern(pattern)));
    let server = sandbox.serve("lab");
    server
        .page(&format!("version?id={narrow}&q=foo.1"))
        .says("Query foo.1")
        .says("Superfile foo.1");
    server.page(&format!("version?id={wide}&q=foo.1")).lacks("Query foo.1");
}
