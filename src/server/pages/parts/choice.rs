//! Choosing two things from a list, to compare them. The first choice is kept in the address, so it
//! lasts through paging and searching.

use maud::{Markup, html};

use crate::format::PacketId;
use crate::server::pages::Context;
use crate::server::pages::parts::{Tone, badge, link, notice};

const KEY: &str = "pick";

pub(in crate::server::pages) struct Choice<'c> {
    context: &'c Context,
    /// The page that compares.
    page: &'static str,
    pub(in crate::server::pages) first: Option<PacketId>,
}

impl<'c> Choice<'c> {
    pub(in crate::server::pages) fn new(context: &'c Context, page: &'static str) -> Self {
        Self { context, page, first: context.argument(KEY).and_then(|id| id.parse().ok()) }
    }

    /// The control for one item. The older of the two is always the one that is compared from.
    pub(in crate::server::pages) fn control(&self, id: PacketId) -> Markup {
        match self.first {
            None => {
                html! { a href={ (self.context.address_with(&[(KEY, &id)])) "#chosen" } { "Choose" } }
            }
            Some(first) if first == id => badge(Tone::Plain, "Chosen"),
            Some(first) => {
                let pair = link(self.page, &[("old", &first.min(id)), ("new", &first.max(id))]);
                html! { a href=(pair) { "Compare with this" } }
            }
        }
    }

    /// Says what has been chosen so far.
    pub(in crate::server::pages) fn reminder(
        &self,
        describe: impl FnOnce(PacketId) -> Markup,
    ) -> Markup {
        let Some(first) = self.first else { return html! {} };
        let content = html! {
            div.bar #chosen {
                p { "You chose " (describe(first)) ". Now choose the other, on any page." }
                a.button href=(self.context.address_with(&[(KEY, &"")])) { "Cancel" }
            }
        };
        notice(Tone::Plain, &content)
    }

    /// Carries the choice through a form.
    pub(in crate::server::pages) fn field(&self) -> Markup {
        html! { @if let Some(first) = self.first { input type="hidden" name=(KEY) value=(first); } }
    }
}
