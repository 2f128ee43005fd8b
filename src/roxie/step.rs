//! Finds the change to one part that gives a map the meaning of another.

use std::collections::HashMap;

use rayon::prelude::*;

use crate::format::Hash;
use crate::roxie::PackageMap;
use crate::roxie::assemble::{inherited_source, written};
use crate::roxie::xml::{self, Edit, Xml};

/// What a cluster can do to a map in one call, short of replacing it.
pub(crate) enum Step {
    /// The part of this name is added with this XML, and comes last.
    Put(String, String),
    Remove(String),
}

impl PackageMap {
    /// Parts move when they are replaced, and their order decides which package wins, so a step is
    /// given only once it has been tried on a copy.
    pub(crate) fn step_to(&self, goal: &Self) -> Option<Step> {
        // Any call about a part makes the cluster wrap a map without this mark in one more, and lose its packages.
        self.outer.as_ref()?.root().get("multipart").filter(|mark| *mark == "1")?;
        let (ours, theirs) = (self.part_fingerprints()?, goal.part_fingerprints()?);
        let changed =
            theirs.iter().filter(|(name, fingerprint)| ours.get(*name) != Some(fingerprint));
        let removed = ours.keys().filter(|name| !theirs.contains_key(*name));
        let mut result = self.clone();
        let step = match (Vec::from_iter(changed).as_slice(), Vec::from_iter(removed).as_slice()) {
            ([(name, _)], []) => {
                let bytes = goal.part(name).ok()?;
                result.add_part(name, Self::parse(name, &bytes).ok()?, true).ok()?;
                Step::Put((**name).to_owned(), goal.with_roots_source(&bytes)?)
            }
            ([], [name]) if ours.len() > 1 => {
                result.remove_part(name).ok().map(|()| Step::Remove((**name).to_owned()))?
            }
            _ => return None,
        };
        let (Step::Put(name, _) | Step::Remove(name)) = &step;
        // A cluster puts the name into a path expression as it is.
        let is_safe = !name.contains(['*', '?', '\'', '"', '[', ']']);
        (is_safe && result.fingerprint().ok()? == goal.fingerprint().ok()?).then_some(step)
    }

    /// A part's XML, with the source that it has from the root. A cluster gets the part's files by
    /// what the part itself says, and ignores these attributes once it has stored it.
    fn with_roots_source(&self, part: &[u8]) -> Option<String> {
        let part = Xml::parse("", part).ok()?;
        let attributes = written(inherited_source(self.outer.as_ref()?.root(), part.root()));
        let edit = Edit::insert(part.root().end_of_attributes(), attributes);
        Some(xml::apply(&part.source.text, vec![edit]))
    }

    /// `None` unless every part has a name of its own.
    fn part_fingerprints(&self) -> Option<HashMap<&str, Hash>> {
        let alone = |name| {
            Some((name, Self::parse(name, &self.part(name).ok()?).ok()?.fingerprint().ok()?))
        };
        let all: Option<HashMap<_, _>> =
            Vec::from_iter(self.part_names()).into_par_iter().map(alone).collect();
        all.filter(|all| all.len() == self.parts().len())
    }
}
