//! Merges the parts of a map, and follows a package that one side moved to another part.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use crate::roxie::merge::children::{Children, Key};
use crate::roxie::merge::element::{enclose, space_before, tail};
use crate::roxie::merge::layout::{Home, Layout};
use crate::roxie::merge::{Merger, Side, Sides, order};
use crate::roxie::segment::{Kind, Segment};
use crate::roxie::vocabulary::SOURCE_ATTRIBUTES;
use crate::roxie::xml::{Element, Encoding, Xml};

/// The three maps, and where their packages end up.
struct Maps<'l, 'a> {
    layouts: Sides<&'l Layout<'a>>,
    /// The new home of each package that the maps do not all keep in the same one.
    moved: HashMap<&'l Key<'a>, &'l Home<'a>>,
    /// The homes that those packages have in any of the maps. None of them can be taken whole.
    disturbed: HashSet<&'l Home<'a>>,
    /// Stands for the children of a part that a map lacks.
    nothing: Children<'a>,
}

enum MergedPart {
    /// A file of its own.
    Document(Vec<u8>),
    /// A `Part` element.
    Element(String),
}

impl Merger {
    /// The segments of the merged map, with frames.
    pub(super) fn map(&mut self, layouts: Sides<&Layout<'_>>) -> Vec<Segment> {
        let maps = Maps::new(layouts);
        let roots = layouts.map(|layout| layout.root);
        let Some(host) =
            roots.of(roots.map(|root| root.map(Element::name)).pick().unwrap_or(Side::Ours))
        else {
            return Vec::new();
        };
        let Margins { encoding, before, after } = Margins::merge(roots, host);
        let segment = |kind, part, text: &str| Segment { kind, part, bytes: encoding.encode(text) };

        let mut segments = Vec::new();
        let mut frame = format!("{before}{}>", self.opening(roots, host, "the map"));
        let children = maps.children(&None);
        for key in order::arrange(children.map(|side| side.keys.as_slice()), self.rules.first) {
            let space = space_before(children.map(|side| side.items.get(key)));
            if key.tag != "Part" {
                if let Some(text) = self.child(&maps, &None, key) {
                    frame = frame + space + &text;
                }
            } else if let Some(part) = self.part(&maps, key) {
                if !frame.is_empty() {
                    segments.push(segment(Kind::Frame, None, &std::mem::take(&mut frame)));
                }
                let name = (!key.name.is_empty()).then(|| key.name.to_string());
                segments.push(match part {
                    MergedPart::Document(bytes) => {
                        Segment { kind: Kind::Document, part: name, bytes }
                    }
                    MergedPart::Element(text) => {
                        segment(Kind::Part, name, &format!("{space}{text}"))
                    }
                });
            }
        }
        if segments.is_empty() {
            segments.push(segment(Kind::Frame, None, &std::mem::take(&mut frame)));
        }
        let last = format!("{frame}{}</{}>{after}", tail(children), host.name());
        segments.push(segment(Kind::Frame, None, &last));
        segments
    }

