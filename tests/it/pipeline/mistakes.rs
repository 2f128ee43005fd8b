//! A mistake names its line, with a suggestion, before anything runs.

use std::fmt::Write;

use serde_json::Value;
use toml::de::{DeTable, DeValue};

use crate::pipeline::{PIPELINE, countries, project};

/// What is replaced in the pipeline, with what, and what the error and its hint then say.
type Mistake = (&'static str, &'static str, &'static str, &'static str);

/// The schema finds these too.
const OF_SHAPE: [Mistake; 6] = [
    (
        "inputs = [\"fit.sh\"]",
        "input = [\"fit.sh\"]",
        "line 14: unknown key \"input\"",
        "\"inputs\"?",
    ),
    ("[step.fit]", "[steps.fit]", "line 12: unknown key \"steps\"", "\"step\"?"),
    ("\"{model}\"]", "4]", "line 16: command must be text", "quotes"),
    ("\"linear\", \"spline\"", "", "line 13: model has no values", "at least one"),
    ("command = [\"sh\", \"clean.sh\"]", "", "line 5: this step has neither", "add command"),
    ("outputs = [\"fit.txt\"]", "resources = { memory = 8 }", "line 17", "\"8G\""),
];

const OTHERS: [Mistake; 20] = [
    ("[step.fit]", "[step.clean]", "line 12: this is not valid TOML", "clean is given twice"),
    ("[\"fit.txt\"]", "[fit.txt]", "line 17: this is not valid TOML", "needs quotes"),
    ("for = \"raw\"", "for = \"rwa\"", "line 6: unknown step \"rwa\"", "\"raw\"?"),
    ("step = \"fit\"", "step = \"fits\"", "line 20: unknown step", "\"fit\"?"),
    (
        "for = \"raw\"",
        "for = \"summary\"",
        "cycle: clean needs summary needs fit needs clean",
        "itself",
    ),
    ("\"{model}\"]", "\"{modle}\"]", "line 16: unknown parameter \"modle\"", "\"model\"?"),
    ("\"{model}\"]", "\"{print $1}\"]", "line 16: unknown parameter", "write {{ or }}"),
    ("\"{model}\"]", "\"{model\"]", "line 16", "write {{"),
    ("{country}-{model}", "{country}", "line 20: this gathers several", "{model}/fits/{country}"),
    (
        ", files = { \"fits/{country}-{model}\" = \"fit.txt\" }",
        "",
        "line 20: this gathers",
        "{model}",
    ),
    ("\"raw.csv\" =", "raw.csv =", "line 8: TOML reads the dot", "in quotes"),
    ("\"raw.csv\" =", "\"clean.sh\" =", "line 8: two things would collide", "another name"),
    ("\"raw.csv\" =", "\"../raw.csv\" =", "line 8", "would leave its folder"),
    ("\"raw.csv\" =", "\".git/config\" =", "line 8", "configure git"),
    (
        "[\"fit.sh\"]",
        "[\"fits.sh\"]",
        "line 14: there is no file or folder \"fits.sh\"",
        "\"fit.sh\"?",
    ),
    ("raw/{country}.csv", "raw/{country}.tsv", "line 3: no file matches", "paths start from"),
    ("\"linear\", \"spline\"", "1, 1.0", "line 13: model has the value 1.0 twice", "take one out"),
    ("\"linear\", \"spline\"", "2024-01-31", "line 13: model must be text", "date in quotes"),
    (
        "[\"clean\", {",
        "[{ country = [\"it\"],",
        "line 15: clean has no job whose",
        "for = \"clean\"",
    ),
    ("step = \"clean\"", "query = 'latest(name == \"clean\")'", "line 15", "narrow it to one"),
];

#[test]
fn each_mistake_is_explained_and_nothing_runs() {
    let sandbox = countries("");
    for (old, new, error, hint) in OF_SHAPE.into_iter().chain(OTHERS) {
        assert!(PIPELINE.contains(old), "{old}");
        sandbox.write("packhorse.toml", PIPELINE.replacen(old, new, 1));
        sandbox.fails("make", error).says(hint).says("packhorse.toml, line ");
    }
    assert!(sandbox.present("lab").is_empty());
}

