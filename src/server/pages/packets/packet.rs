//! One packet: what it is, its files, and its place among the others.

use maud::{Markup, html};
use serde::Deserialize;

use crate::format::{Description, Extras, Packet, PacketId, PacketPath, Summary};
use crate::packagemap;
use crate::query::Query;
use crate::repository::Catalog;
use crate::server::pages::frame::{Page, Section};
use crate::server::pages::packets::files::Files;
use crate::server::pages::packets::get_it::get_it;
use crate::server::pages::packets::lineage::Lineage;
use crate::server::pages::parts::{
    Tone, chips, commands, count, id_link, link, named, notice, size,
};
use crate::server::pages::{Context, Refusal, refusal};

#[derive(Deserialize)]
struct Arguments {
    id: PacketId,
    #[serde(default)]
    folder: String,
}

pub(in crate::server::pages) fn show(context: &Context) -> Result<Page, Refusal> {
    let Arguments { id, folder } = context.arguments()?;
    let (packet, is_offered) = context.packet(id)?;
    let description = context.repository.description(id).map_err(refusal)?;
    let files = Files { context, packet: &packet, is_offered };
    let title = html! {
        div {
            h1 { a href=(named(packet.name.as_str())) { (description.display.as_deref().unwrap_or(packet.name.as_str())) } }
            p { @if description.display.is_some() { (packet.name) " " } (chips(&packet.parameters)) span.id.quiet { (id) } }
        }
    };
    // Whoever has opened a folder wants to see that, and not the rest again.
    if !folder.is_empty() {
        let content = html! { (title) (files.folder(folder.trim_end_matches('/'))?) };
        return Ok(Page::new(Section::Packets, &packet.name, content));
    }

    let (catalog, scope) = context.catalog()?;
    let summary = Summary::from(packet.as_ref());
    let versions = catalog.versions_of(&summary, &scope).map_err(refusal)?;
    let previous = versions.iter().rfind(|version| version.id < id);
    let is_map = packagemap::is_version(&summary)
        && Extras::of(&packet).is_ok_and(|extras| extras.packagemap.is_some());
    let lineage = Lineage { context, catalog: &catalog, scope: &scope, packet: &packet };
    let content = html! {
        div.bar {
            (title)
            div.actions {
                @if let Some(previous) = previous {
                    a.button href=(link("compare", &[("old", &previous.id), ("new", &id)])) { "Compare with the previous" }
                }
                a.button href=(link("./", &[("q", &Query::named(packet.name.as_str())), ("pick", &id)])) { "Compare with another" }
                @if is_offered && is_map { a.button href=(link("version", &[("id", &id)])) { "See it as a package map" } }
                @if is_offered { a.button href=(link("zip", &[("id", &id)])) { "Download all as a zip" } }
            }
        }
        @if let Some(latest) = versions.last().filter(|latest| latest.id > id) {
            (notice(Tone::Plain, &html! { p { "This is not the latest with its name and parameters. That is " (id_link("packet", latest.id)) "." } }))
        }
        @if is_offered { (lineage.outdated()) }
        @if let Some(text) = &description.long { p.description { (text) } }
        @if description.singles_out_artefacts(&packet) { (files.artefacts(&description.artefacts)) }
        (files.folder("")?)
        div.pair {
            section.card { h2 { "Details" } (details(&packet, &description, &catalog, is_offered)) }
            section.card {
                h2 { "Get it" }
                @if is_offered {
                    (get_it(context, &packet))
                } @else {
                    p { "This server knows of the packet, but does not have its files. Pull it from a location that does, or push it here." }
                }
            }
        }
        (lineage.dependencies())
    };
    Ok(Page::new(Section::Packets, &packet.name, content))
}

fn details(
    packet: &Packet,
    description: &Description,
    catalog: &Catalog,
    is_offered: bool,
) -> Markup {
    let repeats = Extras::of(packet).unwrap_or_default().repeats;
    html! {
        dl {
            dt { "Made" } dd { time { (packet.time.end) } }
            dt { "Size" } dd { (size(packet.size())) " in " (count(packet.files.len(), "file", "files")) }
            @for (key, value) in &description.fields {
                dt { (key) } dd { @if let Some(text) = value.as_str() { (text) } @else { (value) } }
            }
            @if let Some(command) = packet.command() {
                dt { "Command" } dd { (commands([command.iter().map(String::as_str)])) }
            }
            @if let Some(log) = packet.file(&PacketPath::log()) {
                dt { "Log" }
                dd {
                    @if log.size == 0 { "The command printed nothing" }
                    @else if is_offered { a href=(link("file", &[("id", &packet.id), ("path", &log.path)])) { "What the command printed" } " (" (size(log.size)) ")" }
                    @else { (size(log.size)) }
                }
            }
            @if let Some(earlier) = repeats {
                dt { "Reused from" }
                dd { @if catalog.get(earlier).is_some() { (id_link("packet", earlier)) } @else { span.id { (earlier) } } }
            }
            @if let Some(git) = &packet.git {
                @if let Some(sha) = &git.sha {
                    dt { "Git commit" }
                    dd { code { (sha) } @if packet.work_tree().is_some_and(|tree| tree.dirty) { ", with uncommitted changes" } }
                }
                @if let Some(branch) = &git.branch { dt { "Git branch" } dd { (branch) } }
                @for url in &git.url { dt { "Git remote" } dd { (url) } }
            }
        }
    }
}
