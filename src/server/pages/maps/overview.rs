//! Every target: what serves it, and what was last done to it.

use maud::html;

use crate::packagemap::{Log, Target};
use crate::server::pages::frame::{Page, Section};
use crate::server::pages::maps::view::HistoryView;
use crate::server::pages::parts::{Paging, count, empty, link, table};
use crate::server::pages::{Context, Refusal, refusal};

const ENTRIES_SHOWN: usize = 4;

pub(in crate::server::pages) fn show(context: &Context) -> Result<Page, Refusal> {
    let view = HistoryView::read(context, None)?;
    let (listings, log) =
        (view.history.list(), view.maps.log(&view.history, &Log::new()).map_err(refusal)?);
    let targets = Vec::from_iter(view.history.live().targets());
    let card = |target: &Target| {
        let entries =
            Vec::from_iter(log.iter().filter(|entry| entry.entry.event().map.target() == target));
        let history = link("target", &[("name", target)]);
        html! {
            section.card {
                div.bar { h2 { "Target " (target) } a.button href=(history) { "History" } }
                (view.state_of(target, &listings))
                @for fork in view.forks.iter().filter(|fork| fork.map.target() == target) {
                    p.bad { (fork.map.name()) " has forked. " a href=(history) { "See its heads, and how to merge them" } }
                }
                h3 { "The last changes" }
                (table(["When", "By", "Map", "Change"], entries.iter().take(ENTRIES_SHOWN).map(|entry| view.cells_of(entry, target))))
                @if entries.len() > ENTRIES_SHOWN { p { a href={ (history) "#page" } { "All " (count(entries.len(), "entry", "entries")) } } }
            }
        }
    };
    let content = html! {
        h1 #page { "Package maps" }
        @if targets.is_empty() {
            (empty("No package maps yet", &html! {
                p { "Record one, and push it here:" }
                pre { "packhorse packagemap add TARGET FILE --activate\npackhorse push team --all" }
            }))
        }
        (Paging::new(context, "page", 20).show(&targets, |shown| html! { @for target in shown { (card(target)) } }))
    };
    Ok(Page::new(Section::Maps, "Package maps", content))
}
