//! The query language gives R's answers.

use std::fs;

use packhorse::query::Query;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::{Ran, Sandbox, project, seeded};

#[test]
fn every_recorded_search_has_the_prescribed_answer() {
    let sandbox = Sandbox::with_samples();
    let lines = fs::read_to_string(project("tests/samples/queries.jsonl")).unwrap();
    assert_eq!(lines.lines().count(), 185);
    for line in lines.lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let same_as = |query: &str| {
            let mut plain = case.clone();
            plain["query"] = query.into();
            search(&sandbox, &plain)
                .filter(|ids| *ids != json!([]))
                .or_else(|| panic!("{query} should match"))
        };
        let query = case["query"].as_str().unwrap();
        let expected = match case["quirk"].as_str() {
            None => case.get("ids").cloned(),
            Some("latest-order") => Some(json!([case["greatest_id"]])),
            Some("missing-value") => None,
            Some("signed-number") if query.contains("-2.5") => same_as("parameter:beta < 0"),
            Some("signed-number") => same_as(&query.replace('+', "")),
            Some("this-in-subquery") => same_as(&query.replace(['{', '}'], "")),
            Some("quoted-key" | "quoted-id") => same_as(&query.replace('"', "")),
            Some(other) => panic!("unknown quirk {other}"),
        };
        assert_eq!(search(&sandbox, &case), expected, "{line}");
    }
}

#[test]
fn a_packet_that_is_only_known_still_finds_its_present_dependants() {
    let sandbox = Sandbox::with_lab("");
    let source = sandbox.import("source", "a");
    let direct = sandbox.import("direct --depends source", "b");
    let indirect = sandbox.import("indirect --depends direct", "c");
    sandbox.ok("remove source --force");

    let search = |query: &str| sandbox.lines(&format!("search '{}'", query.replace("ID", &source)));
    assert_eq!(search(r#"uses("ID")"#), [direct.as_str(), &indirect]);
    assert_eq!(search(r#"uses("ID", 1)"#), [direct]);
    assert_eq!(search(r#"usedby("ID") || uses(id == "ID")"#), [""; 0]);
}

/// The ids that the command finds, or `None` if it fails.
fn search(sandbox: &Sandbox, case: &Value) -> Option<Value> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let entries = |key: &str| case[key].as_object().into_iter().flatten();
    let mut command = sandbox.command("search --json");
    command.args(["--root", &text(&case["repo"]), &text(&case["query"])]);
    command.args(case.get("name").map(|name| format!("--name={}", text(name))));
    command.args(entries("parameters").map(|(key, value)| format!("--this={key}={value}")));
    command
        .args(entries("subquery").map(|(key, query)| format!("--subquery={key}={}", text(query))));
    command.envs(entries("environment").map(|(key, value)| (key, value.to_string())));
    command.args(
        case["location"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|name| format!("--location={}", text(name))),
    );
    command.args(
        case["allow_remote"]
            .as_bool()
            .map(|allow| if allow { "--allow-remote" } else { "--local-only" }),
    );
    let ran = Ran::of(&mut command);
    if ran.code == Some(1) { None } else { Some(ran.exits(0).json()) }
}

#[test]
fn nesting_has_a_stated_limit_and_length_has_no_low_one() {
    for (open, close) in [("(", ")"), ("!", ""), ("latest(", ")"), ("{", "}")] {
        let nested =
            |depth| format!("{}1 == 1{}", open.repeat(depth), close.repeat(depth)).parse::<Query>();
        assert!(nested(90).is_ok());
        assert!(nested(50_000).unwrap_err().to_string().contains("100"));
    }
    assert!(vec!["name == 'a'"; 20_000].join(" || ").parse::<Query>().is_ok());
}

fn query_text() -> impl Strategy<Value = String> {
    let value = prop_oneof![
        "name|id|TRUE|false|Inf|0x1F|10L|-?[0-9]{1,3}(\\.[0-9]{0,2})?(e-?[0-9])?",
        "(parameter|this|environment) ?: ?([a-zé][a-z0-9._]{0,4}x|`[a-z -]{1,4}`)",
        any::<String>().prop_map(|text| Query::named(&text.replace('\0', ""))
            .to_string()
            .replacen("name == ", "", 1)),
    ];
    let comparison = (value.clone(), "==|!=|<|<=|>|>=", value)
        .prop_map(|(left, sign, right)| format!("{left} {sign} {right}"));
    comparison.prop_recursive(4, 24, 2, |inner| {
        let wrappers = prop::sample::select(vec![
            "!@",
            "(@)",
            "{@}",
            "latest(@)",
            "single(@)",
            "uses(latest(@))",
            "usedby(single(@), depth = 2)",
        ]);
        prop_oneof![
            (inner.clone(), " && | \\|\\| |&&\n", inner.clone())
                .prop_map(|(left, join, right)| left + &join + &right),
            (wrappers, inner).prop_map(|(wrapper, inner)| wrapper.replace('@', &inner)),
        ]
    })
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn the_canonical_form_parses_to_the_same_query(text in query_text()) {
        let query: Query = text.parse()?;
        prop_assert_eq!(query.to_string().parse::<Query>()?, query);
    }

    #[test]
    fn a_damaged_query_parses_or_is_refused_with_a_place(text in query_text(), at: prop::sample::Index, noise in "[\\PC\n\\\\\"'`(){}#]{0,3}") {
        let at = text.floor_char_boundary(at.index(text.len()));
        for damaged in [format!("{}{noise}", &text[..at]), format!("{}{noise}{}", &text[..at], &text[at..])] {
            match damaged.parse::<Query>() {
                Ok(query) => prop_assert_eq!(query.to_string().parse::<Query>()?, query),
                Err(error) => prop_assert!(error.to_string().ends_with('^')),
            }
        }
    }
}
