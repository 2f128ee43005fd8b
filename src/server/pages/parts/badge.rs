//! Short things that stand out: badges, notices, and the card that says there is nothing to show.

use maud::{Markup, Render, html};

/// Green is only for what is known to be well.
#[derive(Clone, Copy)]
pub(in crate::server::pages) enum Tone {
    Plain,
    Good,
    Warn,
    Bad,
}

impl Tone {
    fn class(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Good => "good",
            Self::Warn => "warn",
            Self::Bad => "bad",
        }
    }
}

pub(in crate::server::pages) fn badge(tone: Tone, text: impl Render) -> Markup {
    html! { span class={ "badge " (tone.class()) } { (text) } " " }
}

/// Something that a reader must not miss.
pub(in crate::server::pages) fn notice(tone: Tone, content: &Markup) -> Markup {
    html! { section class={ "card notice " (tone.class()) } role="note" { (content) } }
}

/// Says that there is nothing to show, and what to do next.
pub(in crate::server::pages) fn empty(heading: &str, advice: &Markup) -> Markup {
    html! { section.card.empty { h2 { (heading) } (advice) } }
}
