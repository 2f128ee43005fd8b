//! XML as people save it, read into a tree that remembers where everything was.
//!
//! Like Roxie's own reader, it knows nothing of namespaces: `a:b` is just a name.

mod comments;
mod encoding;
mod entities;
mod items;
mod lines;
mod reader;
mod write;

use std::ops::Range;
use std::sync::OnceLock;

pub(super) use comments::legible;
pub(super) use encoding::Encoding;
pub(super) use items::Item;
use lines::Lines;
pub(super) use write::{Edit, apply, apply_within, escape};

use crate::roxie::{Code, Finding};

/// A well-formed document.
#[derive(Debug, Clone)]
pub(super) struct Xml {
    pub(super) source: Source,
    tree: Tree,
}

/// The decoded text of a document. A byte-order mark stays in it, so that encoding the text gives
/// the original bytes.
#[derive(Debug, Clone)]
pub(super) struct Source {
    /// The file or part to name in a finding.
    pub(super) name: String,
    pub(super) text: String,
    pub(super) encoding: Encoding,
    lines: OnceLock<Lines>,
}

#[derive(Debug, Clone, Default)]
struct Tree {
    /// In document order, so the root is first and an element's descendants follow it.
    elements: Vec<Node>,
    attributes: Vec<Pair>,
    declaration: Option<Range<usize>>,
    comments: Vec<Range<usize>>,
    /// Each reference to an entity that the document defines, and its value.
    references: Vec<Edit>,
}

#[derive(Debug, Clone)]
struct Node {
    name: Range<usize>,
    /// Between the tags. It is empty and at `end` for `<a/>`.
    content: Range<usize>,
    end: usize,
    attributes: Range<usize>,
    /// The index of the first element that is not inside this one.
    next: usize,
}

#[derive(Debug, Clone)]
struct Pair {
    name: Range<usize>,
    value: Range<usize>,
    /// The value, if it differs from the text between the quotes.
    expanded: Option<Box<str>>,
}

/// Why a document is not well-formed, and where.
#[derive(Debug)]
struct Fault {
    offset: usize,
    message: String,
    hint: String,
}

impl Fault {
    fn new(offset: usize, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { offset, message: message.into(), hint: hint.into() }
    }
}

impl Xml {
    pub(super) fn parse(name: &str, bytes: &[u8]) -> Result<Self, Box<Finding>> {
        let (text, encoding, fault) = encoding::decode(bytes);
        let source = Source { name: name.to_owned(), text, encoding, lines: OnceLock::new() };
        match fault.map_or_else(|| reader::read(&source.text), Err) {
            Ok(tree) => Ok(Self { source, tree }),
            Err(fault) => Err(Box::new(Finding::new(
                Code::Xml,
                &source,
                None,
                fault.offset,
                fault.message,
                fault.hint,
            ))),
        }
    }

    pub(super) fn root(&self) -> Element<'_> {
        Element { xml: self, index: 0 }
    }

    /// The edits that let this text be written as UTF-8: they drop the byte-order mark and the
    /// declaration, which may name another encoding.
    pub(super) fn edits_for_utf8(&self) -> impl Iterator<Item = Edit> {
        let mark = self.source.text.starts_with('\u{feff}').then(|| 0..'\u{feff}'.len_utf8());
        let declaration = self.tree.declaration.clone().map(|span| {
            let rest = &self.source.text[span.end..];
            span.start..span.end + rest.len() - rest.trim_ascii_start().len()
        });
        mark.into_iter().chain(declaration).map(|span| Edit::replace(span, ""))
    }

    /// The text of `span` after `edits`, with the document's own entities written out so that it
    /// can stand in another document.
    pub(super) fn excerpt(&self, span: Range<usize>, mut edits: Vec<Edit>) -> String {
        let references = self.references(&span).iter();
        edits.extend(references.map(|edit| Edit::replace(edit.span.clone(), escape(&edit.text))));
        apply_within(&self.source.text, span, edits)
    }

    /// The references to the document's own entities that start within `span`.
    fn references(&self, span: &Range<usize>) -> &[Edit] {
        let all = self.tree.references.as_slice();
        let position = |offset| all.partition_point(|reference| reference.span.start < offset);
        &all[position(span.start)..position(span.end)]
    }

    /// The comments that start within `span`, each with its offset.
    pub(super) fn comments(&self, span: Range<usize>) -> impl Iterator<Item = (usize, &str)> {
        let first = self.tree.comments.partition_point(|comment| comment.start < span.start);
        let within =
            self.tree.comments[first..].iter().take_while(move |comment| comment.start < span.end);
        within.map(|comment| (comment.start, &self.source.text[comment.clone()]))
    }
}

