//! Package maps: what is live on each target, and a target's history.

use maud::{Markup, html};
use serde::Deserialize;

use crate::format::PacketId;
use crate::packagemap::{Deployment, DeploymentState, Entry, Listing, Live, Target};
use crate::server::pages::frame::{Page, Paging, Section, empty, id_link, table};
use crate::server::pages::{Context, link, refusal};
use crate::server::reply::Refusal;

pub(in crate::server::pages) fn overview(context: &Context) -> Result<Page, Refusal> {
    let listings = context.maps()?.history(None).map_err(refusal)?.list();
    let content = html! {
        h1 { "Package maps" }
        @if listings.is_empty() {
            (empty("No package maps yet", &html! {
                p { "Record one, and push it here:" }
                pre { "packhorse packagemap add TARGET FILE --activate\npackhorse push team --all" }
            }))
        }
        @for maps in listings.chunk_by(|a, b| a.map.target() == b.map.target()) {
            @let history = link("target", &[("name", maps[0].map.target())]);
            section.card {
                div.bar { h2 { "Target " (maps[0].map.target()) } a.button href=(history) { "History" } }
                (states(maps))
            }
        }
    };
    Ok(Page::new(Section::Maps, "Package maps", content))
}

fn states(maps: &[Listing]) -> Markup {
    let rows = html! {
        @for listing in maps {
            tr {
                td { strong { (listing.map.name()) } }
                td {
                    @if !listing.active { span.badge.quiet { "Inactive" } }
                    @for (mask, version) in &listing.processes {
                        div { span.badge.good { "Active" @if mask != "*" { " on " (mask) } } " " (id_link("version", *version)) }
                    }
                }
                td {
                    (id_link("version", listing.version)) " "
                    @if listing.staged { span.badge.warn { "Staged" } " " }
                    @if listing.forked { span.badge.bad { "Forked: needs a merge" } }
                }
            }
        }
    };
    html! {
        @if !maps.iter().any(|listing| listing.active) { p.warn { "No map is active. Choose one with " code { "packagemap activate" } "." } }
        (table(&["Map", "Live", "Newest version"], &rows))
    }
}

#[derive(Deserialize)]
struct Arguments {
    name: String,
    page: Option<usize>,
}

pub(in crate::server::pages) fn timeline(context: &Context) -> Result<Page, Refusal> {
    let Arguments { name, page } = context.arguments()?;
    let target: Target = name.parse().map_err(refusal)?;
    let history = context.maps()?.history(Some(&target)).map_err(refusal)?;
    let (entries, paging) = (history.log(None).map_err(refusal)?, Paging::new(page, 50));
    if entries.is_empty() {
        return Err(Refusal::not_found(format_args!("Target {target} has no package maps.")));
    }
    let versions = paging.of(&entries).filter(|entry| matches!(entry, Entry::Version(_)));
    let newest: Vec<_> = versions.map(|entry| entry.event().id).take(2).collect();
    let rows =
        html! { @for entry in paging.of(&entries) { (row(entry, history.live(), &newest)) } };
    let content = html! {
        h1 { "Target " (target) }
        section.card { (states(&history.list())) }
        form.card action="diff" {
            div.bar { h2 { "History" } @if newest.len() > 1 { button { "Compare the two chosen" } } }
            (table(&["Old", "New", "When", "Map", "Change", "By"], &rows))
            (paging.links(entries.len(), &link("target", &[("name", &target)])))
        }
    };
    Ok(Page::new(Section::Maps, &target, content))
}

fn row(entry: &Entry, live: Live<'_>, newest: &[PacketId]) -> Markup {
    let event = entry.event();
    html! {
        tr {
            @for (side, chosen) in [("old", newest.get(1)), ("new", newest.first())] {
                td { @if matches!(entry, Entry::Version(_)) {
                    input type="radio" name=(side) value=(event.id) checked[chosen == Some(&event.id)] aria-label={ (event.id) " as " (side) };
                } }
            }
            td.number { time { (event.time) } }
            td { (event.map.name()) }
            td {
                @match entry {
                    Entry::Version(version) => {
                        @if version.deleted { span.badge.bad { "Deleted" } } @else { (id_link("version", event.id)) " " (event.action) }
                        @if version.staged { " " span.badge.warn { "Staged" } }
                    }
                    Entry::Deployment(deployment) => {
                        (deployment_badge(deployment)) " " (id_link("version", deployment.version))
                        div.quiet { (deployment.server) }
                    }
                    Entry::Activation(activation) => {
                        @match activation.version {
                            Some(version) => { span.badge.good { @if event.restores.is_some() { "Rolled back to" } @else { "Activated" } } " " (id_link("version", version)) }
                            None => span.badge.bad { "Deactivated" },
                        }
                        @if activation.process != "*" { " on " (activation.process) }
                        @if live.is_refused(entry) { " " span.badge.bad { "Refused: never deployed" } }
                    }
                }
                @if let Some(message) = &event.message { div.quiet { (message) } }
            }
            td { (event.author) }
        }
    }
}

fn deployment_badge(deployment: &Deployment) -> Markup {
    html! {
        @match deployment.state {
            _ if deployment.captured => span.badge { "Captured" },
            DeploymentState::Confirmed => span.badge.good { "Deployed and confirmed" },
            DeploymentState::Unconfirmed => span.badge { "Deployed, not confirmed" },
            DeploymentState::Suspended => span.badge.bad { "Deployed, and suspended queries" },
            DeploymentState::Unknown => span.badge.warn { "Sent, outcome unknown" },
            DeploymentState::Absent => span.badge.warn { "Not active on the cluster" },
        }
    }
}
