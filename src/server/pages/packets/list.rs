//! The front page: packets by name, or the matches of a query.

use std::cmp::Reverse;
use std::collections::HashMap;

use axum::http::StatusCode;
use maud::{Markup, html};
use serde::Deserialize;

use crate::error::Result;
use crate::format::Summary;
use crate::query::{Bindings, Query};
use crate::repository::{Catalog, Scope};
use crate::server::pages::frame::{Page, Paging, Section, chips, count, empty, id_link, table};
use crate::server::pages::{Context, link, refusal};
use crate::server::reply::Refusal;

#[derive(Deserialize)]
struct Arguments {
    #[serde(default)]
    q: String,
    page: Option<usize>,
}

pub(in crate::server::pages) fn show(context: &Context) -> Result<Page, Refusal> {
    let Arguments { q: text, page } = context.arguments()?;
    let (text, paging) = (text.trim(), Paging::new(page, 50));
    let (catalog, scope) = context.catalog()?;
    let is_part_of_names = Query::is_bare_name(text)
        && !catalog.packets(&scope).map_err(refusal)?.iter().any(|packet| packet.name == *text);
    let results = if text.is_empty() || is_part_of_names {
        by_name(context, &catalog, &scope, text, &paging)
    } else {
        matches(&catalog, &scope, text, &paging)
    };
    let content = html! {
        h1 { "Packets" }
        form.search role="search" action="./" {
            input type="search" name="q" value=(text) aria-label="Query" spellcheck="false" autocapitalize="off"
                aria-invalid=[results.is_err().then_some("true")]
                placeholder="A name, or a query such as latest(parameter:year >= 2024)";
            button { "Search" }
        }
        @match &results {
            Ok(results) => (results),
            Err(error) => section.card role="alert" { pre.bad { (error) } @if let Some(hint) = error.hint() { p { "Hint: " (hint) } } },
        }
    };
    let mut page = Page::new(Section::Packets, "Packets", content);
    page.status = if results.is_ok() { StatusCode::OK } else { StatusCode::BAD_REQUEST };
    Ok(page)
}

/// The address of the list of all packets with this name.
pub(in crate::server::pages) fn named(name: &str) -> String {
    link("./", &[("q", &Query::named(name))])
}

/// The names that have `part` in them.
fn by_name(
    context: &Context,
    catalog: &Catalog,
    scope: &Scope,
    part: &str,
    paging: &Paging,
) -> Result<Markup> {
    let packets = catalog.packets(scope)?;
    let mut groups = HashMap::<_, (&Summary, usize)>::new();
    for packet in packets.iter().rev() {
        groups.entry(&packet.name).or_insert((packet, 0)).1 += 1;
    }
    let mut groups = Vec::from_iter(groups.into_values());
    groups.retain(|(latest, _)| latest.name.as_str().to_lowercase().contains(&part.to_lowercase()));
    if groups.is_empty() && !part.is_empty() {
        return matches(catalog, scope, part, paging);
    }
    groups.sort_by_key(|(latest, _)| Reverse(latest.id));
    if groups.is_empty() {
        return Ok(empty(
            "No packets yet",
            &html! {
                p { "Send some from a repository of your own:" }
                pre { (context.add_location()) "\npackhorse push team --all" }
            },
        ));
    }
    let rows = html! {
        @for (latest, versions) in paging.of(&groups) {
            tr {
                td { a href=(named(latest.name.as_str())) { strong { (latest.name) } } }
                td.number { (count(*versions, "packet", "packets")) }
                td { (id_link("packet", latest.id)) }
                td { (chips(&latest.parameters())) }
            }
        }
    };
    Ok(html! {
        section.card {
            p.quiet { (count(groups.iter().map(|(_, versions)| versions).sum(), "packet", "packets")) " under " (count(groups.len(), "name", "names")) }
            (table(&["Name", "Versions", "Latest", "Its parameters"], &rows))
            (paging.links(groups.len(), &link("./", &[("q", &part)])))
        }
    })
}

fn matches(catalog: &Catalog, scope: &Scope, text: &str, paging: &Paging) -> Result<Markup> {
    let query = if Query::is_bare_name(text) { Query::named(text) } else { text.parse()? };
    let bindings = Bindings::new();
    let ids = catalog.search(&query, scope, &bindings)?;
    if ids.is_empty() {
        let notes = catalog.explain(&query, scope, &bindings)?.notes;
        return Ok(empty(
            "No packet matches",
            &html! {
                @for note in notes { p { (note) } }
                p { "Loosen the query, or " a href="./" { "browse by name" } "." }
            },
        ));
    }
    let rows = html! {
        @for packet in paging.of(ids.iter().rev()).filter_map(|id| catalog.get(*id)) {
            tr {
                td { (id_link("packet", packet.id)) }
                td { a href=(named(packet.name.as_str())) { (packet.name) } }
                td { (chips(&packet.parameters())) }
            }
        }
    };
    Ok(html! {
        section.card {
            p.quiet { (count(ids.len(), "packet", "packets")) ", newest first" }
            (table(&["Packet", "Name", "Parameters"], &rows))
            (paging.links(ids.len(), &link("./", &[("q", &text)])))
        }
    })
}
