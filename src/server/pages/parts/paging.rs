//! Shows a long list a page at a time.

use std::ops::Range;

use maud::{Markup, html};

use crate::server::pages::Context;

/// Which part of one list is shown. A page may have several lists, each with a key of its own.
pub(in crate::server::pages) struct Paging<'c> {
    context: &'c Context,
    /// The argument that holds the number, and also the id of the list's card, at which a page opens.
    pub(in crate::server::pages) key: &'static str,
    /// From 1.
    page: usize,
    size: usize,
}

impl<'c> Paging<'c> {
    pub(in crate::server::pages) fn new(
        context: &'c Context,
        key: &'static str,
        size: usize,
    ) -> Self {
        let page = context.argument(key).and_then(|page| page.parse::<usize>().ok());
        Self { context, key, page: page.unwrap_or(1).clamp(1, 1 << 20), size }
    }

    pub(in crate::server::pages) fn range(&self) -> Range<usize> {
        (self.page - 1) * self.size..self.page * self.size
    }

    /// The items of this page as `draw` shows them, and links to the other pages.
    pub(in crate::server::pages) fn show<T>(
        &self,
        items: &[T],
        draw: impl FnOnce(&[T]) -> Markup,
    ) -> Markup {
        let Range { start, end } = self.range();
        let pages = items.len().div_ceil(self.size).max(1);
        if self.page > pages {
            return html! {
                p { "There is no such page. " a href=(self.address_of(pages)) { "The last is page " (pages) } "." }
            };
        }
        let shown = &items[start..end.min(items.len())];
        html! {
            (draw(shown))
            @if pages > 1 {
                nav.pages aria-label="Pages" {
                    @if self.page > 2 { a.button href=(self.address_of(1)) { "First" } }
                    @if self.page > 1 { a.button rel="prev" href=(self.address_of(self.page - 1)) { "Previous" } }
                    span.quiet { "Page " (self.page) " of " (pages) ": " (start + 1) " to " (start + shown.len()) " of " (items.len()) }
                    @if self.page < pages { a.button rel="next" href=(self.address_of(self.page + 1)) { "Next" } }
                    @if self.page + 1 < pages { a.button href=(self.address_of(pages)) { "Last" } }
                }
            }
        }
    }

    fn address_of(&self, page: usize) -> String {
        let page = if page == 1 { String::new() } else { page.to_string() };
        format!("{}#{}", self.context.address_with(&[(self.key, &page)]), self.key)
    }
}
