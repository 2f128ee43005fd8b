//! A fork: its heads, how they differ, and the command that joins them.

use maud::{Markup, html};

use crate::format::PacketId;
use crate::packagemap::{Entry, Fork, MergeOption};
use crate::server::pages::maps::diff::changes_table;
use crate::server::pages::maps::view::HistoryView;
use crate::server::pages::parts::{Tone, commands, count, link, notice, table};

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
            [what, html! { (event.author) }, html! { time { (event.time) } }]
        };
        let versions = Vec::from_iter(fork.heads.iter().filter_map(|head| self.version_of(head)));
        let content = html! {
            h2 { (fork.map) " has forked" }
            p { "These changes were made apart, and neither follows from the other. The map cannot be changed until they are merged." }
            (table(["Head", "By", "When"], fork.heads.iter().map(row)))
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
        let [Ok(before), Ok(after)] = [old, new].map(|id| self.maps.content_or_empty(id)) else {
            return html! {};
        };
        let Ok(diff) = before.diff(&after, None) else { return html! {} };
        html! {
            h3 { "From " span.id { (old) } " to " span.id { (new) } }
            @if diff.changes.is_empty() {
                p { "They mean the same." }
            } @else {
                (changes_table(&diff.changes[..diff.changes.len().min(CHANGES_SHOWN)]))
                p { a href=(link("diff", &[("old", &old), ("new", &new)])) { "See how they differ: " (count(diff.changes.len(), "change", "changes")) " in all" } }
            }
        }
    }

    fn merge_commands(&self, fork: &Fork) -> Markup {
        let (options, obstacle) = self.maps.merge_options(fork);
        let has_cluster = self.history.live().last_deployed(fork.map.target()).is_some();
        let command = |MergeOption { take, stage, force }: MergeOption| {
            let take = take.map(|id| id.to_string());
            let mut words = vec![
                "packhorse",
                "packagemap",
                "merge",
                fork.map.target().as_str(),
                fork.map.name(),
            ];
            words.extend(take.iter().flat_map(|id| ["--take", id]));
            for (flag, is_needed) in
                [("--stage", stage), ("--force", force), ("--local", has_cluster && !stage)]
            {
                if is_needed {
                    words.push(flag);
                }
            }
            commands([words])
        };
        html! {
            @if options.is_empty() {
                p { "This server could not try the merge. If the sides clash, add " code { "--take" } " with the id of the head that is to win." }
                (command(MergeOption { take: None, stage: false, force: false }))
            } @else if let Some(obstacle) = obstacle {
                p { "They cannot both hold, so one must win where they clash. Run one of these:" }
                @for option in options { (command(option)) }
                details { summary { "Why" } pre { (obstacle) } }
            } @else {
                @for option in options { (command(option)) }
            }
            @if has_cluster { p.quiet { "To deploy the result as well, give " code { "--server" } " in place of " code { "--local" } "." } }
        }
    }
}
