//! One file of a packet, shown as well as is safe.

use std::io::Read;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use maud::{Markup, html};
use mime_guess::mime;

use crate::server::pages::files::download::FileArguments;
use crate::server::pages::frame::{Page, Section, empty, size};
use crate::server::pages::packets::packet;
use crate::server::pages::{Context, link};
use crate::server::reply::Refusal;

/// How much of a text is shown, and how much of a table.
const TEXT_BYTES: u64 = 256 << 10;
const ROWS: usize = 200;
const COLUMNS: usize = 100;

/// A file is checked before any of it is shown, which for a larger one would take too long.
const LARGEST: u64 = 256 << 20;

pub(in crate::server::pages) fn show(context: &Context) -> Result<Page, Refusal> {
    let FileArguments { id, path, wide } = context.arguments()?;
    let (packet, file) = context.file(id, &path)?;
    let (folder, name) = path.as_str().rsplit_once('/').unwrap_or(("", path.as_str()));
    let mut raw = url::Url::parse("x:/").map_err(Refusal::internal)?;
    if let Ok(mut segments) = raw.path_segments_mut() {
        segments.pop_if_empty().extend(path.as_str().split('/'));
    }
    let raw = format!("raw/{}/{id}{}", context.state.ticket(&context.visitor, id), raw.path());

    let media = mime_guess::from_path(name).first_or_octet_stream();
    let preview = match (media.type_(), media.subtype()) {
        _ if file.size > LARGEST => {
            empty("Too large to preview", &html! { p { "Download it to see it." } })
        }
        (mime::IMAGE, _) => html! { img src=(raw) alt=(name); },
        (mime::TEXT, mime::HTML) => html! {
            iframe.wide[wide] src=(raw) sandbox="allow-scripts allow-downloads" title=(name) {}
            p.quiet { "This runs in a sandbox, apart from the site. " a href=(link("file", &[("id", &id), ("path", &path), ("wide", &true)])) { "Fill the window" } }
        },
        (_, kind) => {
            let mut start = Vec::new();
            context
                .state
                .backend
                .repository()
                .files()
                .open_in(&packet, &file)
                .take(TEXT_BYTES)
                .read_to_end(&mut start)
                .map_err(Refusal::internal)?;
            let is_whole = file.size <= TEXT_BYTES;
            match decode(&start) {
                None => empty(
                    "No preview",
                    &html! { p { "This is not text. Download it to open it." } },
                ),
                Some(text) if text.is_empty() => empty("This file is empty", &html! {}),
                Some(text) if kind == mime::CSV || kind == "tab-separated-values" => {
                    as_table(&text, is_whole)
                }
                Some(text) => {
                    html! { pre tabindex="0" { "\n" (text) } @if !is_whole { (only_the_start()) } }
                }
            }
        }
    };
    let content = html! {
        div.bar {
            div { p { (packet::trail(id, packet.name.as_str(), folder)) } h1 { (name) } p.quiet { (size(file.size)) } }
            a.button href=(link("download", &[("id", &id), ("path", &path)])) { "Download" }
        }
        section.card { (preview) }
    };
    Ok(Page::new(Section::Packets, name, content))
}

/// `None` if the bytes are not text. They may stop in the middle of a character.
fn decode(bytes: &[u8]) -> Option<String> {
    let is_utf8 = std::str::from_utf8(bytes).err().is_none_or(|error| error.error_len().is_none());
    let encoding = Encoding::for_bom(bytes)
        .map_or(if is_utf8 { UTF_8 } else { WINDOWS_1252 }, |(encoding, _)| encoding);
    Some(encoding.decode(bytes).0.into_owned()).filter(|text| !text.contains('\0'))
}

fn as_table(text: &str, is_whole: bool) -> Markup {
    let heading = text.lines().next().unwrap_or_default();
    let delimiter = [b'\t', b';', b',']
        .into_iter()
        .max_by_key(|delimiter| heading.bytes().filter(|byte| byte == delimiter).count());
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter.unwrap_or(b','))
        .from_reader(text.as_bytes());
    let mut rows: Vec<_> = reader.into_records().map_while(Result::ok).take(ROWS + 2).collect();
    let is_cut = !is_whole || rows.len() > ROWS + 1;
    rows.pop_if(|_| is_cut);
    html! {
        div.scroll tabindex="0" {
            table {
                thead { @for row in rows.iter().take(1) { tr { @for cell in row.iter().take(COLUMNS) { th { (cell) } } } } }
                tbody { @for row in rows.iter().skip(1) { tr { @for cell in row.iter().take(COLUMNS) { td { (cell) } } } } }
            }
        }
        @if is_cut || rows.iter().any(|row| row.len() > COLUMNS) { (only_the_start()) }
    }
}

fn only_the_start() -> Markup {
    html! { p.quiet { "This is only the start. Download the file to see it all." } }
}
