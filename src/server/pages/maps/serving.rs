//! What serves a target, what its cluster was last sent, and which maps it has.

use maud::{Markup, html};

use crate::packagemap::{Deployment, Listing, Serving, Target};
use crate::server::pages::maps::view::{HistoryView, deployment_badge, reach_badge, target_link};
use crate::server::pages::parts::{Tone, badge, link, table};

impl HistoryView {
    /// `listings` are those of every map in the history.
    pub(super) fn state_of(&self, target: &Target, listings: &[Listing]) -> Markup {
        let live = self.history.live();
        let serving = live.all_serving(target);
        let own = Vec::from_iter(listings.iter().filter(|listing| listing.map.target() == target));
        html! {
            @if serving.is_empty() {
                p.warn {
                    @if own.is_empty() && live.targets().contains(target) { "Its last map has been deleted." }
                    @else { "No map is active. Choose one with " code { "packhorse packagemap activate" } "." }
                }
                @if let Some(record) = live.last_deployed(target) { p { "Its cluster was last sent: " (self.record(record)) } }
            } @else {
                (table(["Served by", "State", "The cluster"], serving.iter().map(|serving| self.serving_row(target, serving))))
                @if serving.iter().any(|other| other.version != serving[0].version) {
                    p.warn { "Where more than one of these applies to a process, Roxie serves whichever it loads first. Commands use the first that is listed." }
                }
            }
            @if !own.is_empty() { (table(["Map", "Newest version", "State"], own.into_iter().map(|listing| self.map_row(listing)))) }
        }
    }

    fn serving_row(&self, target: &Target, serving: &Serving<'_>) -> [Markup; 3] {
        let Serving { activation, version, last_record, last_seen, .. } = serving;
        let map = &activation.event.map;
        let served_by = html! {
            strong { (map.name()) } @if map.target() != target { " of " (target_link(map.target())) }
            div { (self.version_link(*version)) }
        };
        let are_here = |seen: &&Deployment| {
            [seen.version, *version].iter().all(|id| self.history.version(*id).is_some())
        };
        let cluster = html! {
            @match last_record {
                Some(record) => (self.record(record)),
                None => span.quiet { "Nothing is known to have been sent to one." },
            }
            @if let Some(seen) = last_seen.filter(|seen| last_record.is_some_and(|last| last.event.id != seen.event.id)) {
                div { "Last seen to serve " (self.version_link(seen.version)) }
            }
            @if let Some(seen) = last_seen.filter(|seen| seen.version != *version).filter(are_here) {
                div { a href=(link("diff", &[("old", &seen.version), ("new", version)])) { "What deploying would change" } }
            }
        };
        [served_by, reach_badge(serving), cluster]
    }

    fn record(&self, record: &Deployment) -> Markup {
        html! {
            (deployment_badge(record)) (self.version_link(record.version))
            div.quiet { (record.server) ", " time { (record.event.time) } ", by " (record.event.author) }
        }
    }

    fn map_row(&self, listing: &Listing) -> [Markup; 3] {
        let state = html! {
            (badge(Tone::Plain, if listing.active { "Active" } else { "Inactive" }))
            @if listing.staged { (badge(Tone::Warn, "Edits are staged")) }
            @if listing.forked { (badge(Tone::Bad, "Forked: needs a merge")) }
        };
        [html! { strong { (listing.map.name()) } }, self.version_link(listing.version), state]
    }
}
