//! An element's children under keys, by which the three maps are paired.

use std::borrow::Cow;
use std::collections::HashMap;

use crate::roxie::merge::meaning;
use crate::roxie::names;
use crate::roxie::xml::{Element, Item};

/// What identifies a child among its siblings, or a package in a whole map.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Key<'a> {
    /// The element's name, which is empty for a comment.
    pub(super) tag: &'a str,
    /// Its id or value as the platform compares that, or the text of a comment.
    pub(super) name: Cow<'a, str>,
    /// Tells repeats apart. The one that Roxie heeds is number 0.
    pub(super) repeat: usize,
}

impl<'a> Key<'a> {
    pub(super) fn of(item: &Item<'a>) -> Self {
        match item.element {
            Some(element) => Self::of_element(element),
            None => Self { tag: "", name: item.text.replace('\r', "").into(), repeat: 0 },
        }
    }

    pub(super) fn of_element(element: Element<'a>) -> Self {
        let id = element.get("id").unwrap_or_default();
        let name = match (element.name(), element.get("value")) {
            ("Package" | "Base" | "Environment", _) => names::lower(id),
            ("SuperFile", _) => names::stored(id).into(),
            ("SubFile" | "File", Some(value)) => names::key(value).into(),
            ("SubFile", None) if !element.is_placeholder() => meaning::of(element).into(),
            _ => id.into(),
        };
        Self { tag: element.name(), name, repeat: 0 }
    }

    pub(super) fn is_comment(&self) -> bool {
        self.tag.is_empty()
    }

    /// Whether it is the `<SubFile/>` which says that a superfile is meant to be empty.
    pub(super) fn is_placeholder(&self) -> bool {
        self.tag == "SubFile" && self.name.is_empty()
    }

    /// What a clash calls it, given what its parent is called.
    pub(super) fn place(&self, parent: &str) -> String {
        let own = format!("{} {}", self.tag.to_ascii_lowercase(), self.name);
        if parent.is_empty() { own } else { format!("{} in {parent}", own.trim_end()) }
    }
}

/// Numbers the repeats among keys that are in document order.
pub(super) fn number_repeats(keys: &mut [&mut Key<'_>]) {
    // Of two packages or variables with one name the last counts, and of anything else the first.
    let last_wins = |key: &Key<'_>| matches!(key.tag, "Package" | "Environment");
    let mut counts = HashMap::new();
    let mut number = |key: &mut Key<'_>| {
        let count = counts.entry((key.tag.to_owned(), key.name.to_string())).or_insert(0);
        key.repeat = *count;
        *count += 1;
    };
    for key in keys.iter_mut().filter(|key| !last_wins(key)) {
        number(key);
    }
    for key in keys.iter_mut().rev().filter(|key| last_wins(key)) {
        number(key);
    }
}

/// All that lies inside one element.
#[derive(Debug, Default)]
pub(super) struct Children<'a> {
    pub(super) keys: Vec<Key<'a>>,
    pub(super) items: HashMap<Key<'a>, Item<'a>>,
    /// The text after the last item, or `None` if this side lacks the element.
    pub(super) tail: Option<Cow<'a, str>>,
}

impl<'a> Children<'a> {
    pub(super) fn of(element: Option<Element<'a>>) -> Self {
        let Some(element) = element else { return Self::default() };
        let (items, tail) = element.items();
        let mut keys = Vec::from_iter(items.iter().map(Key::of));
        number_repeats(&mut Vec::from_iter(&mut keys));
        Self::new(keys, items, tail)
    }

    pub(super) fn new(keys: Vec<Key<'a>>, items: Vec<Item<'a>>, tail: Cow<'a, str>) -> Self {
        Self { items: keys.iter().cloned().zip(items).collect(), keys, tail: Some(tail) }
    }
}
