//! The two lists that stand in for a cluster: its files, and its published queries.
//!
//! Both may be in any encoding that a map may. Blank lines, and lines that start with `#`, are skipped.

use std::borrow::Cow;
use std::collections::HashSet;

use crate::roxie::xml::Source;
use crate::roxie::{names, pattern};

/// The logical files that exist. Names are compared as the platform compares them.
///
/// ```
/// let files = packhorse::roxie::FileList::parse(b"thor::key::people\n");
/// assert!(files.contains("~Thor::Key::People@mythor"));
/// ```
#[derive(Debug, Clone, Default)]
pub struct FileList {
    names: HashSet<String>,
    /// The names that have wildcards, as those between the braces of a subfile may.
    patterns: Vec<String>,
}

impl FileList {
    /// Reads one name a line.
    pub fn parse(bytes: &[u8]) -> Self {
        lines(&Source::plain("", bytes).text).map(|(_, line)| line).collect()
    }

    /// Whether the file exists.
    pub fn contains(&self, name: &str) -> bool {
        let name = names::identity(name);
        self.names.contains(&name) || self.patterns.iter().any(|wild| pattern::matches(wild, &name))
    }

    /// The first file that a subfile names and that does not exist. A wildcard need match nothing.
    pub(super) fn first_missing<'n>(&self, subfile: &'n str) -> Option<Cow<'n, str>> {
        let is_pattern = |member: &str| member != subfile && pattern::has_wildcard(member);
        names::members(subfile)
            .into_iter()
            .find(|member| !is_pattern(member) && !self.contains(member))
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(String::as_str)
    }
}

impl<S: AsRef<str>> FromIterator<S> for FileList {
    fn from_iter<I: IntoIterator<Item = S>>(files: I) -> Self {
        let names =
            HashSet::from_iter(files.into_iter().map(|name| names::identity(name.as_ref())));
        let patterns = names.iter().filter(|name| pattern::has_wildcard(name)).cloned().collect();
        Self { names, patterns }
    }
}

/// The published queries, and the files that each reads.
#[derive(Debug, Clone)]
pub struct QueryList {
    pub(super) source: Source,
    pub(super) queries: Vec<Published>,
    /// False once some are left out, when a package that none uses is no surprise.
    pub(super) is_whole: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Published {
    pub(super) id: String,
    pub(super) offset: usize,
    /// Each name, and whether the query can do without the file.
    pub(super) files: Vec<(String, bool)>,
}

impl QueryList {
    /// Reads a file, which findings will call `name`. Each line has a query's id, such as
    /// `search.3`, and may go on with the files that it reads, with `?` after an optional one.
    pub fn parse(name: &str, bytes: &[u8]) -> Self {
        let source = Source::plain(name, bytes);
        let queries = lines(&source.text)
            .filter_map(|(offset, line)| Published::parse(offset, line))
            .collect();
        Self { source, queries, is_whole: true }
    }

    /// Takes each query's id and its files, with whether it can do without each.
    pub(crate) fn of(name: &str, queries: Vec<(String, Vec<(String, bool)>)>) -> Self {
        let mut text = String::new();
        let list = |(id, files): (String, _)| {
            let offset = text.len();
            text.extend([&id, "\n"]);
            Published { id, offset, files }
        };
        Self {
            queries: queries.into_iter().map(list).collect(),
            source: Source::plain(name, text.as_bytes()),
            is_whole: true,
        }
    }

    /// The ids, as written.
    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.queries.iter().map(|query| query.id.as_str())
    }

    /// Keeps only the queries that match one of these ids or wildcard patterns, in any case.
    #[must_use]
    pub fn only(self, patterns: &[impl AsRef<str>]) -> Self {
        self.filtered(patterns, true)
    }

    /// Leaves out the queries that match one of these ids or wildcard patterns, in any case.
    #[must_use]
    pub fn without(self, patterns: &[impl AsRef<str>]) -> Self {
        self.filtered(patterns, false)
    }

    fn filtered(mut self, patterns: &[impl AsRef<str>], keep_matches: bool) -> Self {
        let before = self.queries.len();
        self.queries.retain(|query| {
            let id = names::lower(&query.id);
            patterns.iter().any(|wild| pattern::matches(&names::lower(wild.as_ref()), &id))
                == keep_matches
        });
        self.is_whole &= !keep_matches && self.queries.len() == before;
        self
    }
}

impl Published {
    fn parse(offset: usize, line: &str) -> Option<Self> {
        let mut words =
            line.split(|c: char| c.is_whitespace() || c == ',').filter(|word| !word.is_empty());
        let id = words.next()?.to_owned();
        let mut files: Vec<(String, bool)> = Vec::new();
        for word in words {
            match (word.strip_suffix('?'), files.last_mut()) {
                (Some(""), Some((_, optional))) => *optional = true,
                (name, _) => files.push((name.unwrap_or(word).to_owned(), name.is_some())),
            }
        }
        Some(Self { id, offset, files })
    }
}

/// The lines that count, trimmed, each with its offset.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut end = 0;
    text.split_inclusive(['\n', '\r']).filter_map(move |line| {
        end += line.len();
        let line = line.trim_start_matches(is_padding);
        (!line.is_empty() && !line.starts_with('#'))
            .then(|| (end - line.len(), line.trim_end_matches(is_padding)))
    })
}

/// White space, or a mark that editors leave. A byte-order mark may be on any line of files that were joined.
pub(super) fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a')
}
