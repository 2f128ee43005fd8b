//! Merges one element: a package, a superfile, or anything inside them.

use std::collections::HashSet;

use crate::roxie::assemble::written;
use crate::roxie::merge::children::{Children, Key};
use crate::roxie::merge::{Merger, Side, Sides, meaning, order};
use crate::roxie::vocabulary::SOURCE_ATTRIBUTES;
use crate::roxie::xml::{Element, Item};

impl Merger {
    /// The merged text of an element or a comment, or `None` if it goes.
    pub(super) fn item(
        &mut self,
        key: &Key<'_>,
        items: Sides<Option<&Item<'_>>>,
        parent: &str,
    ) -> Option<String> {
        let texts = items.map(|item| item.map(|item| item.text.as_ref()));
        let take = |side| texts.of(side).map(str::to_owned);
        if let Some(side) = texts.pick() {
            return take(side);
        }
        let elements = items.map(|item| item?.element);
        if let (Some(ours), Some(_), "Package" | "SuperFile") =
            (elements.ours, elements.theirs, key.tag)
        {
            let place = key.place(parent);
            let opening = self.opening(elements, ours, &place);
            let content = self.content(key, elements, &place)?;
            return Some(enclose(&opening, &content, ours));
        }
        if key.is_comment() {
            return texts.theirs.and(take(Side::Ours));
        }
        // A change of spelling or layout gives way to a real change, or to a deletion.
        let side = match elements.map(|element| element.map(meaning::of)).pick() {
            Some(side) => side,
            None => self
                .clash(key.place(parent), elements.map(|element| element.map(meaning::in_words)))?,
        };
        take(side)
    }

    /// The merged start tag, without its `>`. It has the name of `host`, which is one of `elements`.
    pub(super) fn opening(
        &mut self,
        mut elements: Sides<Option<Element<'_>>>,
        host: Element<'_>,
        place: &str,
    ) -> String {
        // A side that lacks an element which stays has no say in its attributes.
        elements.ours = elements.ours.or(elements.base);
        elements.theirs = elements.theirs.or(elements.base);
        let openings = elements.map(|element| element.map(Element::opening));
        if let Some(element) = openings.pick().and_then(|side| elements.of(side))
            && element.name() == host.name()
        {
            return element.opening().into_owned();
        }

        let present = [Some(host), elements.ours, elements.theirs].into_iter().flatten();
        let mut names =
            Vec::from_iter(present.flat_map(Element::attributes).map(|found| found.name));
        let mut seen = HashSet::new();
        names.retain(|name| seen.insert(*name));
        let mut attributes = Vec::new();
        for name in names {
            let values = elements.map(|element| Some(element?.attribute(name)?.value));
            let meanings = elements.map(|element| meaning::of_attribute(element?, name));
            let has_meaning =
                matches!(host.name(), "Package" | "SuperFile") || SOURCE_ATTRIBUTES.contains(&name);
            let value = match values.pick().or_else(|| meanings.pick()) {
                Some(side) => values.of(side),
                None if has_meaning => {
                    let shown = values.map(|value| value.map(|value| vec![value.to_owned()]));
                    self.clash(format!("{name} of {place}"), shown).and_then(|side| values.of(side))
                }
                None => host.get(name),
            };
            attributes.extend(value.map(|value| (name, value)));
        }
        format!("<{}{}", host.name(), written(attributes.into_iter()))
    }

    /// What lies between the tags of a package or a superfile that both sides changed, or `None` if
    /// its subfiles clash and no side wins.
    fn content(
        &mut self,
        own: &Key<'_>,
        elements: Sides<Option<Element<'_>>>,
        place: &str,
    ) -> Option<String> {
        let owned = elements.map(Children::of);
        let children = owned.as_ref();
        let tag = if own.tag == "Package" { "Base" } else { "SubFile" };
        let is_listed = |key: &Key<'_>| key.tag == tag && !key.is_placeholder();
        let lists = children
            .map(|side| Vec::from_iter(side.keys.iter().filter(|key| is_listed(key)).cloned()));
        let lists = lists.as_ref().map(Vec::as_slice);
        let list = self.list(tag, lists, elements.base.is_some(), place)?;
        let in_list = HashSet::<_>::from_iter(list.iter().copied());

        let mut content = String::new();
        let mut listed = list.iter().copied();
        for mut key in order::arrange(children.map(|side| side.keys.as_slice()), self.rules.first) {
            if is_listed(key) {
                if !in_list.contains(key) {
                    continue;
                }
                // The list has the last word on the order of its own members.
                key = listed.next().unwrap_or(key);
            } else if key.is_placeholder()
                && !list.is_empty()
                && !children.base.items.contains_key(key)
            {
                continue;
            }
            let mut items = children.map(|side| side.items.get(key));
            if is_listed(key) {
                items.ours = items.ours.or(items.base);
                items.theirs = items.theirs.or(items.base);
            }
            if let Some(text) = self.item(key, items, place) {
                content.push_str(space_before(items));
                content.push_str(&text);
            }
        }
        Some(content + tail(children))
    }

    /// The merged bases of a package, or subfiles of a superfile.
    fn list<'k, 'a>(
        &mut self,
        tag: &str,
        lists: Sides<&'k [Key<'a>]>,
        has_base: bool,
        place: &str,
    ) -> Option<Vec<&'k Key<'a>>> {
        if let Some(side) = lists.pick() {
            return Some(Vec::from_iter(lists.of(side)));
        }
        let names =
            lists.map(|list| Some(Vec::from_iter(list.iter().map(|key| key.name.to_string()))));
        let side = match order::join(lists, self.rules.first) {
            Some(joined) if tag == "Base" => return Some(joined),
            None if tag == "Base" => match self.clash(format!("the bases of {place}"), names) {
                Some(side) => side,
                None => return Some(Vec::new()),
            },
            // Two new superfiles may be two builds of the same data. And an empty one is neither
            // side's wish if each has a subfile left.
            Some(joined)
                if has_base
                    && (!joined.is_empty() || lists.ours.is_empty() || lists.theirs.is_empty()) =>
            {
                return Some(joined);
            }
            _ => self.clash(place.to_owned(), names)?,
        };
        Some(Vec::from_iter(lists.of(side)))
    }
}

pub(super) fn space_before<'i>(items: Sides<Option<&'i Item<'_>>>) -> &'i str {
    items
        .map(|item| item.map(|item| item.space.as_ref()))
        .picked_among_present()
        .unwrap_or_default()
}

pub(super) fn tail<'c>(children: Sides<&'c Children<'_>>) -> &'c str {
    children.map(|side| side.tail.as_deref()).picked_among_present().unwrap_or_default()
}

/// A whole element with the name of `host`.
pub(super) fn enclose(opening: &str, content: &str, host: Element<'_>) -> String {
    if content.is_empty() && host.content().is_none() {
        format!("{opening}/>")
    } else {
        format!("{opening}>{content}</{}>", host.name())
    }
}