    /// A merged part, or `None` if it goes. One that a side deleted stays while it has a package.
    fn part<'a>(&mut self, maps: &Maps<'_, 'a>, key: &Key<'a>) -> Option<MergedPart> {
        let home = Some(key.clone());
        let items = maps.layouts.map(|layout| layout.item(&None, key));
        let elements = items.map(|item| item?.element);
        let is_document = |element: Element<'_>| element == element.xml.root();
        let texts = items.map(|item| item.map(|item| (&item.text, item.element.map(is_document))));
        if let Some(side) = texts.pick()
            && !maps.disturbed.contains(&home)
        {
            let (text, element) = (&items.of(side)?.text, elements.of(side)?);
            return Some(if is_document(element) {
                MergedPart::Document(element.xml.source.encoding.encode(text))
            } else {
                MergedPart::Element(text.to_string())
            });
        }

        let mut content = String::new();
        let mut has_package = false;
        let children = maps.children(&home);
        for child in order::arrange(children.map(|side| side.keys.as_slice()), self.rules.first) {
            if let Some(text) = self.child(maps, &home, child) {
                has_package |= child.tag == "Package";
                content =
                    content + space_before(children.map(|side| side.items.get(child))) + &text;
            }
        }
        content.push_str(tail(children));
        if !has_package && !elements.map(|element| element.is_some()).picked() {
            return None;
        }

        // Source attributes count on the root of a file, and would do nothing on a `Part`.
        let candidates = Vec::from_iter([elements.ours, elements.theirs].into_iter().flatten());
        let has_new_source = |element: &Element<'_>| {
            let is_new =
                |name: &&str| element.get(name) != elements.base.and_then(|base| base.get(name));
            is_document(*element) && SOURCE_ATTRIBUTES.iter().any(is_new)
        };
        let stays_document = candidates.iter().any(has_new_source)
            || elements.map(|element| element.map(is_document)).picked_among_present()?;
        let host =
            candidates.into_iter().find(|element| is_document(*element) == stays_document)?;
        let text = enclose(&self.opening(elements, host, &key.place("")), &content, host);
        if !stays_document {
            return Some(MergedPart::Element(text));
        }
        let documents = elements.map(|element| element.filter(|element| is_document(*element)));
        let Margins { encoding, before, after } = Margins::merge(documents, host);
        Some(MergedPart::Document(encoding.encode(&format!("{before}{text}{after}"))))
    }

    /// The merged text of one child of a part or of the root, unless it goes or lies elsewhere now.
    fn child<'a>(&mut self, maps: &Maps<'_, 'a>, home: &Home<'a>, key: &Key<'a>) -> Option<String> {
        let parent = home.as_ref().map(|part| part.place("")).unwrap_or_default();
        if key.tag != "Package" {
            return self.item(key, maps.layouts.map(|layout| layout.item(home, key)), &parent);
        }
        if maps.moved.get(key).is_some_and(|new_home| *new_home != home) {
            return None;
        }
        self.item(key, maps.layouts.map(|layout| layout.package(key)), &parent)
    }
}

impl<'l, 'a> Maps<'l, 'a> {
    fn new(layouts: Sides<&'l Layout<'a>>) -> Self {
        let (mut moved, mut disturbed) = (HashMap::new(), HashSet::new());
        for (key, home) in layouts.ours.homes.iter().chain(&layouts.theirs.homes) {
            let homes = layouts.map(|layout| layout.homes.get(key));
            let all = [homes.base, homes.ours, homes.theirs].into_iter().flatten();
            if all.clone().all(|other| other == home) {
                continue;
            }
            disturbed.extend(all);
            let new_home = match (homes.ours, homes.theirs, homes.pick()) {
                (Some(_), Some(_), Some(side)) => homes.of(side).unwrap_or(home),
                // Both moved it. Either home will do, if it is the same whoever merges.
                (Some(ours), Some(theirs), None) => ours.min(theirs),
                _ => home,
            };
            moved.insert(key, new_home);
        }
        Self { layouts, moved, disturbed, nothing: Children::default() }
    }

    fn children(&self, home: &Home<'a>) -> Sides<&Children<'a>> {
        self.layouts.map(|layout| layout.children.get(home).unwrap_or(&self.nothing))
    }
}

/// What a file has outside its root.
struct Margins {
    encoding: Encoding,
    before: String,
    after: String,
}

impl Margins {
    /// The encoding goes with the text before the root, which declares it.
    fn merge(roots: Sides<Option<Element<'_>>>, host: Element<'_>) -> Self {
        let before = |root: Element<'_>| 0..root.span().start;
        let after = |root: Element<'_>| root.span().end..root.xml.source.text.len();
        let (file, before) = merge_margin(roots, host, before);
        Self { encoding: file.source.encoding, before, after: merge_margin(roots, host, after).1 }
    }
}

/// One side's margin and the file that it is from, with any comments that only the other side added.
fn merge_margin<'a>(
    roots: Sides<Option<Element<'a>>>,
    host: Element<'a>,
    margin: impl Fn(Element<'_>) -> Range<usize>,
) -> (&'a Xml, String) {
    let text_of = |root: Element<'a>| &root.xml.source.text[margin(root)];
    let margins = roots.map(|root| root.map(|root| (root.xml.source.encoding, text_of(root))));
    let chosen = margins.pick().and_then(|side| roots.of(side)).unwrap_or(host);
    let comments = |root: Element<'a>| root.xml.comments(margin(root)).map(|(_, comment)| comment);
    let mut known =
        HashSet::<_>::from_iter(roots.base.into_iter().chain([chosen]).flat_map(comments));
    let mut text = text_of(chosen).to_owned();
    for comment in [roots.ours, roots.theirs].into_iter().flatten().flat_map(comments) {
        if known.insert(comment) {
            text = text + comment + "\n";
        }
    }
    (chosen.xml, text)
}
