//! What surrounds every page.

use axum::Extension;
use axum::http::StatusCode;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::server::pages::Context;
use crate::server::pages::parts::{Tone, empty, notice, prose, sentence};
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
                    main #main {
                        @for message in self.notices() { (notice(Tone::Warn, &html! { p { (sentence(message)) } })) }
                        (content)
                    }
                }
            }
        };
        let headers = [
            (CONTENT_SECURITY_POLICY, POLICY),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (REFERRER_POLICY, "same-origin"),
            // Going back after signing out must not bring a page out of the cache.
            (CACHE_CONTROL, "no-store"),
        ];
        (status, headers, Html(markup.into_string())).into_response()
    }

    pub(super) fn failure(&self, Refusal { status, detail, cause }: Refusal) -> Response {
        let title = status.canonical_reason().unwrap_or("Error");
        let content = empty(
            title,
            &html! {
                p { (prose(&detail)) }
                p { @if status.is_client_error() { "Check the address, or start" } @else { "Start" } " again from the " a href=(self.home()) { "list of packets" } "." }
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
