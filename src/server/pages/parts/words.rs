//! Numbers and messages, in words for a page.

use maud::{Markup, html};

pub(in crate::server::pages) fn count(number: usize, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}

pub(in crate::server::pages) fn size(bytes: u64) -> String {
    let power = bytes.max(1).ilog(1024);
    let tenths = u128::from(bytes) * 10 / 1024_u128.pow(power);
    match ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"]
        .into_iter()
        .zip(1..)
        .find(|(_, own)| *own == power)
    {
        Some((unit, _)) => format!("{}.{} {unit}", tenths / 10, tenths % 10),
        None => format!("{bytes} B"),
    }
}

/// Text in which backticks mark code.
pub(in crate::server::pages) fn prose(text: &str) -> Markup {
    html! { @for (index, piece) in text.split('`').enumerate() { @if index % 2 == 1 { code { (piece) } } @else { (piece) } } }
}

/// One of the library's messages, which are written to follow `error:` on a terminal.
pub(in crate::server::pages) fn sentence(message: impl std::fmt::Display) -> Markup {
    let message = message.to_string();
    let mut characters = message.chars();
    let first = characters.next().into_iter().flat_map(char::to_uppercase);
    prose(&String::from_iter(first.chain(characters).chain(['.'])))
}

/// Commands to copy. Each word is quoted as a shell needs it.
pub(in crate::server::pages) fn commands<'w>(
    lines: impl IntoIterator<Item: IntoIterator<Item = &'w str>>,
) -> Markup {
    let lines = lines.into_iter().map(|words| shlex::try_join(words).unwrap_or_default());
    html! { pre.command { (Vec::from_iter(lines).join("\n")) } }
}
