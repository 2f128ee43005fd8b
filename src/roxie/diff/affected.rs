//! Which queries a set of changes reaches.
//!
//! Working out all that every package sees would cost packages times superfiles. So this first
//! finds the names that the changes could touch, and follows only those through the bases.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::rc::Rc;

use crate::roxie::diff::Described;
use crate::roxie::inherit::{Budget, Table, Visible};
use crate::roxie::vocabulary::LOOKUP_FLAGS;
use crate::roxie::{
    Aspect, Difference, QueryChange, QueryList, Unanswerable, graph, leaves, names, pattern,
};

type Key = (Aspect, String);

/// A query that may be affected, and the package that serves it before and after.
struct Candidate<'q> {
    name: String,
    packages: [Option<usize>; 2],
    /// The files that it reads, if they are known.
    reads: &'q [(String, bool)],
    is_query: bool,
}

impl Candidate<'_> {
    fn changes_hands(&self, sides: [&Described<'_>; 2]) -> bool {
        let id =
            |side: usize| Some(names::lower(sides[side].model.packages[self.packages[side]?].id));
        id(0) != id(1)
    }
}

/// The queries that are affected, and the other packages that are.
pub(super) fn find(
    sides: [&Described<'_>; 2],
    changes: &[Difference],
    queries: Option<&QueryList>,
) -> Result<(Vec<QueryChange>, Vec<String>), Unanswerable> {
    let candidates = match queries {
        Some(list) => listed(sides, list),
        None => guessed(sides),
    };
    let touched = touched(sides, changes, &candidates);
    let mut views = [View::new(sides[0], &touched)?, View::new(sides[1], &touched)?];
    let (mut queries, mut bases) = (Vec::new(), Vec::new());
    for candidate in candidates {
        let change = compare(&mut views, &candidate)?;
        if change.files.is_empty() && change.settings.is_empty() {
            continue;
        }
        if candidate.is_query {
            queries.push(change);
        } else {
            bases.push(change.query);
        }
    }
    Ok((queries, bases))
}

/// The names of the queries that [`find`] gives without a list of queries.
pub(super) fn names(
    sides: [&Described<'_>; 2],
    changes: &[Difference],
) -> Result<Vec<String>, Unanswerable> {
    if !only_edits_plain_lists(sides, changes) {
        return Ok(find(sides, changes, None)?.0.into_iter().map(|change| change.query).collect());
    }
    // Nothing hides or holds those superfiles, so a query notices if its package leads to theirs.
    let model = &sides[1].model;
    let changed = changes.iter().filter_map(|change| model.package(change.package.as_ref()?));
    let notices = graph::reachable(&graph::reversed(&model.bases), changed);
    let mut candidates = guessed(sides);
    candidates.retain(|candidate| {
        candidate.is_query && candidate.packages[1].is_some_and(|package| notices[package])
    });
    Ok(candidates.into_iter().map(|candidate| candidate.name).collect())
}

/// Whether all that changes is the subfiles of superfiles that are defined once, and that neither
/// hold nor are held by another. That is so for nearly every daily edit.
fn only_edits_plain_lists(sides: [&Described<'_>; 2], changes: &[Difference]) -> bool {
    let is_edit = |change: &Difference| {
        change.aspect == Aspect::Superfile && change.old.is_some() && change.new.is_some()
    };
    if !changes.iter().all(is_edit) {
        return false;
    }
    let changed: HashSet<_> = changes.iter().map(|change| change.name.as_str()).collect();
    for side in sides {
        let mut defined = HashSet::new();
        for superfile in side.model.superfiles() {
            if !defined.insert(superfile.name.as_str()) && changed.contains(superfile.name.as_str())
            {
                return false;
            }
        }
        for superfile in side.model.superfiles() {
            let nested =
                if changed.contains(superfile.name.as_str()) { &defined } else { &changed };
            if superfile.subfiles.iter().any(|subfile| nested.contains(subfile.asked.as_str())) {
                return false;
            }
        }
    }
    true
}

fn listed<'q>(sides: [&Described<'_>; 2], list: &'q QueryList) -> Vec<Candidate<'q>> {
    let matchers = sides.map(|side| side.model.matcher());
    let candidates = list.queries.iter().map(|query| Candidate {
        name: query.id.clone(),
        packages: matchers.each_ref().map(|matcher| Some(matcher.package_for(&query.id)?.0)),
        reads: &query.files,
        is_query: true,
    });
    candidates.collect()
}

/// A query for each package's id, and for each pattern that changes hands.
fn guessed(sides: [&Described<'_>; 2]) -> Vec<Candidate<'static>> {
    let matchers = sides.map(|side| side.model.matcher());
    let serving = |id: &str| matchers.each_ref().map(|matcher| Some(matcher.package_for(id)?.0));
    let mut by_name = BTreeMap::new();
    for (side, matcher) in sides.iter().zip(&matchers) {
        let meant = side.model.meant_for_queries();
        for (index, package) in side.model.in_use() {
            let packages = serving(&names::as_query_id(package.id));
            let candidate =
                Candidate { name: package.id.to_owned(), packages, reads: &[], is_query: true };
            by_name.entry(package.id.to_ascii_lowercase()).or_insert(candidate).is_query &=
                meant[index];
        }
        for (wild, _) in
            matcher.patterns.iter().filter(|(wild, _)| pattern::can_match_a_query(wild))
        {
            // No name has a NUL in it, so this id matches the pattern and as little else as can be.
            let packages = serving(&wild.replace(['*', '?'], "\0"));
            let candidate =
                Candidate { name: wild.to_string(), packages, reads: &[], is_query: true };
            if candidate.changes_hands(sides) {
                by_name.entry(wild.to_string()).or_insert(candidate);
            }
        }
    }
    by_name.into_values().collect()
}

/// Everything inheritable for which some candidate could get another answer.
fn touched(
    sides: [&Described<'_>; 2],
    changes: &[Difference],
    candidates: &[Candidate<'_>],
) -> HashSet<Key> {
    let mut touched: HashSet<_> =
        changes.iter().map(|change| (change.aspect, change.name.clone())).collect();
    let relinked: Vec<_> =
        changes.iter().filter(|change| change.aspect == Aspect::Bases).flat_map(relinked).collect();
    let moved = candidates.iter().filter(|candidate| candidate.changes_hands(sides));
    let moved: Vec<_> = moved.map(|candidate| candidate.packages).collect();
    for (index, side) in sides.iter().enumerate() {
        let start = relinked.iter().filter_map(|id| side.model.package(id));
        for package in side
            .model
            .search_order(start.chain(moved.iter().filter_map(|packages| packages[index])))
        {
            touched.extend(side.facts[&names::lower(package.id)].keys().cloned());
        }
    }
    touched.retain(|(aspect, _)| aspect.is_inherited());

    // A superfile changes with what it holds, and comparing it needs all that it holds.
    let superfiles: Vec<_> = sides.iter().flat_map(|side| side.model.superfiles()).collect();
    let (edges, nodes) = leaves::nesting(&superfiles);
    let key = |node: usize| (Aspect::Superfile, nodes[node].name.clone());
    let marked = |marks: Vec<bool>| (0..nodes.len()).filter(move |node| marks[*node]);
    let changed = (0..nodes.len()).filter(|node| touched.contains(&key(*node)));
    let holders = graph::reachable(&graph::reversed(&edges), changed);
    touched.extend(marked(graph::reachable(&edges, marked(holders))).map(key));
    touched
}

/// The bases that were added or removed, or all of them if the others changed places.
fn relinked(change: &Difference) -> Vec<&String> {
    let [old, new] = [&change.old, &change.new].map(|bases| bases.as_deref().unwrap_or_default());
    let [in_old, in_new] = [old, new].map(HashSet::<_>::from_iter);
    let same_order = old
        .iter()
        .filter(|base| in_new.contains(base))
        .eq(new.iter().filter(|base| in_old.contains(base)));
    old.iter()
        .chain(new)
        .filter(|base| !(same_order && in_old.contains(base) && in_new.contains(base)))
        .collect()
}

type Leaves<'m> = Rc<BTreeMap<&'m str, Vec<String>>>;

/// What each package of one map sees of the touched names.
struct View<'m, 'a> {
    side: &'m Described<'a>,
    superfiles: Vec<Rc<Visible<'m, 'a>>>,
    others: Vec<Table<&'m Key, &'m Vec<Cow<'a, str>>>>,
    expanded: HashMap<*const Visible<'m, 'a>, Leaves<'m>>,
    budget: Budget,
}

impl<'m, 'a> View<'m, 'a> {
    fn new(side: &'m Described<'a>, touched: &HashSet<Key>) -> Result<Self, Unanswerable> {
        let superfile_names: HashSet<_> = touched
            .iter()
            .filter(|key| key.0 == Aspect::Superfile)
            .map(|key| key.1.as_str())
            .collect();
        let is_other = |(key, _): &(&Key, _)| key.0 != Aspect::Superfile && touched.contains(key);
        let model = &side.model;
        Ok(Self {
            side,
            superfiles: model
                .visible_superfiles(|name| superfile_names.contains(name), |_, _, _| {})?,
            others: model.inherit(
                |package| side.facts[&names::lower(package.id)].iter().filter(is_other),
                |_, _, _| {},
            )?,
            expanded: HashMap::new(),
            budget: Budget::for_model(model),
        })
    }

    fn leaves(&mut self, package: Option<usize>) -> Result<Leaves<'m>, Unanswerable> {
        let Some(visible) = package.map(|package| &self.superfiles[package]) else {
            return Ok(Rc::default());
        };
        if let Some(known) = self.expanded.get(&Rc::as_ptr(visible)) {
            return Ok(Rc::clone(known));
        }
        let expanded = match leaves::expand(visible, &mut self.budget, |_, is_empty| !is_empty) {
            // A diff should still show the change that makes or mends a cycle.
            Err(Unanswerable::Cycle(_)) => visible
                .iter()
                .map(|(name, superfile)| {
                    (*name, superfile.subfiles.iter().map(|subfile| subfile.value).collect())
                })
                .collect(),
            expanded => expanded?,
        };
        let tidied = expanded
            .into_iter()
            .map(|(name, leaves)| (name, leaves.into_iter().map(names::tidy).collect()));
        let tidied = Rc::new(tidied.collect());
        self.expanded.insert(Rc::as_ptr(visible), Rc::clone(&tidied));
        Ok(tidied)
    }

    fn others(&self, package: Option<usize>) -> Table<&'m Key, &'m Vec<Cow<'a, str>>> {
        package.map(|package| Rc::clone(&self.others[package])).unwrap_or_default()
    }

    fn flag(&self, package: Option<usize>, name: &str) -> bool {
        package.is_some_and(|package| self.side.model.packages[package].flag(name))
    }

    fn id(&self, package: Option<usize>) -> Option<String> {
        package.map(|package| self.side.model.packages[package].id.to_owned())
    }
}

fn compare(
    [old, new]: &mut [View<'_, '_>; 2],
    candidate: &Candidate<'_>,
) -> Result<QueryChange, Unanswerable> {
    let [before, after] = candidate.packages;
    let (old_leaves, new_leaves) = (old.leaves(before)?, new.leaves(after)?);
    let (old_others, new_others) = (old.others(before), new.others(after));
    old.budget.spend(old_leaves.len() + old_others.len())?;
    new.budget.spend(new_leaves.len() + new_others.len())?;

    let others = differing(&old_others, &new_others);
    let named = |aspect| others.iter().filter(move |key| key.0 == aspect).map(|key| key.1.as_str());
    let mut files = differing(&old_leaves, &new_leaves);
    files.extend(named(Aspect::Descriptor));
    if !candidate.reads.is_empty() {
        let reads: HashSet<_> =
            candidate.reads.iter().map(|(file, _)| names::asked(file)).collect();
        files.retain(|file| reads.contains(*file));
    }
    let flags =
        LOOKUP_FLAGS.into_iter().filter(|flag| old.flag(before, flag) != new.flag(after, flag));
    Ok(QueryChange {
        query: candidate.name.clone(),
        old_package: old.id(before),
        new_package: new.id(after),
        files: files.into_iter().map(str::to_owned).collect(),
        settings: flags
            .map(str::to_owned)
            .chain(named(Aspect::Environment).map(str::to_owned))
            .collect(),
    })
}

fn differing<K: Ord + Copy, V: PartialEq>(
    old: &BTreeMap<K, V>,
    new: &BTreeMap<K, V>,
) -> BTreeSet<K> {
    old.keys().chain(new.keys()).filter(|key| old.get(key) != new.get(key)).copied().collect()
}
