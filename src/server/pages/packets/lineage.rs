//! What a packet was made from, what was made from it, and whether it is due to be made again.

use std::collections::HashMap;

use maud::{Markup, html};

use crate::format::{Dependency, Packet, PacketId, Summary};
use crate::provenance::{PurgedInput, Recheck, Stale};
use crate::query::Query;
use crate::repository::{Catalog, Scope};
use crate::server::pages::Context;
use crate::server::pages::parts::{
    Diagram, Node, Paging, Tone, folded, link, notice, packet_link, table,
};
use crate::server::pages::refusals::failure;

pub(super) struct Lineage<'a> {
    pub(super) context: &'a Context,
    pub(super) catalog: &'a Catalog,
    pub(super) scope: &'a Scope,
    pub(super) packet: &'a Packet,
}

impl Lineage<'_> {
    /// What `outdated` says of the packet, if anything. The server must have the packet.
    pub(super) fn outdated(&self) -> Markup {
        let id = self.packet.id;
        if self.packet.depends.is_empty() {
            return html! {};
        }
        let recheck = Recheck::matching(Query::id(id)).scope(self.scope.clone());
        let outdated = match self.context.repository.outdated(&recheck) {
            Ok(outdated) => outdated,
            Err(error) => return failure("Whether it is outdated is not known.", error),
        };
        let Some(outdated) = outdated.last() else { return html! {} };
        let name = |other| packet_link(self.catalog, other);
        let who =
            |other| html! { @if other == id { "It" } @else { "Further upstream, " (name(other)) } };
        let purged = |PurgedInput { packet, used }: &PurgedInput| {
            html! { (who(*packet)) " used " span.id { (used) } ", which has been purged." }
        };
        let stale = |Stale { packet, used, newer, gathered, .. }: &Stale| {
            html! {
                (who(*packet))
                @if *gathered {
                    " gathered packets that now include " (name(*newer)) "."
                } @else {
                    " used " span.id { (used) } ", and there is a newer " (name(*newer)) ". "
                    @if self.catalog.get(*used).is_some() { a href=(link("compare", &[("old", used), ("new", newer)])) { "What changed" } }
                }
            }
        };
        let causes = outdated.purged.iter().map(purged).chain(outdated.reasons.iter().map(stale));
        notice(Tone::Warn, &html! { h2 { "Outdated" } (folded(causes)) })
    }

    pub(super) fn dependencies(&self) -> Markup {
        let known = match self.catalog.packets(&Scope::known()) {
            Ok(known) => known,
            Err(error) => return failure("Its dependencies are not known.", error),
        };
        let dependants = Vec::from_iter(
            dependants_of(&known, &[self.packet.id]).into_iter().map(|(_, dependant)| dependant),
        );
        let used = |Dependency { packet, query, files }: &Dependency| {
            [
                packet_link(self.catalog, *packet),
                html! { @if let Some(query) = query { code { (query) } } },
                folded(files.iter().map(|file| html! { (file.here) @if file.here != file.there { span.quiet { " from " } (file.there) } })),
            ]
        };
        let (uses, used_by) =
            (Paging::new(self.context, "uses", 20), Paging::new(self.context, "usedby", 20));
        html! {
            section.card {
                h2 { "Dependencies" }
                @if self.packet.depends.is_empty() && dependants.is_empty() {
                    p.quiet { "It uses no other packet, and none uses it." }
                } @else {
                    (self.diagram(&known))
                    p.names {
                        span.quiet.diagram { "The graph shows two steps each way." }
                        @if !self.packet.depends.is_empty() { a href=(self.search_for("usedby")) { "All that it was made from" } }
                        @if !dependants.is_empty() { a href=(self.search_for("uses")) { "All that was made from it" } }
                    }
                }
                @if !self.packet.depends.is_empty() {
                    h3 id=(uses.key) { "It uses" }
                    (uses.show(&self.packet.depends, |shown| table(["Packet", "Found by the query", "Files"], shown.iter().map(used))))
                }
                @if !dependants.is_empty() {
                    h3 id=(used_by.key) { "It is used by" }
                    (used_by.show(&dependants, |shown| table(["Packet"], shown.iter().map(|id| [packet_link(self.catalog, *id)]))))
                }
            }
        }
    }

    /// The list of what `usedby` or `uses` finds from this packet.
    fn search_for(&self, walk: &str) -> String {
        link("./", &[("q", &format_args!("{walk}(\"{}\")", self.packet.id))])
    }

    /// Two steps each way. Each box leads to its own packet, from which the walk goes on.
    fn diagram(&self, known: &[&Summary]) -> Markup {
        const MIDDLE: usize = 2;
        let focus = self.packet.id;
        let mut diagram = Diagram::new(&[
            "Those use",
            "It uses",
            "This packet",
            "It is used by",
            "Those are used by",
        ]);
        let place = |diagram: &mut Diagram, column: usize, id: PacketId| {
            diagram.place(column, id.to_string(), || self.node(id))
        };
        let start = (focus, place(&mut diagram, MIDDLE, focus));
        for (walk, list, columns) in [("usedby", "#uses", [1, 0]), ("uses", "#usedby", [3, 4])] {
            diagram.link_the_rest(columns[0], list.to_owned());
            diagram.link_the_rest(columns[1], self.search_for(walk));
            // The packets that have been reached, each with its row if there was room to draw it.
            let mut frontier = vec![start];
            for column in columns {
                let ids = Vec::from_iter(frontier.iter().map(|(id, _)| *id));
                let steps = if column < MIDDLE {
                    self.dependencies_of(&ids)
                } else {
                    dependants_of(known, &ids)
                };
                let mut next = Vec::new();
                for (position, neighbour) in steps {
                    let (from, to) = (frontier[position].1, place(&mut diagram, column, neighbour));
                    if column < MIDDLE {
                        diagram.join(column, to, from);
                    } else {
                        diagram.join(column - 1, from, to);
                    }
                    next.push((neighbour, to));
                }
                frontier = next;
            }
        }
        diagram.draw("What this packet uses, and what uses it")
    }

    /// Each packet that one of `ids` uses, after the position of that one.
    fn dependencies_of(&self, ids: &[PacketId]) -> Vec<(usize, PacketId)> {
        let mut steps = Vec::new();
        for (position, id) in ids.iter().enumerate() {
            if let Some(packet) = self.catalog.get(*id) {
                steps.extend(packet.depends.iter().map(|used| (position, *used)));
            }
        }
        steps
    }

    fn node(&self, id: PacketId) -> Node {
        let Some(packet) = self.catalog.get(id) else {
            let details = vec![id.to_string()];
            return Node {
                title: "(not known here)".to_owned(),
                details,
                address: None,
                is_focus: false,
            };
        };
        let pairs =
            Vec::from_iter(packet.parameters().iter().map(|(key, value)| format!("{key}={value}")));
        let mut details = vec![pairs.join(" "), id.to_string()];
        details.retain(|line| !line.is_empty());
        let address = Some(link("packet", &[("id", &id)]));
        Node { title: packet.name.to_string(), details, address, is_focus: id == self.packet.id }
    }
}

/// Each packet that uses one of `ids`, after the position of that one. The newest comes first.
fn dependants_of(known: &[&Summary], ids: &[PacketId]) -> Vec<(usize, PacketId)> {
    let positions: HashMap<_, _> = ids.iter().zip(0..).collect();
    let mut steps = Vec::new();
    for packet in known.iter().rev() {
        let used = packet.depends.iter().filter_map(|id| positions.get(id));
        steps.extend(used.map(|position| (*position, packet.id)));
    }
    steps
}
