//! XML that can be rearranged, and that prints in one layout.

use std::fmt;
use std::ops::Range;

use crate::roxie::xml::{Element, Xml, escape};

/// A root, and the comments around it. The declaration and DOCTYPE are left behind: the text is
/// UTF-8, and its entities are written out.
pub(super) struct Document {
    before: Vec<Item>,
    pub(super) root: Node,
    after: Vec<Item>,
}

#[derive(Default)]
pub(super) struct Node {
    pub(super) name: String,
    pub(super) attributes: Vec<(String, String)>,
    pub(super) items: Vec<Item>,
}

pub(super) enum Item {
    Element(Node),
    /// A comment or text, on lines of its own.
    Verbatim(String),
    /// A comment that stays on the line of what is before it.
    Remark(String),
    BlankLine,
}

impl Document {
    pub(super) fn of(xml: &Xml) -> Self {
        let root = xml.root();
        let comments = |span| {
            xml.comments(span).map(|(_, comment)| Item::Verbatim(unix_lines(comment))).collect()
        };
        Self {
            before: comments(0..root.span().start),
            root: Node::of(root),
            after: comments(root.span().end..usize::MAX),
        }
    }
}

impl Node {
    pub(super) fn new(name: &str, attribute: &str, value: String) -> Self {
        Self {
            name: name.to_owned(),
            attributes: vec![(attribute.to_owned(), value)],
            items: Vec::new(),
        }
    }

    fn of(element: Element<'_>) -> Self {
        let attributes = element
            .attributes()
            .map(|attribute| (attribute.name.to_owned(), attribute.value.to_owned()));
        let mut items = Vec::new();
        if let Some(content) = element.content() {
            let mut done = content.start;
            for child in element.children() {
                gather(element.xml, done..child.span().start, &mut items);
                items.push(Item::Element(Self::of(child)));
                done = child.span().end;
            }
            gather(element.xml, done..content.end, &mut items);
            items.pop_if(|item| matches!(item, Item::BlankLine));
        }
        Self { name: element.name().to_owned(), attributes: attributes.collect(), items }
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub(super) fn take(&mut self, name: &str) -> Option<String> {
        let position = self.attributes.iter().position(|(key, _)| key == name)?;
        Some(self.attributes.remove(position).1)
    }

    /// Sets an attribute, unless it is set already.
    pub(super) fn fill(&mut self, name: &str, value: &str) {
        if self.get(name).is_none() {
            self.attributes.push((name.to_owned(), value.to_owned()));
        }
    }

    pub(super) fn children(&mut self) -> impl Iterator<Item = &mut Self> {
        self.items.iter_mut().filter_map(|item| match item {
            Item::Element(child) => Some(child),
            _ => None,
        })
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, depth: usize) -> fmt::Result {
        write!(f, "<{}", self.name)?;
        for (name, value) in &self.attributes {
            write!(f, " {name}=\"{}\"", escape(value))?;
        }
        match self.items.as_slice() {
            [] => return f.write_str("/>"),
            [Item::Verbatim(text)] if !text.starts_with("<!--") => write!(f, ">{text}")?,
            items => {
                f.write_str(">")?;
                write_items(f, items, depth + 1)?;
                write!(f, "\n{:1$}", "", depth * 2)?;
            }
        }
        write!(f, "</{}>", self.name)
    }
}

impl fmt::Display for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for item in &self.before {
            if let Item::Verbatim(comment) = item {
                writeln!(f, "{comment}")?;
            }
        }
        self.root.write(f, 0)?;
        write_items(f, &self.after, 0)?;
        f.write_str("\n")
    }
}

fn write_items(f: &mut fmt::Formatter<'_>, items: &[Item], depth: usize) -> fmt::Result {
    let indent = depth * 2;
    items.iter().try_for_each(|item| match item {
        Item::Element(child) => write!(f, "\n{:indent$}", "").and_then(|()| child.write(f, depth)),
        Item::Verbatim(text) => write!(f, "\n{:indent$}{text}", ""),
        Item::Remark(comment) => write!(f, " {comment}"),
        Item::BlankLine => f.write_str("\n"),
    })
}

/// Takes the comments, text and blank lines between two tags.
fn gather(xml: &Xml, span: Range<usize>, items: &mut Vec<Item>) {
    let mut done = span.start;
    for (start, comment) in xml.comments(span.clone()) {
        let on_same_line = !gather_text(xml, done..start, items);
        let comment_text = unix_lines(comment);
        items.push(if on_same_line {
            Item::Remark(comment_text)
        } else {
            Item::Verbatim(comment_text)
        });
        done = start + comment.len();
    }
    gather_text(xml, done..span.end, items);
}

/// Says whether the text has a line break.
fn gather_text(xml: &Xml, span: Range<usize>, items: &mut Vec<Item>) -> bool {
    let text = unix_lines(&xml.excerpt(span, Vec::new()));
    if !text.trim_ascii().is_empty() {
        items.push(Item::Verbatim(text.trim_ascii().to_owned()));
    } else if text.matches('\n').count() > 1 && !items.is_empty() {
        items.push(Item::BlankLine);
    }
    text.contains('\n')
}

fn unix_lines(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}
