//! Builds the tree from tokens, and makes the checks that span several of them.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;

use xmlparser::{
    ElementEnd, EntityDefinition, Error, StrSpan, StreamError, TextPos, Token, Tokenizer,
};

use crate::roxie::xml::entities::Entities;
use crate::roxie::xml::{Edit, Fault, Node, Pair, Tree, apply, comments, encoding};

/// How deeply elements may nest. Roxie reads five levels.
const MAX_DEPTH: usize = 256;

pub(super) fn read(text: &str) -> Result<Tree, Fault> {
    let declaration = encoding::declaration(text);
    // The tokenizer is stricter than the platform about what a comment holds, and takes a
    // declaration only at the very start. So both are hidden from it.
    let mut hidden = if text.contains("<!--") { comments::insides(text) } else { Vec::new() };
    if let Some(span) = &declaration
        && span.start > 0
    {
        hidden.push(span.clone());
    }
    let readable = blank_out(text, hidden);
    let mut reader = Reader {
        text,
        tree: Tree { declaration, ..Tree::default() },
        open: Vec::new(),
        entities: Entities::default(),
    };
    let mut end_of_last = 0;
    for token in Tokenizer::from(readable.as_ref()) {
        let token = token.map_err(|error| explain(&readable, end_of_last, error))?;
        end_of_last = token.span().end();
        reader.take(token)?;
    }
    reader.finish()
}

/// The text with spaces in place of some spans, so that every offset stays the same.
fn blank_out(text: &str, spans: Vec<Range<usize>>) -> Cow<'_, str> {
    if spans.is_empty() {
        return Cow::Borrowed(text);
    }
    let blank = |span: Range<usize>| Edit::replace(span.clone(), " ".repeat(span.len()));
    Cow::Owned(apply(text, spans.into_iter().map(blank).collect()))
}

struct Reader<'a> {
    text: &'a str,
    tree: Tree,
    /// The elements whose end tags are still to come.
    open: Vec<usize>,
    entities: Entities<'a>,
}

impl<'a> Reader<'a> {
    fn take(&mut self, token: Token<'a>) -> Result<(), Fault> {
        match token {
            Token::ElementStart { span, .. } => return self.start(span),
            Token::Attribute { local, value, span, .. } => {
                let plain = !value.bytes().any(|byte| matches!(byte, b'&' | b'\t' | b'\n' | b'\r'));
                let expanded = if plain {
                    None
                } else {
                    Some(self.entities.expand(&value, value.start())?.into())
                };
                self.tree.attributes.push(Pair {
                    name: span.start()..local.end(),
                    value: value.range(),
                    expanded,
                });
            }
            Token::ElementEnd { end, span } => return self.end(end, span),
            Token::Text { text } if text.contains('&') => {
                drop(self.entities.expand(&text, text.start())?);
            }
            Token::Comment { span, .. } => self.tree.comments.push(span.range()),
            Token::EntityDeclaration {
                name,
                definition: EntityDefinition::EntityValue(value),
                ..
            } => self.entities.define(name.as_str(), Some(value.as_str())),
            Token::EntityDeclaration { name, .. } => self.entities.define(name.as_str(), None),
            _ => {}
        }
        Ok(())
    }

    fn start(&mut self, span: StrSpan<'_>) -> Result<(), Fault> {
        if self.open.len() >= MAX_DEPTH {
            return Err(Fault::new(
                span.start(),
                format!("elements may nest at most {MAX_DEPTH} deep"),
                "look for a missing end tag or /",
            ));
        }
        self.open.push(self.tree.elements.len());
        let first = self.tree.attributes.len();
        self.tree.elements.push(Node {
            name: span.start() + 1..span.end(),
            content: 0..0,
            end: 0,
            attributes: first..first,
            next: 0,
        });
        Ok(())
    }

    fn end(&mut self, kind: ElementEnd<'_>, span: StrSpan<'_>) -> Result<(), Fault> {
        let next = self.tree.elements.len();
        let Some(node) = self.open.last().map(|index| &mut self.tree.elements[*index]) else {
            return Err(Fault::new(span.start(), "this end tag closes nothing", "remove it"));
        };
        if let ElementEnd::Close(_, local) = kind {
            let (opened, closed) =
                (&self.text[node.name.clone()], &self.text[span.start() + 2..local.end()]);
            if opened != closed {
                let hint = format!("close <{opened}> first, or end its start tag with />");
                return Err(Fault::new(
                    span.start(),
                    format!("expected </{opened}> but found </{closed}>"),
                    hint,
                ));
            }
            node.content.end = span.start();
        } else {
            node.attributes.end = self.tree.attributes.len();
            node.content = span.end()..span.end();
            check_unique(self.text, &self.tree.attributes[node.attributes.clone()])?;
        }
        if kind != ElementEnd::Open {
            (node.end, node.next) = (span.end(), next);
            self.open.pop();
        }
        Ok(())
    }

