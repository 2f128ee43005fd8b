//! Renders Markdown, in which any HTML stays text.

use maud::{Markup, PreEscaped, html};
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};
use url::Url;

use crate::format::{Packet, PacketPath};
use crate::server::pages::Context;
use crate::server::pages::parts::link;

/// A link leads to a file of the packet, or out to the web. Any other is left as its text. A picture is
/// shown only if the packet has it, so that looking at a file tells nobody else of that.
pub(super) fn render(context: &Context, packet: &Packet, path: &PacketPath, text: &str) -> Markup {
    let options =
        Options::ENABLE_TABLES | Options::ENABLE_STRIKETHROUGH | Options::ENABLE_TASKLISTS;
    // For each link and picture that is open, whether its tag was kept.
    let mut kept = Vec::new();
    let safe = Parser::new_ext(text, options).filter_map(|mut event| {
        match &mut event {
            Event::Html(markup) | Event::InlineHtml(markup) => {
                return Some(Event::Text(markup.clone()));
            }
            Event::Start(Tag::HtmlBlock) => return Some(Event::Start(Tag::Paragraph)),
            Event::End(TagEnd::HtmlBlock) => return Some(Event::End(TagEnd::Paragraph)),
            Event::Start(Tag::Link { dest_url, .. }) => {
                let own = own_file(packet, path, dest_url)
                    .map(|own| link("file", &[("id", &packet.id), ("path", &own)]));
                let address = own.or_else(|| on_the_web(dest_url));
                kept.push(address.is_some());
                *dest_url = address?.into();
            }
            Event::Start(Tag::Image { dest_url, .. }) => {
                let own = own_file(packet, path, dest_url);
                kept.push(own.is_some());
                *dest_url = context.sandboxed_address(packet.id, &own?).into();
            }
            Event::End(TagEnd::Link | TagEnd::Image) if kept.pop() != Some(true) => return None,
            _ => {}
        }
        Some(event)
    });
    let mut rendered = String::new();
    pulldown_cmark::html::push_html(&mut rendered, safe);
    html! { article.markdown { (PreEscaped(rendered)) } }
}

/// The file of the packet that an address in the file at `from` leads to.
fn own_file(packet: &Packet, from: &PacketPath, address: &str) -> Option<PacketPath> {
    let mut base = Url::parse("packet:/top").ok()?;
    base.path_segments_mut().ok()?.extend(from.as_str().split('/'));
    let url = base.join(address).ok()?;
    if url.scheme() != base.scheme() || url.has_host() || address.starts_with('#') {
        return None;
    }
    let path = percent_encoding::percent_decode_str(url.path().strip_prefix("/top/")?)
        .decode_utf8()
        .ok()?;
    Some(packet.file(&path.parse().ok()?)?.path.clone())
}

fn on_the_web(address: &str) -> Option<String> {
    let url = Url::parse(address).ok()?;
    ["http", "https", "mailto"].contains(&url.scheme()).then(|| url.into())
}
