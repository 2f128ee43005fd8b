//! A packet's page, and the page that compares two.

use super::each;
use crate::support::Sandbox;

#[test]
fn what_r_wrote_is_shown_with_the_artefacts_first() {
    let sandbox = Sandbox::with_samples();
    let server = sandbox.serve("r-archive");
    let page = server.page("packet?id=20261224-200122-d73bb1f5");
    assert_eq!(page.texts("h1"), ["Raw case counts"]);
    page.says("One row per week.").says("owner Zoë").says("priority 2");
    assert_eq!(page.texts("h2")[..2], ["Artefacts", "Files"]);
    assert_eq!(page.column("What it is"), ["Counts"]);
}

#[test]
fn a_packet_is_outdated_where_the_command_says_so_and_names_the_same_input() {
    let sandbox = Sandbox::with_lab("");
    let query = r#"latest(name == "survey" && parameter:year == 2024)"#;
    sandbox.import("survey -p year=2024", "a");
    let fit = sandbox.import(&format!("fit --depends '{query}'"), "b");
    let report = sandbox.import("report --depends fit", "c");
    sandbox.import("survey -p year=2025", "d");
    let server = sandbox.serve("lab");
    let page_of = |id: &str| server.page(&format!("packet?id={id}"));
    assert_eq!(page_of(&fit).lacks("Outdated").column("Found by the query"), [query]);

    sandbox.import("survey -p year=2024", "e");
    let outdated = sandbox.run("outdated --json").exits(3).json();
    assert_eq!(each(&outdated, "id"), [&fit, &report]);
    let newer = outdated[0]["reasons"][0]["newer"].as_str().unwrap();
    for id in [&fit, &report] {
        let notice = page_of(id).texts(".notice").concat();
        assert!(notice.contains("Outdated") && notice.contains(newer), "{notice}");
    }
    page_of(&fit).follow("What changed").says("-a").says("+e");
}

#[test]
#[cfg(unix)]
fn a_jobs_packet_shows_its_command_and_its_log() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("packhorse.toml", "[step.fit]\ncommand = 'echo converged | tee fit.txt'\n");
    let id = sandbox.ok("make");
    let server = sandbox.serve("lab");
    let page = server.page(&format!("packet?id={id}"));
    page.says("echo converged | tee fit.txt");
    assert_eq!(page.follow("What the command printed").texts("pre"), ["converged"]);
}

#[test]
fn a_comparison_has_what_diff_has() {
    let sandbox = Sandbox::with_lab("");
    let inputs = ["a", "b"].map(|content| sandbox.import("survey", content));
    for number in 0..45 {
        sandbox.write(format!("old/{number:02}.txt"), "same\nbefore\n");
        sandbox.write(format!("new/{number:02}.txt"), format!("same\nafter {number}\n"));
    }
    sandbox.write("old/gone.txt", "x");
    sandbox.write("new/fresh.txt", "y");
    let old = sandbox.ok(&format!("import fit old -p seed=1 --depends {}", inputs[0]));
    let new = sandbox.ok(&format!("import fit new -p seed=2 --depends {}", inputs[1]));
    let server = sandbox.serve("lab");

    let page = server
        .page(&format!("packet?id={new}"))
        .follow("Compare with another")
        .follow_in_row(&old, "Compare with this");
    assert_eq!(page.rows_with("seed"), ["seed 1 2"]);
    assert!(
        page.column("No longer used")[0].ends_with(&inputs[0])
            && page.column("Now used")[0].ends_with(&inputs[1])
    );
    let diff = sandbox.json(&format!("diff {old} {new}"));
    assert_eq!(page.all_pages("page", |page| page.texts("h3")), each(&diff["files"], "path"));
    let added = page.all_pages("page", |page| page.texts("pre .good"));
    assert_eq!(added, Vec::from_iter((0..45).map(|number| format!("+after {number}"))));
}

