//! One side of a merge: its parts, and where each of its packages lies.

use std::borrow::Cow;
use std::collections::HashMap;

use crate::roxie::PackageMap;
use crate::roxie::merge::children::{Children, Key, number_repeats};
use crate::roxie::segment::Kind;
use crate::roxie::xml::{Element, Item};

/// The part that holds a package, or `None` for the root around the parts.
pub(super) type Home<'a> = Option<Key<'a>>;

/// A map in which a part that is a file of its own is listed among the root's children, just as a
/// `Part` element is. Its item has the whole text of that file, and the file's root as its element.
#[derive(Default)]
pub(super) struct Layout<'a> {
    pub(super) root: Option<Element<'a>>,
    /// The children of the root and of each part.
    pub(super) children: HashMap<Home<'a>, Children<'a>>,
    /// For each package's key, which is unique in the whole map.
    pub(super) homes: HashMap<Key<'a>, Home<'a>>,
}

impl<'a> Layout<'a> {
    /// `map` has frames.
    pub(super) fn of(map: &'a PackageMap) -> Self {
        let Some(outer) = &map.outer else { return Self::default() };
        let (items, tail) = outer.root().items();
        let (keys, items) = with_documents(map, items);

        // Roxie loads the root's own packages first, and then those of each part.
        let mut contents = Vec::new();
        for (key, item) in keys.iter().zip(&items) {
            if let (Some(element), "Part") = (item.element, key.tag) {
                let (items, tail) = element.items();
                contents.push((
                    Some(key.clone()),
                    Vec::from_iter(items.iter().map(Key::of)),
                    items,
                    tail,
                ));
            }
        }
        contents.insert(0, (None, keys, items, tail));
        let mut packages = Vec::new();
        for (_, keys, ..) in &mut contents {
            let (own, mut others): (Vec<_>, Vec<_>) =
                keys.iter_mut().partition(|key| key.tag == "Package");
            number_repeats(&mut others);
            packages.extend(own);
        }
        number_repeats(&mut packages);

        let mut layout = Self { root: Some(outer.root()), ..Self::default() };
        for (home, keys, items, tail) in contents {
            for key in keys.iter().filter(|key| key.tag == "Package") {
                layout.homes.insert(key.clone(), home.clone());
            }
            layout.children.insert(home, Children::new(keys, items, tail));
        }
        layout
    }

    pub(super) fn item(&self, home: &Home<'a>, key: &Key<'a>) -> Option<&Item<'a>> {
        self.children.get(home)?.items.get(key)
    }

    /// A package, wherever it lies.
    pub(super) fn package(&self, key: &Key<'a>) -> Option<&Item<'a>> {
        self.item(self.homes.get(key)?, key)
    }
}

/// The root's items, with one for each document at the place where it is assembled.
fn with_documents<'a>(map: &'a PackageMap, items: Vec<Item<'a>>) -> (Vec<Key<'a>>, Vec<Item<'a>>) {
    let mut keyed = Vec::from_iter(items.into_iter().map(|item| (Key::of(&item), item)));
    let mut documents = map.documents.iter();
    for (segment, span) in map.segments.iter().zip(map.outer_spans()) {
        if segment.kind == Kind::Document
            && let Some(document) = documents.next()
        {
            let name = Cow::Borrowed(segment.part.as_deref().unwrap_or_default());
            let text = Cow::Borrowed(document.source.text.as_str());
            let item =
                Item { space: Cow::Borrowed(""), span, text, element: Some(document.root()) };
            keyed.push((Key { tag: "Part", name, repeat: 0 }, item));
        }
    }
    keyed.sort_by_key(|(_, item)| (item.span.start, item.span.end));
    let (mut keys, items): (Vec<_>, Vec<_>) = keyed.into_iter().unzip();
    number_repeats(&mut Vec::from_iter(&mut keys));
    (keys, items)
}
