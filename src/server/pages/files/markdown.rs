//! Renders Markdown, in which any HTML stays text.

use std::collections::HashSet;

use maud::{Markup, PreEscaped, html};
use pulldown_cmark::{Event, LinkType, Options, Parser, Tag, TagEnd};
use url::Url;

use crate::format::{Packet, PacketPath};
use crate::server::pages::Context;
use crate::server::pages::parts::link;

/// A link leads to a heading, to a file or a folder of the packet, or out to the web. A picture is shown only
/// if the packet has it, so that looking at a file tells nobody else of that. Any other says why it is
/// only text.
pub(super) fn render(context: &Context, packet: &Packet, path: &PacketPath, text: &str) -> Markup {
    let options =
        Options::ENABLE_TABLES | Options::ENABLE_STRIKETHROUGH | Options::ENABLE_TASKLISTS;
    let mut events = Vec::from_iter(Parser::new_ext(text, options));
    let places = Places::of(packet, path, name_headings(&mut events));
    // For each link and picture that is open, its address if that leads nowhere.
    let mut open = Vec::new();
    let mut safe = Vec::new();
    for mut event in events {
        let (written, address) = match &mut event {
            // The renderer puts `mailto:` before this address.
            Event::Start(Tag::Link { link_type: LinkType::Email, dest_url, .. }) => {
                let address = dest_url.to_string();
                (dest_url, Some(address))
            }
            Event::Start(Tag::Link { dest_url, .. }) => {
                let address = places.of_link(dest_url);
                (dest_url, address)
            }
            Event::Start(Tag::Image { dest_url, .. }) => {
                let file = places.file(dest_url);
                (dest_url, file.map(|file| context.sandboxed_address(packet.id, &file)))
            }
            Event::End(TagEnd::Link | TagEnd::Image) => {
                safe.push(match open.pop().flatten() {
                    Some(written) => {
                        Event::Text(format!(" ({written} is not in the packet)").into())
                    }
                    None => event,
                });
                continue;
            }
            _ => {
                safe.push(without_markup(event));
                continue;
            }
        };
        if let Some(address) = address {
            *written = address.into();
            open.push(None);
            safe.push(event);
        } else {
            open.push(Some(written.to_string()));
        }
    }
    let mut rendered = String::new();
    pulldown_cmark::html::push_html(&mut rendered, safe.into_iter());
    html! { article.markdown { (PreEscaped(rendered)) } }
}

fn without_markup(event: Event<'_>) -> Event<'_> {
    match event {
        Event::Html(markup) | Event::InlineHtml(markup) => Event::Text(markup),
        Event::Start(Tag::HtmlBlock) => Event::Start(Tag::Paragraph),
        Event::End(TagEnd::HtmlBlock) => Event::End(TagEnd::Paragraph),
        other => other,
    }
}

/// Gives each heading an id, and returns them all.
fn name_headings(events: &mut [Event<'_>]) -> HashSet<String> {
    let (mut ids, mut words) = (HashSet::new(), Vec::new());
    // Going backwards, a heading's words come before its start.
    for event in events.iter_mut().rev() {
        match event {
            Event::End(TagEnd::Heading(_)) => words.clear(),
            Event::Text(text) | Event::Code(text) => words.push(text.to_string()),
            Event::Start(Tag::Heading { id, .. }) => {
                let name = id_of_heading(&String::from_iter(words.drain(..).rev()));
                *id = Some(name.clone().into());
                ids.insert(name);
            }
            _ => {}
        }
    }
    ids
}

/// As GitHub makes one, with a prefix that keeps it apart from the ids of the page around it.
fn id_of_heading(text: &str) -> String {
    let mut id = text.to_lowercase().replace(' ', "-");
    id.retain(|c| c.is_alphanumeric() || "-_".contains(c));
    format!("heading-{id}")
}

/// All that an address in one file can lead to.
struct Places<'p> {
    packet: &'p Packet,
    from: &'p PacketPath,
    files: HashSet<&'p str>,
    folders: HashSet<&'p str>,
    headings: HashSet<String>,
}

impl<'p> Places<'p> {
    fn of(packet: &'p Packet, from: &'p PacketPath, headings: HashSet<String>) -> Self {
        let files: HashSet<_> = packet.files.iter().map(|file| file.path.as_str()).collect();
        let mut folders = HashSet::from([""]);
        for path in &files {
            folders.extend(path.match_indices('/').map(|(end, _)| &path[..end]));
        }
        Self { packet, from, files, folders, headings }
    }

    fn of_link(&self, address: &str) -> Option<String> {
        if let Some(heading) = address.strip_prefix('#') {
            let id = id_of_heading(&decoded(heading)?);
            return self.headings.contains(&id).then(|| format!("#{id}"));
        }
        if let Ok(url) = Url::parse(address) {
            return ["http", "https", "mailto"].contains(&url.scheme()).then(|| url.into());
        }
        if let Some(file) = self.file(address) {
            return Some(link("file", &[("id", &self.packet.id), ("path", &file)]));
        }
        let path = self.path_of(address)?;
        let folder = self.folders.get(path.trim_end_matches('/'))?;
        Some(link("packet", &[("id", &self.packet.id), ("folder", folder)]))
    }

    fn file(&self, address: &str) -> Option<PacketPath> {
        self.files.get(self.path_of(address)?.as_str())?.parse().ok()
    }

    /// Where in the packet an address leads, unless it leads out of it.
    fn path_of(&self, address: &str) -> Option<String> {
        let mut base = Url::parse("packet:/top").ok()?;
        base.path_segments_mut().ok()?.extend(self.from.as_str().split('/'));
        let url = base.join(address).ok()?;
        if url.scheme() != base.scheme() || url.has_host() {
            return None;
        }
        decoded(url.path().strip_prefix("/top/")?)
    }
}

fn decoded(text: &str) -> Option<String> {
    Some(percent_encoding::percent_decode_str(text).decode_utf8().ok()?.into_owned())
}
