//! Words and numbers for people.

use std::fmt::{Display, Write};

use indicatif::HumanBytes;
use packhorse::{Amount, Catalog, PacketId, Parameters};

/// Spells out the characters that a terminal would obey, or that reorder text. The escapes are
/// JSON's, so JSON stays valid.
pub(super) fn escape(text: &str) -> String {
    escape_except(text, &[])
}

/// Like [`escape`], but keeps line breaks and tabs.
pub(super) fn escape_lines(text: &str) -> String {
    escape_except(text, &['\n', '\t'])
}

fn escape_except(text: &str, kept: &[char]) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        let reorders = matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        match c {
            _ if kept.contains(&c) || !(c.is_control() || reorders) => escaped.push(c),
            '\n' | '\r' | '\t' => escaped.extend(c.escape_default()),
            _ => drop(write!(escaped, "\\u{:04x}", u32::from(c))),
        }
    }
    escaped
}

/// `1 packet`, `2 packets`.
pub(super) fn count(number: impl Display, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// `3 files (1.50 KiB)`.
pub(super) fn amount(amount: Amount) -> String {
    format!("{} ({})", count(amount.files, "file"), HumanBytes(amount.bytes))
}

/// `region="north" year=2024`.
pub(super) fn parameters(parameters: &Parameters) -> String {
    join(parameters.iter().map(|(key, value)| format!("{key}={value}")), " ")
}

/// Text as it is, nothing for `null`, and any other value as JSON.
pub(super) fn json(value: &serde_json::Value) -> String {
    match value {
        serde_json::Value::String(text) => text.clone(),
        serde_json::Value::Null => String::new(),
        other => other.to_string(),
    }
}

/// A packet's id, name and parameters.
pub(super) fn packet(catalog: &Catalog, id: PacketId) -> String {
    match catalog.get(id) {
        Some(known) => {
            format!("{id} {} {}", known.name, parameters(&known.parameters())).trim_end().to_owned()
        }
        None => format!("{id} (not known here)"),
    }
}

pub(super) fn join(items: impl IntoIterator<Item: Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_command_a_terminal() {
        assert_eq!(escape("a\x1b[2J\u{9b}\u{202e}é\n"), r"a\u001b[2J\u009b\u202eé\n");
        assert_eq!(escape_lines("a\tb\r\n"), "a\tb\\r\n");
    }
}
