//! Changes to XML text that leave every other byte alone.

use std::fmt::Write;
use std::ops::Range;

/// Replaces one span of a text.
#[derive(Debug, Clone)]
pub(in crate::roxie) struct Edit {
    pub(in crate::roxie) span: Range<usize>,
    pub(super) text: String,
}

impl Edit {
    pub(in crate::roxie) fn replace(span: Range<usize>, text: impl Into<String>) -> Self {
        Self { span, text: text.into() }
    }

    pub(in crate::roxie) fn insert(offset: usize, text: impl Into<String>) -> Self {
        Self::replace(offset..offset, text)
    }
}

/// Applies edits that do not overlap. Insertions at one offset keep their order.
pub(in crate::roxie) fn apply(text: &str, edits: Vec<Edit>) -> String {
    apply_within(text, 0..text.len(), edits)
}

pub(in crate::roxie) fn apply_within(
    text: &str,
    span: Range<usize>,
    mut edits: Vec<Edit>,
) -> String {
    edits.sort_by_key(|edit| (edit.span.start, edit.span.end));
    let mut result = String::with_capacity(span.len());
    let mut done = span.start;
    for edit in edits {
        result.push_str(&text[done..edit.span.start.max(done)]);
        result.push_str(&edit.text);
        done = done.max(edit.span.end);
    }
    result + &text[done..span.end]
}

/// Makes `text` safe between either kind of quote.
pub(in crate::roxie) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&apos;"),
            _ if c.is_control() => drop(write!(escaped, "&#{};", u32::from(c))),
            _ => escaped.push(c),
        }
    }
    escaped
}
