//! Finds the change to one part that gives a map the meaning of another.

use std::collections::HashMap;

use rayon::prelude::*;

use crate::format::Hash;
use crate::roxie::PackageMap;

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
                Step::Put((**name).to_owned(), String::from_utf8(bytes).ok()?)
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
