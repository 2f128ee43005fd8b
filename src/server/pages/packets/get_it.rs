//! The commands that reach this server, by the address that the visitor used.

use axum::http::header::HOST;
use maud::{Markup, html};

use crate::format::Packet;
use crate::server::access::header;
use crate::server::pages::Context;
use crate::server::pages::parts::commands;

/// They work in an empty folder, and again in the same one.
pub(super) fn get_it(context: &Context, packet: &Packet) -> Markup {
    let (id, folder) = (packet.id.to_string(), format!("./{}", packet.name));
    let after: [&[&str]; 2] =
        [&["packhorse", "pull", &id], &["packhorse", "checkout", &id, &folder, "--update"]];
    html! {
        (context.commands_after_adding(&[&["packhorse", "init"]], &after))
        p.quiet {
            "In a repository that you have already, leave out the first line."
            @if context.visitor.token.is_some() { " Put your token in the variable " code { "PACKHORSE_TOKEN" } " first." }
        }
    }
}

impl Context {
    /// Some commands, with the one that adds this server as the location `team` between them.
    pub(super) fn commands_after_adding(&self, before: &[&[&str]], after: &[&[&str]]) -> Markup {
        let url = self.url();
        let mut add = vec!["packhorse", "location", "add", "team", &url, "--if-missing"];
        if self.visitor.token.is_some() {
            add.extend(["--token", "$PACKHORSE_TOKEN"]);
        }
        let lines = before.iter().copied().chain([add.as_slice()]).chain(after.iter().copied());
        commands(lines.map(|words| words.iter().copied()))
    }

    fn url(&self) -> String {
        let is_plain =
            |text: &&str| text.chars().all(|c| c.is_ascii_alphanumeric() || "-._:/[]".contains(c));
        let host = header(&self.headers, "x-forwarded-host").or(header(&self.headers, HOST));
        let prefix = header(&self.headers, "x-forwarded-prefix").filter(is_plain);
        let scheme = if self.is_https() { "https" } else { "http" };
        format!(
            "{scheme}://{}{}",
            host.filter(is_plain).unwrap_or("SERVER"),
            prefix.unwrap_or_default()
        )
    }
}
