//! What surrounds every page, and the pieces that several share.

use std::ops::Range;

use axum::Extension;
use axum::http::StatusCode;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::format::{PacketId, Parameters};
use crate::server::pages::{Context, link};
use crate::server::reply::Refusal;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data:; frame-src 'self'; \
    form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub(super) struct Page {
    pub(super) status: StatusCode,
    title: String,
    section: Section,
    content: Markup,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Section {
    Packets,
    Maps,
    Other,
}

impl Page {
    pub(super) fn new(section: Section, title: impl std::fmt::Display, content: Markup) -> Self {
        Self { status: StatusCode::OK, title: title.to_string(), section, content }
    }
}

impl Context {
    pub(super) fn frame(&self, Page { status, title, section, content }: Page) -> Response {
        let home = self.home();
        let markup = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (title) " · packhorse" }
                    link rel="icon" href="data:,";
                    style { (PreEscaped(include_str!("style.css"))) }
                }
                body {
                    a.skip href="#main" { "Skip to the content" }
                    header {
                        a.brand href=(home) { "packhorse" }
                        nav aria-label="Sections" {
                            a href=(home) aria-current=[(section == Section::Packets).then_some("page")] { "Packets" }
                            a href={ (home) "maps" } aria-current=[(section == Section::Maps).then_some("page")] { "Package maps" }
                        }
                        @if let Some((token, _)) = &self.visitor.token {
                            form method="post" action={ (home) "sign-out" } { span.quiet { (token.name) } button.plain { "Sign out" } }
                        }
                    }
                    main #main { (content) }
                }
            }
        };
        let headers = [
            (CONTENT_SECURITY_POLICY, POLICY),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (REFERRER_POLICY, "same-origin"),
            (CACHE_CONTROL, "private, no-cache"),
        ];
        (status, headers, Html(markup.into_string())).into_response()
    }

    pub(super) fn failure(&self, Refusal { status, detail, cause }: Refusal) -> Response {
        let title = status.canonical_reason().unwrap_or("Error");
        let content = empty(
            title,
            &html! {
                p { (detail) }
                p { "Check the address, or start again from the " a href=(self.home()) { "list of packets" } "." }
            },
        );
        (
            cause.map(Extension),
            self.frame(Page { status, ..Page::new(Section::Other, title, content) }),
        )
            .into_response()
    }

    /// The way from here to the folder that the pages are in.
    pub(super) fn home(&self) -> String {
        format!("./{}", "../".repeat(self.uri.path().matches('/').count().saturating_sub(2)))
    }
}

/// Says that there is nothing to show, and what to do next.
pub(super) fn empty(heading: &str, advice: &Markup) -> Markup {
    html! { section.card.empty { h2 { (heading) } (advice) } }
}

/// Which of many things are shown.
pub(super) struct Paging {
    /// From 1.
    page: usize,
    size: usize,
}

impl Paging {
    pub(super) fn new(page: Option<usize>, size: usize) -> Self {
        Self { page: page.unwrap_or(1).clamp(1, 1 << 24), size }
    }

    pub(super) fn range(&self) -> Range<usize> {
        (self.page - 1) * self.size..self.page * self.size
    }

    pub(super) fn of<I: IntoIterator>(&self, items: I) -> impl Iterator<Item = I::Item> + use<I> {
        items.into_iter().skip(self.range().start).take(self.size)
    }

    /// `address` is that of the first page.
    pub(super) fn links(&self, total: usize, address: &str) -> Markup {
        let pages = total.div_ceil(self.size).max(1);
        let to = |page: usize| {
            format!("{address}{}page={page}", if address.contains('?') { '&' } else { '?' })
        };
        html! {
            @if pages > 1 || self.page > 1 {
                nav.pages aria-label="Pages" {
                    @if self.page > 1 { a.button rel="prev" href=(to(pages.min(self.page - 1))) { "Previous" } }
                    span.quiet { "Page " (self.page) " of " (pages) }
                    @if self.page < pages { a.button rel="next" href=(to(self.page + 1)) { "Next" } }
                }
            }
        }
    }
}

/// A table that scrolls sideways on a narrow screen.
pub(super) fn table(headings: &[&str], rows: &Markup) -> Markup {
    html! { div.scroll tabindex="0" { table.records { thead { tr { @for heading in headings { th { (heading) } } } } tbody { (rows) } } } }
}

pub(super) fn id_link(page: &str, id: PacketId) -> Markup {
    html! { a.id href=(link(page, &[("id", &id)])) { (id) } }
}

pub(super) fn chips(parameters: &Parameters) -> Markup {
    html! { @for (key, value) in parameters { span.chip { span.quiet { (key) } " " (value) } " " } }
}

pub(super) fn count(number: usize, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}

pub(super) fn size(bytes: u64) -> String {
    let power = bytes.max(1).ilog(1024);
    let tenths = u128::from(bytes) * 10 / 1024_u128.pow(power);
    match ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"]
        .into_iter()
        .zip(1..)
        .find(|(_, own)| *own == power)
    {
        Some((unit, _)) => format!("{}.{} {unit}", tenths / 10, tenths % 10),
        None => format!("{bytes} B"),
    }
}