impl Source {
    /// Plain text, in which bytes that are not Unicode are taken for Windows-1252.
    pub(super) fn plain(name: &str, bytes: &[u8]) -> Self {
        let (text, encoding) = encoding::decode_plain(bytes);
        Self { name: name.to_owned(), text, encoding, lines: OnceLock::new() }
    }

    /// Its name without any folders, which is also the default name of its part.
    pub(super) fn file_name(&self) -> &str {
        self.name.rsplit(['/', '\\']).next().unwrap_or(&self.name)
    }

    /// The line and column of `offset`, both from 1.
    pub(super) fn position(&self, offset: usize) -> (usize, usize) {
        self.lines.get_or_init(|| Lines::of(&self.text)).position(&self.text, offset)
    }
}

/// An element of a document.
#[derive(Debug, Clone, Copy)]
pub(super) struct Element<'a> {
    pub(super) xml: &'a Xml,
    index: usize,
}

impl<'a> Element<'a> {
    pub(super) fn name(self) -> &'a str {
        &self.xml.source.text[self.node().name.clone()]
    }

    /// From the `<` of its start tag to the `>` of its end tag.
    pub(super) fn span(self) -> Range<usize> {
        self.node().name.start - 1..self.node().end
    }

    /// What lies between its tags, or `None` if it is written `<a/>`.
    pub(super) fn content(self) -> Option<Range<usize>> {
        Some(self.node().content.clone()).filter(|content| content.end < self.node().end)
    }

    /// Where a further attribute can go.
    pub(super) fn end_of_attributes(self) -> usize {
        self.attributes()
            .last()
            .map_or(self.node().name.end, |attribute| attribute.value_span.end + 1)
    }

    pub(super) fn children(self) -> impl Iterator<Item = Element<'a>> {
        let inside =
            move |index| (index < self.node().next).then_some(Element { xml: self.xml, index });
        std::iter::successors(inside(self.index + 1), move |child| inside(child.node().next))
    }

    /// Whether there is text directly inside it and nothing else, and what that is.
    pub(super) fn bare_text(self) -> Option<&'a str> {
        let text = self.xml.source.text[self.content()?].trim();
        (!text.is_empty() && !text.contains(['<', '&'])).then_some(text)
    }

    /// Whether it names no file in any way, as `<SubFile/>` does to say that none is meant.
    pub(super) fn is_placeholder(self) -> bool {
        self.attributes().all(|attribute| attribute.value.is_empty()) && self.bare_text().is_none()
    }

    pub(super) fn children_named(self, name: &str) -> impl Iterator<Item = Element<'a>> {
        self.children().filter(move |child| child.name() == name)
    }

    pub(super) fn attributes(self) -> impl Iterator<Item = Attribute<'a>> {
        let text = self.xml.source.text.as_str();
        self.xml.tree.attributes[self.node().attributes.clone()].iter().map(move |pair| Attribute {
            name: &text[pair.name.clone()],
            value: pair.expanded.as_deref().unwrap_or_else(|| &text[pair.value.clone()]),
            offset: pair.name.start,
            value_span: pair.value.clone(),
        })
    }

    pub(super) fn attribute(self, name: &str) -> Option<Attribute<'a>> {
        self.attributes().find(|attribute| attribute.name == name)
    }

    /// An attribute's value. To Roxie, an empty one is mostly the same as none.
    pub(super) fn get(self, name: &str) -> Option<&'a str> {
        self.attribute(name).map(|attribute| attribute.value).filter(|value| !value.is_empty())
    }

    fn node(self) -> &'a Node {
        &self.xml.tree.elements[self.index]
    }
}

impl PartialEq for Element<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.node(), other.node())
    }
}

#[derive(Debug, Clone)]
pub(super) struct Attribute<'a> {
    pub(super) name: &'a str,
    pub(super) value: &'a str,
    /// Where its name starts.
    pub(super) offset: usize,
    /// What lies between its quotes.
    pub(super) value_span: Range<usize>,
}
