//! An element's content as a list of children and comments, which together lose none of its text.

use std::borrow::Cow;
use std::ops::Range;

use crate::roxie::xml::{Element, Xml};

/// A child element or a comment, and what stands before it.
#[derive(Debug, Clone)]
pub(in crate::roxie) struct Item<'a> {
    /// The text since the item before, which is nearly always white space.
    pub(in crate::roxie) space: Cow<'a, str>,
    pub(in crate::roxie) span: Range<usize>,
    pub(in crate::roxie) text: Cow<'a, str>,
    /// `None` for a comment.
    pub(in crate::roxie) element: Option<Element<'a>>,
}

impl<'a> Element<'a> {
    /// Its children and comments in order, and the text after the last of them.
    pub(in crate::roxie) fn items(self) -> (Vec<Item<'a>>, Cow<'a, str>) {
        let Some(content) = self.content() else { return (Vec::new(), Cow::Borrowed("")) };
        let mut spans = Vec::new();
        let mut done = content.start;
        for child in self.children() {
            spans.extend(self.xml.comment_spans(done..child.span().start).map(|span| (span, None)));
            spans.push((child.span(), Some(child)));
            done = child.span().end;
        }
        spans.extend(self.xml.comment_spans(done..content.end).map(|span| (span, None)));

        let mut items = Vec::with_capacity(spans.len());
        let mut done = content.start;
        for (span, element) in spans {
            let space = self.xml.portable(done..span.start);
            done = span.end;
            items.push(Item { space, text: self.xml.portable(span.clone()), span, element });
        }
        (items, self.xml.portable(done..content.end))
    }

    /// Its start tag, without the `>` or `/>`.
    pub(in crate::roxie) fn opening(self) -> Cow<'a, str> {
        self.xml.portable(self.span().start..self.end_of_attributes())
    }
}

impl Xml {
    /// The text of `span` in a form that can stand in another document.
    fn portable(&self, span: Range<usize>) -> Cow<'_, str> {
        if self.references(&span).is_empty() {
            Cow::Borrowed(&self.source.text[span])
        } else {
            Cow::Owned(self.excerpt(span, Vec::new()))
        }
    }

    fn comment_spans(&self, within: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        self.comments(within).map(|(start, comment)| start..start + comment.len())
    }
}
