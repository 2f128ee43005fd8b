//! Makes an element's children match a list, in the layout that the file already has.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;

use crate::roxie::xml::{Edit, Element};

/// A child that is wanted: what identifies it, and its lines if it has to be written.
pub(super) struct Wanted {
    pub(super) key: String,
    pub(super) lines: Vec<String>,
}

/// The edits that turn the `existing` children of `parent` into the `wanted` ones. Those that are
/// already in the right order stay as they are, and so do comments and other children.
pub(super) fn reconcile(
    parent: Element<'_>,
    existing: &[(String, Element<'_>)],
    wanted: &[Wanted],
) -> Vec<Edit> {
    let text = parent.xml.source.text.as_str();
    let separator = separator(parent);
    let mut places = HashMap::<_, VecDeque<_>>::new();
    for (index, (key, _)) in existing.iter().enumerate() {
        places.entry(key).or_default().push_back(index);
    }

    let mut edits = Vec::new();
    let mut kept = vec![false; existing.len()];
    let (mut next, mut pending) = (0, String::new());
    for child in wanted {
        let place = places.get_mut(&child.key).and_then(|places| {
            std::iter::from_fn(|| places.pop_front()).find(|index| *index >= next)
        });
        if let Some(index) = place {
            (kept[index], next) = (true, index + 1);
            let before = text[..existing[index].1.span().start].trim_ascii_end().len();
            edits.extend(
                (!pending.is_empty()).then(|| Edit::insert(before, std::mem::take(&mut pending))),
            );
        } else {
            pending.extend(child.lines.iter().flat_map(|line| [separator.as_str(), line]));
        }
    }
    if !pending.is_empty() {
        edits.push(append(parent, &pending));
    }
    let dropped = existing.iter().zip(kept).filter(|(_, kept)| !kept);
    edits.extend(
        dropped.map(|((_, element), _)| Edit::replace(with_its_line(text, element.span()), "")),
    );
    edits
}

fn append(parent: Element<'_>, children: &str) -> Edit {
    let text = parent.xml.source.text.as_str();
    let own_line = line_start(text, parent.span().start).unwrap_or_default();
    match parent.content() {
        Some(content) if content.is_empty() => {
            Edit::insert(content.start, format!("{children}{own_line}"))
        }
        Some(content) => Edit::insert(text[..content.end].trim_ascii_end().len(), children),
        None => {
            let end = parent.span().end;
            Edit::replace(
                end - "/>".len()..end,
                format!(">{children}{own_line}</{}>", parent.name()),
            )
        }
    }
}

/// What goes before each child: the same as before the last, or one step in from the parent.
fn separator(parent: Element<'_>) -> String {
    let text = parent.xml.source.text.as_str();
    match parent.children().last() {
        Some(child) => line_start(text, child.span().start).unwrap_or_default().to_owned(),
        None => line_start(text, parent.span().start)
            .map(|line| format!("{line}  "))
            .unwrap_or_default(),
    }
}

/// The line break and indentation just before `offset`, if nothing else is on its line before it.
fn line_start(text: &str, offset: usize) -> Option<&str> {
    let before = text[..offset].trim_end_matches([' ', '\t']);
    let start = before.strip_suffix("\r\n").or_else(|| before.strip_suffix(['\n', '\r']))?;
    Some(&text[start.len()..offset])
}

/// An element's span, with its line if it has one to itself.
pub(super) fn with_its_line(text: &str, span: Range<usize>) -> Range<usize> {
    let ends_line = text[span.end..].trim_start_matches([' ', '\t']).starts_with(['\n', '\r']);
    match line_start(text, span.start) {
        Some(line) if ends_line => span.start - line.len()..span.end,
        _ => span,
    }
}
