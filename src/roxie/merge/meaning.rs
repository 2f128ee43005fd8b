//! What an element says, free of spelling and layout, and the same in words for a clash.

use std::borrow::Cow;

use crate::roxie::merge::children::Key;
use crate::roxie::names;
use crate::roxie::vocabulary::{self, FLAGS};
use crate::roxie::xml::Element;

/// Text that is the same for two elements if Roxie would read them alike.
pub(super) fn of(element: Element<'_>) -> String {
    let mut attributes = Vec::new();
    for attribute in element.attributes() {
        if let Some(value) = of_attribute(element, attribute.name) {
            attributes.push((attribute.name, value));
        }
    }
    attributes.sort();

    // Order matters only among bases, among subfiles, and among repeats. The sort is stable.
    let mut children = Vec::from_iter(element.children());
    children.sort_by_cached_key(|child| match child.name() {
        tag @ ("Base" | "SubFile") => (tag, Cow::Borrowed("")),
        tag => (tag, Key::of_element(*child).name),
    });
    let inside = Vec::from_iter(children.into_iter().map(of)).concat();
    format!("<{} {attributes:?} {:?} {inside}>", element.name(), element.bare_text())
}

/// An attribute's value as Roxie compares it, or `None` if it has no more effect than leaving it out.
pub(super) fn of_attribute<'a>(element: Element<'a>, name: &str) -> Option<Cow<'a, str>> {
    let value = element.attribute(name)?.value;
    match (element.name(), name) {
        ("Package", _) if FLAGS.contains(&name) => {
            vocabulary::is_true(value).then_some(Cow::Borrowed("1"))
        }
        ("Package" | "Base" | "Environment", "id" | "queries") => Some(names::lower(value)),
        ("SuperFile", "id") => Some(names::stored(value).into()),
        ("SubFile" | "File", "value") => Some(names::tidy(value).into()),
        _ => Some(value.into()),
    }
}

/// What an element holds, as a list that a person can compare with another.
pub(super) fn in_words(element: Element<'_>) -> Vec<String> {
    let mut words = Vec::new();
    for attribute in element.attributes().filter(|attribute| attribute.name != "id") {
        words.push(format!("{}={}", attribute.name, attribute.value));
    }
    for child in element.children() {
        let key = Key::of_element(child);
        match (key.tag, in_words(child)) {
            ("SubFile", _) => words.extend(child.get("value").map(names::tidy)),
            (_, inner) if inner.is_empty() => words.push(key.place("")),
            (_, inner) => {
                words.extend(inner.iter().map(|word| format!("{word} in {}", key.place(""))));
            }
        }
    }
    words
}
