//! Writes a difference between two maps for people, as text or as Markdown.

use std::fmt::Write;

use packhorse::roxie::{Aspect, Diff, Difference, QueryChange};

use crate::cli::output::Output;
use crate::cli::text;

/// Writes a name from a map in some format.
type Quote = fn(&str) -> String;

pub(super) fn text(out: &Output, diff: &Diff) {
    for changes in diff.changes.chunk_by(|a, b| a.package == b.package) {
        out.line(package_heading(changes, str::to_owned));
        for change in changes.iter().filter(|change| change.aspect != Aspect::Package) {
            out.line(format_args!("  {}", heading(change, str::to_owned)));
            let (removed, added, new_order) =
                (change.removed(), change.added(), change.new_order());
            out.lines(removed.iter().map(|value| format!("    - {value}")));
            out.lines(added.iter().map(|value| format!("    + {value}")));
            out.lines(new_order.map(|values| format!("    order is now: {}", values.join(", "))));
        }
    }
    if !diff.changes.is_empty() {
        out.text(format_args!("\n{}", affected(diff)));
        out.table(
            diff.queries
                .iter()
                .map(|change| [format!("  {}", change.query), consequences(change, str::to_owned)]),
        );
    }
}

pub(super) fn markdown(out: &Output, diff: &Diff) {
    if diff.changes.is_empty() {
        return out.line("No difference in meaning.");
    }
    out.text("### What changes\n");
    for changes in diff.changes.chunk_by(|a, b| a.package == b.package) {
        out.line(format_args!("- {}", package_heading(changes, code)));
        for change in changes.iter().filter(|change| change.aspect != Aspect::Package) {
            out.line(format_args!("  - {}", heading(change, code)));
            let (removed, added, new_order) =
                (change.removed(), change.added(), change.new_order());
            out.lines(removed.iter().map(|value| format!("    - loses {}", code(value))));
            out.lines(added.iter().map(|value| format!("    - gains {}", code(value))));
            if let Some(values) = new_order {
                out.line(format_args!(
                    "    - order is now: {}",
                    text::join(values.iter().map(|value| code(value)), ", ")
                ));
            }
        }
    }
    out.text(format_args!("\n### {}\n", affected(diff)));
    out.lines(
        diff.queries
            .iter()
            .map(|change| format!("- {}: {}", code(&change.query), consequences(change, code))),
    );
}

/// A name as Markdown code. One with unusual characters has them as references, so that no
/// renderer can take them for markup.
fn code(name: &str) -> String {
    if !name.is_empty()
        && name.chars().all(|c| c.is_ascii_alphanumeric() || ":._-=*?@~".contains(c))
    {
        return format!("`{name}`");
    }
    let mut escaped = String::new();
    for c in text::escape(name).chars() {
        if c.is_alphanumeric() || " :.-".contains(c) {
            escaped.push(c);
        } else {
            let _ = write!(escaped, "&#{};", u32::from(c));
        }
    }
    format!("<code>{escaped}</code>")
}

/// `changes` are all those of one package.
fn package_heading(changes: &[Difference], quote: Quote) -> String {
    let existence = changes.iter().find(|change| change.aspect == Aspect::Package);
    match &changes[0].package {
        Some(id) => format!("package {}{}", quote(id), existence.map_or("", presence)),
        None => "the whole map".to_owned(),
    }
}

fn heading(change: &Difference, quote: Quote) -> String {
    let Difference { aspect, name, .. } = change;
    if name.is_empty() {
        aspect.to_string()
    } else {
        format!("{aspect} {}{}", quote(name), presence(change))
    }
}

fn affected(diff: &Diff) -> String {
    match diff.queries.len() {
        1 => "1 query is affected".to_owned(),
        number => format!("{number} queries are affected"),
    }
}

fn presence(change: &Difference) -> &'static str {
    match change {
        Difference { old: None, .. } => " (added)",
        Difference { new: None, .. } => " (removed)",
        _ => "",
    }
}

fn consequences(change: &QueryChange, quote: Quote) -> String {
    const SHOWN: usize = 5;
    let names: Vec<_> = change.files.iter().chain(&change.settings).collect();
    let more = (names.len() > SHOWN).then(|| format!("{} more", names.len() - SHOWN));
    let list = text::join(names.into_iter().take(SHOWN).map(|name| quote(name)).chain(more), ", ");
    match &change.new_package {
        new if *new == change.old_package => list,
        Some(new) => format!("{list} (now from package {})", quote(new)),
        None => format!("{list} (now from Dali)"),
    }
}
