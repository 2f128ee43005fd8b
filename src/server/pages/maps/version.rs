//! One version of a package map, and the difference between two.

use std::collections::HashSet;

use maud::{Markup, html};
use serde::Deserialize;

use crate::format::PacketId;
use crate::packagemap::{self, Entry};
use crate::roxie::{Difference, Outline, PackageMap, Report};
use crate::server::pages::frame::{Page, Paging, Section, count, empty, id_link, table};
use crate::server::pages::parts::diagram::{Diagram, Node};
use crate::server::pages::{Context, link, refusal};
use crate::server::reply::Refusal;

/// How many findings, changes or values are shown before the rest are only counted.
const SHOWN: usize = 100;

#[derive(Deserialize)]
struct Arguments {
    id: PacketId,
    #[serde(default)]
    q: String,
    page: Option<usize>,
}

pub(in crate::server::pages) fn show(context: &Context) -> Result<Page, Refusal> {
    let Arguments { id, q: text, page } = context.arguments()?;
    let maps = context.maps()?;
    let map = maps.content(id).map_err(refusal)?;
    let history = maps.history(None).map_err(refusal)?;
    let entries = history.log(None).map_err(refusal)?;
    let event = entries
        .iter()
        .map(Entry::event)
        .find(|event| event.id == id)
        .ok_or_else(|| refusal(crate::Error::UnknownPacket(id)))?;
    let is_active = history.live().is_active(id);
    let paging = Paging::new(page, 10);
    let (queries, outlines) = map.outline(&text, paging.range()).map_err(refusal)?;
    let content = html! {
        div.bar {
            div {
                p { a href=(link("target", &[("name", event.map.target())])) { "Target " (event.map.target()) } }
                h1 { (event.map.name()) " " @if is_active { span.badge.good { "Active" } } }
                p.quiet { (id_link("packet", id)) " · " (event.action) " by " (event.author) ", " time { (event.time) } }
                @if let Some(message) = &event.message { p { (message) } }
            }
            div.bar {
                @if let Some(parent) = event.parents.first() { a.button href=(link("diff", &[("old", parent), ("new", &id)])) { "What changed" } }
                a.button href=(link("xml", &[("id", &id)])) { "Download the XML" }
            }
        }
        section.card {
            h2 { "From queries to files" }
            form.search role="search" action="version" {
                input type="hidden" name="id" value=(id);
                input type="search" name="q" value=(text) aria-label="Query or file" placeholder="Part of a query's or a file's name";
                button { "Find" }
            }
            @if outlines.is_empty() {
                p.quiet { "No query or file has that in its name. Try less of it, or " a href=(link("version", &[("id", &id)])) { "show all" } "." }
            } @else {
                (picture(id, &text, &outlines))
            }
            (paging.links(queries, &link("version", &[("id", &id), ("q", &text)])))
        }
        section.card { (findings(&map.validate())) }
    };
    Ok(Page::new(Section::Maps, &event.map, content))
}

fn picture(id: PacketId, text: &str, outlines: &[Outline]) -> Markup {
    let mut diagram = Diagram::new(&["Queries", "Packages", "Superfiles", "Subfiles"], 40);
    let node = |title: &str, search: &str| Node {
        title: title.to_owned(),
        detail: String::new(),
        address: link("version", &[("id", &id), ("q", &search)]),
        is_focus: !text.is_empty() && title.to_lowercase().contains(&text.to_lowercase()),
    };
    for Outline { query, reads } in outlines {
        let from = diagram.place(0, query.clone(), || node(query, query));
        for read in reads {
            let package =
                diagram.place(1, read.package.clone(), || node(&read.package, &read.superfile));
            let superfile =
                diagram.place(2, format!("{}\0{}", read.package, read.superfile), || {
                    node(&read.superfile, &read.superfile)
                });
            diagram.join(0, from, package);
            diagram.join(1, package, superfile);
            for name in &read.subfiles {
                let subfile = diagram.place(3, name.clone(), || node(name, name));
                diagram.join(2, superfile, subfile);
            }
        }
    }
    diagram.draw("The packages, superfiles and subfiles of each query")
}

fn findings(Report { errors, warnings }: &Report) -> Markup {
    html! {
        h2 { "Validation: " (count(errors.len(), "error", "errors")) ", " (count(warnings.len(), "warning", "warnings")) }
        @if errors.is_empty() && warnings.is_empty() { p.quiet { "Nothing is wrong that can be told without a cluster." } }
        @for finding in errors.iter().chain(warnings).take(SHOWN) {
            pre.bad[finding.code.is_error()].warn[!finding.code.is_error()] tabindex="0" { (finding) }
        }
        (rest(errors.len() + warnings.len()))
    }
}

#[derive(Deserialize)]
struct Comparison {
    old: PacketId,
    new: PacketId,
}

pub(in crate::server::pages) fn diff(context: &Context) -> Result<Page, Refusal> {
    let Comparison { old, new } = context.arguments()?;
    let maps = context.maps()?;
    let read = |id| match maps.content(id) {
        Err(packagemap::Error::Deleted(..)) => Ok(PackageMap::empty("")),
        map => map.map_err(refusal),
    };
    let diff = read(old)?.diff(&read(new)?, None).map_err(refusal)?;
    let changes = html! {
        @for change in diff.changes.iter().take(SHOWN) {
            tr { td { (change.package.as_deref().unwrap_or("The whole map")) } td { (change.aspect) " " code { (change.name) } } td { (values(change)) } }
        }
    };
    let queries = html! {
        @for change in diff.queries.iter().take(10 * SHOWN) {
            tr {
                td { a href=(link("version", &[("id", &new), ("q", &change.query)])) { (change.query) } }
                td { @for name in change.files.iter().chain(&change.settings).take(10) { span.chip { (name) } " " } }
            }
        }
    };
    let content = html! {
        div { h1 { "What changed" } p.quiet { "From " (id_link("version", old)) " to " (id_link("version", new)) } }
        @if diff.changes.is_empty() {
            (empty("They mean the same", &html! { p { "Go back and choose two other versions to compare." } }))
        } @else {
            section.card { h2 { (count(diff.changes.len(), "change", "changes")) } (table(&["Package", "What", "How"], &changes)) (rest(diff.changes.len())) }
            section.card {
                h2 { (count(diff.queries.len(), "query is", "queries are")) " affected" }
                @if !diff.queries.is_empty() { (table(&["Query", "Through"], &queries)) }
            }
        }
    };
    Ok(Page::new(Section::Maps, "What changed", content))
}

fn values(change: &Difference) -> Markup {
    let [old, new] =
        [&change.old, &change.new].map(|values| HashSet::<_>::from_iter(values.iter().flatten()));
    let only = |values: &Option<Vec<String>>, other: &HashSet<&String>| {
        Vec::from_iter(values.iter().flatten().filter(|value| !other.contains(value)).cloned())
    };
    let (removed, added) = (only(&change.old, &new), only(&change.new, &old));
    html! {
        @for value in removed.iter().take(SHOWN) { div.bad { code { "− " (value) } } }
        @for value in added.iter().take(SHOWN) { div.good { code { "+ " (value) } } }
        (rest(removed.len().max(added.len())))
        @if removed.is_empty() && added.is_empty() {
            @if change.old.is_none() { span.good { "Added" } } @else if change.new.is_none() { span.bad { "Removed" } } @else { "In another order" }
        }
    }
}

fn rest(total: usize) -> Markup {
    html! { @if total > SHOWN { p.quiet { "And " (total - SHOWN) " more, which the command line shows." } } }
}
