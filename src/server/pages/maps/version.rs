//! One version of a package map.

use maud::{Markup, html};
use serde::Deserialize;

use crate::format::PacketId;
use crate::packagemap::Version;
use crate::roxie::{Finding, Report};
use crate::server::pages::frame::{Page, Section};
use crate::server::pages::maps::contents::contents;
use crate::server::pages::maps::search::search;
use crate::server::pages::maps::view::{HistoryView, target_link};
use crate::server::pages::parts::{Paging, count, empty, id_link, link};
use crate::server::pages::{Context, Refusal, refusal};

#[derive(Deserialize)]
struct Arguments {
    id: PacketId,
    /// A query or a file to look up.
    #[serde(default)]
    q: String,
}

pub(in crate::server::pages) fn show(context: &Context) -> Result<Page, Refusal> {
    let Arguments { id, q: text } = context.arguments()?;
    let (text, (view, version)) = (text.trim(), HistoryView::around(context, id)?);
    let title = &version.event.map;
    if version.deleted {
        let advice = html! { p { "Its earlier versions are in the history of " (target_link(title.target())) "." } };
        let content = html! { (heading(&view, &version, true)) (empty("This version deleted the map", &advice)) };
        return Ok(Page::new(Section::Maps, title, content));
    }
    let map = view.maps.content(id).map_err(refusal)?;
    let form = html! {
        form.search role="search" action="version" {
            input type="hidden" name="id" value=(id);
            input type="search" name="q" value=(text) aria-label="Query or file" placeholder="A query such as search.1, or a file" spellcheck="false" autocapitalize="off";
            button { "Find" }
        }
    };
    let report = map.validate();
    let content = if text.is_empty() {
        html! {
            (heading(&view, &version, true))
            @if !report.errors.is_empty() { (findings(context, &report)) }
            (form)
            (contents(context, id, &map))
            @if report.errors.is_empty() { (findings(context, &report)) }
        }
    } else {
        html! {
            (heading(&view, &version, false))
            @if !report.errors.is_empty() {
                p.bad { "This version has " a href=(link("version", &[("id", &id)])) { (count(report.errors.len(), "error", "errors")) } ", so Roxie might not serve what is shown here." }
            }
            (form)
            (search(context, &view, &version, &map, text))
        }
    };
    Ok(Page::new(Section::Maps, title, content))
}

/// Above the answer to a search it is brief, so that a phone has room for that.
fn heading(view: &HistoryView, version: &Version, is_full: bool) -> Markup {
    let event = &version.event;
    let (id, serving) = (event.id, view.history.live().all_serving(event.map.target()));
    let diff_from = |old: PacketId| link("diff", &[("old", &old), ("new", &id)]);
    html! {
        div.bar {
            div {
                p { "Target " (target_link(event.map.target())) }
                h1 { a href=(link("version", &[("id", &id)])) { (event.map.name()) } }
                p { (view.badges_of(version)) span.quiet { (id_link("packet", id)) " · " (event.action) " by " (event.author) ", " time { (event.time) } } }
                @if is_full {
                    (view.origin_of(version))
                    @if let Some(message) = &event.message { p { (message) } }
                }
            }
            @if is_full {
                div.actions {
                    @if let Some(parent) = event.parents.iter().find(|parent| view.history.version(**parent).is_some()) {
                        a.button href=(diff_from(*parent)) { "What changed" }
                    }
                    @if let Some(active) = view.active_beside(&serving, version) { a.button href=(diff_from(active)) { "Compare with the active one" } }
                    a.button href={ (link("target", &[("name", event.map.target()), ("pick", &id)])) "#chosen" } { "Compare with another" }
                    @if !version.deleted { a.button href=(link("xml", &[("id", &id)])) { "Download the XML" } }
                }
            }
        }
    }
}

/// What `validate` says.
fn findings(context: &Context, Report { errors, warnings }: &Report) -> Markup {
    let (all, paging) =
        (Vec::from_iter(errors.iter().chain(warnings)), Paging::new(context, "findings", 10));
    let draw = |shown: &[&Finding]| {
        html! { @for finding in shown { pre.finding.bad[finding.code.is_error()].warn[!finding.code.is_error()] tabindex="0" { (finding) } } }
    };
    html! {
        section.card.notice[!errors.is_empty()].bad[!errors.is_empty()] id=(paging.key) {
            h2 { "Validation: " (count(errors.len(), "error", "errors")) ", " (count(warnings.len(), "warning", "warnings")) }
            @if !errors.is_empty() { p { "Packhorse does not activate or deploy a version that has errors." } }
            @if all.is_empty() { p.quiet { "Nothing is wrong that can be told without a cluster." } }
            (paging.show(&all, draw))
        }
    }
}
