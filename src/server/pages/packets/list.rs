//! The front page: packets by name, or those that match some words or a query.

use std::cmp::Reverse;
use std::collections::HashMap;

use axum::http::StatusCode;
use maud::{Markup, html};
use serde::Deserialize;

use crate::error::{Error, Result};
use crate::format::Summary;
use crate::query::{Bindings, Query};
use crate::repository::{Catalog, Scope, search_words};
use crate::server::pages::frame::{Page, Section};
use crate::server::pages::parts::{
    Choice, Paging, chips, count, empty, id_link, link, named, packet_link, table,
};
use crate::server::pages::{Context, Refusal, refusal};

#[derive(Deserialize)]
struct Arguments {
    #[serde(default)]
    q: String,
    view: Option<View>,
}

#[derive(Deserialize, Clone, Copy, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
enum View {
    Names,
    /// The latest packet for each name and set of parameters.
    Latest,
    All,
}

const VIEWS: [(View, &str, &str); 3] = [
    (View::Names, "names", "By name"),
    (View::Latest, "latest", "Latest of each"),
    (View::All, "all", "All"),
];

/// Each shows one thing that the box can do. All are valid whatever the packets are.
const EXAMPLES: [(&str, &str); 6] = [
    (
        "kenya 2024",
        "Packets with both words: in a name, a parameter's value or a description, or at the end of an id",
    ),
    ("country=Kenya", "Packets with exactly that value, in any case"),
    (
        r#"name == "survey" && parameter:year >= 2024"#,
        "A query, with == != < <= > >=, joined by && || and !",
    ),
    (r#"latest(name == "survey")"#, "Only the newest match"),
    (r#"usedby(latest(name == "report"))"#, "All that the latest report was made from"),
    (r#"uses(latest(name == "survey"))"#, "All that was made from the latest survey"),
];

pub(in crate::server::pages) fn show(context: &Context) -> Result<Page, Refusal> {
    let Arguments { q: text, view } = context.arguments()?;
    let (text, choice) = (text.trim(), Choice::new(context, "compare"));
    let is_browsing = text.is_empty() && choice.first.is_none();
    let view = view.unwrap_or(if is_browsing { View::Names } else { View::All });
    let (catalog, scope) = context.catalog()?;
    let list = List { context, catalog: &catalog, scope: &scope, text, choice: &choice };
    // A mistake in the query is shown beside the box.
    let results = match list.results(view) {
        Err(error) if !matches!(error, Error::Query(_)) => return Err(refusal(error)),
        results => results,
    };
    let content = html! {
        h1 { "Packets" }
        form.search role="search" action="./" {
            input type="search" name="q" value=(text) aria-label="Words or a query" spellcheck="false" autocapitalize="off"
                aria-invalid=[results.is_err().then_some("true")]
                placeholder="Words, country=Kenya, or a query";
            (choice.field())
            button { "Search" }
        }
        details.help open[results.is_err()] {
            summary { "What can I type?" }
            (table(["Type", "To find"], EXAMPLES.map(|(typed, meaning)| [html! { code { (typed) } }, html! { (meaning) }])))
        }
        (choice.reminder(|id| packet_link(&catalog, id)))
        @match &results {
            Ok(results) => (results),
            Err(error) => section.card role="alert" { pre.bad { (error) } @if let Some(hint) = error.hint() { p { "Hint: " (hint) } } },
        }
    };
    let mut page = Page::new(Section::Packets, "Packets", content);
    page.status = if results.is_ok() { StatusCode::OK } else { StatusCode::BAD_REQUEST };
    Ok(page)
}

struct List<'a> {
    context: &'a Context,
    catalog: &'a Catalog,
    scope: &'a Scope,
    text: &'a str,
    choice: &'a Choice<'a>,
}

impl List<'_> {
    fn results(&self, view: View) -> Result<Markup> {
        let query = Query::unless_words(self.text);
        let packets = if let Ok(Some(query)) = &query {
            let ids = self.catalog.search(query, self.scope, &Bindings::new())?;
            ids.into_iter().filter_map(|id| self.catalog.get(id)).collect()
        } else {
            // Even what looks like a mistaken query may be words, as `age=<5` is.
            let offered = self.catalog.packets(self.scope)?;
            search_words(&self.context.repository.local, &offered, self.text)
        };
        if packets.is_empty() {
            return self.nothing(query?.as_ref());
        }
        Ok(html! {
            section.card #page {
                nav.tabs aria-label="Views" {
                    @for (other, key, label) in VIEWS {
                        a href=(self.context.address_with(&[("view", &key), ("page", &"")])) aria-current=[(other == view).then_some("page")] { (label) }
                    }
                }
                @match view {
                    View::Names => (self.by_name(&packets)),
                    View::Latest => (self.one_by_one(Catalog::latest_of_each(&packets), ": the latest for each name and set of parameters")),
                    View::All => (self.one_by_one(packets, ", newest first")),
                }
            }
        })
    }

    fn nothing(&self, query: Option<&Query>) -> Result<Markup> {
        if self.text.is_empty() {
            let advice = html! {
                p { "Send some from a repository of your own:" }
                (self.context.commands_after_adding(&[], &[&["packhorse", "push", "team", "--all"]]))
            };
            return Ok(empty("No packets yet", &advice));
        }
        let notes = match query {
            Some(query) => self.catalog.explain(query, self.scope, &Bindings::new())?.notes,
            None => Vec::new(),
        };
        let advice = html! {
            @for note in notes { p { (note) } }
            p { "Ask for less, or " a href="./" { "browse by name" } "." }
        };
        Ok(empty("No packet matches", &advice))
    }

    fn by_name(&self, packets: &[&Summary]) -> Markup {
        let mut groups = HashMap::<_, (&Summary, usize)>::new();
        for packet in packets.iter().rev() {
            groups.entry(&packet.name).or_insert((packet, 0)).1 += 1;
        }
        let mut groups = Vec::from_iter(groups.into_values());
        groups.sort_by_key(|(latest, _)| Reverse(latest.id));
        let row = |(latest, versions): &(&Summary, usize)| {
            [
                self.name_of(latest),
                html! { (count(*versions, "packet", "packets")) },
                id_link("packet", latest.id),
                chips(&latest.parameters()),
            ]
        };
        html! {
            p.quiet { (count(packets.len(), "packet", "packets")) " under " (count(groups.len(), "name", "names")) }
            (self.paging().show(&groups, |shown| table(["Name", "Versions", "Latest", "Its parameters"], shown.iter().map(row))))
        }
    }

    fn one_by_one(&self, mut packets: Vec<&Summary>, order: &str) -> Markup {
        packets.reverse();
        let row = |packet: &&Summary| {
            [
                id_link("packet", packet.id),
                self.name_of(packet),
                chips(&packet.parameters()),
                self.choice.control(packet.id),
            ]
        };
        html! {
            p.quiet { (count(packets.len(), "packet", "packets")) (order) }
            (self.paging().show(&packets, |shown| table(["Packet", "Name", "Parameters", "Compare"], shown.iter().map(row))))
        }
    }

    fn name_of(&self, packet: &Summary) -> Markup {
        let description = self.context.repository.description(packet.id).unwrap_or_default();
        let address = match self.choice.first {
            Some(first) => {
                link("./", &[("q", &Query::named(packet.name.as_str())), ("pick", &first)])
            }
            None => named(packet.name.as_str()),
        };
        html! {
            a href=(address) { strong { (packet.name) } }
            @if let Some(display) = description.display { div.quiet { (display) } }
        }
    }

    fn paging(&self) -> Paging<'_> {
        Paging::new(self.context, "page", 50)
    }
}
