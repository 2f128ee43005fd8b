//! Reads the steps of a pipeline's file, each by itself.

use std::collections::HashSet;

use crate::error::Result;
use crate::format::{Description, PacketName};
use crate::pipeline::file::line::{Line, Located};
use crate::pipeline::file::node::{Entry, Fields, Node};
use crate::pipeline::file::resources::Resources;
use crate::pipeline::file::step::{Action, Command, Factor, Files, Source, Step, Use, Words};
use crate::provenance::check_variable;
use crate::provenance::template::Template;
use crate::query::Query;
use crate::repository::Patterns;

/// The keys that any step may have.
const COMMON_KEYS: [&str; 6] = ["import", "for", "parameters", "exclude", "description", "display"];

/// The keys that only a step with a command may have.
const COMMAND_KEYS: [&str; 7] =
    ["command", "inputs", "use", "outputs", "env", "exclude_used", "resources"];

/// The steps in the order written, which do not yet know their keys or what they need.
pub(super) fn parse_steps(top: Node<'_>) -> Result<Vec<Step>> {
    let entries = match top.fields(&["step"], "")?.get("step") {
        Some(steps) => steps.entries("[step.NAME], with its keys on the lines below")?,
        None => Vec::new(),
    };
    if entries.is_empty() {
        return Err(top
            .line()
            .mistake("there are no steps", "each starts with a line [step.NAME]"));
    }
    entries.into_iter().map(parse_step).collect()
}

fn parse_step(Entry { key: name, line, node }: Entry<'_>) -> Result<Step> {
    let name = PacketName::for_new_packet(name).map_err(|error| line.blame(error))?;
    let known = [COMMON_KEYS.as_slice(), &COMMAND_KEYS].concat();
    let fields = node.fields(&known, "[step.NAME], with its keys on the lines below")?;

    let mut factors = Vec::new();
    for item in fields.items("for") {
        parse_factors(item, &mut factors)?;
    }
    if let Some(parameters) = fields.get("parameters") {
        for entry in parameters.entries("{ seed = 1 }")? {
            factors.push(parse_values(&entry, vec![entry.node])?);
        }
    }
    for pattern in fields.items("exclude") {
        Patterns::of_flags(&[pattern.text()?.to_owned()])
            .map_err(|error| pattern.line().blame(error))?;
    }
    let description = Description {
        display: fields.text("display")?,
        long: fields.text("description")?,
        ..Description::default()
    };
    let (action, exclude) = (parse_action(&fields, &line)?, fields.texts("exclude")?);
    Ok(Step {
        name,
        line,
        description,
        factors,
        exclude,
        action,
        keys: Vec::new(),
        needs: Vec::new(),
    })
}

fn parse_action(fields: &Fields<'_>, line: &Line) -> Result<Action> {
    if let Some(path) = fields.get("import") {
        for key in COMMAND_KEYS {
            if let Some(node) = fields.get(key) {
                let reason = format_args!("a step that imports cannot have {key}");
                return Err(node
                    .line()
                    .mistake(reason, "import in one step, and use that in another"));
            }
        }
        return Ok(Action::Import(parse_template(path)?));
    }
    let Some(words) = fields.get("command") else {
        let hint = r#"add command = ["program", "argument"], or import = "PATH""#;
        return Err(line.mistake("this step has neither a command nor an import", hint));
    };
    let templates = |key| fields.items(key).into_iter().map(parse_template).collect::<Result<_>>();
    for item in fields.items("env") {
        if item.as_text().is_none_or(|name| check_variable(name, "").is_err()) {
            let hint = "list only names here; a value belongs under `parameters`";
            return Err(item.line().mistake("this is not the name of a variable", hint));
        }
    }
    let mut command = Command {
        words: parse_words(words)?,
        inputs: templates("inputs")?,
        uses: fields.items("use").into_iter().map(parse_use).collect::<Result<_>>()?,
        outputs: templates("outputs")?,
        env: fields.texts("env")?,
        exclude_used: false,
        resources: Resources::default(),
    };
    if let Some(flag) = fields.get("exclude_used") {
        command.exclude_used = flag.flag()?;
    }
    if let Some(resources) = fields.get("resources") {
        command.resources = Resources::parse(resources)?;
    }
    Ok(Action::Command(Box::new(command)))
}

fn parse_words(node: Node<'_>) -> Result<Words> {
    let first = node.items().first().and_then(|first| first.as_text());
    if node.items().is_empty() || first.is_some_and(|first| first.trim().is_empty()) {
        return Err(node.line().mistake("the command is empty", "name a program first"));
    }
    match node.as_text() {
        Some(script) => Ok(Words::Script(node.line().with(script.to_owned()))),
        None => {
            Ok(Words::List(node.items().into_iter().map(parse_template).collect::<Result<_>>()?))
        }
    }
}

