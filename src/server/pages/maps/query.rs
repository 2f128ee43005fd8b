//! What one query reads, as `resolve` says it.

use maud::{Markup, html};

use crate::format::PacketId;
use crate::roxie::{Decision, Lookup, PackageMap, Resolution, Rule};
use crate::server::pages::Context;
use crate::server::pages::maps::contents::file_entries;
use crate::server::pages::maps::view::name_link;
use crate::server::pages::parts::{Diagram, Node, Paging, count, folded, link, sentence, table};

/// `None` if the id matches no package, or is the name of a file and matches only because `*` takes any id.
pub(super) fn query_answer(
    context: &Context,
    version: PacketId,
    map: &PackageMap,
    query: &str,
    is_a_file_too: bool,
) -> Option<Markup> {
    let resolution = match map.resolve(&Lookup::query(query)) {
        Ok(resolution) => resolution,
        Err(error) => {
            return Some(
                html! { section.card { h2 { "Query " (query) } p.bad { (sentence(error)) } } },
            );
        }
    };
    let Resolution { decision, superfiles, origins, environment, .. } = &resolution;
    let Decision { origin, rule, compulsory, resolve_locally, .. } = decision.as_ref()?;
    if is_a_file_too && matches!(rule, Rule::Pattern(pattern) if pattern == "*") {
        return None;
    }
    let outline = map.outline_from(&origin.package);
    let row = |(name, files): &(&String, &Vec<String>)| {
        let written = outline.superfiles.binary_search_by_key(name, |superfile| &superfile.name);
        let nested = written.iter().flat_map(|position| &outline.superfiles[*position].nested);
        [
            html! { (name_link(version, name)) (folded(nested.map(|inner| html! { span.quiet { "holds the superfile " } (name_link(version, inner)) }))) },
            html! { (origins[*name].package) },
            html! { (files.len()) },
            folded(files.iter().map(|file| name_link(version, file))),
        ]
    };
    let (reads, paging) = (Vec::from_iter(superfiles), Paging::new(context, "reads", 20));
    Some(html! {
        section.card {
            h2 { "Query " (query) }
            p {
                "It matches " (origin)
                @match rule { Rule::Pattern(pattern) => { " by the pattern " code { (pattern) } } Rule::Name => " by name", Rule::Id => " by id", }
                ", and sees " (count(reads.len(), "superfile", "superfiles")) "."
                @if *compulsory { " It may read nothing else." }
                @if *resolve_locally { " Roxie's own disk is tried after Dali." }
            }
            @if !reads.is_empty() {
                (diagram(version, query, &resolution))
                div id=(paging.key) { (paging.show(&reads, |shown| table(["Superfile", "Package", "Files", "Read in this order"], shown.iter().map(row)))) }
            }
            @if !outline.files.is_empty() { (file_entries(context, version, &outline.files)) }
            @if !environment.is_empty() {
                h3 { "Environment" }
                (folded(environment.iter().map(|(name, value)| html! { code { (name) " = " (value) } })))
            }
        }
    })
}

fn diagram(version: PacketId, query: &str, resolution: &Resolution) -> Markup {
    let mut diagram = Diagram::new(&["Query", "Packages", "Superfiles"]);
    diagram.link_the_rest(1, "#reads".to_owned());
    diagram.link_the_rest(2, "#reads".to_owned());
    let node = |title: &str, details, address, is_focus| Node {
        title: title.to_owned(),
        details,
        address,
        is_focus,
    };
    let from = diagram.place(0, String::new(), || node(query, Vec::new(), None, true));
    for (name, files) in &resolution.superfiles {
        let package = &resolution.origins[name].package;
        let through = diagram.place(1, package.clone(), || node(package, Vec::new(), None, false));
        let address = link("version", &[("id", &version), ("q", name)]);
        let to = diagram.place(2, name.clone(), || {
            node(name, vec![count(files.len(), "file", "files")], Some(address), false)
        });
        diagram.join(0, from, through);
        diagram.join(1, through, to);
    }
    diagram.draw("The packages and superfiles that this query sees")
}
