//! What each package says, free of spelling and layout. Diffs and fingerprints compare these.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::Serialize;

use crate::roxie::inherit::Budget;
use crate::roxie::model::{Model, Package};
use crate::roxie::vocabulary::{FLAGS, SOURCE_ATTRIBUTES};
use crate::roxie::xml::Element;
use crate::roxie::{Unanswerable, names, pattern};

/// A kind of thing that a map says.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Aspect {
    /// That a package exists.
    Package,
    /// The `queries` patterns, in the order that matters.
    Patterns,
    /// Which of `compulsory`, `preload` and `resolveLocally` are set.
    Flags,
    /// A package's bases.
    Bases,
    /// A superfile's subfiles.
    Superfile,
    /// The files that `File value` marks for copying.
    Files,
    /// A legacy `File id` element.
    Descriptor,
    /// A variable, or an attribute that becomes one.
    Environment,
    /// Where a package's or a superfile's files are copied from.
    Source,
    /// What keeps the map from loading, and shows in no other aspect.
    Faults,
}

impl Aspect {
    pub(super) fn is_inherited(self) -> bool {
        matches!(self, Self::Superfile | Self::Descriptor | Self::Environment)
    }
}

impl fmt::Display for Aspect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// Values by aspect and name. The name is empty where a package has only one of that aspect.
pub(super) type Facts<'a> = BTreeMap<(Aspect, String), Vec<Cow<'a, str>>>;

impl<'a> Model<'a> {
    /// What a package itself says.
    pub(super) fn facts(&self, package: &Package<'a>) -> Facts<'a> {
        let mut facts = Facts::new();
        let mut state = |aspect, name: &str, values: Vec<Cow<'a, str>>| {
            if !values.is_empty() || aspect == Aspect::Superfile {
                facts.entry((aspect, name.to_owned())).or_insert(values);
            }
        };
        let is_set = |flag: &&str| {
            package.flag(flag) && !(*flag == "resolveLocally" && package.flag("compulsory"))
        };
        state(Aspect::Flags, "", FLAGS.into_iter().filter(is_set).map(Cow::from).collect());
        state(
            Aspect::Bases,
            "",
            package.base_elements().filter_map(|base| base.get("id")).map(names::lower).collect(),
        );
        for (name, value) in
            package.environment().into_iter().filter(|(name, _)| !has_own_aspect(package, name))
        {
            state(Aspect::Environment, &name, vec![value.into()]);
        }
        let is_faulty = |variable: &Element<'_>| {
            variable.get("id").is_none()
                || variable.attribute("value").or(variable.attribute("val")).is_none()
        };
        let faulty = package.element.children_named("Environment").filter(is_faulty);
        state(
            Aspect::Faults,
            "",
            faulty.map(|_| "an Environment lacks its id or its value".into()).collect(),
        );
        for (name, element) in package.descriptors() {
            state(Aspect::Descriptor, &name, flatten(element));
        }
        let copied = package.element.children_named("File").filter_map(|file| file.get("value"));
        let copied = BTreeSet::from_iter(copied.map(names::tidy));
        state(Aspect::Files, "", copied.into_iter().map(Cow::from).collect());

        let roots =
            [self.outer, Some(package.part)].into_iter().flatten().filter(|part| part.is_root());
        let source =
            roots.map(|part| part.element).chain([package.element]).fold([None; 3], nearer_source);
        state(Aspect::Source, "", describe_source(source));
        for superfile in &package.superfiles {
            let subfiles =
                superfile.subfiles.iter().map(|subfile| names::tidy(subfile.value).into());
            state(Aspect::Superfile, &superfile.name, subfiles.collect());
            let own = nearer_source(source, superfile.element);
            state(
                Aspect::Source,
                &superfile.name,
                if own == source { Vec::new() } else { describe_source(own) },
            );
        }
        facts
    }

    /// The faults that belong to no package in use.
    pub(super) fn faults(&self) -> Vec<String> {
        self.packages
            .iter()
            .filter(|package| package.id.is_empty())
            .map(|_| "a Package has no id".to_owned())
            .collect()
    }

    /// The patterns that can decide anything, each as `pattern -> package`. Two patterns keep their
    /// order only if a query could match both.
    pub(super) fn deciding_patterns(&self) -> Result<Vec<String>, Unanswerable> {
        let mut budget = Budget::for_model(self);
        let mut ranked: Vec<(usize, Cow<'a, str>, Cow<'a, str>)> = Vec::new();
        for (wild, package) in self.matcher().patterns {
            // Comparing two patterns is far cheaper than what the budget counts.
            budget.spend(ranked.len() / 16)?;
            let id = names::lower(self.packages[package].id);
            let is_hidden = ranked.iter().any(|(_, earlier, _)| *earlier == wild || earlier == "*");
            if !is_hidden && pattern::can_match_a_query(&wild) {
                let rivals = ranked.iter().filter(|(_, earlier, other)| {
                    pattern::may_overlap(earlier, &wild) && *other != id
                });
                let rank = rivals.map(|(rank, ..)| rank + 1).max().unwrap_or(0);
                ranked.push((rank, wild, id));
            }
        }
        ranked.sort();
        Ok(ranked.into_iter().map(|(_, wild, id)| format!("{wild} -> {id}")).collect())
    }
}

/// Whether a variable only repeats an attribute that another aspect describes.
fn has_own_aspect(package: &Package<'_>, variable: &str) -> bool {
    let mut described = ["id", "queries"].iter().chain(&FLAGS).chain(&SOURCE_ATTRIBUTES);
    variable.strip_prefix("control:").is_some_and(|name| {
        described.any(|word| {
            word.eq_ignore_ascii_case(name) && package.element.attribute(word).is_some()
        })
    })
}

/// The source attributes that hold inside `element`, given those that hold around it.
fn nearer_source<'a>(around: [Option<&'a str>; 3], element: Element<'a>) -> [Option<&'a str>; 3] {
    match SOURCE_ATTRIBUTES.map(|name| element.get(name)) {
        [None, None, cluster] => [around[0], around[1], cluster.or(around[2])],
        own => own,
    }
}

fn describe_source<'a>(source: [Option<&str>; 3]) -> Vec<Cow<'a, str>> {
    let given =
        SOURCE_ATTRIBUTES.iter().zip(source).filter_map(|(name, value)| Some((name, value?)));
    given.map(|(name, value)| format!("{name}={value}").into()).collect()
}

/// An element and all inside it, as a list of names and attributes.
fn flatten(element: Element<'_>) -> Vec<Cow<'_, str>> {
    let mut words: Vec<Cow<'_, str>> = element
        .attributes()
        .map(|attribute| format!("{}={}", attribute.name, attribute.value).into())
        .collect();
    words.sort();
    for child in element.children() {
        words.push(child.name().into());
        words.extend(flatten(child));
    }
    words
}
