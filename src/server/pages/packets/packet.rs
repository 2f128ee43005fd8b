//! One packet: its facts, its files, and its place among the others.

use std::collections::BTreeMap;

use axum::http::header::HOST;
use maud::{Markup, html};
use serde::Deserialize;

use crate::format::{Amount, Extras, Packet, PacketId};
use crate::repository::{Catalog, Scope};
use crate::server::access::header;
use crate::server::pages::frame::{Page, Paging, Section, chips, count, size, table};
use crate::server::pages::packets::list as packets;
use crate::server::pages::parts::diagram::{Diagram, Node};
use crate::server::pages::{Context, link};
use crate::server::reply::Refusal;

#[derive(Deserialize)]
struct Arguments {
    id: PacketId,
    #[serde(default)]
    folder: String,
    page: Option<usize>,
}

pub(in crate::server::pages) fn show(context: &Context) -> Result<Page, Refusal> {
    let Arguments { id, folder, page } = context.arguments()?;
    let ((packet, is_present), (catalog, _)) = (context.packet(id)?, context.catalog()?);
    let is_map = packet.name == *"packagemap"
        && Extras::of(&packet).is_ok_and(|extras| extras.packagemap.is_some());
    let content = html! {
        div.bar {
            div { h1 { a href=(packets::named(packet.name.as_str())) { (packet.name) } } p.id.quiet { (id) } }
            @if is_present {
                div.bar {
                    @if is_map { a.button href=(link("version", &[("id", &id)])) { "See it as a package map" } }
                    a.button href=(link("zip", &[("id", &id)])) { "Download all as a zip" }
                }
            }
        }
        div.pair {
            section.card { h2 { "Details" } (details(&packet)) }
            section.card {
                h2 { "Get it" }
                @if is_present {
                    pre.command { (context.add_location()) "\npackhorse pull " (id) }
                } @else {
                    p { "This server knows of the packet, but does not have its files. Pull it from a location that does, or push it here." }
                }
            }
        }
        section.card { (files(&packet, &folder, &Paging::new(page, 200), is_present)) }
        section.card { h2 { "Dependencies" } (graph(&catalog, id)) }
    };
    Ok(Page::new(Section::Packets, &packet.name, content))
}

impl Context {
    pub(in crate::server::pages) fn is_https(&self) -> bool {
        self.state.options.tls.is_some()
            || header(&self.headers, "x-forwarded-proto") == Some("https")
    }

    /// The command that adds this server, by the address that the visitor used.
    pub(in crate::server::pages) fn add_location(&self) -> String {
        let is_plain =
            |text: &&str| text.chars().all(|c| c.is_ascii_alphanumeric() || "-._:/[]".contains(c));
        let host = header(&self.headers, "x-forwarded-host")
            .or(header(&self.headers, HOST))
            .filter(is_plain)
            .unwrap_or("SERVER");
        let prefix =
            header(&self.headers, "x-forwarded-prefix").filter(is_plain).unwrap_or_default();
        let token =
            if self.visitor.token.is_some() { " \\\n  --token '$PACKHORSE_TOKEN'" } else { "" };
        format!(
            "packhorse location add team http{}://{host}{prefix}{token}",
            if self.is_https() { "s" } else { "" }
        )
    }
}

fn details(packet: &Packet) -> Markup {
    html! {
        dl {
            dt { "Made" } dd { time { (packet.time.end) } }
            dt { "Size" } dd { (size(packet.size())) " in " (count(packet.files.len(), "file", "files")) }
            dt { "Parameters" } dd { @if packet.parameters.is_empty() { span.quiet { "None" } } (chips(&packet.parameters)) }
            @if let Some(git) = &packet.git {
                @if let Some(sha) = &git.sha { dt { "Git commit" } dd { code { (sha) } } }
                @if let Some(branch) = &git.branch { dt { "Git branch" } dd { (branch) } }
                @for url in &git.url { dt { "Git remote" } dd { (url) } }
            }
        }
    }
}

