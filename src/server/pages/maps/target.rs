//! One target: what serves it, and its history, which may be narrowed to a time or a file.

use axum::http::StatusCode;
use maud::{Markup, html};
use serde::Deserialize;

use crate::packagemap::{Entry, Listing, Log, LogEntry, Moment, Target};
use crate::server::pages::frame::{Page, Section};
use crate::server::pages::maps::view::HistoryView;
use crate::server::pages::parts::{Choice, Paging, link, sentence, table};
use crate::server::pages::{Context, Refusal, refusal};

#[derive(Deserialize)]
struct Arguments {
    name: String,
    /// A time, up to which the history is shown.
    #[serde(default)]
    at: String,
    /// A subfile or a superfile, whose changes alone are shown.
    #[serde(default)]
    file: String,
}

pub(in crate::server::pages) fn show(context: &Context) -> Result<Page, Refusal> {
    let Arguments { name, at, file } = context.arguments()?;
    let target: Target = name.parse().map_err(refusal)?;
    let (at, file) = (at.trim(), file.trim());
    let view = HistoryView::read(context, Some(&target))?;
    if view.history.live().targets().is_empty() {
        return without_history(context, &target);
    }
    let (moment, mistake) = match at.parse::<Moment>() {
        Ok(moment) => (Some(moment), None),
        Err(_) if at.is_empty() => (None, None),
        Err(mistake) => (None, Some(mistake)),
    };
    let mut log = Log::new();
    if let Some(moment) = moment {
        log = log.until(moment);
    }
    if !file.is_empty() {
        log = log.file(file).patch(true);
    }
    let entries = view.maps.log(&view.history, &log).map_err(refusal)?;
    let is_narrowed = !at.is_empty() || !file.is_empty();
    let choice = Choice::new(context, "diff");
    let content = html! {
        h1 { "Target " (target) }
        // Whoever has narrowed the history wants to see that first.
        @if !is_narrowed {
            section.card { (view.state_of(&target, &view.history.list())) }
            @for fork in &view.forks { (view.fork_notice(fork)) }
        }
        section.card #page {
            div.bar {
                h2 { "History" @if !file.is_empty() { " of " (file) } @if moment.is_some() { " up to " (at) } }
                @if is_narrowed { a.button href=(link("target", &[("name", &target)])) { "Show all, as it is now" } }
            }
            form.search action="target" {
                input type="hidden" name="name" value=(target);
                (choice.field())
                label { "Go to a date, in UTC" input name="at" value=(at) placeholder="2024-01-31, or 2024-01-31 14:00" aria-invalid=[mistake.as_ref().map(|_| "true")]; }
                label { "Only one file" input name="file" value=(file) placeholder="A subfile or a superfile" spellcheck="false" autocapitalize="off"; }
                button { "Show" }
            }
            @if let Some(mistake) = &mistake { p.bad role="alert" { (sentence(mistake)) } }
            @if let Some(moment) = moment { (active_at(&view, moment)) }
            (choice.reminder(|id| view.version_in_full(id)))
            @if entries.is_empty() { p.quiet { "There are no such entries." } } @else { (history(context, &view, &target, &entries, &choice)) }
        }
    };
    let mut page = Page::new(Section::Maps, &target, content);
    if mistake.is_some() {
        page.status = StatusCode::BAD_REQUEST;
    }
    Ok(page)
}

/// If the target's history is known elsewhere, a notice above the page says how to get it.
fn without_history(context: &Context, target: &Target) -> Result<Page, Refusal> {
    if context.notices().is_empty() {
        return Err(Refusal::not_found(format_args!("Target {target} has no package maps.")));
    }
    let content =
        html! { h1 { "Target " (target) } p { "None of its history is on this server." } };
    Ok(Page::new(Section::Maps, target, content))
}

/// What `list --at` says was active.
fn active_at(view: &HistoryView, moment: Moment) -> Markup {
    let listings = match view.history.clone().at(moment) {
        Ok(then) => then.list(),
        Err(error) => {
            return html! { p.warn { "What was active then is not known. " (sentence(error)) } };
        }
    };
    let mut rows = Vec::new();
    for Listing { map, processes, .. } in &listings {
        for (mask, version) in processes {
            rows.push([html! { (map) }, view.version_link(*version), html! { (mask) }]);
        }
    }
    html! {
        h3 { "Active at that time" }
        @if rows.is_empty() { p { "No map was." } } @else { (table(["Map", "Version", "Process mask"], rows)) }
    }
}

fn history(
    context: &Context,
    view: &HistoryView,
    target: &Target,
    entries: &[LogEntry],
    choice: &Choice<'_>,
) -> Markup {
    let serving = view.history.live().all_serving(target);
    let row = |entry: &LogEntry| {
        let [when, by, map, change] = view.cells_of(entry, target);
        let compare = html! {
            @if let Entry::Version(version) = &entry.entry {
                div { (choice.control(version.event.id)) }
                @if choice.first.is_none() && let Some(active) = view.active_beside(&serving, version) {
                    div { a href=(link("diff", &[("old", &active), ("new", &version.event.id)])) { "With the active one" } }
                }
            }
        };
        [when, by, map, change, compare]
    };
    Paging::new(context, "page", 50).show(entries, |shown| {
        table(["When", "By", "Map", "Change", "Compare"], shown.iter().map(row))
    })
}
