//! How two packets differ, as `diff` says it.

use std::collections::BTreeSet;
use std::fmt::Display;

use maud::{Markup, Render, html};
use serde::Deserialize;

use crate::error::ErrorKind;
use crate::format::{PacketFile, PacketId, Value};
use crate::provenance::{ChangedFile, Compare, Difference, MAX_TEXT, NoText};
use crate::repository::Catalog;
use crate::server::pages::frame::{Page, Section};
use crate::server::pages::parts::{Paging, count, empty, folded, link, packet_link, size, table};
use crate::server::pages::{Context, Refusal, refusal};

/// How many lines of one file's difference are shown among the others.
const LINES_AT_FIRST: usize = 100;

/// A larger file is compared only by itself, so that one page cannot take much of the server's memory.
const LARGEST_AT_FIRST: u64 = 1 << 20;

/// How many characters of a line are shown.
const LONGEST_LINE: usize = 1000;

#[derive(Deserialize)]
struct Arguments {
    old: PacketId,
    new: PacketId,
    /// The position of the one changed file that is to be shown in full.
    only: Option<u32>,
}

pub(in crate::server::pages) fn show(context: &Context) -> Result<Page, Refusal> {
    let Arguments { old, new, only } = context.arguments()?;
    let are_offered = [context.packet(old)?.1, context.packet(new)?.1];
    let paging = Paging::new(context, "page", 20);
    let only = only.map(|position| position as usize);
    let compare = Compare::new(old, new);
    let compare = match only {
        _ if are_offered != [true; 2] => compare,
        Some(position) => compare.text_of(position..position.saturating_add(1), MAX_TEXT),
        None => compare.text_of(paging.range(), LARGEST_AT_FIRST),
    };
    let difference = context.repository.diff(&compare).map_err(refusal)?;
    let (catalog, _) = context.catalog()?;
    let comparison = Comparison { context, difference: &difference, are_offered };
    let body = match only {
        Some(position) => comparison.one_file(position)?,
        None if difference.is_empty() => empty(
            "They are the same",
            &html! { p { "Both have the same parameters, inputs and files." } },
        ),
        None => html! { (facts(&difference, &catalog)) (comparison.files(&paging)) },
    };
    let content = html! {
        div.bar { h1 { "What changed" } a.button href=(link("compare", &[("old", &new), ("new", &old)])) { "Swap them" } }
        section.card { dl { dt { "From" } dd { (packet_link(&catalog, old)) } dt { "To" } dd { (packet_link(&catalog, new)) } } }
        (body)
    };
    Ok(Page::new(Section::Packets, "What changed", content))
}

/// All that differs but the files' content.
fn facts(difference: &Difference, catalog: &Catalog) -> Markup {
    let Difference { parameters, depends, executable, empty_folders, .. } = difference;
    let value = |value: &Option<Value>| html! { @if let Some(value) = value { code { (value.to_string()) } } @else { span.quiet { "None" } } };
    let changes = parameters
        .iter()
        .map(|(key, changed)| [key.render(), value(&changed.from), value(&changed.to)]);
    let inputs = |ids: &BTreeSet<PacketId>| folded(ids.iter().map(|id| packet_link(catalog, *id)));
    html! {
        @if !parameters.is_empty() {
            section.card { h2 { "Parameters" } (table(["Parameter", "From", "To"], changes)) }
        }
        @if !depends.removed.is_empty() || !depends.added.is_empty() {
            section.card { h2 { "Inputs" } (table(["No longer used", "Now used"], [[inputs(&depends.removed), inputs(&depends.added)]])) }
        }
        @for (heading, paths) in [("Executable files", executable), ("Empty folders", empty_folders)] {
            @if !paths.removed.is_empty() || !paths.added.is_empty() {
                section.card { h2 { (heading) } (table(["No longer", "Now"], [[names(&paths.removed), names(&paths.added)]])) }
            }
        }
    }
}

fn names(paths: &BTreeSet<impl Display>) -> Markup {
    folded(paths.iter().map(|path| path.to_string().render()))
}

struct Comparison<'a> {
    context: &'a Context,
    difference: &'a Difference,
    /// Whether the server has the files of the old one, and of the new one.
    are_offered: [bool; 2],
}

