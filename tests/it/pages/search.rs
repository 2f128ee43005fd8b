//! Finding packets, by words or with a query.

use super::each;
use crate::support::{Sandbox, Serving};

/// Oldest first, as commands give them.
fn found(server: &Serving, text: &str, view: &str) -> Vec<String> {
    let query = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs([("q", text), ("view", view)])
        .finish();
    let mut ids = server.page(&format!("?{query}")).all_pages("page", |page| page.column("Packet"));
    ids.reverse();
    ids
}

#[test]
fn words_find_parameters_names_descriptions_and_the_end_of_an_id() {
    let sandbox = Sandbox::with_lab("");
    let kenya = sandbox.import("survey -p country=Kenya -p year=2024 -p 'age=<5' -p r=0.10", "a");
    let chile = sandbox.import("survey -p country=Chile -p neighbour=Peru -p year=2024", "b");
    let report =
        sandbox.import("report --description 'Measles in Kenya' --display 'Annual summary'", "c");
    let server = sandbox.serve("lab");
    let cases: [(&str, &[&str]); 15] = [
        ("age=<5", &[&kenya]),
        ("country = Kenya", &[&kenya]),
        ("r=0.10", &[&kenya]),
        ("name=report", &[&report]),
        ("kenya", &[&kenya, &report]),
        ("country=Kenya", &[&kenya]),
        ("COUNTRY=kenya", &[&kenya]),
        ("country=Peru", &[]),
        ("country=Ken", &[]),
        ("surv", &[&kenya, &chile]),
        ("2024 peru", &[&chile]),
        ("annual", &[&report]),
        ("\"in kenya\" measles", &[&report]),
        (&chile[chile.len() - 8..], &[&chile]),
        (&report, &[&report]),
    ];
    for (text, expected) in cases {
        assert_eq!(found(&server, text, "all"), expected, "{text}");
    }
}

#[test]
fn a_query_and_the_latest_of_each_find_what_the_commands_find() {
    let sandbox = Sandbox::with_lab("");
    for number in 0..60 {
        sandbox.import(&format!("fit -p seed={}", number % 7), "a");
    }
    let server = sandbox.serve("lab");
    for query in ["parameter:seed >= 1", "latest(parameter:seed == 3)", "name == \"absent\""] {
        assert_eq!(
            found(&server, query, "all"),
            sandbox.run(&format!("search '{query}'")).stdout.lines().collect::<Vec<_>>()
        );
    }
    assert_eq!(found(&server, "", "latest"), each(&sandbox.json("list --latest"), "id"));
}

#[test]
fn a_parameter_leads_to_the_packets_with_that_value() {
    let sandbox = Sandbox::with_lab("");
    let odd = r#"-p 'note=a "b" & c'"#;
    let ids =
        [sandbox.import(&format!("one {odd}"), "a"), sandbox.import(&format!("two {odd}"), "a")];
    sandbox.import("three -p note=a", "a");
    let server = sandbox.serve("lab");
    let page = server.page(&format!("packet?id={}", ids[0])).follow("note");
    assert_eq!(page.column("Packet"), [ids[1].as_str(), &ids[0]]);
}

#[test]
fn every_example_beside_the_box_can_be_typed_into_it() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("survey -p country=Kenya -p year=2024", "a");
    sandbox.import("report --depends survey", "b");
    let server = sandbox.serve("lab");
    let examples = server.page("").column("Type");
    assert!(!examples.is_empty());
    for example in examples {
        assert_eq!(found(&server, &example, "all").len(), 1, "{example}");
    }
}
