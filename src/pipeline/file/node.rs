//! Walks a TOML document, and says on which line it has the wrong shape.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result};
use crate::format::Value;
use crate::pipeline::file::line::Line;

pub(super) struct Document<'t> {
    lines: Lines,
    top: Spanned<DeValue<'t>>,
}

struct Lines {
    file: Arc<Path>,
    /// The offset of each line feed.
    ends: Vec<usize>,
}

impl Lines {
    fn at(&self, span: &Range<usize>) -> Line {
        let number = self.ends.partition_point(|end| *end < span.start) + 1;
        Line { file: Arc::clone(&self.file), number: Some(number) }
    }
}

impl<'t> Document<'t> {
    pub(super) fn parse(file: Arc<Path>, text: &'t str) -> Result<Self> {
        let lines = Lines { file, ends: text.match_indices('\n').map(|(at, _)| at).collect() };
        match DeTable::parse(text) {
            Ok(top) => {
                let top = Spanned::new(top.span(), DeValue::Table(top.into_inner()));
                Ok(Self { lines, top })
            }
            Err(error) => {
                let span = error.span().unwrap_or_default();
                let reason = format_args!("this is not valid TOML: {}", error.message());
                Err(lines.at(&span).mistake(reason, advice_on(error.message(), text.get(span))))
            }
        }
    }

    pub(super) fn top(&self) -> Node<'_> {
        Node { lines: &self.lines, key: "the file", value: &self.top }
    }
}

fn advice_on(message: &str, culprit: Option<&str>) -> String {
    match culprit {
        Some(key) if message.contains("duplicate") => format!("{key} is given twice"),
        _ if message.contains("escape") => {
            "put text with a backslash in 'single quotes', or write paths with /".to_owned()
        }
        _ => "text needs quotes, items need commas between them, and each bracket must be closed"
            .to_owned(),
    }
}

/// One value of the document.
#[derive(Clone, Copy)]
pub(super) struct Node<'d> {
    lines: &'d Lines,
    /// The key that it is under, for messages.
    key: &'d str,
    value: &'d Spanned<DeValue<'d>>,
}

/// One key of a table, and its value.
pub(super) struct Entry<'d> {
    pub(super) key: &'d str,
    pub(super) line: Line,
    pub(super) node: Node<'d>,
}

impl<'d> Node<'d> {
    pub(super) fn line(self) -> Line {
        self.lines.at(&self.value.span())
    }

    pub(super) fn as_text(self) -> Option<&'d str> {
        self.value.get_ref().as_str()
    }

    pub(super) fn is_table(self) -> bool {
        self.value.get_ref().is_table()
    }

    pub(super) fn text(self) -> Result<&'d str> {
        self.as_text().ok_or_else(|| self.wrong_type("text", "put it in quotes"))
    }

    pub(super) fn flag(self) -> Result<bool> {
        let flag = self.value.get_ref().as_bool();
        flag.ok_or_else(|| self.wrong_type("true or false", "write it without quotes"))
    }

    /// The items of a list. Anything else stands for a list of itself.
    pub(super) fn items(self) -> Vec<Self> {
        match self.value.get_ref().as_array() {
            Some(items) => items.iter().map(|value| Self { value, ..self }).collect(),
            None => vec![self],
        }
    }

    /// The entries of a table, in the order written. `example` shows one.
    pub(super) fn entries(self, example: &str) -> Result<Vec<Entry<'d>>> {
        let Some(table) = self.value.get_ref().as_table() else {
            return Err(self.wrong_type("a table", &format!("write it as {example}")));
        };
        let mut pairs = Vec::from_iter(table.iter());
        pairs.sort_by_key(|(key, _)| key.span().start);
        let mut entries = Vec::new();
        for (name, value) in pairs {
            let key: &str = name.get_ref();
            let node = Self { lines: self.lines, key, value };
            entries.push(Entry { key, line: self.lines.at(&name.span()), node });
        }
        Ok(entries)
    }

    /// A table that may have only these keys.
    pub(super) fn fields(self, known: &[&str], example: &str) -> Result<Fields<'d>> {
        let entries = self.entries(example)?;
        match entries.iter().find(|entry| !known.contains(&entry.key)) {
            Some(entry) => Err(entry.line.unknown("key", entry.key, known)),
            None => Ok(Fields(entries)),
        }
    }

    /// The value of a parameter.
    pub(super) fn value(self) -> Result<Value> {
        let value = match self.value.get_ref() {
            DeValue::String(text) => Some(text.as_ref().into()),
            DeValue::Boolean(flag) => Some((*flag).into()),
            DeValue::Integer(number) => {
                i64::from_str_radix(number.as_str(), number.radix()).ok().map(Value::from)
            }
            DeValue::Float(number) => {
                let number = number.as_str().parse::<f64>().ok();
                number.filter(|number| number.is_finite()).map(Value::from)
            }
            _ => None,
        };
        value.ok_or_else(|| {
            let reason = format_args!("{} must be text, true, false or a finite number", self.key);
            self.line().mistake(reason, "put a date in quotes, and a list of values under `for`")
        })
    }

    fn wrong_type(self, wanted: &str, hint: &str) -> Error {
        let found = match self.value.get_ref() {
            DeValue::String(_) => "text",
            DeValue::Integer(_) | DeValue::Float(_) => "a number",
            DeValue::Boolean(_) => "true or false",
            DeValue::Datetime(_) => "a date",
            DeValue::Array(_) => "a list",
            DeValue::Table(_) => "a table",
        };
        self.line().mistake(format_args!("{} must be {wanted}, and is {found}", self.key), hint)
    }
}

/// The entries of a table whose keys have been checked.
pub(super) struct Fields<'d>(Vec<Entry<'d>>);

impl<'d> Fields<'d> {
    pub(super) fn get(&self, key: &str) -> Option<Node<'d>> {
        Some(self.0.iter().find(|entry| entry.key == key)?.node)
    }

    /// The items under a key, of which there are none if it is absent.
    pub(super) fn items(&self, key: &str) -> Vec<Node<'d>> {
        self.get(key).map(Node::items).unwrap_or_default()
    }

    pub(super) fn texts(&self, key: &str) -> Result<Vec<String>> {
        self.items(key).into_iter().map(|item| Ok(item.text()?.to_owned())).collect()
    }

    pub(super) fn text(&self, key: &str) -> Result<Option<String>> {
        match self.get(key) {
            Some(node) => Ok(Some(node.text()?.to_owned())),
            None => Ok(None),
        }
    }
}
