//! Addresses of pages, and the links that many pages have.

use std::fmt::Display;

use maud::{Markup, html};

use crate::format::{PacketId, Parameters};
use crate::query::Query;
use crate::repository::Catalog;

/// A relative address, with its arguments encoded. An empty value leaves one out.
pub(in crate::server::pages) fn link(page: &str, arguments: &[(&str, &dyn Display)]) -> String {
    let mut query = url::form_urlencoded::Serializer::new(String::new());
    query.extend_pairs(
        arguments
            .iter()
            .map(|(key, value)| (key, value.to_string()))
            .filter(|(_, value)| !value.is_empty()),
    );
    format!("{page}?{}", query.finish()).trim_end_matches('?').to_owned()
}

/// The address of the list of all packets with this name.
pub(in crate::server::pages) fn named(name: &str) -> String {
    link("./", &[("q", &Query::named(name))])
}

pub(in crate::server::pages) fn id_link(page: &str, id: PacketId) -> Markup {
    html! { a.id href=(link(page, &[("id", &id)])) { (id) } }
}

/// A packet's name, parameters and id. One that is not known has no page to link to.
pub(in crate::server::pages) fn packet_link(catalog: &Catalog, id: PacketId) -> Markup {
    html! {
        @if let Some(packet) = catalog.get(id) {
            strong { (packet.name) } " " (chips(&packet.parameters())) (id_link("packet", id))
        } @else {
            span.id { (id) } " " span.quiet { "(not known here)" }
        }
    }
}

/// Each leads to all the packets that have that value.
pub(in crate::server::pages) fn chips(parameters: &Parameters) -> Markup {
    html! {
        @for (key, value) in parameters {
            a.chip href=(link("./", &[("q", &Query::parameter(key, value.clone()))])) {
                span { span.quiet { (key) } " " (value) }
            }
            " "
        }
    }
}