impl Comparison<'_> {
    fn files(&self, paging: &Paging<'_>) -> Markup {
        let files = &self.difference.files;
        let file = |(changed, position): (&ChangedFile, usize)| {
            let lines = Vec::from_iter(changed.text.iter().flat_map(|text| text.lines()));
            html! {
                (self.heading(changed, position))
                @if !lines.is_empty() { (patch(&lines[..lines.len().min(LINES_AT_FIRST)])) }
                @if lines.len() > LINES_AT_FIRST {
                    p { a href=(self.address_of(position)) { "Show all " (lines.len()) " lines" } }
                }
            }
        };
        let draw = |shown: &[ChangedFile]| html! { @for pair in shown.iter().zip(paging.range()) { (file(pair)) } };
        html! { section.card id=(paging.key) { h2 { (count(files.len(), "file differs", "files differ")) } (paging.show(files, draw)) } }
    }

    fn one_file(&self, position: usize) -> Result<Markup, Refusal> {
        let Some(changed) = self.difference.files.get(position) else {
            return Err(Refusal::not_found("Fewer files than that differ."));
        };
        let lines = Vec::from_iter(changed.text.iter().flat_map(|text| text.lines()));
        let paging = Paging::new(self.context, "lines", 2000);
        Ok(html! {
            section.card id=(paging.key) {
                p { a href=(self.context.address_with(&[("only", &""), ("lines", &"")])) { "All that changed" } }
                (self.heading(changed, position))
                (paging.show(&lines, patch))
            }
        })
    }

    /// The page that shows one changed file by itself.
    fn address_of(&self, position: usize) -> String {
        self.context.address_with(&[("only", &position), ("page", &"")])
    }

    fn why_no_lines(&self, reason: NoText, position: usize) -> Markup {
        html! {
            @match reason {
                _ if self.are_offered != [true; 2] => "This server does not have both, so it cannot compare their lines.",
                NoText::NotAskedFor => a href=(self.address_of(position)) { "Compare its lines" },
                NoText::TooLarge => { "Lines are compared only in files of up to " (size(MAX_TEXT)) "." }
                NoText::Binary => "It is not text.",
                NoText::Unreadable(ErrorKind::Damaged) => span.bad { "One of the two is damaged on the server, or has been lost there." },
                NoText::Unreadable(_) => span.bad { "The server could not read one of the two. Its log has the cause." },
            }
        }
    }

    fn heading(&self, changed: &ChangedFile, position: usize) -> Markup {
        let ChangedFile { path, file, text, no_text } = changed;
        let side = |id: PacketId, is_offered: bool, file: &PacketFile| {
            html! { @if is_offered { a href=(link("file", &[("id", &id), ("path", path)])) { (size(file.size)) } } @else { (size(file.size)) } }
        };
        let old =
            file.from.as_ref().map(|file| side(self.difference.from, self.are_offered[0], file));
        let new = file.to.as_ref().map(|file| side(self.difference.to, self.are_offered[1], file));
        html! {
            h3 { (path) }
            p.quiet {
                @match (old, new) {
                    (Some(old), Some(new)) => {
                        "Changed, from " (old) " to " (new) ". "
                        @if text.as_deref() == Some("") { "Only its line ends or its encoding differ." }
                        @if let Some(reason) = no_text { (self.why_no_lines(*reason, position)) }
                    }
                    (Some(old), None) => { "Removed. It had " (old) "." }
                    (None, Some(new)) => { "Added, with " (new) "." }
                    (None, None) => {}
                }
            }
        }
    }
}

/// Lines of a unified diff.
fn patch(lines: &[&str]) -> Markup {
    html! {
        pre tabindex="0" {
            @for line in lines {
                span.bad[line.starts_with('-')].good[line.starts_with('+')].quiet[line.starts_with('@')] { (shortened(line)) "\n" }
            }
        }
    }
}

fn shortened(line: &str) -> Markup {
    let Some((end, _)) = line.char_indices().nth(LONGEST_LINE) else { return line.render() };
    let left_out = count(line[end..].chars().count(), "more character", "more characters");
    html! { (line[..end]) span.quiet { " … and " (left_out) ", which the file has" } }
}
