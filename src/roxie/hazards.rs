//! What a change does that its author has probably not noticed.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap, HashSet};

use crate::roxie::inherit::Budget;
use crate::roxie::model::SuperFile;
use crate::roxie::xml::Element;
use crate::roxie::{PackageMap, Unanswerable, names, pattern};
use crate::suggest::nearest;

impl PackageMap {
    /// Whether Roxie would find any package in it.
    pub(crate) fn has_packages(&self) -> bool {
        self.package_elements().next().is_some()
    }

    /// The names of the superfiles that are written here, and that Roxie would see no subfile of. One
    /// that holds only `<SubFile/>` is meant to be empty, and does not count.
    pub(crate) fn emptied_by_slips(&self) -> BTreeSet<String> {
        let model = self.load();
        let is_deliberate = |superfile: &SuperFile<'_>| {
            let is_placeholder = |child: Element<'_>| {
                child.name() == "SubFile"
                    && child.attributes().next().is_none()
                    && child.is_placeholder()
            };
            superfile.element.children().next().is_some()
                && superfile.element.children().all(is_placeholder)
        };
        let mut emptied = BTreeSet::new();
        for superfile in model.superfiles() {
            let mut files =
                superfile.subfiles.iter().flat_map(|subfile| names::members(subfile.value));
            if files.all(|file| names::tidy(&file).is_empty()) && !is_deliberate(superfile) {
                emptied.insert(names::tidy(&superfile.name));
            }
        }

        // A superfile that is misspelt, or lies in something that is, does not exist for Roxie.
        let all = model.packages.iter().flat_map(|package| &package.superfiles);
        let read = HashSet::<_>::from_iter(all.map(|superfile| superfile.name.as_str()));
        let mut pending =
            Vec::from_iter(self.outer.iter().chain(&self.documents).map(|xml| xml.root()));
        while let Some(element) = pending.pop() {
            pending.extend(
                element.children().filter(|child| !matches!(child.name(), "Base" | "SubFile")),
            );
            let tag = element.name();
            if tag == "SuperFile" || nearest(&tag.to_ascii_lowercase(), ["superfile"]).is_some() {
                let id = element.get("id").or(element.attributes().next().map(|first| first.value));
                if let Some(id) = id
                    && !read.contains(names::stored(id).as_str())
                {
                    emptied.insert(names::tidy(id));
                }
            }
        }
        emptied
    }

    /// Pairs of `queries` patterns that one query could match, and whose order `new` reverses. The
    /// first of each pair is the one that wins in `new`.
    pub(crate) fn reversed_patterns(&self, new: &Self) -> Result<Vec<[String; 2]>, Unanswerable> {
        let (old, new) = (self.load(), new.load());
        let mut old_ranks = HashMap::new();
        for (rank, (wild, package)) in old.matcher().patterns.into_iter().enumerate() {
            old_ranks.entry((wild, names::lower(old.packages[package].id))).or_insert(rank);
        }
        let mut budget = Budget::for_model(&new);
        let mut earlier: Vec<(usize, Cow<'_, str>, Cow<'_, str>)> = Vec::new();
        let mut reversed = Vec::new();
        for (wild, package) in new.matcher().patterns {
            let key = (wild, names::lower(new.packages[package].id));
            let Some(rank) = old_ranks.remove(&key) else { continue };
            let (wild, id) = key;
            // Comparing two patterns is far cheaper than what the budget counts.
            budget.spend(earlier.len() / 16)?;
            let overtaker = earlier.iter().find(|(other_rank, other_wild, other_id)| {
                *other_rank > rank && *other_id != id && pattern::may_overlap(other_wild, &wild)
            });
            if let Some((_, other_wild, other_id)) = overtaker {
                reversed.push([
                    format!("{other_wild:?} of package {other_id}"),
                    format!("{wild:?} of package {id}"),
                ]);
            }
            earlier.push((rank, wild, id));
        }
        Ok(reversed)
    }
}
