//! Looks some text up in a map: as a file, as a query's id, and then as part of other names.

use std::collections::BTreeSet;

use maud::{Markup, html};

use crate::packagemap::Version;
use crate::roxie::{Outline, PackageMap, names};
use crate::server::pages::Context;
use crate::server::pages::maps::file::FileAnswer;
use crate::server::pages::maps::query::query_answer;
use crate::server::pages::maps::view::{HistoryView, name_link};
use crate::server::pages::parts::{Paging, count, empty, link, table};

pub(super) fn search(
    context: &Context,
    view: &HistoryView,
    version: &Version,
    map: &PackageMap,
    text: &str,
) -> Markup {
    let (id, outline) = (version.event.id, map.outline(0..0));
    let as_file = FileAnswer { context, view, version, outline: &outline }.of(map, text);
    let as_query = query_answer(context, id, map, text, as_file.is_some());
    let similar = similar_names(&outline, text);
    let paging = Paging::new(context, "similar", 50);
    let history = link("target", &[("name", version.event.map.target()), ("file", &text)]);
    html! {
        @if as_file.is_none() && as_query.is_none() {
            (empty("No query or file has exactly that name", &html! {
                p { "A query with that id would match no package, and so get all its files from Dali. An id is written in full, as in search.1." }
                p { "If it was a file once, its " a href=(history) { "history" } " will say." }
            }))
        }
        @for answer in as_file.iter().chain(&as_query) { (answer) }
        @if !similar.is_empty() {
            section.card id=(paging.key) {
                h2 { (count(similar.len(), "other name has", "other names have")) " that in part" }
                (paging.show(&similar, |shown| table(["Name", "What it is"], shown.iter().map(|(name, kind)| [name_link(id, name), html! { (kind) }]))))
            }
        }
    }
}

/// Each name that has the text in it and is not just that, with what it is.
fn similar_names<'o>(outline: &'o Outline, text: &str) -> Vec<(&'o str, &'static str)> {
    let mut all = BTreeSet::new();
    all.extend(outline.queries.iter().map(|query| (query.package.as_str(), "Query")));
    all.extend(outline.files.iter().map(|file| (file.name.as_str(), "File entry")));
    for superfile in &outline.superfiles {
        all.insert((superfile.name.as_str(), "Superfile"));
        let leaves = superfile.subfiles.iter().filter(|name| !superfile.nested.contains(*name));
        all.extend(leaves.map(|name| (name.as_str(), "Subfile")));
    }
    let part = names::tidy(text);
    let is_similar =
        |name: &str| name.to_ascii_lowercase().contains(&part) && !name.eq_ignore_ascii_case(&part);
    all.into_iter().filter(|(name, _)| is_similar(name)).collect()
}
