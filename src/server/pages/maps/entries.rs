//! The entries of a history, as `log` gives them: who changed what, and when.

use maud::{Markup, html};

use crate::packagemap::{Activation, Deployment, Entry, LogEntry, SubfileChange, Target, Version};
use crate::server::pages::maps::view::{HistoryView, deployment_badge};
use crate::server::pages::parts::{Tone, badge, folded};

impl HistoryView {
    /// The cells under "When", "By", "Map" and "Change".
    pub(super) fn cells_of(
        &self,
        LogEntry { entry, refused, changes }: &LogEntry,
        target: &Target,
    ) -> [Markup; 4] {
        let event = entry.event();
        let change = html! {
            @match entry {
                Entry::Version(version) => (self.version_entry(version)),
                Entry::Activation(activation) => (self.activation_entry(activation)),
                Entry::Deployment(deployment) => (self.deployment_entry(deployment)),
            }
            @if *refused { " " (badge(Tone::Bad, "Refused: never deployed")) }
            @if let Some(message) = &event.message { div.quiet { (message) } }
            (folded(changes.iter().flatten().flat_map(subfile_lines)))
        };
        let map =
            html! { @if event.map.target() == target { (event.map.name()) } @else { (event.map) } };
        [html! { time { (event.time) } }, html! { (event.author) }, map, change]
    }

    fn version_entry(&self, version: &Version) -> Markup {
        html! { (self.version_link(version.event.id)) " " (version.event.action) " " (self.badges_of(version)) (self.origin_of(version)) }
    }

    /// Where a version's content came from, if that is more than an edit of the one before.
    pub(super) fn origin_of(&self, Version { event, origin, .. }: &Version) -> Markup {
        html! {
            @if let Some(restored) = event.restores {
                div { "Brings back " (self.version_link(restored)) }
            } @else if let Some(origin) = origin {
                div { @if origin.is_exact() { "A copy of " } @else { "With changes from " } span.id { (origin.version) } " of " (origin.target) }
            }
            @if event.parents.len() > 1 {
                div { "Joins " @for (index, parent) in event.parents.iter().enumerate() { @if index > 0 { " and " } (self.version_link(*parent)) } }
            } @else if let (Some(parent), true) = (event.parents.first(), self.forks.iter().any(|fork| fork.map == event.map)) {
                div.quiet { "Follows " (self.version_link(*parent)) }
            }
        }
    }

    pub(super) fn activation_entry(
        &self,
        Activation { event, process, version, .. }: &Activation,
    ) -> Markup {
        // A rollback records the old version again, and activates that.
        let restored = version.and_then(|id| self.history.version(id)?.event.restores);
        html! {
            @match (version, event.restores) {
                (None, _) => (badge(Tone::Bad, "Deactivated")),
                (Some(version), Some(_)) => {
                    (badge(Tone::Plain, "Rolled back to")) (self.version_link(restored.unwrap_or(*version)))
                    @if restored.is_some() { span.quiet { ", recorded again as " } (self.version_link(*version)) }
                }
                (Some(version), None) => { (badge(Tone::Plain, "Activated")) (self.version_link(*version)) }
            }
            @if process != "*" { " on " (process) }
            @if self.is_head(event.id) { " " (badge(Tone::Bad, "Head of a fork")) }
        }
    }

    fn deployment_entry(&self, deployment: &Deployment) -> Markup {
        html! {
            (deployment_badge(deployment)) (self.version_link(deployment.version))
            @if deployment.process != "*" { " on " (deployment.process) }
            div.quiet { (deployment.server) }
            (folded(deployment.suspended.iter().map(|query| html! { span.bad { (query) } })))
        }
    }
}

fn subfile_lines(SubfileChange { superfile, added, removed, .. }: &SubfileChange) -> Vec<Markup> {
    let removed = removed
        .iter()
        .map(|file| html! { code.bad { "− " (file) } span.quiet { " from " (superfile) } });
    let added = added
        .iter()
        .map(|file| html! { code.good { "+ " (file) } span.quiet { " to " (superfile) } });
    let lines = Vec::from_iter(removed.chain(added));
    if lines.is_empty() {
        vec![html! { span.quiet { "The order of " (superfile) " changes" } }]
    } else {
        lines
    }
}