/// One item of `for`. A table of lists gives a factor for each key.
fn parse_factors(node: Node<'_>, factors: &mut Vec<Located<Factor>>) -> Result<()> {
    if let Some(step) = node.as_text() {
        factors.push(node.line().with(Factor::From(Source::Step(step.to_owned()))));
        return Ok(());
    }
    let entries = node.entries(r#"{ model = ["linear", "spline"] }, or name a step"#)?;
    if entries.iter().any(|entry| entry.key == "query" && entry.node.as_text().is_some()) {
        let source = parse_source(&node.fields(&["query", "by"], "")?, &node.line())?;
        if matches!(&source, Source::Query { by, .. } if by.is_empty()) {
            let hint = r#"add the parameters whose values it is to give, as in by = ["country"]"#;
            return Err(node.line().mistake("a query under `for` needs `by`", hint));
        }
        factors.push(node.line().with(Factor::From(source)));
        return Ok(());
    }
    for entry in entries {
        factors.push(parse_values(&entry, entry.node.items())?);
    }
    Ok(())
}

fn parse_values(entry: &Entry<'_>, items: Vec<Node<'_>>) -> Result<Located<Factor>> {
    let Entry { key, line, .. } = entry;
    if items.is_empty() {
        return Err(line.mistake(format_args!("{key} has no values"), "give it at least one"));
    }
    let (mut values, mut seen) = (Vec::new(), HashSet::new());
    for item in items {
        let value = item.value()?;
        check_variable(key, &value.to_text()).map_err(|error| item.line().blame(error))?;
        if !seen.insert(value.canonical()) {
            return Err(item
                .line()
                .mistake(format_args!("{key} has the value {value} twice"), "take one out"));
        }
        values.push(value);
    }
    Ok(line.with(Factor::Values { key: (*key).to_owned(), values }))
}

fn parse_use(node: Node<'_>) -> Result<Located<Use>> {
    let line = node.line();
    let everything =
        || vec![line.with(Files { there: Template::text("."), here: Template::text(".") })];
    if let Some(step) = node.as_text() {
        return Ok(line.with(Use { source: Source::Step(step.to_owned()), files: everything() }));
    }
    let example = r#"{ step = "clean", files = ["clean.csv"] }"#;
    let fields = node.fields(&["step", "query", "by", "files"], example)?;
    let files = match fields.get("files") {
        Some(files) => parse_files(files)?,
        None => everything(),
    };
    Ok(line.with(Use { source: parse_source(&fields, &line)?, files }))
}

fn parse_source(fields: &Fields<'_>, line: &Line) -> Result<Source> {
    match (fields.text("step")?, fields.get("query")) {
        (Some(_), None) if fields.get("by").is_some() => {
            Err(line
                .mistake("`by` goes only with a query", "a step's jobs are gathered without it"))
        }
        (Some(step), None) => Ok(Source::Step(step)),
        (None, Some(node)) => {
            let text = node.text()?;
            let query = text.parse::<Query>().map_err(|error| node.line().blame(error))?;
            let mut by = fields.texts("by")?;
            by.sort_unstable();
            by.dedup();
            Ok(Source::Query { query, by })
        }
        _ => Err(line.mistake(
            "a use needs either a step or a query",
            r#"write { step = "clean" }, or { query = 'latest(name == "population")' }"#,
        )),
    }
}

fn parse_files(node: Node<'_>) -> Result<Vec<Located<Files>>> {
    let mut files = Vec::new();
    for item in node.items() {
        if !item.is_table() {
            let Located { value: there, line } = parse_template(item)?;
            files.push(line.with(Files { here: there.clone(), there }));
            continue;
        }
        for Entry { key, line, node } in item.entries("")? {
            if node.is_table() {
                let hint = r#"put a path with a dot in quotes, as in { "raw.csv" = "data.csv" }"#;
                return Err(line.mistake(
                    format_args!("TOML reads the dot after {key} as the start of a table"),
                    hint,
                ));
            }
            let here = key.parse().map_err(|error| line.blame(error))?;
            files.push(line.with(Files { there: parse_template(node)?.value, here }));
        }
    }
    Ok(files)
}

fn parse_template(node: Node<'_>) -> Result<Located<Template>> {
    let line = node.line();
    match node.text()?.parse() {
        Ok(template) => Ok(line.with(template)),
        Err(error) => Err(line.blame(error)),
    }
}
