//! A fork: its heads, how they differ, and the command that joins them.

use maud::{Markup, html};

use crate::format::PacketId;
use crate::packagemap::{self, Entry, Fork, MergeOption};
use crate::server::pages::maps::diff::changes_table;
use crate::server::pages::maps::view::HistoryView;
use crate::server::pages::parts::{Tone, commands, count, link, notice, table};
use crate::server::pages::refusals::{failure, refusal};

/// So many changes are shown here, and the rest on a page of their own.
const CHANGES_SHOWN: usize = 5;

impl HistoryView {
    pub(super) fn fork_notice(&self, fork: &Fork) -> Markup {
        let row = |head: &Entry| {
            let event = head.event();
            let what = html! {
                @match head {
                    Entry::Activation(activation) => (self.activation_entry(activation)),
                    _ => { (self.version_link(event.id)) " " (event.action) }
                }
                @if let Some(message) = &event.message { div.quiet { (message) } }
            };
            [
                what,
                html! { (event.map.name()) },
                html! { (event.author) },
                html! { time { (event.time) } },
            ]
        };
        let versions = Vec::from_iter(fork.heads.iter().filter_map(|head| self.version_of(head)));
        let content = html! {
            h2 { "The history of " (fork.map) " has forked" }
            p { "These changes were made apart, and neither follows from the other. The map cannot be changed until they are merged." }
            (table(["Head", "Map", "By", "When"], fork.heads.iter().map(row)))
            @for pair in versions.windows(2) { (self.difference(pair[0], pair[1])) }
            h3 { "To merge them" }
            (self.merge_commands(fork))
        };
        notice(Tone::Bad, &content)
    }

    fn version_of(&self, head: &Entry) -> Option<PacketId> {
        let id = match head {
            Entry::Activation(activation) => activation.version?,
            other => other.event().id,
        };
        Some(self.history.version(id)?.event.id)
    }

    fn difference(&self, old: PacketId, new: PacketId) -> Markup {
        let compare = || -> packagemap::Result<_> {
            Ok(self.maps.content_or_empty(old)?.diff(&self.maps.content_or_empty(new)?, None)?)
        };
        let diff = match compare() {
            Ok(diff) => diff,
            Err(error) => return failure("The heads cannot be compared.", error),
        };
        html! {
            h3 { "From " span.id { (old) } " to " span.id { (new) } }
            @if diff.changes.is_empty() {
                p { "Both give every query the same files." }
            } @else {
                (changes_table(&diff.changes[..diff.changes.len().min(CHANGES_SHOWN)]))
                p { a href=(link("diff", &[("old", &old), ("new", &new)])) { "See how they differ: " (count(diff.changes.len(), "change", "changes")) " in all" } }
            }
        }
    }

    fn merge_commands(&self, fork: &Fork) -> Markup {
        let (options, obstacle) = self.maps.merge_options(fork);
        let has_cluster = self.history.live().last_deployed(fork.map.target()).is_some();
        let ways = html! {
            @for option in &options { (way(fork, *option, has_cluster)) }
            @if has_cluster { p.quiet { "To deploy the result as well, give " code { "--server" } " in place of " code { "--local" } "." } }
        };
        match obstacle {
            None => ways,
            Some(obstacle) if options.is_empty() => {
                failure("They cannot be merged here.", obstacle)
            }
            Some(obstacle) => html! {
                p { "They cannot both hold, so one must win where they clash." }
                (ways)
                details { summary { "Why they cannot" } pre { (refusal(obstacle).detail) } }
            },
        }
    }
}

/// One command that ends a fork, with the side that it lets win and any harm that it does.
fn way(fork: &Fork, MergeOption { take, stage, force }: MergeOption, has_cluster: bool) -> Markup {
    let winner = fork.heads.iter().map(Entry::event).find(|head| Some(head.id) == take);
    let take = take.map(|id| id.to_string());
    let mut flags = Vec::from_iter(take.iter().flat_map(|id| ["--take", id]));
    for (flag, is_needed) in
        [("--stage", stage), ("--force", force), ("--local", has_cluster && !stage)]
    {
        if is_needed {
            flags.push(flag);
        }
    }
    let names = [fork.map.target().as_str(), fork.map.name()];
    // A name that starts with a dash would be taken for a flag.
    let arguments = if names.iter().any(|name| name.starts_with('-')) {
        [&flags[..], &["--"], &names].concat()
    } else {
        [&names[..], &flags].concat()
    };
    html! {
        div.way {
            @if let Some(head) = winner { p { "To take the side of " strong { (head.author) } " (" (head.action) ", " (head.map.name()) "):" } }
            (commands([["packhorse", "packagemap", "merge"].into_iter().chain(arguments)]))
            @if force { p.bad { "This leaves the target with no active map, so its queries stop answering." } }
            @if stage { p.warn { "The result has errors, so it is only staged. Mend them before you activate it." } }
        }
    }
}