/// The way from a packet down to one of its folders, each step a link.
pub(in crate::server::pages) fn trail(packet: PacketId, top: &str, folder: &str) -> Markup {
    let ends = folder
        .match_indices('/')
        .map(|(index, _)| index)
        .chain((!folder.is_empty()).then_some(folder.len()));
    html! {
        a href=(link("packet", &[("id", &packet)])) { (top) }
        @for path in ends.map(|end| &folder[..end]) {
            span.quiet { " / " }
            a href=(link("packet", &[("id", &packet), ("folder", &path)])) { (path.rsplit('/').next().unwrap_or(path)) }
        }
    }
}

/// One level of the tree, folders first.
fn files(packet: &Packet, folder: &str, paging: &Paging, is_present: bool) -> Markup {
    let prefix = if folder.is_empty() { String::new() } else { format!("{folder}/") };
    let mut entries = BTreeMap::<_, Amount>::new();
    for file in &packet.files {
        if let Some(rest) = file.path.as_str().strip_prefix(&prefix) {
            let total = entries
                .entry(rest.split_once('/').map_or((true, rest), |(name, _)| (false, name)))
                .or_default();
            *total = *total + Amount::file(file.size);
        }
    }
    let id = &packet.id;
    let rows = html! {
        @for ((is_file, name), amount) in paging.of(&entries) {
            @let path = format!("{prefix}{name}");
            tr {
                td {
                    @if !is_file { a href=(link("packet", &[("id", id), ("folder", &path)])) { strong { (name) "/" } } }
                    @else if is_present { a href=(link("file", &[("id", id), ("path", &path)])) { (name) } }
                    @else { (name) }
                }
                td.number { (size(amount.bytes)) }
                td.number {
                    @if !is_file { (amount.files) @if amount.files == 1 { " file" } @else { " files" } }
                    @else if is_present { a href=(link("download", &[("id", id), ("path", &path)])) aria-label={ "Download " (name) } { "Download" } }
                }
            }
        }
    };
    html! {
        h2 { @if folder.is_empty() { "Files" } @else { (trail(packet.id, "Files", folder)) } }
        @if entries.is_empty() { p.quiet { "There are no files here." } } @else { (table(&["Name", "Size", ""], &rows)) }
        (paging.links(entries.len(), &link("packet", &[("id", id), ("folder", &folder)])))
    }
}

/// Two steps each way. Each box leads to its own packet, from which the walk goes on.
fn graph(catalog: &Catalog, focus: PacketId) -> Markup {
    const MIDDLE: usize = 2;
    let known = catalog.packets(&Scope::known()).unwrap_or_default();
    let mut diagram = Diagram::new(
        &["Which use", "It uses", "This packet", "It is used by", "Which are used by"],
        8,
    );
    let place = |diagram: &mut Diagram, column: usize, id: PacketId| {
        diagram.place(column, id.to_string(), || Node {
            title: catalog
                .get(id)
                .map_or_else(|| "(not known here)".to_owned(), |packet| packet.name.to_string()),
            detail: id.to_string(),
            address: link("packet", &[("id", &id)]),
            is_focus: id == focus,
        })
    };
    let start = (focus, place(&mut diagram, MIDDLE, focus));
    let mut has_any = false;
    for (walk, columns) in [("usedby", [1, 0]), ("uses", [3, 4])] {
        let mut frontier = vec![start];
        for column in columns {
            diagram
                .link_the_rest(column, link("./", &[("q", &format_args!("{walk}(\"{focus}\")"))]));
            let mut next = Vec::new();
            for (id, row) in frontier {
                let neighbours = if column < MIDDLE {
                    catalog.get(id).map(|packet| packet.depends.clone()).unwrap_or_default()
                } else {
                    known
                        .iter()
                        .rev()
                        .filter(|packet| packet.depends.contains(&id))
                        .map(|packet| packet.id)
                        .collect()
                };
                for neighbour in neighbours {
                    let placed = place(&mut diagram, column, neighbour);
                    if column < MIDDLE {
                        diagram.join(column, placed, row);
                    } else {
                        diagram.join(column - 1, row, placed);
                    }
                    next.extend(placed.map(|_| (neighbour, placed)));
                    has_any = true;
                }
            }
            frontier = next;
        }
    }
    if has_any {
        diagram.draw("What this packet uses, and what uses it")
    } else {
        html! { p.quiet { "It uses no other packet, and none uses it." } }
    }
}
