//! A packet's files: its artefacts, and one folder at a time.

use std::collections::{BTreeMap, HashMap};

use maud::{Markup, html};

use crate::format::{Amount, Artefact, Extras, Packet, PacketId, PacketPath};
use crate::server::pages::parts::{Paging, count, link, size, table};
use crate::server::pages::{Context, Refusal};

/// The way from a packet down to one of its folders, each step a link.
pub(in crate::server::pages) fn trail(packet: PacketId, top: &str, folder: &str) -> Markup {
    let mut ends = Vec::from_iter(folder.match_indices('/').map(|(index, _)| index));
    if !folder.is_empty() {
        ends.push(folder.len());
    }
    html! {
        a href=(link("packet", &[("id", &packet)])) { (top) }
        @for path in ends.into_iter().map(|end| &folder[..end]) {
            span.quiet { " / " }
            a href=(link("packet", &[("id", &packet), ("folder", &path)])) { (path.rsplit('/').next().unwrap_or(path)) }
        }
    }
}

pub(super) struct Files<'a> {
    pub(super) context: &'a Context,
    pub(super) packet: &'a Packet,
    /// Whether the server has them.
    pub(super) is_offered: bool,
}

impl Files<'_> {
    /// The files that the packet was made to produce.
    pub(super) fn artefacts(&self, artefacts: &[Artefact]) -> Markup {
        let sizes: HashMap<_, _> =
            self.packet.files.iter().map(|file| (&file.path, file.size)).collect();
        let mut all = Vec::new();
        for Artefact { description, paths } in artefacts {
            let what = description.as_deref().filter(|what| *what != Artefact::UNDESCRIBED);
            all.extend(paths.iter().map(|path| (path, what.unwrap_or_default())));
        }
        let rows = |shown: &[(&PacketPath, &str)]| {
            let row = |(path, what): &(&PacketPath, &str)| match sizes.get(path) {
                Some(bytes) => {
                    let path = path.as_str();
                    [
                        self.name(path, path),
                        html! { (what) },
                        html! { (size(*bytes)) },
                        self.download(path),
                    ]
                }
                None => {
                    [html! { (path) }, html! { (what) }, html! { "Not in the packet" }, html! {}]
                }
            };
            table(["Name", "What it is", "Size", "Get it"], shown.iter().map(row))
        };
        let paging = Paging::new(self.context, "artefacts", 20);
        html! { section.card id=(paging.key) { h2 { "Artefacts" } (paging.show(&all, rows)) } }
    }

    /// One level of the tree, folders first.
    pub(super) fn folder(&self, folder: &str) -> Result<Markup, Refusal> {
        let prefix = if folder.is_empty() { String::new() } else { format!("{folder}/") };
        let empty_folders = Extras::of(self.packet).unwrap_or_default().empty_folders;
        let mut entries = BTreeMap::<_, Amount>::new();
        for file in &self.packet.files {
            if let Some(rest) = file.path.as_str().strip_prefix(&prefix) {
                let key = rest.split_once('/').map_or((true, rest), |(name, _)| (false, name));
                let total = entries.entry(key).or_default();
                *total = *total + Amount::file(file.size);
            }
        }
        for rest in empty_folders.iter().filter_map(|path| path.as_str().strip_prefix(&prefix)) {
            entries.entry((false, rest.split('/').next().unwrap_or(rest))).or_default();
        }
        if entries.is_empty()
            && !folder.is_empty()
            && empty_folders.iter().all(|path| path.as_str() != folder)
        {
            return Err(Refusal::not_found(format_args!(
                "Packet {} has no folder {folder:?}.",
                self.packet.id
            )));
        }

        let row = |((is_file, name), amount): &((bool, &str), Amount)| {
            let path = format!("{prefix}{name}");
            if *is_file {
                return [
                    self.name(&path, name),
                    html! { (size(amount.bytes)) },
                    self.download(&path),
                ];
            }
            let files = count(usize::try_from(amount.files).unwrap_or(usize::MAX), "file", "files");
            let address = link("packet", &[("id", &self.packet.id), ("folder", &path)]);
            [
                html! { a href=(address) { strong { (name) "/" } } },
                html! { (size(amount.bytes)) " in " (files) },
                html! {},
            ]
        };
        let (entries, paging) = (Vec::from_iter(entries), Paging::new(self.context, "page", 200));
        Ok(html! {
            section.card id=(paging.key) {
                h2 { @if folder.is_empty() { "Files" } @else { (trail(self.packet.id, "Files", folder)) } }
                @if entries.is_empty() {
                    p.quiet { "There are no files here." }
                } @else {
                    (paging.show(&entries, |shown| table(["Name", "Size", "Get it"], shown.iter().map(row))))
                }
            }
        })
    }

    fn name(&self, path: &str, name: &str) -> Markup {
        html! { @if self.is_offered { a href=(link("file", &[("id", &self.packet.id), ("path", &path)])) { (name) } } @else { (name) } }
    }

    fn download(&self, path: &str) -> Markup {
        let address = link("download", &[("id", &self.packet.id), ("path", &path)]);
        html! { @if self.is_offered { a href=(address) aria-label={ "Download " (path) } { "Download" } } }
    }
}