#[test]
fn a_file_that_is_absent_empty_or_absurd_is_refused_at_once() {
    let sandbox = project("");
    sandbox.fails("make", "there are no steps");
    sandbox.fails("make --file absent.toml", "absent.toml");

    let hundred = format!("{:?}", Vec::from_iter(0..100));
    let grid = format!("for = {{ a = {hundred}, b = {hundred}, c = [1, 2], d = {hundred} }}");
    sandbox.write("packhorse.toml", format!("[step.a]\ncommand = 'true'\n{grid}"));
    sandbox.fails("make", "line 3: there would be more than 1,000,000 jobs");

    sandbox.write("packhorse.toml", format!("step = {}", "[".repeat(100_000)));
    sandbox.fails("make", "not valid TOML");
    std::fs::remove_file(sandbox.path("packhorse.toml")).unwrap();
    sandbox.fails("make", "there is no packhorse.toml");
}

#[test]
fn a_long_chain_of_steps_is_no_trouble() {
    let mut text = "[step.s0]\ncommand = 'exit 1'\n".to_owned();
    for step in 1..3000 {
        writeln!(text, "[step.s{step}]\nuse = 's{}'\ncommand = 'true'", step - 1).unwrap();
    }
    project(&text).fails("make", "1 failed, 2999 skipped");
}

#[test]
fn the_schema_for_editors_agrees_with_make() {
    let schema = std::fs::read(crate::support::project("schema/pipeline.json")).unwrap();
    let schema = jsonschema::validator_for(&serde_json::from_slice(&schema).unwrap()).unwrap();
    let accepts = |text: &str| {
        schema.is_valid(&as_json(&DeValue::Table(DeTable::parse(text).unwrap().into_inner())))
    };
    let every_key = r#"
        [step.a]
        for = [{ query = 'name == "x"', by = ["k"] }, { n = [1, 2.5, true] }]
        parameters = { seed = 1 }
        inputs = "in"
        exclude = ["*.tmp"]
        exclude_used = true
        use = [{ query = 'name == "x"', by = ["k"], files = { "{k}" = "." } }]
        command = "true"
        outputs = ["out"]
        env = ["KEY"]
        resources = { cpus = 1, memory = "1G", time = "1h" }
        description = "d"
        display = "D"
    "#;
    for text in [PIPELINE, every_key] {
        assert!(accepts(text), "{text}");
        project(text).ok("make --graph");
    }
    for (old, new, ..) in OF_SHAPE {
        assert!(!accepts(&PIPELINE.replacen(old, new, 1)), "{new}");
    }
}

fn as_json(value: &DeValue<'_>) -> Value {
    match value {
        DeValue::Table(table) => table
            .iter()
            .map(|(key, value)| (key.get_ref().to_string(), as_json(value.get_ref())))
            .collect(),
        DeValue::Array(items) => items.iter().map(|item| as_json(item.get_ref())).collect(),
        DeValue::Integer(number) => number.as_str().parse().unwrap(),
        DeValue::Float(number) => number.as_str().parse().unwrap(),
        DeValue::Boolean(flag) => (*flag).into(),
        other => other.as_str().into(),
    }
}

#[test]
fn a_query_never_takes_a_packet_that_its_own_pipeline_may_be_about_to_replace() {
    let sandbox = countries("");
    sandbox.ok("make");
    let id = sandbox.ok("search 'latest(name == \"summary\")'");
    std::fs::remove_file(sandbox.path("raw/de.csv")).unwrap();
    let with_query = |query: &str| {
        let step = format!("[step.extra]\nuse = {{ query = '{query}' }}\ncommand = 'true'");
        sandbox.write("packhorse.toml", format!("{PIPELINE}{step}"));
    };
    for query in [
        r#"latest(name == "summary" || name == "other")"#,
        r#"latest(parameter:model == "spline")"#,
        r#"latest(name == "summary" && uses(latest(name == "fit")))"#,
        r#"latest(name == "raw" && parameter:country == "de")"#,
    ] {
        with_query(query);
        sandbox.fails("make", "line 24").says("a step of this pipeline");
    }
    for query in [id.clone(), format!(r#"name == "summary" && id == "{id}""#)] {
        with_query(&query);
        sandbox.ok("make --dry-run");
    }
}