#[test]
fn the_previous_version_is_the_one_with_the_same_parameters() {
    let sandbox = Sandbox::with_lab("");
    let [first, other, second] = ["kenya", "chile", "kenya"]
        .map(|country| sandbox.import(&format!("fit -p country={country}"), country));
    let server = sandbox.serve("lab");
    server
        .page(&format!("packet?id={second}"))
        .follow("Compare with the previous")
        .says(&first)
        .says("They are the same");
    server.page(&format!("packet?id={other}")).lacks("Compare with the previous");
}

#[test]
fn a_long_difference_says_that_it_is_cut_and_can_all_be_reached() {
    let sandbox = Sandbox::with_lab("");
    let lines = Vec::from_iter((0..2500).map(|number| format!("+{number}")));
    let old = sandbox.import("table", "head\n");
    let new = sandbox.import("table", &format!("head\n{}\n", lines.join("\n").replace('+', "")));
    let server = sandbox.serve("lab");
    let whole = server.page(&format!("compare?old={old}&new={new}")).follow("Show all");
    assert_eq!(whole.all_pages("lines", |page| page.texts("pre .good")), lines);
}

#[test]
fn a_comparison_cuts_long_lines_and_leaves_a_large_file_for_a_page_of_its_own() {
    let sandbox = Sandbox::with_lab("");
    let [old, new] = ["a", "b"].map(|letter| sandbox.import("data", &letter.repeat(2 << 20)));
    let server = sandbox.serve("lab");
    let page = server.page(&format!("compare?old={old}&new={new}"));
    assert!(page.texts("pre").is_empty());
    let alone = page.follow("Compare its lines");
    assert!(alone.says("2096153 more characters").verbatim("pre").len() < 3000);
}

#[test]
fn a_comparison_says_why_it_has_no_lines() {
    let sandbox = Sandbox::with_lab("");
    let [old, damaged, binary] = ["first", "second", "\0"].map(|text| sandbox.import("data", text));
    sandbox.write(sandbox.stored("lab", "second"), "broken");
    let server = sandbox.serve("lab");
    server.page(&format!("compare?old={old}&new={damaged}")).says("damaged on the server");
    server.page(&format!("compare?old={old}&new={binary}")).says("not text").lacks("damaged");
}

#[test]
fn a_graph_counts_what_it_leaves_out_and_leads_on_to_all_of_it() {
    let sandbox = Sandbox::with_lab("");
    let root = sandbox.import("root", "a");
    for _ in 0..11 {
        sandbox.import("child --depends root", "a");
        sandbox.import("grandchild --depends child", "a");
    }
    let last = sandbox.import("last --depends grandchild", "a");
    let server = sandbox.serve("lab");
    let page = server.page(&format!("packet?id={root}"));
    assert_eq!(page.texts("svg text").iter().filter(|text| *text == "and 3 more").count(), 2);
    page.lacks(&last).follow("All that was made from it").says(&last);
    server.page(&format!("packet?id={last}")).follow("All that it was made from").says(&root);
}

#[test]
fn graph_boxes_and_file_pages_give_their_parameters() {
    let sandbox = Sandbox::with_lab("");
    let survey = sandbox.import("survey -p country=Kenya", "a");
    let report = sandbox.import("report --depends survey", "b");
    let server = sandbox.serve("lab");
    assert!(
        server
            .page(&format!("packet?id={report}"))
            .texts("svg text")
            .contains(&r#"country="Kenya""#.to_owned())
    );
    server.page(&format!("file?id={survey}&path=data.txt")).says(r#"country "Kenya""#);
}

#[test]
fn a_page_past_the_last_and_a_folder_that_is_not_there_say_so() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", "a");
    let server = sandbox.serve("lab");
    for address in ["?page=2".to_owned(), format!("packet?id={id}&page=9")] {
        server
            .page(&address)
            .says("There is no such page")
            .follow("The last is page 1")
            .says("data");
    }
    assert_eq!(
        server.page(&format!("packet?id={id}&folder=absent")).says("has no folder").status,
        404
    );
}
