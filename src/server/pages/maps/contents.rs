//! What a map has in it, as lists with their counts.

use std::collections::HashSet;

use maud::{Markup, html};

use crate::format::PacketId;
use crate::roxie::{FileEntry, FileKind, Outline, PackageMap, SuperfileOutline};
use crate::server::pages::Context;
use crate::server::pages::maps::view::name_link;
use crate::server::pages::parts::{Paging, count, table};

pub(super) fn contents(context: &Context, version: PacketId, map: &PackageMap) -> Markup {
    let (by_query, by_superfile) =
        (Paging::new(context, "page", 20), Paging::new(context, "superfiles", 20));
    let Outline { queries, superfiles, files } = map.outline(by_query.range());
    let leaves = superfiles.iter().flat_map(|superfile| {
        superfile.subfiles.iter().filter(|name| !superfile.nested.contains(*name))
    });
    let subfiles = leaves.collect::<HashSet<_>>().len();
    let superfile_row =
        |SuperfileOutline { name, package, subfiles, nested }: &SuperfileOutline| {
            [
                name_link(version, name),
                html! { (package) },
                html! { (subfiles.len()) @if !nested.is_empty() { span.quiet { ", with " (count(nested.len(), "superfile", "superfiles")) } } },
                html! { @if let Some(last) = subfiles.last() { (name_link(version, last)) } },
            ]
        };
    html! {
        p {
            (count(queries.len(), "query", "queries")) ", " (count(superfiles.len(), "superfile", "superfiles")) " and "
            (count(subfiles, "subfile", "subfiles")) ". Choose one to see what it reads, or what reads it."
        }
        section.card id=(by_query.key) {
            h2 { (count(queries.len(), "query", "queries")) }
            p.quiet { "A map does not list its queries, so these are the packages that seem meant for them." }
            (by_query.show(&queries, |shown| table(["Package", "Also matches", "Superfiles"], shown.iter().map(|query| [
                name_link(version, &query.package),
                html! { @if let Some(pattern) = &query.pattern { code { (pattern) } } },
                html! { @if let Some(number) = query.superfiles { (number) } },
            ]))))
        }
        section.card id=(by_superfile.key) {
            h2 { (count(superfiles.len(), "superfile", "superfiles")) }
            (by_superfile.show(&superfiles, |shown| table(["Superfile", "Package", "Subfiles", "The last of them"], shown.iter().map(superfile_row))))
        }
        @if !files.is_empty() { section.card { (file_entries(context, version, &files)) } }
    }
}

/// `File` elements, which are neither superfiles nor subfiles.
pub(super) fn file_entries(context: &Context, version: PacketId, files: &[FileEntry]) -> Markup {
    let row = |FileEntry { name, package, kind }: &FileEntry| {
        let meaning = match kind {
            FileKind::ToCopy => "It is only copied to the cluster. It maps no name",
            FileKind::Descriptor => "It describes a physical file, which is read under this name",
            FileKind::BrokenDescriptor => {
                "It describes no physical file, so a query that asks for it fails"
            }
        };
        [name_link(version, name), html! { (package) }, html! { (meaning) }]
    };
    let paging = Paging::new(context, "entries", 20);
    html! {
        h3 id=(paging.key) { (count(files.len(), "File entry", "File entries")) }
        (paging.show(files, |shown| table(["Name", "Package", "What it does"], shown.iter().map(row))))
    }
}
