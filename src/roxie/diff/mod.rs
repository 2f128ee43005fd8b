//! How two maps differ in meaning.

mod affected;

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashSet};

use rayon::prelude::*;
use serde::Serialize;

use crate::roxie::facts::Facts;
use crate::roxie::model::Model;
use crate::roxie::{Aspect, PackageMap, QueryList, Unanswerable, names};

/// What changes from one map to another, and which queries notice.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Diff {
    /// What the packages themselves say differently, by package.
    pub changes: Vec<Difference>,
    /// The queries that would read other files, look them up differently, or see other variables.
    /// Without a list of queries, these are the packages that seem meant for queries, and any
    /// patterns that would lead to another package.
    pub queries: Vec<QueryChange>,
    /// Without a list of queries, the other packages that would see something different. They
    /// serve as bases, but a query of the same name would match them too.
    pub bases: Vec<String>,
}

/// One thing that two maps say differently. Names are in lower case, without `~`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The package, unless this is about the whole map.
    pub package: Option<String>,
    /// What kind of thing it is.
    pub aspect: Aspect,
    /// The superfile, file or variable. It is empty for other aspects.
    pub name: String,
    /// The values before, if there were any.
    pub old: Option<Vec<String>>,
    /// The values after, if there are any.
    pub new: Option<Vec<String>>,
}

impl Difference {
    /// The values that are gone, in their old order.
    pub fn removed(&self) -> Vec<&String> {
        partition(self.old.as_deref(), self.new.as_deref()).1
    }

    /// The values that are new, in order.
    pub fn added(&self) -> Vec<&String> {
        partition(self.new.as_deref(), self.old.as_deref()).1
    }

    /// The whole new list, if the values that stay have changed places.
    pub fn new_order(&self) -> Option<&[String]> {
        let (old, new) = (self.old.as_deref(), self.new.as_deref());
        if partition(old, new).0 == partition(new, old).0 { None } else { new }
    }
}

/// The values that `other` has too, and those that it lacks.
fn partition<'v>(
    values: Option<&'v [String]>,
    other: Option<&[String]>,
) -> (Vec<&'v String>, Vec<&'v String>) {
    let other: HashSet<_> = other.into_iter().flatten().collect();
    values.into_iter().flatten().partition(|value| other.contains(value))
}

/// How one query is affected.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct QueryChange {
    /// The query.
    pub query: String,
    /// The package that served it.
    pub old_package: Option<String>,
    /// The package that would serve it.
    pub new_package: Option<String>,
    /// The names for which it would get other files.
    pub files: Vec<String>,
    /// The variables that would have other values, and the lookup flags that would change.
    pub settings: Vec<String>,
}

impl PackageMap {
    /// What would change if `new` replaced this map. With `queries`, the answer is about exactly
    /// those, and about only the files that each is listed as reading.
    pub fn diff(&self, new: &Self, queries: Option<&QueryList>) -> Result<Diff, Unanswerable> {
        let (old, new) = rayon::join(|| Described::new(self), || Described::new(new));
        let changes = all_changes(&old, &new)?;
        if changes.is_empty() {
            return Ok(Diff::default());
        }
        let (queries, bases) = affected::find([&old, &new], &changes, queries)?;
        Ok(Diff { changes, queries, bases })
    }

    /// The changes of [`PackageMap::diff`], and only the names of its queries, which is much less work.
    pub(crate) fn brief_diff(
        &self,
        new: &Self,
    ) -> Result<(Vec<Difference>, Vec<String>), Unanswerable> {
        let (old, new) = rayon::join(|| Described::new(self), || Described::new(new));
        let changes = all_changes(&old, &new)?;
        let queries = affected::names([&old, &new], &changes)?;
        Ok((changes, queries))
    }
}

/// A loaded map, and the facts of each package in use by its id in lower case.
struct Described<'a> {
    model: Model<'a>,
    facts: BTreeMap<Cow<'a, str>, Facts<'a>>,
}

impl<'a> Described<'a> {
    fn new(map: &'a PackageMap) -> Self {
        let model = map.load();
        let in_use = model.packages.par_iter().filter(|package| package.in_use);
        let facts =
            in_use.map(|package| (names::lower(package.id), model.facts(package))).collect();
        Self { model, facts }
    }
}

fn all_changes(old: &Described<'_>, new: &Described<'_>) -> Result<Vec<Difference>, Unanswerable> {
    let mut changes = package_changes(old, new);
    let patterns = [old.model.deciding_patterns()?, new.model.deciding_patterns()?];
    for (aspect, [old, new]) in
        [(Aspect::Patterns, patterns), (Aspect::Faults, [old.model.faults(), new.model.faults()])]
    {
        if old != new {
            changes.push(Difference {
                package: None,
                aspect,
                name: String::new(),
                old: Some(old),
                new: Some(new),
            });
        }
    }
    Ok(changes)
}

fn package_changes(old: &Described<'_>, new: &Described<'_>) -> Vec<Difference> {
    let nothing = Facts::new();
    let mut changes = Vec::new();
    for id in old.facts.keys().chain(new.facts.keys()).map(Cow::as_ref).collect::<BTreeSet<_>>() {
        let (before, after) = (old.facts.get(id), new.facts.get(id));
        let mut note = |aspect, name: &str, old, new| {
            changes.push(Difference {
                package: Some(id.to_owned()),
                aspect,
                name: name.to_owned(),
                old,
                new,
            });
        };
        if before.is_none() || after.is_none() {
            note(Aspect::Package, "", before.map(|_| Vec::new()), after.map(|_| Vec::new()));
        }
        let (before, after) = (before.unwrap_or(&nothing), after.unwrap_or(&nothing));
        let owned = |values: &Vec<Cow<'_, str>>| values.iter().map(ToString::to_string).collect();
        for key in before.keys().chain(after.keys()).collect::<BTreeSet<_>>() {
            if before.get(key) != after.get(key) {
                note(key.0, &key.1, before.get(key).map(owned), after.get(key).map(owned));
            }
        }
    }
    changes
}
