//! One file of a packet, shown as well as is safe.

use maud::{Markup, html};
use serde::Deserialize;

use crate::format::{Packet, PacketFile, PacketId, PacketPath};
use crate::server::pages::files::table::Table;
use crate::server::pages::files::text::{START, decode, read_start};
use crate::server::pages::files::{json, markdown};
use crate::server::pages::frame::{Page, Section};
use crate::server::pages::packets::trail;
use crate::server::pages::parts::{Paging, chips, empty, link, size};
use crate::server::pages::{Context, Refusal};

/// A file is checked before any of it is shown, which for a larger one would take too long.
const LARGEST: u64 = 256 << 20;

const MOST_COLUMNS: usize = 100;

#[derive(Deserialize)]
struct Arguments {
    id: PacketId,
    path: PacketPath,
    /// Whether a report fills the window.
    #[serde(default)]
    wide: bool,
    /// Whether to show the text as it is.
    #[serde(default)]
    plain: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Picture,
    /// A picture in a format that browsers do not read.
    OtherPicture,
    Pdf,
    Report,
    Table,
    /// Text that may turn out to be a table.
    Data,
    Markdown,
    Json,
    Other,
}

impl Kind {
    fn of(name: &str, start: &[u8]) -> Self {
        let extension =
            name.rsplit_once('.').map_or("", |(_, extension)| extension).to_ascii_lowercase();
        match extension.as_str() {
            _ if start.starts_with(b"%PDF-") => Self::Pdf,
            "png" | "apng" | "jpg" | "jpeg" | "gif" | "webp" | "avif" | "bmp" | "ico" | "svg" => {
                Self::Picture
            }
            "eps" | "ps" | "emf" | "wmf" | "heic" | "heif" => Self::OtherPicture,
            "html" | "htm" => Self::Report,
            "csv" | "tsv" | "tab" => Self::Table,
            "txt" | "dat" => Self::Data,
            "md" | "markdown" => Self::Markdown,
            "json" | "geojson" | "ipynb" => Self::Json,
            _ if mime_guess::from_ext(&extension)
                .first_raw()
                .is_some_and(|media| media.starts_with("image/")) =>
            {
                Self::OtherPicture
            }
            _ => Self::Other,
        }
    }
}

pub(in crate::server::pages) fn show(context: &Context) -> Result<Page, Refusal> {
    let Arguments { id, path, wide, plain } = context.arguments()?;
    let (packet, file) = context.file(id, &path)?;
    let (folder, name) = path.as_str().rsplit_once('/').unwrap_or(("", path.as_str()));
    let preview = if file.size > LARGEST {
        empty("Too large to preview", &html! { p { "Download it to see it." } })
    } else {
        let start = read_start(&mut context.open(&packet, &file)?, &path)?;
        Preview { context, packet: &packet, file: &file, name, wide }.of(&start, plain)
    };
    let content = html! {
        div.bar {
            div {
                p { (trail(id, packet.name.as_str(), folder)) }
                h1 { (name) }
                p { (chips(&packet.parameters)) span.quiet { span.id { (id) } " · " (size(file.size)) } }
            }
            a.button href=(link("download", &[("id", &id), ("path", &path)])) { "Download" }
        }
        section.card #page { (preview) }
    };
    Ok(Page::new(Section::Packets, name, content))
}

struct Preview<'a> {
    context: &'a Context,
    packet: &'a Packet,
    file: &'a PacketFile,
    name: &'a str,
    wide: bool,
}

impl Preview<'_> {
    fn of(&self, start: &[u8], plain: bool) -> Markup {
        if start.is_empty() {
            return empty("This file is empty", &html! {});
        }
        let (kind, text) = (Kind::of(self.name, start), decode(start));
        let formatted = self.formatted(kind, text.as_deref());
        let switch = |label: &str, plain: &str| {
            html! { p { a href=(self.context.address_with(&[("plain", &plain), ("page", &""), ("wide", &"")])) { (label) } } }
        };
        // The source of a picture or a PDF is of no use to a reader, even if it is text.
        let has_source = !matches!(kind, Kind::Picture | Kind::OtherPicture | Kind::Pdf);
        match (formatted, text.filter(|_| has_source)) {
            (Some(_), Some(text)) if plain => {
                html! { (switch("Show it formatted", "")) (self.plain(&text)) }
            }
            (Some(formatted), Some(_)) => {
                html! { (switch("Show it as plain text", "true")) (formatted) }
            }
            (Some(formatted), None) => formatted,
            (None, Some(text)) => self.plain(&text),
            (None, None) => {
                empty("No preview", &html! { p { "This is not text. Download it to open it." } })
            }
        }
    }

    /// `None` if there is no better way to show it than as it is.
    fn formatted(&self, kind: Kind, text: Option<&str>) -> Option<Markup> {
        let (id, path) = (self.packet.id, &self.file.path);
        Some(match kind {
            Kind::Picture => html! {
                img src=(self.context.sandboxed_address(id, path)) alt={ (self.name) ", which this browser could not show. Download it to open it." };
            },
            Kind::OtherPicture => empty(
                "Browsers cannot show this kind of picture",
                &html! { p { "Download it to open it." } },
            ),
            Kind::Pdf => {
                let address = link("pdf", &[("id", &id), ("path", path)]);
                html! { p { a href=(address) { "Open the PDF by itself" } } iframe src=(address) title=(self.name) {} }
            }
            Kind::Report => html! {
                iframe.wide[self.wide] src=(self.context.sandboxed_address(id, path)) sandbox="allow-scripts allow-downloads" title=(self.name) {}
                p.quiet { "This runs in a sandbox, apart from the site. " a href=(self.context.address_with(&[("wide", &true)])) { "Fill the window" } }
            },
            Kind::Table => self.table(&Table::read(self.whole_lines(text?))),
            Kind::Data => self.table(&Table::recognise(self.whole_lines(text?))?),
            Kind::Markdown => {
                html! { (markdown::render(self.context, self.packet, path, text?)) (self.note_of_cut()) }
            }
            Kind::Json => html! { pre { "\n" (json::indent(text?)?) } },
            Kind::Other => return None,
        })
    }

    fn table(&self, Table { titles, headings, rows }: &Table) -> Markup {
        let width = rows.iter().chain([headings]).map(Vec::len).max().unwrap_or(0);
        let draw = |shown: &[Vec<String>]| {
            html! {
                div.scroll tabindex="0" {
                    table.data {
                        thead { tr { @for cell in headings.iter().take(MOST_COLUMNS) { th scope="col" { (cell) } } } }
                        tbody { @for row in shown { tr { @for cell in row.iter().take(MOST_COLUMNS) { td { (cell) } } } } }
                    }
                }
            }
        };
        html! {
            @for title in titles { p { (title) } }
            (Paging::new(self.context, "page", 200).show(rows, draw))
            @if width > MOST_COLUMNS { p.quiet { "These are the first " (MOST_COLUMNS) " of " (width) " columns. The plain text has them all." } }
            (self.note_of_cut())
        }
    }

    fn plain(&self, text: &str) -> Markup {
        html! { pre { "\n" (text) } (self.note_of_cut()) }
    }

    /// The start of a large file stops in the middle of a line.
    fn whole_lines<'t>(&self, text: &'t str) -> &'t str {
        match text.rsplit_once('\n') {
            Some((whole, _)) if self.file.size > START => whole,
            _ => text,
        }
    }

    fn note_of_cut(&self) -> Markup {
        html! { @if self.file.size > START { p.quiet { "This is only the first " (size(START)) ". Download the file to see it all." } } }
    }
}
