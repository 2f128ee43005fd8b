//! How two versions of a map differ in meaning, as `packagemap diff` says it.

use maud::{Markup, html};
use serde::Deserialize;

use crate::format::PacketId;
use crate::roxie::{Diff, Difference, QueryChange};
use crate::server::pages::frame::{Page, Section};
use crate::server::pages::maps::view::{HistoryView, name_link};
use crate::server::pages::parts::{Paging, count, counted, empty, folded, link, table};
use crate::server::pages::{Context, Refusal, refusal};

#[derive(Deserialize)]
struct Arguments {
    old: PacketId,
    new: PacketId,
}

pub(in crate::server::pages) fn show(context: &Context) -> Result<Page, Refusal> {
    let Arguments { old, new } = context.arguments()?;
    let (new_view, _) = HistoryView::around(context, new)?;
    // The two may be of different targets.
    let other_view = match new_view.history.version(old) {
        Some(_) => None,
        None => Some(HistoryView::around(context, old)?.0),
    };
    let old_view = other_view.as_ref().unwrap_or(&new_view);
    let read = |id| new_view.maps.content_or_empty(id).map_err(refusal);
    let Diff { changes, queries, .. } = read(old)?.diff(&read(new)?, None).map_err(refusal)?;

    let query_row = |change: &QueryChange| {
        let through = html! {
            (folded(change.files.iter().chain(&change.settings).map(|name| html! { code { (name) } })))
            @if change.new_package != change.old_package {
                div.quiet { @if let Some(package) = &change.new_package { "Now from package " (package) } @else { "Now from Dali" } }
            }
        };
        [name_link(new, &change.query), through]
    };
    let (by_change, by_query) =
        (Paging::new(context, "page", 20), Paging::new(context, "queries", 20));
    let (changed, affected) = (
        count(changes.len(), "change", "changes"),
        count(queries.len(), "query is", "queries are") + " affected",
    );
    let content = html! {
        div.bar { h1 { "What changed" } a.button href=(link("diff", &[("old", &new), ("new", &old)])) { "Swap them" } }
        section.card {
            dl { dt { "From" } dd { (old_view.version_in_full(old)) } dt { "To" } dd { (new_view.version_in_full(new)) } }
            @if !changes.is_empty() { p { a href="#page" { (changed) } ", and " a href="#queries" { (affected) } "." } }
        }
        @if changes.is_empty() {
            (empty("They mean the same", &html! { p { "Every query would read the same files." } }))
        } @else {
            section.card id=(by_change.key) { h2 { (changed) } (by_change.show(&changes, changes_table)) }
            section.card id=(by_query.key) {
                h2 { (affected) }
                @if !queries.is_empty() { (by_query.show(&queries, |shown| table(["Query", "Through"], shown.iter().map(query_row)))) }
            }
        }
    };
    Ok(Page::new(Section::Maps, "What changed", content))
}

pub(super) fn changes_table(changes: &[Difference]) -> Markup {
    let row = |change: &Difference| {
        let package = change.package.as_deref().unwrap_or("The whole map");
        [html! { (package) }, html! { (change.aspect) " " code { (change.name) } }, values(change)]
    };
    table(["Package", "What", "How"], changes.iter().map(row))
}

fn values(change: &Difference) -> Markup {
    html! {
        @if change.old.is_none() { div.good { "Added" } }
        @if change.new.is_none() { div.bad { "Removed" } }
        (counted("removed", change.removed().into_iter().map(|value| html! { code.bad { "− " (value) } })))
        (counted("added", change.added().into_iter().map(|value| html! { code.good { "+ " (value) } })))
        @if let Some(order) = change.new_order() {
            div { "The order is now:" }
            (counted("in all", order.iter().map(|value| html! { code { (value) } })))
        }
    }
}
