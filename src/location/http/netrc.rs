//! The users and passwords in `.netrc`, which `curl` and `git` read too.

use std::path::PathBuf;

use crate::disk;
use crate::format::{Limit, decode_text};

#[derive(Default)]
pub(super) struct Netrc(Vec<Entry>);

#[derive(Default)]
pub(super) struct Entry {
    /// `None` for the default.
    machine: Option<String>,
    pub(super) login: String,
    pub(super) password: String,
}

impl Netrc {
    /// Reads the file that `NETRC` names, or else `.netrc` or `_netrc` in the home folder. As in `curl`,
    /// one that cannot be read has no entries.
    pub(super) fn read() -> Self {
        let home = std::env::home_dir().unwrap_or_default();
        let paths = match std::env::var_os("NETRC") {
            Some(path) => vec![PathBuf::from(path)],
            None => vec![home.join(".netrc"), home.join("_netrc")],
        };
        match paths.iter().find_map(|path| disk::read(path, Limit::CONFIG).ok()) {
            Some(bytes) => Self::parse(&decode_text(&bytes)),
            None => Self::default(),
        }
    }

    /// The first entry that names this host.
    pub(super) fn machine(&self, host: &str) -> Option<&Entry> {
        let host = host.trim_matches(['[', ']']);
        self.0
            .iter()
            .find(|entry| entry.machine.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(host)))
    }

    pub(super) fn default_entry(&self) -> Option<&Entry> {
        self.0.iter().find(|entry| entry.machine.is_none())
    }

    pub(super) fn entries(&self) -> &[Entry] {
        &self.0
    }

    fn parse(mut text: &str) -> Self {
        let mut entries = Vec::<Entry>::new();
        while let Some(keyword) = next_word(&mut text) {
            match (keyword.to_lowercase().as_str(), entries.last_mut()) {
                ("machine", _) => {
                    let machine = Some(next_word(&mut text).unwrap_or_default());
                    entries.push(Entry { machine, ..Entry::default() });
                }
                ("default", _) => entries.push(Entry::default()),
                ("login", Some(entry)) => entry.login = next_word(&mut text).unwrap_or_default(),
                ("password", Some(entry)) => {
                    entry.password = next_word(&mut text).unwrap_or_default();
                }
                ("account", _) => drop(next_word(&mut text)),
                // A macro ends at an empty line, and a comment at the end of its own.
                ("macdef", _) => text = text.split_once("\n\n").unwrap_or_default().1,
                (comment, _) if comment.starts_with('#') => {
                    text = text.split_once('\n').unwrap_or_default().1;
                }
                _ => {}
            }
        }
        Self(entries)
    }
}

/// Takes a word from the start of `text`. One in double quotes may have spaces and backslash escapes.
fn next_word(text: &mut &str) -> Option<String> {
    *text = text.trim_start();
    let Some(quoted) = text.strip_prefix('"') else {
        let word;
        (word, *text) = text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()));
        return (!word.is_empty()).then(|| word.to_owned());
    };
    let (mut word, mut characters) = (String::new(), quoted.chars());
    while let Some(character) = characters.next() {
        match character {
            '"' => break,
            '\\' => word.extend(characters.next()),
            _ => word.push(character),
        }
    }
    *text = characters.as_str();
    Some(word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_may_span_lines_among_comments_and_macros() {
        let netrc = Netrc::parse(
            "# machine lab login old password old\nmacdef init\nmachine lab\n\n\
            machine LAB\n\tpassword \"a \\\"b\" account x login me\nmachine other login you password #1\n\
            default login anonymous",
        );
        let of = |entry: Option<&Entry>| {
            entry.map(|entry| format!("{}:{}", entry.login, entry.password))
        };
        assert_eq!(of(netrc.machine("lab")).unwrap(), "me:a \"b");
        assert_eq!(of(netrc.machine("other")).unwrap(), "you:#1");
        assert_eq!(of(netrc.machine("third")), None);
        assert_eq!(of(netrc.default_entry()).unwrap(), "anonymous:");
    }
}