    fn finish(self) -> Result<Tree, Fault> {
        if let Some(node) = self.open.last().map(|index| &self.tree.elements[*index]) {
            let name = &self.text[node.name.clone()];
            return Err(Fault::new(
                node.name.start - 1,
                format!("<{name}> is never closed"),
                format!("add </{name}>, and check that the file is whole"),
            ));
        }
        if self.tree.elements.is_empty() {
            return Err(Fault::new(
                self.text.len(),
                "there is no root element",
                "a map starts with an element such as <RoxiePackages>",
            ));
        }
        Ok(Tree { references: self.entities.references, ..self.tree })
    }
}

fn check_unique(text: &str, attributes: &[Pair]) -> Result<(), Fault> {
    let mut seen = HashSet::new();
    match attributes
        .iter()
        .find(|pair| attributes.len() > 1 && !seen.insert(&text[pair.name.clone()]))
    {
        Some(pair) => Err(Fault::new(
            pair.name.start,
            format!("the attribute {} is given twice", &text[pair.name.clone()]),
            "keep one",
        )),
        None => Ok(()),
    }
}

/// Puts a tokenizer's error in a user's words. The bad token begins at or after `from`.
fn explain(text: &str, from: usize, error: Error) -> Fault {
    let (place, cause) = match error {
        Error::InvalidDeclaration(cause, _) => ("the XML declaration", cause),
        Error::InvalidComment(cause, _) => ("a comment", cause),
        Error::InvalidPI(cause, _) => ("a processing instruction", cause),
        Error::InvalidDoctype(cause, _) | Error::InvalidEntity(cause, _) => ("the DOCTYPE", cause),
        Error::InvalidElement(cause, _) => ("a tag", cause),
        Error::InvalidAttribute(cause, _) => ("an attribute", cause),
        Error::InvalidCdata(cause, _) | Error::InvalidCharData(cause, _) => ("text", cause),
        Error::UnknownToken(position) => {
            return Fault::new(
                offset_of(text, position),
                "this is not XML, or lies outside the root element",
                "a file has one root element, and only comments around it",
            );
        }
    };
    let token_start = text.len() - text[from..].trim_ascii_start().len();
    let (offset, problem) = match cause {
        StreamError::NonXmlChar(c, at) => {
            (offset_of(text, at), format!("XML does not allow the character {c:?}"))
        }
        StreamError::InvalidChar(_, expected, at) => {
            (offset_of(text, at), format!("expected {}", char::from(expected)))
        }
        StreamError::InvalidCharMultiple(_, expected, at) => {
            (offset_of(text, at), format!("expected one of {}", expected.escape_ascii()))
        }
        StreamError::InvalidQuote(_, at) => (offset_of(text, at), "expected a quote".to_owned()),
        StreamError::InvalidSpace(_, at) => {
            (offset_of(text, at), "expected a space, > or />".to_owned())
        }
        StreamError::InvalidString(expected, at) => {
            (offset_of(text, at), format!("expected {expected}"))
        }
        StreamError::InvalidName => (token_start, "expected a name".to_owned()),
        StreamError::UnexpectedEndOfStream => (token_start, "the file ends".to_owned()),
        other => (token_start, other.to_string()),
    };
    // A curly quote that fails to close a value makes the trouble show in a later attribute.
    let tag_start = text[..from.min(offset)].rfind('<').unwrap_or(0);
    let suspect = &text[tag_start..text.ceil_char_boundary(offset + 1)];
    match suspect.char_indices().find(|(_, c)| "“”„‘’".contains(*c)) {
        Some((at, quote))
            if matches!(error, Error::InvalidAttribute(..) | Error::InvalidDeclaration(..)) =>
        {
            Fault::new(
                tag_start + at,
                format!("{quote} is a curly quote, as word processors make"),
                "retype it as a straight quote",
            )
        }
        _ => Fault::new(
            offset,
            format!("not well-formed: in {place}, {problem}"),
            r#"a tag looks like <Name attribute="value"> or ends with />"#,
        ),
    }
}

fn offset_of(text: &str, position: TextPos) -> usize {
    let line: usize = text
        .split_inclusive('\n')
        .take((position.row as usize).saturating_sub(1))
        .map(str::len)
        .sum();
    text[line..]
        .char_indices()
        .nth((position.col as usize).saturating_sub(1))
        .map_or(text.len(), |(at, _)| line + at)
}
