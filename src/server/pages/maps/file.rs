//! Who reads one file, as `uses` says it, and for a superfile, who added each subfile, as `blame` does.

use maud::{Markup, html};

use crate::packagemap::{Blame, Version};
use crate::roxie::{Holder, Outline, PackageMap, SuperfileOutline, Uses, names};
use crate::server::pages::Context;
use crate::server::pages::maps::view::{HistoryView, name_link};
use crate::server::pages::parts::{
    Diagram, Node, Paging, Tone, badge, count, link, sentence, table,
};
use crate::server::pages::refusals::failure;

pub(super) struct FileAnswer<'a> {
    pub(super) context: &'a Context,
    pub(super) view: &'a HistoryView,
    pub(super) version: &'a Version,
    pub(super) outline: &'a Outline,
}

impl FileAnswer<'_> {
    /// `None` if the map does not name the file.
    pub(super) fn of(&self, map: &PackageMap, text: &str) -> Option<Markup> {
        let (id, name) = (self.version.event.id, names::tidy(text));
        let Uses { holders, queries } = match map.uses(text) {
            Ok(uses) if uses.holders.is_empty() => return None,
            Ok(uses) => uses,
            Err(error) => return Some(html! { section.card { p.bad { (sentence(error)) } } }),
        };
        let definitions = Vec::from_iter(
            self.outline.superfiles.iter().filter(|superfile| superfile.name == name),
        );
        let place = |Holder { superfile, origin }: &Holder| {
            let how = html! {
                @match superfile {
                    Some(holder) if *holder == name => "Defined as a superfile",
                    Some(holder) => { "In the superfile " (name_link(id, holder)) }
                    None => "In a File entry",
                }
            };
            [how, html! { (origin) }]
        };
        let (by_holder, by_query) =
            (Paging::new(self.context, "holders", 20), Paging::new(self.context, "readers", 50));
        let history = link("target", &[("name", self.version.event.map.target()), ("file", &name)]);
        Some(html! {
            section.card {
                div.bar { h2 { @if definitions.is_empty() { "File " } @else { "Superfile " } (name) } a.button href=(history) { "Its history" } }
                (self.diagram(&name, &definitions, &holders, &queries))
                @if !definitions.is_empty() { (self.blame(&name, &definitions)) }
                h3 id=(by_holder.key) { "Where the map names it" }
                (by_holder.show(&holders, |shown| table(["How", "Where"], shown.iter().map(place))))
                h3 id=(by_query.key) { (count(queries.len(), "query reads", "queries read")) " it" }
                (by_query.show(&queries, |shown| html! { p.names { @for query in shown { (name_link(id, query)) " " } } }))
            }
        })
    }

    fn blame(&self, name: &str, definitions: &[&SuperfileOutline]) -> Markup {
        let id = self.version.event.id;
        let blames = match self.view.maps.blame(&self.view.history, id, Some(name)) {
            Ok(blames) => blames,
            Err(error) => return failure("Who added each subfile is not known.", error),
        };
        let row = |blame: &Blame| {
            let subfile = html! {
                (name_link(id, &blame.subfile)) " "
                @if definitions.iter().any(|superfile| superfile.nested.contains(&blame.subfile)) { (badge(Tone::Plain, "Superfile")) }
                @if definitions.len() > 1 { div.quiet { "in package " (blame.package) } }
            };
            let added = html! {
                @if let Some(version) = blame.id { (self.view.version_link(version)) } @else { span.quiet { "Not known" } }
                @if let Some(message) = &blame.message { div.quiet { (message) } }
            };
            [
                subfile,
                added,
                html! { @if let Some(author) = &blame.author { (author) } },
                html! { @if let Some(time) = blame.time { time { (time) } } },
            ]
        };
        let paging = Paging::new(self.context, "subfiles", 50);
        html! {
            h3 id=(paging.key) { (count(blames.len(), "subfile", "subfiles")) }
            @if !blames.is_empty() { (paging.show(&blames, |shown| table(["Subfile", "Added in", "By", "When"], shown.iter().map(row)))) }
        }
    }

    /// The file in the middle, with what reads it on the left and what it holds on the right.
    fn diagram(
        &self,
        name: &str,
        definitions: &[&SuperfileOutline],
        holders: &[Holder],
        queries: &[String],
    ) -> Markup {
        let mut diagram = Diagram::new(&[
            "Read by",
            if definitions.is_empty() { "File" } else { "Superfile" },
            "Holds",
        ]);
        diagram.link_the_rest(0, "#readers".to_owned());
        diagram.link_the_rest(2, "#subfiles".to_owned());
        let node = |title: &str, details: Vec<String>| Node {
            title: title.to_owned(),
            details,
            address: Some(link("version", &[("id", &self.version.event.id), ("q", &title)])),
            is_focus: title == name,
        };
        let through = holders
            .iter()
            .filter(|holder| holder.superfile.as_ref().is_some_and(|holder| holder != name))
            .count();
        let details = if through == 0 {
            Vec::new()
        } else {
            vec![format!("in {}", count(through, "superfile", "superfiles"))]
        };
        let middle = diagram.place(1, String::new(), || node(name, details));
        for query in queries {
            let from = diagram.place(0, query.clone(), || node(query, Vec::new()));
            diagram.join(0, from, middle);
        }
        for superfile in definitions {
            for subfile in &superfile.subfiles {
                let details = if superfile.nested.contains(subfile) {
                    vec!["a superfile".to_owned()]
                } else {
                    Vec::new()
                };
                let to = diagram.place(2, subfile.clone(), || node(subfile, details));
                diagram.join(1, middle, to);
            }
        }
        diagram.draw("The queries that read this file, and the subfiles that it holds")
    }
}
